"""The instances that a run trains on, and those that it is validated on."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import baselines
from train.config import Config
from wk_env import Fleet, InputError, Instance, Policy, make_workload, rollout
from wk_env.traces import load_traces
from wk_programs.provenance import digest

_LONGEST_EPISODE, _LARGEST_POOL = 30_000, 1_500_000
_FILES_TO_HOLD_OUT_WHOLE = 5


class HeldOut(NamedTuple):
    instance: Instance
    first: int  # Requests before this one only warm the policy up.


@dataclass(frozen=True)
class Scenario:
    """The data for one base fleet."""

    pool: list[Instance]
    held_out: list[HeldOut]
    augmentation: str

    @property
    def fleet(self) -> Fleet:
        return self.pool[0].fleet.augment(self.augmentation)

    def validation_cost(self, policy: Policy) -> float:
        return sum(rollout(policy, each, self.augmentation).step_costs[first:].sum() for each, first in self.held_out)


class Validator:
    """Scores a policy by its validation cost over light-lru's, averaged over the fleets. That needs no solver."""

    def __init__(self, scenarios: list[Scenario]) -> None:
        self._scenarios = scenarios
        # One light move on both sides keeps the score defined where light-lru pays nothing.
        self._units = [each.fleet.weights[-1] for each in scenarios]
        self._reference = [each.validation_cost(baselines.make("light-lru")) for each in scenarios]

    def score(self, policy: Policy) -> float:
        parts = zip(self._scenarios, self._reference, self._units, strict=True)
        return statistics.fmean((each.validation_cost(policy) + unit) / (cost + unit) for each, cost, unit in parts)


def load_scenarios(config: Config, announce: Callable[[object], None] = lambda _: None) -> list[Scenario]:
    if config.trace:
        pool, held_out = _split_traces(config, announce)
        scenarios = [
            Scenario(
                [Instance(requests, fleet) for requests in pool],
                [HeldOut(Instance(requests, fleet), first) for requests, first in held_out],
                config.augmentation,
            )
            for fleet in config.fleet
        ]
    else:
        fleets = config.fleet or (None,)
        paired = len(fleets) > 1 and len(config.workload) > 1
        scenarios = [
            _draw(config, fleet, config.workload[index : index + 1] if paired else config.workload, index)
            for index, fleet in enumerate(fleets)
        ]
    for scenario in scenarios:
        scenario.pool[0].fleet.augment(config.augmentation)
    return scenarios


def turns_of(scenarios: list[Scenario]) -> np.ndarray:
    """The share of batches that branching draws from each. Small fleets are cheap, so they get more."""
    turns = np.array([1 / (scenario.fleet.num_servers + 8) for scenario in scenarios])
    return turns / turns.sum()


def checksum_of(scenarios: list[Scenario]) -> str:
    return digest(
        [[i.checksum for i in (*each.pool, *(held.instance for held in each.held_out))] for each in scenarios]
    )


def _draw(config: Config, fleet: str | None, descriptions: tuple[str, ...], scenario: int) -> Scenario:
    workloads = [make_workload(description) for description in descriptions]
    base = fleet or workloads[0].instance().fleet

    def draw(count: int, stream: str) -> list[Instance]:
        seeds = range(scenario * count, (scenario + 1) * count)
        drawn = (workloads[seed % len(workloads)].instance(base, seed, stream=stream) for seed in seeds)
        return list(dict.fromkeys(Instance(_without_repeats(each.requests), base) for each in drawn))

    held_out = draw(max(len(workloads), round(config.pool * config.validation / (1 - config.validation))), "validation")
    pool = draw(max(len(workloads), config.pool), "train")
    return Scenario(pool, [HeldOut(each, 0) for each in held_out], config.augmentation)


def _split_traces(
    config: Config, announce: Callable[[object], None]
) -> tuple[list[np.ndarray], list[tuple[np.ndarray, int]]]:
    """Hold out evenly spaced files if there are enough, and otherwise the end of each. No seed changes the split."""
    traces = []
    reading = {"format": config.format, "header": config.header, "limit": config.limit, "offset": config.offset}
    for trace in load_traces(config.trace, config.column, **reading):
        announce(trace)
        traces.append(_without_repeats(trace.requests))
    if len(traces) >= _FILES_TO_HOLD_OUT_WHOLE:
        count = min(max(1, round(len(traces) * config.validation)), len(traces) - 1)
        chosen = {int((index + 0.5) * len(traces) / count) for index in range(count)}
        training = [trace for index, trace in enumerate(traces) if index not in chosen]
        # One heavy move shifts a file's cost by as much as checkpoints differ. Several starts average that out.
        files = [traces[index][:_LONGEST_EPISODE] for index in sorted(chosen)]
        held_out = [(file[len(file) * start // 16 :], 0) for file in files for start in range(8)]
    else:
        cuts = [max(1, int(len(trace) * (1 - config.validation))) for trace in traces]
        training = [trace[:cut] for trace, cut in zip(traces, cuts, strict=True)]
        held_out = [
            (trace[max(0, cut - _LONGEST_EPISODE) : cut + 2 * _LONGEST_EPISODE], min(cut, _LONGEST_EPISODE))
            for trace, cut in zip(traces, cuts, strict=True)
            if cut < len(trace)
        ]
        if not held_out:
            raise InputError("The traces are too short to split into training and validation data.")
    return _episodes(training), held_out


def _episodes(traces: list[np.ndarray]) -> list[np.ndarray]:
    """Each trace in pieces, and each piece again from later starts, so that a policy meets it with other histories."""
    rng = np.random.default_rng(0)
    pieces = [piece for trace in traces for piece in np.array_split(trace, -(-len(trace) // _LONGEST_EPISODE))]
    later = [piece[rng.integers(len(piece) // 2 + 1) :] for piece in pieces * max(1, 6 // len(pieces))]
    episodes = [*(pieces[index] for index in rng.permutation(len(pieces))), *later]
    return episodes[: int(np.searchsorted(np.cumsum(list(map(len, episodes))), _LARGEST_POOL)) + 1]


def _without_repeats(requests: np.ndarray) -> np.ndarray:
    """An immediate repeat is free, and does not show in later observations."""
    return requests[np.append(True, requests[1:] != requests[:-1])]
