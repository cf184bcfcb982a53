import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import baselines
import wk_env

LRU = "import baselines, wk_env; print(wk_env.rollout(baselines.make('lru'), wk_env.Instance('abcabc', '2@1')).cost)"


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (("-m", "eval", "--help"), {"torch", "cvxpy", "numba"}),
        (("-m", "train", "--help"), {"torch", "cvxpy", "numba"}),
        (("-c", "from wk_env import *"), {"torch", "cvxpy", "matplotlib"}),
        (("-c", "import baselines; baselines.make('pretrained')"), {"torch", "cvxpy", "matplotlib"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(arguments, unwanted):
    log = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.stderr.splitlines()}
    assert "wk_env" in loaded
    assert not loaded & unwanted


def test_four_workers_on_an_empty_compile_cache(subprogram, tmp_path):
    def run(_):
        return subprogram("python", "-c", LRU, env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")}).stdout

    with ThreadPoolExecutor(4) as pool:
        assert [*pool.map(run, range(4)), run(None)] == ["6.0\n"] * 5
    assert any((tmp_path / "cache").rglob("*.nbc"))


def test_no_writable_cache(subprogram, tmp_path):
    (tmp_path / "file").touch()  # Not even root can make a folder below a file.
    assert subprogram("python", "-c", LRU, env={"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}).stdout == "6.0\n"


@pytest.mark.parametrize("package", [wk_env, baselines])
def test_exports_exist(package):
    assert all(getattr(package, name) is not None for name in package.__all__)
    assert not hasattr(package, "no_such_name")
