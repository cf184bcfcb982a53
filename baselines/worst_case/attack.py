"""Search for the request sequences on which a policy's ratio to the exact optimum is largest.

The search runs the always-uncovered adversaries, then beam searches in several styles, then local search on periodic
sequences and on the worst sequence so far. Whatever proposes a sequence, its ratio comes from an ordinary `rollout`.
"""

import math
import statistics
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from baselines.offline.exact import exact_optimum
from baselines.worst_case.beam import Style, beam_search
from baselines.worst_case.local_search import climb, climb_periodic
from baselines.worst_case.replicas import SteppedReplicas, replicas_of
from baselines.worst_case.running_optimum import optimum_of, updates_for
from baselines.worst_case.uncovered import all_adversaries, always_uncovered, point_counts
from wk_env import Fleet, Instance, Policy, rollout
from wk_env.problem.fleet import Augmentation
from wk_env.support.errors import check_integer, check_number

Stage = Callable[[], None]

# A search favours sequences that are unlucky for its own seeds, so a randomised policy is ranked on others.
_SEARCH_SEEDS, _RANKING_SEEDS = range(4), range(4, 20)
UNUSED_SEEDS = range(20, 120)

# Slower evaluations get less of the effort, by rules that do not depend on the clock.
_STEPPING_SLOWDOWN, _SOLVER_SLOWDOWN, _TABLE_ENTRIES_PER_SLOWDOWN = 30, 30, 1000
_STEPS_PER_EFFORT, _MAX_EFFORT, _MAX_WIDTH = 60, 1e6, 256


def find_worst_sequences(
    policy: Policy,
    base_fleet: Fleet | str,
    augmentation: Augmentation,
    points: int,
    length: int,
    effort: float = 1,
    seed: int = 0,
    *,
    steps: int | None = None,
    track: Callable[[list[Stage]], Iterable[Stage]] = iter,
) -> list[tuple[Instance, float]]:
    """Different sequences of `length` requests on at most `points` points, with their ratios, worst first.

    A ratio is the policy's cost from parked servers, over the base fleet's exact optimum. For a randomised policy the
    cost is a mean over seeds on the fixed sequence, so it is an estimate for an oblivious adversary. Each instance is
    named after the method that found it.

    Args:
        effort: the search's work is about proportional to it. At 0, only always-uncovered adversaries and cycles run.
        steps: how many changed sequences local search tries. By default that follows from `effort`.
        track: wraps the stages of the search, as a progress bar does.
    """
    search = _Search(
        policy,
        Fleet.parse(base_fleet),
        augmentation,
        check_integer("The number of points", points, 2),
        check_integer("The length", length, 2),
        check_integer("The seed", seed, 0),
    )
    effort = check_number("The effort", effort, 0, _MAX_EFFORT) / search.slowdown
    steps = math.ceil(_STEPS_PER_EFFORT * effort) if steps is None else check_integer("The number of steps", steps, 0)
    for stage in track(search.stages(effort, steps)):
        stage()
    return search.ranking()


def is_deterministic(policy: Policy) -> bool:
    return bool(getattr(policy, "deterministic", False))


def mean_cost(policy: Policy, instance: Instance, augmentation: Augmentation, seeds: range) -> float:
    seeds = seeds[:1] if is_deterministic(policy) else seeds
    return statistics.fmean(rollout(policy, instance, augmentation, seed).cost for seed in seeds)


def exact_cost(instance: Instance, points: int) -> float:
    """The optimum of an instance with parked servers and at most `points` points."""
    updates = updates_for(instance.fleet, points)
    return exact_optimum(instance).cost if updates is None else optimum_of(updates, instance.requests)


class _Search:
    def __init__(
        self, policy: Policy, base_fleet: Fleet, augmentation: Augmentation, points: int, length: int, seed: int
    ) -> None:
        self._policy, self._base_fleet, self._augmentation = policy, base_fleet, augmentation
        self._fleet, self._points, self._length = base_fleet.augment(augmentation), min(points, length), length
        self._rng = np.random.default_rng(seed)
        self._replicas = replicas_of(policy, base_fleet, augmentation, self._points, length)
        self._updates = updates_for(base_fleet, self._points)
        self._found: dict[Instance, float] = {}

    @property
    def slowdown(self) -> float:
        """Roughly how much longer a sequence takes than with a compiled, deterministic policy and a tiny table."""
        of_policy = _STEPPING_SLOWDOWN if isinstance(self._replicas, SteppedReplicas) else 1
        of_optimum = (
            _SOLVER_SLOWDOWN if self._updates is None else self._updates.moved[0].size / _TABLE_ENTRIES_PER_SLOWDOWN
        )
        return max(of_policy, of_optimum)

    def stages(self, effort: float, steps: int) -> list[Stage]:
        stages: list[Stage] = [self._run_uncovered, self._run_cycles]
        can_branch = not isinstance(self._replicas, SteppedReplicas) or self._replicas.can_branch()
        if self._updates is not None and can_branch and effort > 0:
            width = min(math.ceil(4 * math.sqrt(effort)), _MAX_WIDTH)
            stages += [partial(self._run_beam, index, width) for index in range(math.ceil(8 * effort / width))]
        if steps:
            climbs = math.ceil(math.sqrt(steps) / 10)
            stages += [partial(self._run_periodic, steps // 2 // climbs)] * climbs
            stages.append(partial(self._run_local_search, steps - steps // 2))
        return stages

    def ranking(self) -> list[tuple[Instance, float]]:
        return sorted(self._found.items(), key=lambda pair: -pair[1])

    def _run_uncovered(self) -> None:
        adversaries = all_adversaries(self._base_fleet, self._fleet, self._points)
        sequences = always_uncovered(self._replicas, adversaries, self._length, _SEARCH_SEEDS[0])
        for requests in sequences:
            self._keep(requests, "always uncovered")

    def _run_cycles(self) -> None:
        for count in point_counts(self._base_fleet, self._fleet, self._points):
            self._keep(np.arange(self._length) % count, "cycle")

    def _run_beam(self, index: int, width: int) -> None:
        assert self._updates is not None
        style = self._style(index, width)
        for requests in beam_search(self._replicas, self._updates, self._length, style, self._rng, _SEARCH_SEEDS[0]):
            self._keep(requests, "beam search")

    def _style(self, index: int, width: int) -> Style:
        rng, ratio = self._rng, max(self._found.values())
        # Every request that is spent on a hit leaves fewer misses to make up for the optimum's first placements.
        price = ratio * self._base_fleet.server_weights.sum() / self._length
        return Style(
            width=width,
            ratio=ratio * 2 ** rng.uniform(0, 1),
            foresight=rng.uniform(0.5, 1),
            runs=3,
            longest_run=(2, 40, 8)[index % 3],
            request_price=price * 10 ** rng.uniform(-1, 0),
            run_memory=rng.choice([0, 0.5]) if index else 0.0,
        )

    def _run_periodic(self, steps: int) -> None:
        worst = self.ranking()[0][0].requests
        sizes = (self._length ** self._rng.uniform(0.2, 0.8, 2 + steps // 4)).astype(int) + 1
        periods = [np.roll(worst, -self._rng.integers(self._length))[:size] for size in sizes]
        found = climb_periodic(self._score, periods, self._points, self._length, steps - steps // 4, self._new_seed())
        self._keep(found, "periodic search")

    def _run_local_search(self, steps: int) -> None:
        worst = self.ranking()[0][0].requests
        self._keep(climb(self._score, [worst], self._points, steps, self._new_seed())[0], "local search")

    def _score(self, requests: np.ndarray) -> float:
        return self._ratio(Instance(requests, self._base_fleet), _SEARCH_SEEDS)

    def _keep(self, requests: np.ndarray, method: str) -> None:
        instance = Instance(requests, self._base_fleet, name=method)
        if instance not in self._found:
            self._found[instance] = self._ratio(instance, _RANKING_SEEDS)

    def _ratio(self, instance: Instance, seeds: range) -> float:
        return mean_cost(self._policy, instance, self._augmentation, seeds) / exact_cost(instance, self._points)

    def _new_seed(self) -> int:
        return int(self._rng.integers(2**32))
