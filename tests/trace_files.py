"""Write requests in every trace format, independently of the readers."""

import bz2
import gzip
import io
import json
import lzma
import struct

import numpy as np
import pytest
import zstandard

from wk_env.traces import load_trace


def labels_of(ids):
    known = {}
    return [known.setdefault(each, len(known)) for each in ids]


def load(folder, name, content, **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_trace(folder / name, **options)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def parquet(columns, **options):
    buffer, table = io.BytesIO(), pytest.importorskip("pyarrow").table(columns)
    pytest.importorskip("pyarrow.parquet").write_table(table, buffer, write_page_checksum=True, **options)
    return buffer.getvalue()


def rows(template, header=""):
    return lambda ids: header + "".join(template.format(id=each, time=time) + "\n" for time, each in enumerate(ids))


def oracle_records(layout, *extra):
    def write(ids):
        links = [ids.index(each, time + 1) + 1 if each in ids[time + 1 :] else -1 for time, each in enumerate(ids)]
        return b"".join(struct.pack(layout, time, each, 1, *extra, links[time]) for time, each in enumerate(ids))

    return write


TABLES = {
    "a.txt": rows("{id}"),
    "words.txt": rows("é{id}", "key\n"),
    "a.csv": rows("{time},{id},é", "time,key,note\n"),
    "a.tsv": rows("{time}\t{id}\té", "time\tkey\tnote\n"),
    "twitter.csv": rows("{time},é:{id},8,100,3,get,0"),
    "msr.csv": rows("{time},hm,1,Read,{id},4096,55"),
}
OTHER_TEXTS = {
    "a.lis": rows("{id} 1 0 {time}"),
    "lirs.trc": rows("{id}\n*"),
    "access.log": rows('192.0.2.1 - - [01/Jan/2020:00:00:{time} +0000] "GET /é{id} HTTP/1.1" 200 5'),
    "a.jsonl": rows('{{"time": {time}, "key": "é{id}"}}'),
    "lists.jsonl": lambda ids: "".join(
        json.dumps({"hash_ids": ids[at : at + 3]}) + "\n" for at in range(0, len(ids), 3)
    ),
    "a.json": lambda ids: json.dumps(ids) + "\n",
    "objects.json": lambda ids: json.dumps([{"size": [1], "page": each} for each in ids], indent=1) + "\n",
}
BINARIES = {
    "a.npy": lambda ids: npy(np.array(ids, np.uint64)),
    "strings.npy": lambda ids: npy(np.array(list(map(str, ids)))),
    "a.oracleGeneral.bin": oracle_records("<IQIq"),
    "a.oracleGeneralOpNS": oracle_records("<IQIBHq", 1, 0),
    "big-endian.trace": lambda ids: struct.pack(f">{len(ids)}Q", *ids),
    "a.parquet": lambda ids: parquet({"time": range(len(ids)), "key": np.array(ids, np.uint64)}, row_group_size=7),
    "lists.parquet": lambda ids: parquet(
        {"blocks": [list(map(str, ids[at : at + 3])) for at in range(0, len(ids), 3)]}
    ),
}
WRITERS = TABLES | OTHER_TEXTS | BINARIES
NEEDED_OPTIONS = {"big-endian.trace": {"format": ">u8"}}


def written(name, ids):
    content = WRITERS[name](ids)
    return content.encode() if isinstance(content, str) else content


def _in_two_parts(compress, padding=b""):
    return lambda data: compress(data[:9]) + padding + compress(data[9:])


CHECKED_COMPRESSORS = {
    ".gz": lambda data: gzip.compress(data, mtime=0),
    ".zst": zstandard.ZstdCompressor(write_checksum=True).compress,
    ".bz2": lambda data: bz2.compress(data, 1),
    ".xz": lambda data: lzma.compress(data, preset=0),
}
COMPRESSORS = {"": bytes} | {
    suffix: _in_two_parts(compress, bytes(8) if suffix == ".xz" else b"")
    for suffix, compress in CHECKED_COMPRESSORS.items()
}
RESAVED_TEXT = {
    "unchanged": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text: text[:-1].encode(),
    "padding": lambda text: text.replace(",", " , ").replace("\n", "  \n ").encode(),
}
RESAVED_TABLE = RESAVED_TEXT | {
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "quotes": lambda text: ('"' + text.replace(",", '","').replace("\t", '"\t"').replace("\n", '"\n"'))[:-1].encode(),
    "title": lambda text: ("Requests of March\n\n" + text).encode(),
    "comments": lambda text: text.replace("\n", '\n# a "comment, too\n', 2).encode(),
    "letter case": lambda text: text.replace("key", "KEY").encode(),
    "trailing separator": lambda text: (text.replace("\n", ",\n") if "," in text else text).encode(),
}
