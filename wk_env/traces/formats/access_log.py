"""A web server's access log, in the Common or the Combined Log Format. The id is the requested URL.

    192.0.2.1 - - [01/Jan/2020:00:00:01 +0000] "GET /index.html HTTP/1.1" 200 512

A column is a word of the line, counted from 0: the client is 0, and the URL is 6. Servers may add fields anywhere, as
in a virtual host before the client, so the request is found by its form.
"""

import re
import statistics
from collections.abc import Iterator

from wk_env.traces.cells import is_comment
from wk_env.traces.columns import is_name
from wk_env.traces.contents import Contents, Entry, in_batches
from wk_env.traces.errors import TraceError
from wk_env.traces.options import Column, ReadOptions
from wk_env.traces.source import Source
from wk_env.traces.tables import text_lines

OPTIONS = ("column", "context", "delimiter")
_URL_COLUMN = 6
_LINE = re.compile(
    r"""
    (?P<before>
        \s*+ [^\s\#"{] [^[]*+ (?: \[ [^[]*+ )*? \[\d+/\w+/\d+:\S+[ ]\S+\][ ]  # who asked, and when
        (?: "(?![A-Z]+[ ])[^"]*+"[ ] | (?!\d{3}[ ])[^"\ ]++[ ] )*  # fields that are neither request nor status
    )
    "(?P<request>.*?)"
    (?= (?:[ ]"[^"]*+")*+ [ ]\d{3}[ ]\S )  # the status
    """,
    re.ASCII | re.VERBOSE,
)
# Most lines are of this one form, which is faster to match.
_USUAL_LINE = re.compile(r'[\w.:-]+ \S+ \S+ \[\d+/\w+/\d+:\S+ \S+\] "[A-Z]+ ([^\s"]+) HTTP/[\d.]+" \d{3} \S', re.ASCII)
_REQUEST = re.compile(r"\s*+(\S++)\s++(\S++(?:\s++(?!HTTP/)\S++)*+)\s*+(.*)", re.ASCII)  # method, URL, protocol


def detect(source: Source, options: ReadOptions) -> bool:
    lines = [line for line in source.lines[:100] if line.strip() and not is_comment(line, among_numbers=True)]
    fitting = sum(_LINE.match(line) is not None for line in lines)
    return options.delimiter_character in (None, " ") and fitting >= 0.6 * len(lines) > 0


def read(source: Source, options: ReadOptions) -> Contents:
    if options.delimiter_character not in (None, " "):
        raise TraceError("the words of an access log are split at spaces, so it takes no other --delimiter")
    fitting = filter(None, map(_LINE.match, source.lines[:100]))
    url_word = statistics.mode([len(parts["before"].split()) + 1 for parts in fitting] or [_URL_COLUMN])
    word = _word_index(options.id_column, url_word)
    others = [_word_index(column, url_word) for column in options.other_columns]
    batches = in_batches(_entries(source, [word, *others], url_word), others=options.other_columns)
    return Contents("clf", batches, "url" if word == url_word else str(word))


def _word_index(column: Column | None, url_word: int) -> int:
    if column is None or str(column).lower() in ("url", str(_URL_COLUMN)):
        return url_word
    if is_name(column) or int(column) < 0:
        raise TraceError(f"an access log has no column {column!r}. Give a word's index from 0, or url")
    return int(column)


def _entries(source: Source, chosen: list[int], url_word: int) -> Iterator[Entry]:
    is_url_alone = chosen == [url_word]
    for number, line in text_lines(source.blocks()):
        if is_url_alone and (usual := _USUAL_LINE.match(line)):
            yield number, usual[1].encode("latin-1"), ()
        elif parts := _LINE.match(line):
            request = _REQUEST.match(parts["request"])
            if request is None and url_word in chosen:  # Servers log "-" for a connection that sent no request.
                source.note_skipped("lines without a URL", number)
            else:
                key, *cells = _chosen_words(parts, request, chosen, url_word, number)
                yield number, key, cells
        elif is_comment(line, among_numbers=True):
            source.note_skipped("comments", number)
        elif line.strip():
            raise TraceError(f"line {number:,} is not a line of an access log. Remove it")


def _chosen_words(
    parts: re.Match[str], request: re.Match[str] | None, chosen: list[int], url_word: int, number: int
) -> list[bytes]:
    """The request is always three words, so that those after it keep their indices."""
    before = parts["before"].encode("latin-1").split()
    if len(before) != url_word - 1:
        # A list of proxies, or a user's name with a space: only the first word and those from the time on are sure.
        if any(0 < index < url_word - 3 for index in chosen):
            raise TraceError(f"line {number:,} has another number of words before its time than most. Remove it")
        before = [before[0].removesuffix(b",")] * (url_word - 3) + before[-2:]
    request_words = request.groups() if request else ("-", "-", "-")
    after = parts.string[parts.end() :].encode("latin-1").split()
    words = before + [word.encode("latin-1") for word in request_words] + after
    if max(chosen) >= len(words):
        raise TraceError(f"line {number:,} has no column {max(chosen)}")
    return [words[index] for index in chosen]
