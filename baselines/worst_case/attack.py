"""Search for the request sequences on which a policy's ratio to the exact optimum is largest.

The search runs the always-uncovered adversaries, evolves lures for them, runs beam searches in several styles, and ends
with local search on periodic sequences and on the worst sequence so far. Whatever proposes a sequence, its ratio comes
from an ordinary `rollout`.
"""

import math
import statistics
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from baselines.offline.exact import exact_optimum
from baselines.worst_case.beam import Style, beam_search
from baselines.worst_case.local_search import climb, climb_periodic, random_period
from baselines.worst_case.lures import evolve_lures, longest_phase
from baselines.worst_case.replicas import SteppedReplicas, replicas_of
from baselines.worst_case.running_optimum import optimum_of, prefix_optima, updates_for
from baselines.worst_case.uncovered import Play, classic_adversaries, play_against, point_counts
from wk_env import Fleet, Instance, Policy, rollout
from wk_env.problem.fleet import Augmentation
from wk_env.problem.policy import is_deterministic
from wk_env.support.errors import check_integer, check_number

Stage = Callable[[], None]

# A search favours sequences that are unlucky for its own seeds, so a randomised policy is ranked on others.
_SEARCH_SEEDS, _RANKING_SEEDS = range(4), range(4, 20)
UNUSED_SEEDS = range(20, 120)

# Slower evaluations get less of the effort, by rules that do not depend on the clock.
_STEPPING_SLOWDOWN, _SOLVER_SLOWDOWN, _TABLE_ENTRIES_PER_SLOWDOWN = 30, 30, 1000
_STEPS_PER_EFFORT, _LURES_PER_EFFORT, _MAX_EFFORT, _MAX_WIDTH = 30, 48, 1e6, 256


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
        effort: the search's work is about proportional to it. At 0 only the simplest adversaries run.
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
    effort = check_number("The effort", effort, 0, _MAX_EFFORT)
    if steps is None:  # Local search is all that works in the slowest settings, so it is slowed down less.
        steps = math.ceil(_STEPS_PER_EFFORT * effort / min(search.slowdown, 5))
    for stage in track(search.stages(effort / search.slowdown, check_integer("The number of steps", steps, 0))):
        stage()
    return search.ranking()


def adaptive_ratio(policy: Policy, base_fleet: Fleet, augmentation: Augmentation, points: int, length: int) -> float:
    """The ratio of a randomised policy against an adversary that sees its servers, and requests an uncovered point.

    Each seed then gives its own sequence. This is the total cost over the total optimum for `UNUSED_SEEDS`, against
    the way of breaking ties that did best on other seeds.
    """
    fleet, points = base_fleet.augment(augmentation), min(points, length)
    replicas = replicas_of(policy, base_fleet, augmentation, points, length)

    def ratios(adversaries: np.ndarray, seeds: range) -> np.ndarray:
        costs, optima = np.zeros((2, len(adversaries)))
        for seed in seeds:
            for index, play in enumerate(play_against(replicas, fleet, adversaries, length, seed)):
                instance = Instance(play.requests, base_fleet)
                costs[index] += rollout(policy, instance, augmentation, seed).cost
                optima[index] += exact_cost(instance, points)
        return costs / optima

    classics = classic_adversaries(base_fleet, fleet, points)
    return float(ratios(classics[[ratios(classics, _SEARCH_SEEDS).argmax()]], UNUSED_SEEDS)[0])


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
        self._classics = classic_adversaries(base_fleet, self._fleet, self._points)
        self._found: dict[Instance, float] = {}

    @property
    def slowdown(self) -> float:
        """Roughly how much longer a sequence takes than with a compiled policy and a tiny table."""
        of_policy = _STEPPING_SLOWDOWN if isinstance(self._replicas, SteppedReplicas) else 1
        of_optimum = (
            _SOLVER_SLOWDOWN if self._updates is None else self._updates.moved[0].size / _TABLE_ENTRIES_PER_SLOWDOWN
        )
        return max(of_policy, of_optimum)

    def stages(self, effort: float, steps: int) -> list[Stage]:
        """More effort goes half into longer searches, and half into more of them, since each can get stuck."""
        stages: list[Stage] = [self._run_uncovered, self._run_fixed]
        depth = math.sqrt(effort)
        if effort > 0:
            runs = math.ceil(depth / 4)
            stages += [partial(self._run_lures, math.ceil(_LURES_PER_EFFORT * effort / runs))] * runs
        can_branch = not isinstance(self._replicas, SteppedReplicas) or self._replicas.can_branch()
        if effort > 0 and self._updates is not None and can_branch:
            width = min(math.ceil(4 * depth), _MAX_WIDTH)
            stages += [partial(self._run_beam, index, width) for index in range(math.ceil(6 * effort / width))]
        if steps:
            climbs = math.ceil(math.sqrt(steps) / 20)
            stages += [partial(self._run_periodic, steps * 2 // 3 // climbs)] * climbs
            stages.append(partial(self._run_local_search, steps - steps * 2 // 3))
        return stages

    def ranking(self) -> list[tuple[Instance, float]]:
        return sorted(self._found.items(), key=lambda pair: -pair[1])

    def _run_uncovered(self) -> None:
        for play in self._play(self._classics):
            self._keep(play.requests, "always uncovered")

    def _run_lures(self, trials: int) -> None:
        def optimum(requests: np.ndarray) -> float:
            return exact_cost(Instance(requests, self._base_fleet), self._points)

        for trial in evolve_lures(self._play, optimum, self._classics, self._fleet, trials, self._rng)[:3]:
            self._keep_with_best_ending(trial.play.requests, "uncovered with lures")

    def _play(self, adversaries: np.ndarray) -> list[Play]:
        return play_against(self._replicas, self._fleet, adversaries, self._length, _SEARCH_SEEDS[0])

    def _run_fixed(self) -> None:
        for count in point_counts(self._base_fleet, self._fleet, self._points):
            self._keep(np.arange(self._length) % count, "cycle")
        self._keep(self._rng.integers(self._points, size=self._length), "random")

    def _run_beam(self, index: int, width: int) -> None:
        assert self._updates is not None
        style = self._style(index, width)
        for requests in beam_search(self._replicas, self._fleet, self._updates, self._length, style, self._rng):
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
            longest_run=(2, 40, 8, 300)[index % 4],
            request_price=price * 10 ** rng.uniform(-1.5, 0),
            run_memory=rng.choice([0, 0.5]) if index else 0.0,
        )

    def _run_periodic(self, steps: int) -> None:
        sizes = (self._length ** self._rng.uniform(0.2, 0.8, 1 + steps // 8)).astype(int) + 1
        periods = [self._stretch_of_a_bad_sequence(size) for size in sizes]
        periods += [random_period(self._points, longest_phase(self._fleet), self._rng) for _ in range(steps // 4)]
        found = climb_periodic(self._score, periods, self._points, self._length, steps * 5 // 8, self._new_seed())
        self._keep_with_best_ending(found, "periodic search")

    def _stretch_of_a_bad_sequence(self, size: int) -> np.ndarray:
        ranking = self.ranking()
        instance, _ = ranking[int(len(ranking) * self._rng.random() ** 4)]
        return np.roll(instance.requests, -self._rng.integers(self._length))[:size]

    def _run_local_search(self, steps: int) -> None:
        worst = self.ranking()[0][0].requests
        self._keep_with_best_ending(
            climb(self._score, [worst], self._points, steps, self._new_seed())[0], "local search"
        )

    def _score(self, requests: np.ndarray) -> float:
        return self._ratio(Instance(requests, self._base_fleet), _SEARCH_SEEDS)

    def _keep_with_best_ending(self, requests: np.ndarray, method: str) -> None:
        """It pays to stop just before the optimum rises, and to fill the rest by repeating the last request."""
        if self._updates is not None and is_deterministic(self._policy):
            instance = Instance(requests, self._base_fleet)
            costs = rollout(self._policy, instance, self._augmentation).step_costs.cumsum()
            ratios = costs / prefix_optima(self._updates, instance.requests)
            dropped = int(ratios[: self._length // 2 - 1 : -1].argmax())
            requests = np.pad(requests[: self._length - dropped], (0, dropped), "edge")
        self._keep(requests, method)

    def _keep(self, requests: np.ndarray, method: str) -> None:
        instance = Instance(requests, self._base_fleet, name=method)
        if instance not in self._found:
            self._found[instance] = self._ratio(instance, _RANKING_SEEDS)

    def _ratio(self, instance: Instance, seeds: range) -> float:
        return mean_cost(self._policy, instance, self._augmentation, seeds) / exact_cost(instance, self._points)

    def _new_seed(self) -> int:
        return int(self._rng.integers(2**32))
