"""This code beside a checkout of an earlier release. Each runs in a process of its own, and they take turns."""

import contextlib
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import wk_env
from eval.speed.timing import Ratio
from wk_env import InputError

_MEASURES = {
    "single": "Default single environment",
    "vector": "256 default environments",
    "replay": "Replay of pretrained-v1 with 16 servers",
}
# It uses only the first release's interface.
_WORKER = """
import sys, time
import gymnasium as gym, numpy as np
import baselines, wk_env

rng = np.random.default_rng(0)
env, envs = gym.make("WeightedKServer-v0", pool_size=4), gym.make_vec("WeightedKServer-v0", 256, pool_size=4)
env.reset(seed=0), envs.reset(seed=0)
actions, batches = rng.integers(16, size=100_000).tolist(), rng.integers(16, size=(2002, 256))
policy = baselines.make("pretrained-v1" if "pretrained-v1" in baselines.POLICIES else "pretrained")
instance = wk_env.make_workload("zipf:length=300000,points=100000,exponent=0.6").instance("8@10,8@1")

def single():
    for action in actions:
        if env.step(action)[2]:
            env.reset()

def vector():
    for batch in batches:
        envs.step(batch)

def replay():
    wk_env.rollout(policy, instance)

for name in sys.stdin:
    start = time.process_time()
    globals()[name.strip()]()
    print(time.process_time() - start, flush=True)
"""


class Installation(NamedTuple):
    code: Path  # the folder that holds the packages
    cache: Path | None = None  # of compiled code, or None for the user's
    python: str = sys.executable

    def variables(self) -> dict[str, str]:
        """The environment of a process that runs this code."""
        variables = os.environ | {"PYTHONPATH": str(self.code.resolve())}
        if self.cache is not None:
            variables["NUMBA_CACHE_DIR"] = str(self.cache)
        return variables


def measure_against(checkout: Path, repeats: int) -> Iterator[Ratio]:
    if not (checkout / "wk_env" / "__init__.py").is_file():
        raise InputError(f"--against needs a checkout of wk-env, which {checkout} is not.")
    ours = Installation(Path(wk_env.__file__).parents[1])
    yield from compare_running(ours, Installation(checkout), repeats, target=1.1)


def compare_running(ours: Installation, earlier: Installation, repeats: int, target: float) -> Iterator[Ratio]:
    """The processor time of steps and replay, after a first turn that is not counted."""
    with _worker(ours) as our_seconds, _worker(earlier) as earlier_seconds:
        for name, measure in _MEASURES.items():
            turns = [(our_seconds(name), earlier_seconds(name)) for _ in range(repeats + 1)][1:]
            now, then = (1000 * statistics.median(each) for each in zip(*turns, strict=True))
            yield Ratio(f"{measure} / the earlier release", now, then, "ms", target)


@contextlib.contextmanager
def _worker(installation: Installation) -> Iterator[Callable[[str], float]]:
    command = [installation.python, "-P", "-c", _WORKER]
    with subprocess.Popen(
        command, env=installation.variables(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def seconds_of(name: str) -> float:
            assert process.stdin
            assert process.stdout
            print(name, file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise InputError(f"The code in {installation.code} failed, with the message above.")
            return float(answer)

        yield seconds_of
