"""Search for the sequences that are worst for a policy when they are repeated for ever.

The ratio of one sequence includes the policy's additive constant, so it can lie above the competitive ratio. What a
policy goes on paying cannot. But a bad sequence is seldom bad twice in a row, since the servers then stand elsewhere.
So stretches are cut out of bad sequences and closed into loops, and the worst loops are improved by local search.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines.attack.beam import Style, beam_search
from baselines.attack.local_search import climb_period
from baselines.attack.lures import longest_phase
from baselines.attack.search import Ranking, Stage, Track, worst_of_each_method
from baselines.attack.target import RANKING_SEEDS, SEARCH_SEEDS, Target
from wk_env import PARKED, Instance, Run, rollout

_LEAST_CUTS = 60
_CUTS_PER_EFFORT = 20
_STEPS_PER_EFFORT = 10
_BEAM_TURNS = 128  # that are tried at each step for each uncovered point
_RUNS_OF_HITS = (4, 0)  # that are tried on each line, in one beam search after another
_PHASES_OF_A_BEAM = 8
_SOURCES_PER_METHOD = 3
_FINALISTS_PER_METHOD = 2


def find_lasting_sequences(target: Target, found: Ranking, effort: float, seed: int, track: Track = iter) -> Ranking:
    """Sequences of the target's length, with their lasting ratios, worst first.

    Args:
        target: the policy and its setting.
        found: bad sequences to start from, as `search_sequences` returns them.
        effort: the search's work is about proportional to it.
        seed: the same seed gives the same result.
        track: wraps the stages of the search, as a progress bar does.
    """
    search = _LoopSearch(target, found, np.random.default_rng([seed, 2]))
    for stage in track(search.stages(effort / target.slowdown)):
        stage()
    return sorted(search.finalists.items(), key=lambda pair: -pair[1])


class _Source(NamedTuple):
    """A sequence that loops are cut from."""

    instance: Instance
    run: Run


class _Loop(NamedTuple):
    ratio: float  # from a short run
    period: np.ndarray
    method: str


class _LoopSearch:
    def __init__(self, target: Target, found: Ranking, rng: np.random.Generator) -> None:
        self._target = target
        self._found = found
        self._rng = rng
        self._loops: dict[Instance, _Loop] = {}
        self.finalists: dict[Instance, float] = {}

    def stages(self, effort: float) -> list[Stage]:
        sources = [instance for instance, _ in worst_of_each_method(self._found, _SOURCES_PER_METHOD)]
        beams = math.ceil(effort / 2) if self._target.allows_beam_search() else 0
        cuts = math.ceil(_LEAST_CUTS + _CUTS_PER_EFFORT * effort)
        stages: list[Stage] = [partial(self._cut_loops, each, math.ceil(cuts / len(sources))) for each in sources]
        stages += [partial(self._run_beam, _RUNS_OF_HITS[index % len(_RUNS_OF_HITS)]) for index in range(beams)]
        stages += [partial(self._run_local_search, math.ceil(_STEPS_PER_EFFORT * effort)), self._rank_finalists]
        return stages

    def _run_beam(self, runs: int) -> None:
        """A short search. Single hits steer a policy that goes by recency, and without them the beam can be wider."""
        target = self._target
        assert target.updates is not None
        aim = self._found[0][1] * 2 ** self._rng.uniform(0, 1.5)
        style = Style(
            width=_BEAM_TURNS // (runs + 1),
            ratio=aim,
            foresight=self._rng.uniform(0.1, 0.6),
            runs=runs,
            longest_run=1,
            request_price=0.05 * target.fleet.weights[-1],
            run_memory=0.0,
            heeds_ages=runs > 0,
        )
        length = min(target.length, _PHASES_OF_A_BEAM * longest_phase(target.fleet) * target.fleet.counts[-1])
        requests, _ = beam_search(target.replicas, target.fleet, target.updates, length, style, self._rng)
        self._cut_loops(target.instance(requests, "beam search"), 2 * _CUTS_PER_EFFORT)

    def _cut_loops(self, instance: Instance, cuts: int) -> None:
        """Cut after two misses, and mostly after two heavy moves, where the policy is likelier to be in one state."""
        target = self._target
        source = _Source(instance, rollout(target.policy, instance, target.augmentation))
        after_misses = np.flatnonzero(source.run.moved) + 1
        after_heavy_moves = np.flatnonzero(source.run.step_costs > target.fleet.weights[-1]) + 1
        for _ in range(cuts):
            times = after_heavy_moves if len(after_heavy_moves) > 2 and self._rng.random() < 0.7 else after_misses
            if len(times) > 1:
                first = int(self._rng.integers(len(times) - 1))
                last = first + int((len(times) - first) ** self._rng.random() ** 1.5)
                self._try(_closed_loop(source, times[first], times[last], target.length), instance.name)

    def _run_local_search(self, steps: int) -> None:
        if steps and self._loops:
            worst = max(self._loops.values(), key=lambda loop: loop.ratio)
            seed = int(self._rng.integers(2**32))
            period = climb_period(self._score, [worst.period], self._target.points, self._target.length, steps, seed)
            self._try(period, "periodic search")

    def _try(self, period: np.ndarray, method: str) -> None:
        renamed = self._target.instance(period)
        if renamed not in self._loops:
            self._loops[renamed] = _Loop(self._score(period), period, method)

    def _score(self, period: np.ndarray) -> float:
        rounds = math.ceil(self._target.length / 2 / len(period))
        return self._target.lasting_ratio(period, rounds, SEARCH_SEEDS[:2])

    def _rank_finalists(self) -> None:
        target = self._target
        rounds = target.rounds_per_block
        loops = sorted(self._loops.values(), key=lambda loop: -loop.ratio)
        filled = [(target.instance(_fill(loop.period, target.length), loop.method), loop.ratio) for loop in loops]
        # A loop that the optimum covers may show that the ratio is unbounded, but only in a long run.
        covered = [(instance, ratio) for instance, ratio in filled if target.optimum_can_cover(instance.requests)]
        finalists = worst_of_each_method(self._found, 1) + worst_of_each_method(filled, _FINALISTS_PER_METHOD)
        for instance, _ in finalists + covered[:1]:
            if instance not in self.finalists:
                self.finalists[instance] = target.lasting_ratio(instance.requests, rounds, RANKING_SEEDS[:2])


def _closed_loop(source: _Source, start: int, stop: int, longest: int) -> np.ndarray:
    """A stretch, played again with the points in each other's roles until they are back in their own, if that fits."""
    stretch = source.instance.requests[start:stop]
    heir = np.empty(source.instance.num_points, np.int32)
    heir[_points_by_role(source, start)] = _points_by_role(source, stop)
    laps = [stretch]
    while not np.array_equal(heir[laps[-1]], stretch):
        laps.append(heir[laps[-1]])
        if len(laps) * len(stretch) > longest:
            return stretch
    return np.concatenate(laps)


def _points_by_role(source: _Source, time: int) -> np.ndarray:
    """The points before a request, in order of the class that covers them and then of their last request."""
    requests = source.instance.requests[:time]
    fleet = source.run.fleet
    # Where an index repeats, NumPy keeps the last value.
    last_request = np.full(source.instance.num_points, -1)
    last_request[requests] = np.arange(time)
    positions = np.full(fleet.num_servers, PARKED)
    positions[source.run.servers[:time]] = requests
    is_placed = positions != PARKED
    covering_class = np.full(source.instance.num_points, fleet.num_classes)
    covering_class[positions[is_placed]] = fleet.server_classes[is_placed]
    return np.lexsort((last_request, covering_class))


def _fill(period: np.ndarray, length: int) -> np.ndarray:
    """Whole periods, and then the last request again and again, which is free for both sides."""
    repeats, rest = divmod(length, len(period))
    return np.pad(np.tile(period, repeats), (0, rest), "edge")
