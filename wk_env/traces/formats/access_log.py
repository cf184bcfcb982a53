"""A web server's access log, in the Common or the Combined Log Format. The id is the requested URL.

    192.0.2.1 - - [01/Jan/2020:00:00:01 +0000] "GET /index.html HTTP/1.1" 200 512

A column is a word of the line, counted from 0: the client is 0, and the URL is 6.
"""

import re
from collections.abc import Iterator

from wk_env.traces.cells import is_comment
from wk_env.traces.columns import is_name
from wk_env.traces.contents import Contents, Entry, in_batches
from wk_env.traces.errors import TraceError
from wk_env.traces.options import ReadOptions
from wk_env.traces.source import Source
from wk_env.traces.tables import text_lines

OPTIONS = ("column", "delimiter")
_URL_COLUMN = 6
_LINE = re.compile(r'\s*\S+ \S+ \S+ \[\d+/\w+/\d+:\S+ \S+\] "(?P<request>.*?)" \d{3} \S', re.ASCII)


def detect(source: Source, options: ReadOptions) -> bool:
    lines = [line for line in source.lines[:100] if line.strip() and not is_comment(line, among_numbers=True)]
    fitting = sum(_LINE.match(line) is not None for line in lines)
    return options.delimiter_character in (None, " ") and fitting >= 0.6 * len(lines) > 0


def read(source: Source, options: ReadOptions) -> Contents:
    if options.delimiter_character not in (None, " "):
        raise TraceError("the words of an access log are split at spaces, so it takes no other --delimiter")
    column = _URL_COLUMN if options.column is None or str(options.column).lower() == "url" else options.column
    if is_name(column) or int(column) < 0:
        raise TraceError(
            f"an access log has no column {column!r}. Give --column a word's index from 0, or leave it out"
        )
    name = "url" if int(column) == _URL_COLUMN else str(column)
    return Contents("clf", in_batches(_entries(source, int(column))), name)


def _entries(source: Source, column: int) -> Iterator[Entry]:
    for number, line in text_lines(source.blocks()):
        if parts := _LINE.match(line):
            words, index = (parts["request"], 1) if column == _URL_COLUMN else (line, column)
            if chosen := words.encode("latin-1").split()[index : index + 1]:
                yield number, chosen[0], None
            elif column == _URL_COLUMN:  # Servers log "-" for a connection that sent no request.
                source.note_skipped("lines without a URL", number)
            else:
                raise TraceError(f"line {number:,} has no column {column}")
        elif is_comment(line, among_numbers=True):
            source.note_skipped("comments", number)
        elif line.strip():
            raise TraceError(f"line {number:,} is not a line of an access log. Remove it")
