"""An open trace, as bytes or as lines. It is read once, from start to end, so a pipe does as well as a file."""

import codecs
import contextlib
import itertools
import re
import sys
import tempfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from wk_env.traces import compression
from wk_env.traces.errors import TraceError

STANDARD_INPUT = Path("-")
MAX_LINE_BYTES = 1 << 20

_SAMPLE_BYTES = 1 << 16
_SAMPLE_LINES = 2000
_NO_BREAK_SPACE = "\xa0".encode()
_CONTROL_CHARACTERS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class Block(NamedTuple):
    """Whole lines, each of which ends with a line feed."""

    text: bytes
    first_line: int  # counted from 1
    num_lines: int

    @property
    def lines(self) -> range:
        return range(self.first_line, self.first_line + self.num_lines)


class Source:
    """Formats are detected from `head` or `lines`, and read from `chunks()` or `blocks()`."""

    def __init__(self, path: Path, file: IO[bytes], open_files: contextlib.ExitStack) -> None:
        self.path = path
        self._file = file
        self._open_files = open_files
        self._notes: dict[str, str] = {}
        self._seen: list[bytes] | None = []
        self._failure: TraceError | None = None
        first = file.read(max(compression.CHUNK, 16))
        self._stream: Iterator[bytes] = itertools.chain([first], iter(lambda: file.read(compression.CHUNK), b""))
        packing = compression.compression_of(first)
        self.compression = packing.name if packing else None
        if packing:
            self._stream = compression.decompressed(self._stream, packing)
        self.head = b""
        """The first bytes of the content."""
        for chunk in self.chunks():
            self.head += chunk
            if len(self.head) > _SAMPLE_BYTES:
                break

    @property
    def suffix(self) -> str:
        return content_suffix(self.path)

    @property
    def size(self) -> int | None:
        """The bytes of the content, if they are known without reading it."""
        is_plain_file = self.compression is None and self.path != STANDARD_INPUT and self.path.is_file()
        return self.path.stat().st_size if is_plain_file else None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._notes.values())

    def note(self, topic: str, text: str) -> None:
        """Tell the user something. Only the first note on a topic is kept."""
        self._notes.setdefault(topic, text)

    def note_skipped(self, what: str, line: int) -> None:
        self.note(what, f"skipped {what}, the first on line {line:,}")

    def chunks(self) -> Iterator[bytes]:
        """The decompressed content from its start. Until `stop_rewinding`, this can be asked for again."""
        if self._failure:
            raise self._failure
        yield from list(self._seen or ())
        try:
            for chunk in self._stream:
                if self._seen is not None:
                    self._seen.append(chunk)
                yield chunk
        except TraceError as error:
            self._failure = error  # A second reader must not take the broken stream for a short one.
            raise

    def stop_rewinding(self) -> None:
        """Let the next reader be the last, so that chunks need not be kept."""
        self._stream = itertools.chain(self._seen or (), self._stream)
        self._seen = None

    def seekable_file(self) -> IO[bytes]:
        """For a format that cannot be read from start to end. A pipe or a compressed file is copied to disk first."""
        if self.size is None and self._seen is not None:
            self.stop_rewinding()
            self._file = self._open_files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self._file.writelines(self.chunks())
        return self._file

    def text_chunks(self) -> Iterator[bytes]:
        """The content in UTF-8, or in its own code page."""
        encoding = _encoding_of(self.head)
        return self.chunks() if encoding is None else _to_utf8(self.chunks(), encoding)

    def blocks(self, skipped_lines: int = 0) -> Iterator[Block]:
        rest = b""
        lines = 0
        for chunk in itertools.chain(self.text_chunks(), [None]):
            if chunk is None:  # The last line may lack its ending. Old Windows tools end a file with Ctrl-Z.
                text = rest.removesuffix(b"\x1a") + b"\n"
                rest = b""
            else:
                text = rest + chunk
                # Carriage returns at the very end may belong to a line feed that is yet to come.
                end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, len(text) - _final_returns(text))) + 1
                rest = text[end:]
                text = text[:end]
            text = _normalised(text)
            _check_no_zero(text, lines)
            while lines < skipped_lines and text:
                text = text.partition(b"\n")[2]
                lines += 1
            count = int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
            if text:
                yield Block(text, lines + 1, count)
            lines += count
            if len(rest) > MAX_LINE_BYTES:
                _check_no_zero(rest, lines)
                raise TraceError(f"line {lines + 1:,} is longer than the limit of {MAX_LINE_BYTES:,} bytes")

    @cached_property
    def text_head(self) -> bytes:
        """`head` in the encoding and with the line endings of `blocks`."""
        return _as_text(self.head)

    @cached_property
    def lines(self) -> list[str]:
        """The first lines. Bytes that are not UTF-8 are taken for the Western code page."""
        text = self.text_head
        if len(self.head) > _SAMPLE_BYTES:
            # End with the line that crosses the limit, or else with the last whole one.
            end = text.find(b"\n", _SAMPLE_BYTES) + 1 or text.rfind(b"\n") + 1
            text = text[: end or None]
        return decoded(text.removesuffix(b"\x1a")).split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]

    @cached_property
    def is_text(self) -> bool:
        """Whether it starts as text. Zero bytes further on are then damage, and no sign of another format."""
        start = _as_text(self.head[:4096])
        controls = _CONTROL_CHARACTERS.search(start)
        if controls is None:
            return True
        before = start[: controls.start()]
        whole_lines = before.rpartition(b"\n")[0]
        if before.isascii() and len(whole_lines.split()) >= 2:
            return True
        return b"\0" not in start and len(_CONTROL_CHARACTERS.findall(start)) < 0.05 * len(start)


@contextlib.contextmanager
def open_source(path: Path) -> Iterator[Source]:
    with contextlib.ExitStack() as open_files:
        if path == STANDARD_INPUT:
            if not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
                raise TraceError("nothing is piped in")
            yield Source(path, sys.stdin.buffer, open_files)
        elif path.is_dir():
            raise TraceError(
                "it is a folder. wk_env.traces.load_traces reads its files, and join=True makes one trace of them"
            )
        else:
            yield Source(path, open_files.enter_context(path.open("rb")), open_files)


def content_suffix(path: Path) -> str:
    """The last suffix that names no compression, in lower case: ".csv" for "A.CSV.gz"."""
    packed = {suffix for each in compression.COMPRESSIONS for suffix in each.suffixes}
    return next((suffix for suffix in map(str.lower, reversed(path.suffixes)) if suffix not in packed), "")


def decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def _encoding_of(head: bytes) -> str | None:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 reveal.

    Others need no decoding: ids are opaque, and UTF-8 and the legacy code pages agree on the separators.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even = head[0:4096:2]
    odd = head[1:4096:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) <= 0.01 * len(letters):
            return encoding
    return None


def _as_text(head: bytes) -> bytes:
    encoding = _encoding_of(head)
    return _normalised(head if encoding is None else head.decode(encoding, "replace").encode())


def _to_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if "8" in encoding else "strict")
    offset = 0
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode(errors="surrogateescape")
            offset += len(chunk)
        yield decoder.decode(b"", final=True).encode(errors="surrogateescape")
    except UnicodeDecodeError as error:
        raise TraceError(f"the {encoding} text is truncated or damaged near byte {offset + error.start:,}") from error


def _final_returns(text: bytes) -> int:
    """How many carriage returns the text ends with, up to the two that a line ending can have."""
    tail = text[-2:]
    return len(tail) - len(tail.rstrip(b"\r"))


def _normalised(text: bytes) -> bytes:
    """Line feeds for all line endings, spaces for no-break spaces, and none of the marks that joined files repeat."""
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\xa0" in text:
        text = text.replace(_NO_BREAK_SPACE, b" ")
    return text.replace(codecs.BOM_UTF8, b"") if b"\xef" in text else text


def _check_no_zero(text: bytes, lines_before: int) -> None:
    at = text.find(b"\0")
    if at >= 0:
        line = lines_before + text.count(b"\n", 0, at) + 1
        raise TraceError(f"line {line:,} has a zero byte, which no text has. If the file is binary, give its --format")
