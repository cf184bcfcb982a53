"""Files that invite a wrong guess of the format, the delimiter, the header or the column, and traces in parts."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eval.sources import gather_sources
from tests.cases import DATA
from tests.trace_files import labels_of, load, parquet, written
from wk_env import InputError, read_trace
from wk_env.traces import load_trace, load_traces

MISLEADING = DATA / "traces" / "misleading"
LOG = '{} - - [02/Mar/2021:10:00:00 +0000] {} 200 {} "-" "Mozilla/5.0 (X11; Linux)"\n'.format
GET_A = '"GET /a HTTP/1.1"'


@pytest.mark.parametrize(
    ("name", "options", "labels", "shown"),
    [
        ("host_field.log", {}, [0, 1], "'/a', '/b'"),
        ("space_in_url.log", {}, [0, 1], "'/my a.pdf', '/my b.pdf'"),
        ("forwarded.log", {}, [0, 0, 1], "clf"),
        ("forwarded.log", {"column": 0}, [0, 0, 0], "clf"),
        ("user_with_space.log", {}, [0, 0, 1], "clf"),
        ("vhost.log", {"column": 7}, [0, 1], "'/a', '/b'"),
        ("vhost.log", {}, [0, 1], "'/a', '/b'"),
        ("w3c.log", {"column": "cs-uri-stem"}, [0, 1], "'/a', '/b'"),
        ("lists.csv", {}, [0, 1, 0, 2], "note: each cell of the ids is a list"),
        ("bare_ids.jsonl", {}, [0, 0, 0, 1, 1], "jsonl"),
        ("lackey.txt", {"column": 1, "delimiter": "space"}, [0, 1], "'1000,8'"),
        ("pin_eof.out", {"column": 2, "block_size": 64}, [0, 1] * 5, "note: skipped comments, the first on line 11"),
        ("hex_first_row.txt", {"column": 1, "block_size": 64}, [0, 1], "'7fa0', '1000'"),
        ("shards.trace", {"column": "rs_shard_id,block_id"}, [0, 1, 0], "'0 7', '1 7'"),
        ("asu.csv", {"column": "ASU,LBA"}, [0, 1], "'0 0', '1 0'"),
        ("asu.csv", {"column": [0, 1], "block_size": 8}, [0, 1], "column 0+LBA"),
        ("asu.csv", {"column": "LBA"}, [0, 0], "column LBA"),
        ("negative.parquet", {}, list(range(8)), "'-1', '-2'"),
        ("whole.parquet", {"join": True}, [0, 1, 0, 1], "to part-1.parquet (2 parts)"),
        ("parts.parquet", {}, [0, 1], "part-1.parquet, which holds no requests"),
        ("parts.parquet", {"join": True}, [0, 1], "part-1.parquet, which holds no requests"),
        ("export", {}, [0, 1, 0, 2, 0, 1], "skipped side files"),
        ("list_of_dictionary.parquet", {}, [0, 1, 0, 2, 0, 1], "'a', 'b'"),
        ("same_names.parquet", {"column": 1}, [0], "first ids '7'"),
    ],
)
def test_misleading_files_are_read(name, options, labels, shown):
    if "parquet" in name or name == "export":
        pytest.importorskip("pyarrow")
    (trace,) = load_traces([MISLEADING / name], **options)
    assert trace.requests.tolist() == labels
    assert shown in str(trace)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("comment.jsonl", {"column": "key"}, "line 1 is not valid JSON"),
        ("lackey.txt", {"column": 1, "block_size": 64}, "--delimiter ',' or --delimiter ' '"),
        ("asu.csv", {}, "--column ASU,LBA or --column LBA"),
        ("shards.trace", {}, "--column rs_shard_id,block_id or --column block_id"),
        ("object_store.txt", {"column": 2}, r"line 2 has 6 fields, not 4.*awk '\{print \$3\}' FILE.*--trace -"),
        ("map.parquet", {}, "column 'key' holds maps"),
        ("same_names.parquet", {"column": "key"}, "several columns are named"),
        ("parts.parquet/part-1.parquet", {}, "holds no requests"),
        ("whole.parquet", {}, "join=True"),
    ],
)
def test_misleading_files_are_refused(name, options, cause):
    if "parquet" in name:
        pytest.importorskip("pyarrow")
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_trace(MISLEADING / name, **options)


@pytest.mark.parametrize(
    ("content", "options", "labels"),
    [
        (LOG("h", f'"a b" {GET_A}', 5) + LOG("h", '"a b" "GET /b HTTP/1.1"', 5), {}, [0, 1]),
        (LOG("h", f'host {GET_A} "x"', 5) + LOG("[::1]", 'host "GET /a" "y"', 5), {}, [0, 0]),
        (LOG("h", GET_A, 5) + LOG("h, i", '"GET /a b HTTP/1.1"', 6) + LOG("h", '"-"', 5), {"column": 9}, [0, 1, 0]),
        (LOG("x h", GET_A, 5) + LOG("y h", GET_A, 5), {"column": "0,url"}, [0, 1]),
        ('7 "a; b"\n8 "a; b"\n7 "c; d"\n', {"column": 0}, [0, 1, 0]),
        ("t key a;b\n0 7 c;d\n1 8 c;d\n", {"column": "key"}, [0, 1]),
        ("2020-01-01 10:00:00,7\n2020-01-01 10:00:01,7\n", {"column": 1}, [0, 0]),
        ("station,n\n" + "Pier 40,7\nPier 41,7\n" * 3, {"column": 1}, [0] * 6),
        ("#Version: 1.0\n#Fields: d u a\n#Date: x\n1-1 /a x;y\n#Fields: d u a\n1-2 /b x;y\n", {"column": 1}, [0, 1]),
        ("#Fields: d u\n1-1\t/a\n1-2\t/b\n", {"column": "u"}, [0, 1]),
        ("# op,name\nget,x\nget,y\n", {"column": "name"}, [0, 1]),
        ("R 0x0\nW 0x40\n#eof\n", {"column": 1}, [0, 1]),
        ("c0,c1\n1,7\n2,7\n", {"column": 1}, [0, 0]),
        ("t,ids\n0,\"['a', 'b c']\"\n1,[]\n2,['a']\n", {}, [0, 1, 0]),
        ('ids\n"[1 2\n 3]"\n"[np.int64(1), np.int64(2)]"\n', {}, [0, 1, 2, 0, 1]),
        ("ids\n[1, 2]\n[1, 3, 2]\n", {}, [0, 1, 0, 2, 1]),
        ('"[1, 2]"\n"[1, 3]"\n', {"format": "text"}, [0, 1]),
        ("disk,lba\n0,7\n0,8\n", {}, [0, 1]),
        ("host,key\n0,7\n1,7\n", {}, [0, 0]),
        ("a,b\n1,11\n11,1\n1,11\n", {"column": "a,b"}, [0, 1, 0]),
        ('t,"a,b"\n0,7\n1,7\n', {"column": "a,b"}, [0, 0]),
    ],
)
def test_files_of_the_same_kinds_are_read(tmp_path, content, options, labels):
    assert load(tmp_path, "trace", content, **options).requests.tolist() == labels


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("a,b;c\nd,e;f\n", {"column": 1}, "--delimiter"),
        ("7 0,5\n8 0,5\n", {"column": 0}, "--delimiter"),
        ("W 7fa0\nR 1000\n", {"column": 1}, "--no-header"),
        ("R x\nR 1000\n", {"column": 1}, "--no-header"),
        ("#Fields: t u\n1 /a\n#Fields: u t\n/a 2\n", {"column": "u"}, "line 3 declares other fields"),
        ("ids\n[1 2]\n[1 2 ... 8 9]\n", {}, "line 3 .* whole list"),
        ('// exported\n{"a": 1, "key": 7}\n{"a": 1, "key": 8}\n', {"column": 1}, "line 1 is not valid JSON"),
        ("volume_id,block\n" + "0,7\n" * 3000 + "1,7\n", {}, "changes on line 3,002"),
        ('{"disk": "a", "page": 7}\n{"disk": "b", "page": 7}\n', {}, "--column disk,page"),
        ("disk,lba\n0,7\n,7\n", {"column": "disk,lba"}, "line 3 has no id"),
        (LOG("v h", GET_A, 5) * 2 + LOG("v h, i", GET_A, 5), {"column": 1}, "line 3 has another number of words"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_files_of_the_same_kinds_are_refused(tmp_path, content, options, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, "trace", content, **options)


def test_parts_that_are_read_apart_get_a_note():
    pytest.importorskip("pyarrow")
    first, _ = load_traces([MISLEADING / "whole.parquet"])
    assert "give --join" in str(first)


def test_negative_ids_give_one_sample_in_every_format(tmp_path):
    pytest.importorskip("pyarrow")
    assert len({len(read_trace(MISLEADING / f"negative.{suffix}", sample=0.5)) for suffix in ("txt", "parquet")}) == 1
    ids = [*range(-30, 30), -(2**63), -(10**12)]
    forms = {
        "a.csv": "v,key\n" + "".join(f"-1,{each}\n" for each in ids),
        "a.json": json.dumps([{"v": -1, "key": each} for each in ids]),
        "a.parquet": parquet({"v": [-1] * len(ids), "key": ids}),
    }
    for column in ("key", "v,key"):
        kept = [load(tmp_path, *form, column=column, sample=0.5, context="key").context for form in forms.items()]
        assert kept[0] == kept[1] == kept[2]
        assert 15 < len(kept[0]["key"]) < 45


@settings(max_examples=25)
@given(
    st.lists(st.lists(st.integers(2, 999), min_size=2, max_size=5), min_size=1, max_size=12),
    st.sampled_from(["a.txt", "a.csv", "a.jsonl", "a.npy"]),
    st.integers(0, 1),
    st.integers(1, 30),
)
def test_parts_are_read_as_their_concatenation(tmp_path_factory, parts, name, offset, limit):
    folder = tmp_path_factory.mktemp("parts")
    for number, ids in enumerate(parts):
        (folder / f"{number}-{name}").write_bytes(written(name, ids))
    whole = [each for ids in parts for each in ids]
    assert read_trace(folder, join=True, offset=offset, limit=limit).tolist() == labels_of(whole[offset:][:limit])


def test_parts_are_read_alike_and_in_order(tmp_path):
    (tmp_path / "part-1").write_text("7f\n")
    (tmp_path / "part-10").write_text("40\n")
    (tmp_path / "part-2").write_text("80\n")
    assert load_trace(tmp_path, join=True, block_size=64).requests.tolist() == [0, 1, 0]
    (as_given,) = load_traces(sorted(tmp_path.iterdir()), join=True, block_size=64)
    assert as_given.requests.tolist() == [0, 0, 1]
    assert "not that of their numbers" in str(as_given)
    assert "--join" in str(next(load_traces([tmp_path])))
    (joined,) = gather_sources("1@1", None, [str(tmp_path)], None, None, {"join": True}, count=1, seed=0)
    assert (joined.instance.name, len(joined.instance)) == (tmp_path.name, 3)
    (tmp_path / "part-3").write_text("[7]")
    with pytest.raises(InputError, match=r"part-3.*its format is json"):
        read_trace(tmp_path, join=True)


def partitioned(folder, suffix, key):
    """Blocks 7, 8, 7 in each of two folders."""
    for value in (0, 1):
        columns = {"time": [value, value + 2, value + 4], "lba": [7, 8, 7]}
        rows = list(zip(*columns.values(), strict=True))
        if suffix == "parquet":
            content = parquet(columns)
        elif suffix == "csv":
            content = ("time,lba\n" + "".join(f"{time},{lba}\n" for time, lba in rows)).encode()
        else:
            content = "".join(json.dumps({"time": time, "lba": lba}) + "\n" for time, lba in rows).encode()
        (folder / f"{key}={value}").mkdir()
        (folder / f"{key}={value}" / f"part-0.{suffix}").write_bytes(content)


@pytest.mark.parametrize("suffix", ["parquet", "csv", "jsonl"])
def test_a_folder_names_a_column(tmp_path, suffix):
    partitioned(tmp_path, suffix, "volume")
    with pytest.raises(InputError, match="--column volume,lba or --column lba"):
        load_trace(tmp_path, join=True)
    apart = load_trace(tmp_path, "volume,lba", join=True, context="disk=Volume,time")
    assert apart.requests.tolist() == [0, 1, 0, 2, 3, 2]
    assert apart.context == {"disk": [0, 0, 0, 1, 1, 1], "time": [0, 2, 4, 1, 3, 5]}
    assert "not in order of time" in str(apart)
    assert load_trace(tmp_path, "lba", join=True).requests.tolist() == [0, 1, 0, 0, 1, 0]
    assert load_trace(tmp_path / "volume=1", join=True).notes == ()


def test_any_other_partition_gets_a_note_and_a_files_own_column_comes_first(tmp_path):
    partitioned(tmp_path, "csv", "time")
    trace = load_trace(tmp_path, join=True, context="time")
    assert (trace.requests.max(), trace.context["time"].tolist()) == (1, [0, 2, 4, 1, 3, 5])
    assert "Equal ids in these folders are one point" in str(trace)
