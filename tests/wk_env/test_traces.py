import bz2
import gzip
import io
import lzma
import struct

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from wk_env import InputError, read_trace
from wk_env.traces import compression, find_traces, load_trace, load_traces, options

IDS = [2**63, 2**63 + 1, 7, 2**63, 70, 7, 7, 2**63 + 1]
LABELS = [0, 1, 2, 0, 3, 2, 2, 1]


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def lines(template, header=""):
    return header + "".join(template.format(id=each, time=time) + "\n" for time, each in enumerate(IDS))


TEXTS = {
    "a.txt": lines("{id}"),
    "a.csv": lines("{time},{id},é", "time,key,note\n"),
    "a.tsv": lines("{time}\t{id}\té", "time\tkey\tnote\n"),
    "twitter.csv": lines("{time},é:{id},8,100,3,get,0"),
    "msr.csv": lines("{time},hm,1,Read,{id},4096,55"),
}
FILES = {name: text.encode() for name, text in TEXTS.items()} | {
    "a.npy": npy(np.array(IDS, np.uint64)),
    "strings.npy": npy(np.array(list(map(str, IDS)))),
    "a.oracleGeneral.bin": b"".join(struct.pack("<IQIq", time, each, 1, -1) for time, each in enumerate(IDS)),
}
COMPRESSORS = {
    "": bytes,
    ".gz": gzip.compress,
    ".zst": lambda data: zstandard.compress(data[:9]) + zstandard.compress(data[9:]),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
RESAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "quotes": lambda text: ('"' + text.replace(",", '","').replace("\t", '"\t"').replace("\n", '"\n"'))[:-1].encode(),
    "padding": lambda text: text.replace(",", " , ").replace("\n", "  \n ").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "title": lambda text: ("Requests of March\n\n" + text).encode(),
    "letter case": lambda text: text.replace("key", "KEY").encode(),
    "trailing separator": lambda text: (text.replace("\n", ",\n") if "," in text else text).encode(),
    "no last newline": lambda text: text[:-1].encode(),
}


@pytest.fixture
def read(tmp_path):
    def run(name, content, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(tmp_path / name, **options).tolist()

    return run


@pytest.mark.parametrize("suffix", COMPRESSORS)
@pytest.mark.parametrize("name", FILES)
def test_formats(read, name, suffix):
    content = COMPRESSORS[suffix](FILES[name])
    assert read(name + suffix, content) == LABELS
    assert read(name + suffix, content, offset=2, limit=4) == [0, 1, 2, 0]


@pytest.mark.parametrize("variant", RESAVED)
@pytest.mark.parametrize("name", TEXTS)
def test_resaved_files(read, name, variant):
    assert read(name, RESAVED[variant](TEXTS[name])) == LABELS
    if name in ("a.csv", "a.tsv"):
        for column in ("key", 1, "1"):
            assert read(name, RESAVED[variant](TEXTS[name]), column=column) == LABELS


@given(
    st.lists(st.integers(0, 50), min_size=1, max_size=300), st.integers(200, 260), st.sampled_from(["utf-8", "utf-16"])
)
def test_chunk_boundaries_change_nothing(tmp_path_factory, ids, chunk, encoding):
    path, order = tmp_path_factory.mktemp("chunks") / "a.csv", list(dict.fromkeys(ids))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compression, "CHUNK", chunk)
        for header, row in (("key\r\n", "é{}\r\n"), ("key,note\r\n", 'é{},"two\r\nlines"\r\n')):
            path.write_bytes((header + "".join(map(row.format, ids))).encode(encoding))
            assert read_trace(path, "key").tolist() == list(map(order.index, ids))


def test_a_missing_value_does_not_make_a_header(read):
    assert read("a.csv", "NaN,4,9\n2,5,9\n3,6,9\n", column=1) == [0, 1, 2]


def test_ids_stay_opaque(read):
    assert read("a.txt", "1\n01\n1.0\n1\n") == [0, 1, 2, 0]
    assert read("a.txt", "à\nÃ\nà\n") == [0, 1, 0]
    assert read("a.txt", "a\nb\na\n") == [0, 1, 0]
    assert read("a.csv", 'key,n\nà,1\nÃ,1\n"a,b",1\n"a,c",1\nNA,1\nà,1\n') == [0, 1, 2, 3, 4, 0]
    assert read("t", "0,a,b,3,9,1,get,0\n0,a,c,3,9,1,set,0\n1,a,b,3,9,1,get,0\n") == [0, 1, 0]
    assert read("m", "1,hm,0,Read,5,1,1\n2,hm,1,Read,5,1,1\n3,web,0,Read,5,1,1\n4,hm,0,Write,5,9,1\n") == [0, 1, 2, 0]


@pytest.mark.parametrize(
    ("content", "flag", "options", "labels"),
    [
        ("1,5\n2,6\n3,5\n", "--column", {"column": 1}, [0, 1, 0]),
        ("id,place\n1,5\n2,6\n3,5\n", "--column", {"column": "Place"}, [0, 1, 0]),
        ("city\nrome\noslo\nrome\n", "--header", {"header": True}, [0, 1, 0]),
        ("city\nrome\noslo\nrome\n", "--no-header", {"header": False}, [0, 1, 2, 1]),
    ],
)
def test_ambiguity_names_the_flag(read, content, flag, options, labels):
    with pytest.raises(InputError, match=flag):
        read("a.csv", content)
    assert read("a.csv", content, **options) == labels


@pytest.mark.parametrize(
    ("name", "content", "where"),
    [
        ("a.txt", b"", "no requests"),
        ("a.csv", b"time,key\n", "no requests"),
        ("a.txt", b"1\n2\n\0\0\0\n" + b"3\n" * 9, "line 3"),
        ("a.txt", b"1\n" + b"x" * 3_000_000, "line 2 is longer"),
        ("a.txt", TEXTS["a.txt"].encode("utf-16")[:-1], "near byte"),
        ("a.csv", FILES["a.csv"][:-10], "line 9"),
        ("a.csv", FILES["a.csv"].replace(b",70,", b",,"), "line 6 has no id"),
        ("a.csv", FILES["a.csv"].replace(b",70,", b',70,"'), "line 6 has a quote"),
        ("a.csv", FILES["a.csv"] + b"Total,99,\n", "line 10 looks like a row of totals"),
        ("a.csv", FILES["a.csv"].replace(b"note\n", b"note\ns,blocks,\n"), "line 2 looks like a second header"),
        ("twitter.csv", b"NaN" + FILES["twitter.csv"][1:], "at the top"),
        ("twitter.csv", FILES["twitter.csv"][:-4], "line 8"),
        ("msr.csv", FILES["msr.csv"][:-5], "line 8"),
        ("a.npy", FILES["a.npy"][:-8], "ends after 7"),
        ("a.npy", FILES["a.npy"][:30], "header"),
        ("a.npy", npy(np.array([1.0, 2.0**63])), "request 2"),
        ("a.npy", npy(np.array([{}])), "integers or strings"),
        ("a.oracleGeneral", FILES["a.oracleGeneral.bin"][:-1], "record 8"),
        *((f"a{suffix}", pack(FILES["a.txt"])[:-5], "near byte") for suffix, pack in COMPRESSORS.items() if suffix),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_an_error_that_says_where(read, name, content, where):
    with pytest.raises(InputError, match=f"{name}.*{where}"):
        read(name, content)


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match="offset leaves none"):
        read("a.txt", FILES["a.txt"], offset=8)
    monkeypatch.setattr(options, "MAX_REQUESTS", 7)
    for name in ("a.txt", "a.oracleGeneral.bin"):
        with pytest.raises(InputError, match="--limit"):
            read(name, FILES[name])


def test_folders_and_description(tmp_path):
    for name in ("b.csv", "a.csv", ".DS_Store", "README.md"):
        (tmp_path / name).write_bytes(FILES["a.csv"])
    assert [path.name for path in find_traces([tmp_path, tmp_path / "a.csv"])] == ["a.csv", "b.csv"]
    assert str(load_trace(tmp_path / "a.csv")).endswith(
        "csv, column key, data from line 2, 8 requests, 4 distinct points"
    )


def test_a_column_applies_to_the_files_that_have_columns(tmp_path):
    for name in ("a.csv", "a.txt", "a.npy"):
        (tmp_path / name).write_bytes(FILES[name])
    assert [trace.requests.tolist() for trace in load_traces([tmp_path], "key")] == [LABELS] * 3
    for paths in ([tmp_path], [tmp_path / "a.txt"]):
        with pytest.raises(InputError, match="no column is named"):
            list(load_traces(paths, "kee"))


def test_the_three_cloudphysics_files_agree(traces):
    first, *others = map(read_trace, find_traces([traces / "cloudphysics"]))
    assert (len(first), first.max() + 1, len(others)) == (113_872, 48_974, 2)
    assert all(np.array_equal(first, other) for other in others)
