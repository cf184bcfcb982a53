"""What a shortlist gains in time, and what it loses in cost."""

import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

import baselines
from eval.speed.environments import stepper
from eval.speed.timing import Ratio, median_seconds
from wk_env import Instance, Policy, rollout
from wk_env.envs.registration import DEFAULT_ID
from wk_env.traces import load_traces
from wk_env.workloads import Zipf

_SHORTLIST = 16
_LARGE = "5000@10,5000@1"
_SMALL = "16@10,16@1"
_STEPS = 200_000  # Long enough to fill the large fleet, and to spread the time of a reset.


def measure_large_fleets(trace: np.ndarray, repeats: int) -> Iterator[Ratio]:
    workload = Zipf(length=_STEPS, points=300_000, exponent=0.6)
    instances = [workload.instance(fleet) for fleet in (_LARGE, _SMALL)]
    make_env = partial(gym.make, DEFAULT_ID, augmentation=1, reward="cost", shortlist=_SHORTLIST)
    steppers = [stepper(make_env(instance=each), _STEPS) for each in instances]
    large, small = (1e6 * each / _STEPS for each in median_seconds(repeats, *steppers))
    yield Ratio(f"A step with shortlist={_SHORTLIST}: 10,000 servers / 32", large, small, "µs", 2)

    for name in ("pretrained-v1", "pretrained"):
        replays = [partial(rollout, baselines.make(name, shortlist=_SHORTLIST), each) for each in instances]
        seconds = median_seconds(repeats, *replays)
        large, small = (1e6 * each / sum(replay().moves) for each, replay in zip(seconds, replays, strict=True))
        yield Ratio(f"A decision of {name} with that shortlist: 10,000 servers / 32", large, small, "µs", 2)

    latest = partial(rollout, baselines.make("pretrained"), Instance(trace, "1000@1"))
    first = partial(rollout, baselines.make("pretrained-v1"), Instance(trace, "8@10,8@1"))
    large, small = (1000 * each for each in median_seconds(repeats, latest, first))
    yield Ratio("Replay of pretrained with 1000@1 / pretrained-v1 with 8@10,8@1", large, small, "ms", 2)


def measure_shortlist_cost(traces: Path) -> Iterator[Ratio]:
    """Geometric means over the traces. These are exact costs, so once is enough."""
    loaded = [trace.requests for trace in load_traces([traces])]

    def mean_cost(policy: Policy, fleet: str) -> float:
        return statistics.geometric_mean(rollout(policy, Instance(requests, fleet)).cost for requests in loaded)

    for fleet in ("1000@1", "256@5,256@1"):
        short = mean_cost(baselines.make("pretrained-v1", shortlist=_SHORTLIST), fleet)
        full = mean_cost(baselines.make("pretrained-v1"), fleet)
        yield Ratio(f"Cost of pretrained-v1 with {fleet}: shortlist={_SHORTLIST} / all servers", short, full, "", 1.01)
