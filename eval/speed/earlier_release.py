"""This code beside a checkout of an earlier release. Each runs in a process of its own, and they take turns."""

import contextlib
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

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
    start = time.perf_counter()
    globals()[name.strip()]()
    print(time.perf_counter() - start, flush=True)
"""


def measure_against(checkout: Path, repeats: int) -> Iterator[Ratio]:
    if not (checkout / "wk_env" / "__init__.py").is_file():
        raise InputError(f"--against needs a checkout of wk-env, which {checkout} is not.")
    with _worker(Path(wk_env.__file__).parents[1]) as ours, _worker(checkout) as earlier:
        for name, measure in _MEASURES.items():
            turns = [(ours(name), earlier(name)) for _ in range(repeats + 1)][1:]
            now, then = (1000 * statistics.median(each) for each in zip(*turns, strict=True))
            yield Ratio(f"{measure} / the earlier release", now, then, "ms", 1.1)


@contextlib.contextmanager
def _worker(checkout: Path) -> Iterator[Callable[[str], float]]:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    command = [sys.executable, "-P", "-c", _WORKER]
    with subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def seconds_of(name: str) -> float:
            assert process.stdin
            assert process.stdout
            print(name, file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise InputError(f"The code in {checkout} failed, with the message above.")
            return float(answer)

        yield seconds_of
