"""Name the files that are no traces, or are in a format that we do not read, and say what to do with them."""

import re

from wk_env.traces.errors import TraceError
from wk_env.traces.source import Source

_PIPE = "and pipe the ids in with --trace -"
_AS_TABLE = "Save the ids as Parquet or CSV"

# A regular expression for the first bytes, what the file then is, and the way out.
_UNMISTAKABLE = (
    (rb"version https://git-lfs", "a Git LFS pointer, not the data", "Fetch the data with: git lfs pull"),
    (rb"/annex/objects/", "a git-annex pointer, not the data", "Fetch the data with: git annex get"),
    (rb"(?i:\s*<(!doctype html|html))", "a web page, perhaps of a failed download", "Download the raw file"),
    (rb"\s*```", "a Markdown code block", "Remove the lines with ```"),
    (rb"\s*<\?xml", "XML", f"Convert it {_PIPE}"),
    (rb".{257}ustar[\0 ]", "a tar archive", "Unpack it with tar -xf, and give the folder or a file in it"),
    (
        rb"PK\x03\x04.{26}[^\0]{1,99}?\.npy",
        "a NumPy .npz archive",
        "Give a saved instance to --instance or Instance.load, and save an array of ids with numpy.save",
    ),
    (rb"PK\x03\x04", "a zip archive or a spreadsheet", "Unpack it, or save it as CSV"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", "Unpack it"),
    (rb"Rar!\x1a\x07", "a RAR archive", "Unpack it"),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", f"Unpack it with lz4 -dc, {_PIPE}"),
    (rb"\xff\x06\0\0sNaPpY", "compressed with Snappy", "Unpack it"),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an Excel workbook", "Save it as CSV"),
    (rb"SQLite format 3\0", "an SQLite database", f"Select the ids with sqlite3, {_PIPE}"),
    (rb"\x89HDF\r\n", "an HDF5 file", _AS_TABLE),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", _AS_TABLE),
    (rb"Obj\x01.{1,3}avro\.", "an Avro file", _AS_TABLE),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _AS_TABLE),
    (rb"%PDF-\d|\x89PNG\r\n", "a document or an image", "Give the trace itself"),
    (rb"\xf0\xde\xbc\x9a\x78\x56\x34\x12", "in libCacheSim's lcs format", f"Print it with tracePrint, {_PIPE}"),
)
# Raw ids may start with these few bytes too, so they count only when no format fits.
_LIKELY = (
    (rb"\x1f\x8b\x08|\x28\xb5\x2f\xfd|BZh[1-9]1AY|\xfd7zXZ", "compressed twice", "Unpack it once"),
    (rb"\x1f\x9d", "compressed with compress (.Z)", f"Unpack it with zcat, {_PIPE}"),
    (rb"\x5d\0\0.\0\xff{8}", "compressed in the old .lzma format", f"Unpack it with xz -dc, {_PIPE}"),
    (rb"\x80[\x02-\x05]", "probably a Python pickle, which is never opened because it can run code", _AS_TABLE),
    (rb"ORC", "an ORC file", _AS_TABLE),
    (rb"RD[XA]\d\n|X\n\0\0\0[\2\3]", "an R data file", _AS_TABLE),
    (rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n", "a packet capture", f"Print a field with tshark, {_PIPE}"),
    (rb".aae", "probably the output of blktrace", f"Print the sectors with blkparse, {_PIPE}"),
)
_BY_NAME = {
    "vscsi": ("a VMware vSCSI trace", f"Print it with libCacheSim's tracePrint, {_PIPE}"),
    "champsim": ("a ChampSim trace", f"Print its addresses, {_PIPE}"),
    ".sbin": ("a binary Twitter trace", f"Print it with libCacheSim's tracePrint, {_PIPE}"),
}


def refuse_foreign(source: Source) -> None:
    _refuse_any_of(_UNMISTAKABLE, source)


def unknown_binary(source: Source) -> TraceError:
    """The error for a binary file that no format has recognised."""
    _refuse_any_of(_LIKELY, source)
    for word, (what, way_out) in _BY_NAME.items():
        if word in source.path.name.lower():
            return TraceError(f"by its name it is {what}, which is not a format that wk-env reads. {way_out}")
    return TraceError(
        "it is binary, and nothing in it tells its layout. For raw ids, give their NumPy type, as in --format '<u8' "
        "(little-endian, 8 bytes) or --format '>i4' (big-endian, 4 bytes). For libCacheSim's records, give --format "
        f"oracleGeneral. Print any other format as text, {_PIPE}"
    )


def _refuse_any_of(signatures: tuple[tuple[bytes, str, str], ...], source: Source) -> None:
    for pattern, what, way_out in signatures:
        if re.match(pattern, source.head[:1024], re.DOTALL):
            raise TraceError(f"it is {what}. {way_out}")
