"""Random requests, written in every form and read back, whole and damaged."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import trace_files as files
from tests.trace_files import labels_of, load, written
from wk_env import InputError
from wk_env.traces import compression, interning, source
from wk_env.traces.ids import LONG_TEXT, Ids
from wk_env.traces.interning import Interner

POOLS = st.lists(st.integers(0, 99) | st.integers(0, 2**64 - 1), min_size=1, max_size=8)
REQUESTS = POOLS.flatmap(lambda pool: st.lists(st.sampled_from(pool), min_size=4, max_size=40))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("traces")


def read(folder, name, suffix, content, **options):
    return load(folder, name + suffix, content, **files.NEEDED_OPTIONS.get(name, {}), **options).requests.tolist()


@pytest.mark.parametrize("name", files.WRITERS)
@settings(max_examples=20)
@given(REQUESTS, st.sampled_from(list(files.COMPRESSORS)), st.integers(16, 300), st.data())
def test_every_form_reads_back(folder, name, ids, suffix, chunk, data):
    if name in files.BINARIES:
        content = written(name, ids)
    else:
        forms = files.RESAVED_TABLE if name in files.TABLES else files.RESAVED_TEXT
        content = forms[data.draw(st.sampled_from(list(forms)))](files.WRITERS[name](ids))
    content = files.COMPRESSORS[suffix](content)
    offset, limit = data.draw(st.integers(0, len(ids) - 1)), data.draw(st.integers(1, 50))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compression, "CHUNK", chunk)
        patch.setattr(source, "_SAMPLE_BYTES", 600)
        assert read(folder, name, suffix, content) == labels_of(ids)
        assert read(folder, name, suffix, content, offset=offset, limit=limit) == labels_of(ids[offset:][:limit])


@settings(max_examples=150)
@given(REQUESTS, st.sampled_from(list(files.WRITERS)), st.sampled_from(list(files.CHECKED_COMPRESSORS)), st.data())
def test_damage_to_a_compressed_file_is_harmless_or_an_error(folder, ids, name, suffix, data):
    whole, compress = written(name, ids), files.CHECKED_COMPRESSORS[suffix]
    first, second = compress(whole[: len(whole) // 2]), compress(whole[len(whole) // 2 :])
    content = bytearray(first + second)
    # Without its first bytes it is no compressed file, and one cut between its parts is a whole one.
    at = data.draw(st.integers(10, len(content) - 1).filter(lambda at: at != len(first)))
    if data.draw(st.booleans()):
        del content[at:]
    else:
        content[at] ^= data.draw(st.integers(1, 255))
    try:
        assert read(folder, name, suffix, bytes(content)) == labels_of(ids)
    except InputError as error:
        assert "near byte" in str(error)


@settings(max_examples=150)
@given(REQUESTS, st.sampled_from(list(files.WRITERS)), st.data())
def test_a_cut_file_gives_an_error_or_its_first_requests(folder, ids, name, data):
    whole = written(name, ids)
    cut = data.draw(st.integers(len(whole) // 2, len(whole) - 1))
    try:
        found = read(folder, name, "", whole[:cut])
    except InputError as error:
        assert name in str(error)
        return
    if name.endswith((".npy", ".parquet", ".json")):  # These say where they end.
        assert found == labels_of(ids)
    else:
        intact = len(found) - name.endswith((".txt", ".trc"))  # The last id of a text may have lost digits.
        assert found[:intact] == labels_of(ids)[:intact]


@settings(max_examples=150)
@given(REQUESTS, st.sampled_from(list(files.WRITERS)), st.data())
def test_a_changed_byte_never_crashes_the_reader(folder, ids, name, data):
    content = bytearray(written(name, ids))
    content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.sampled_from(b'\0\n"#,[{ 9e\xff'))
    try:
        found = read(folder, name, "", bytes(content))
    except InputError as error:
        assert name in str(error)
    else:
        assert found == labels_of(found)


NEAR_NUMBERS = st.sampled_from([b"0", b"00", b"7", b"07", b"7\0", b"\x007", b"\7"]) | st.builds(
    lambda base, step: b"%d" % (base + step),
    st.sampled_from([0, 10**19 - 1, 2**64 - 1, 2**64 + 10**19, 2**65]),
    st.integers(0, 2),
)


@given(st.lists(st.lists(NEAR_NUMBERS | st.binary(min_size=1, max_size=12), max_size=30), max_size=6), st.booleans())
def test_labels_match_a_dict(batches, hashes_collide):
    interner, found = Interner(), []
    for batch in batches:
        ids = Ids.of_strings(batch)
        if hashes_collide:
            ids.codes[ids.kinds == LONG_TEXT] = 7
        found += interner.label(ids).tolist()
    assert found == labels_of(each for batch in batches for each in batch)


@given(
    st.sampled_from([0, 10**7, 2**64 - 1001]),
    st.lists(st.lists(st.integers(0, 9) | st.integers(400, 1000), max_size=9), max_size=9),
    st.lists(st.integers(0, 2**64 - 1), max_size=2),
)
def test_close_numbers_keep_their_labels_when_far_ones_follow(base, offsets, far):
    close = [[base + each for each in batch] for batch in offsets]
    interner, batches = Interner(), [*close, far, *close]
    found = [interner.label(Ids.of_integers(np.array(batch, np.uint64))) for batch in batches]
    assert np.concatenate(found).tolist() == labels_of(each for batch in batches for each in batch)


def test_long_texts_may_outgrow_32_bit_offsets(monkeypatch):
    monkeypatch.setattr(interning, "_MOST_IN_INT32", 50)
    interner, batches = Interner(), [[b"a long id, %d" % each for each in range(count)] for count in (2, 9, 30)]
    assert [interner.label(Ids.of_strings(batch)).tolist() for batch in batches] == list(map(labels_of, batches))


@given(st.lists(NEAR_NUMBERS.filter(bytes.isdigit), min_size=1))
def test_lines_of_digits_are_compared_as_text(folder, lines):
    assert load(folder, "a.txt", b"\n".join(lines)).requests.tolist() == labels_of(lines)


@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 5)), min_size=1).filter(lambda rows: rows[0][1]),
    st.integers(1, 70),
)
def test_counts_and_blocks_match_a_plain_loop(folder, rows, size):
    text = "".join(f"{first} {count} 0 0\n" for first, count in rows)
    runs = [(first + step) // size for first, count in rows for step in range(count)]
    assert load(folder, "a.lis", text, block_size=size).requests.tolist() == labels_of(runs)
    repeats = labels_of(first // size for first, count in rows for _ in range(count))
    tables = {
        "a.csv": "key,n\n" + "".join(f"{first:#x},{count}\n" for first, count in rows),
        "a.jsonl": "".join(f'{{"key": {first}, "n": {count}}}\n' for first, count in rows),
        "a.parquet": files.parquet(dict(zip(("key", "n"), np.array(rows).T, strict=True))),
    }
    for name, content in tables.items():
        assert load(folder, name, content, repeat_column="n", block_size=size).requests.tolist() == repeats
