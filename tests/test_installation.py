import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import baselines
import wk_env
from eval.compiling import default_names
from wk_env.envs.registration import ADVERSARY_ID, PRESETS

LRU = "import baselines, wk_env; print(wk_env.rollout(baselines.make('lru'), wk_env.Instance('abcabc', '2@1')).cost)"
FIRST_USE = """
import gymnasium as gym, baselines, wk_env
for name in [name for name in gym.registry if name.startswith("WeightedKServer")]:
    env = gym.make(name)
    env.reset(seed=0)
    env.step(0)
wk_env.rollout(baselines.make("pretrained"), wk_env.make_workload("zipf").instance())
"""


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (("-m", "eval", "--help"), {"torch", "cvxpy", "numba"}),
        (("-m", "train", "--help"), {"torch", "cvxpy", "numba"}),
        (("-c", "from wk_env import *"), {"torch", "cvxpy", "matplotlib"}),
        (("-c", FIRST_USE), {"torch", "cvxpy", "matplotlib"}),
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
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert subprogram("python", "-c", LRU, env=variables).stdout == "6.0\n"
    refusal = subprogram("wk-eval", "compile", env=variables)
    assert (refusal.returncode, "Cannot write to" in refusal.stderr) == (2, True)


def test_code_that_was_compiled_ahead_serves_another_cache(subprogram, tmp_path):
    ahead = subprogram("wk-eval", "compile", "lru", "--jobs", 1, "--copy-to", tmp_path / "other" / "compiled")
    assert ahead.returncode == 0, ahead.stderr
    copied = set(tmp_path.rglob("*.nbc"))
    program = "import baselines, wk_env; wk_env.rollout(baselines.make('lru'), wk_env.make_workload('zipf').instance())"
    program += "; import sys; print('numba.np.arraymath' in sys.modules)"  # Only compiling needs that.
    used = subprogram("python", "-c", program, env={"NUMBA_CACHE_DIR": str(tmp_path / "other")})
    assert (used.stdout, used.stderr) == ("False\n", "")
    assert set(tmp_path.rglob("*.nbc")) == copied


def test_compiling_ahead_covers_every_id_and_policy():
    assert set(default_names()) == {*PRESETS, ADVERSARY_ID, *baselines.POLICIES, "quick-v1"}


@pytest.mark.parametrize("package", [wk_env, baselines])
def test_exports_exist(package):
    assert all(getattr(package, name) is not None for name in package.__all__)
    assert not hasattr(package, "no_such_name")
