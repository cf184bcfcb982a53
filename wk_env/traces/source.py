"""The bytes of a trace file: decompressed and decoded as a stream, with damage reported where it is found."""

import bz2
import codecs
import gzip
import lzma
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO

from wk_env.support.errors import InputError

CHUNK = 1 << 20
MAX_LINE_BYTES = 1 << 20

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class TraceError(InputError):
    """A fault in a trace. `load_trace` puts the file's name in front of the message."""


def compression_of(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(10)
    if head.startswith(b"\x1f\x8b\x08"):
        return "gzip"
    if head.startswith(_ZSTD_MAGIC) or (head[1:4] == b"\x2a\x4d\x18" and head[0] >> 4 == 5):  # or a skippable frame
        return "zstd"
    if head.startswith(b"BZh") and head[4:] == b"1AY&SY":
        return "bzip2"
    if head.startswith(b"\xfd7zXZ\0"):
        return "xz"
    if head.startswith(b"PK\x03\x04"):
        raise TraceError("this is a zip archive or a spreadsheet. Unpack it, or save it as CSV")
    return None


def read_chunks(path: Path, compression: str | None) -> Generator[bytes, None, None]:
    produced = 0
    with path.open("rb") as file:
        try:
            for chunk in _zstd_chunks(file) if compression == "zstd" else _file_chunks(file, compression):
                produced += len(chunk)
                yield chunk
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise TraceError(
                f"the {compression or 'file'} data is truncated or damaged near byte {file.tell():,}, "
                f"after {produced:,} bytes of content ({error})"
            ) from error


def _file_chunks(file: IO[bytes], compression: str | None) -> Iterator[bytes]:
    stream = file if compression is None else {"gzip": gzip, "bzip2": bz2, "xz": lzma}[compression].open(file)
    while chunk := stream.read(CHUNK):
        yield chunk


def _zstd_chunks(file: IO[bytes]) -> Iterator[bytes]:
    """Frame by frame, because the library's reader takes a truncated file for a complete one."""
    import zstandard

    decompressor = zstandard.ZstdDecompressor(max_window_size=1 << 31)
    frame, pending = None, bytearray()
    # Small reads bound how much a highly compressed piece can expand to.
    while data := file.read(2048):
        while data:
            frame = frame or decompressor.decompressobj()
            try:
                pending += frame.decompress(data)
            except zstandard.ZstdError as error:
                raise OSError(error) from error
            data, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
        if len(pending) >= CHUNK:
            yield bytes(pending)
            pending.clear()
    if frame is not None:
        raise EOFError("the last frame is incomplete")
    if pending:
        yield bytes(pending)


def encoding_of(head: bytes) -> str | None:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 reveal.

    Others need no decoding: ids are opaque, and UTF-8 and the legacy code pages agree on the separators.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2], head[1:4096:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) <= 0.01 * len(letters):
            return encoding
    return None


def text_blocks(chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """Blocks of whole lines, in which every line ending is a line feed. Only the last line may lack one."""
    rest, lines = b"", 0
    for chunk in chunks if encoding is None else _to_utf8(chunks, encoding):
        block = rest + chunk
        # A carriage return at the very end may be half of a pair.
        end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
        block, rest = _checked(block[:end], lines), block[end:]
        lines += block.count(b"\n")
        if len(rest) > MAX_LINE_BYTES:
            _checked(rest, lines)
            raise TraceError(f"line {lines + 1:,} is longer than the limit of {MAX_LINE_BYTES:,} bytes")
        yield block
    yield _checked(rest.removesuffix(b"\x1a"), lines)  # Old Windows tools end a file with Ctrl-Z.


def _checked(block: bytes, lines_before: int) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (at := block.find(b"\0")) >= 0:
        line = lines_before + block.count(b"\n", 0, at) + 1
        raise TraceError(f"line {line:,} has a zero byte. The file is damaged, or it is binary and needs --format")
    return block.replace(codecs.BOM_UTF8, b"") if b"\xef" in block else block


def _to_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder, offset = codecs.getincrementaldecoder(encoding)("surrogateescape" if "8" in encoding else "strict"), 0
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode(errors="surrogateescape")
            offset += len(chunk)
        yield decoder.decode(b"", final=True).encode(errors="surrogateescape")
    except UnicodeDecodeError as error:
        raise TraceError(f"the {encoding} text is truncated or damaged near byte {offset + error.start:,}") from error
