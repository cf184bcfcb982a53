import errno
import importlib
import os
import sys

import numba
import pytest

from wk_env.support import compile_cache

USER = """
from cached_package.constants import STEP
from wk_env.support.compiled import compiled

@compiled
def add(number):
    return number + STEP
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import a compiled function as a new process would. The constant that it uses is in a file without Numba."""
    (tmp_path / "cached_package").mkdir()
    (tmp_path / "cached_package" / "user.py").write_text(USER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compile_cache, "_ROOT", tmp_path)
    monkeypatch.setattr(compile_cache, "_PACKAGES", ("cached_package",))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def forget():
        for cached in (compile_cache.source_digest, compile_cache._read, compile_cache._file_of):
            cached.cache_clear()
        for name in [name for name in sys.modules if name.startswith("cached_package")]:
            del sys.modules[name]

    def run(step):
        (tmp_path / "cached_package" / "constants.py").write_text(f"STEP = {step}")
        forget()
        add = importlib.import_module("cached_package.user").add
        return add(1), "loaded" if add.stats.cache_hits else "compiled"

    yield run
    forget()


def test_an_edit_to_any_imported_file_compiles_afresh(load):
    assert [load(1), load(1), load(2)] == [(2, "compiled"), (2, "loaded"), (3, "compiled")]


def test_the_networks_constants_are_part_of_its_key():
    assert "baselines.learned.weights" in compile_cache._read("baselines.learned.inference")[1]


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[:900] + b"\xff" * 99 + data[999:]],
)
def test_a_damaged_entry_is_replaced(load, tmp_path, damage):
    load(1)
    (entry,) = (tmp_path / "cache").rglob("*.nbc")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [load(1), load(1)] == [(2, "compiled"), (2, "loaded")]


def test_a_full_disk_only_costs_time(load, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    assert [load(1), load(1)] == [(2, "compiled")] * 2
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
