"""Search for the request sequences on which a policy's ratio to the exact optimum is largest.

The search runs the always-uncovered adversaries, evolves lures for them, runs beam searches in several styles, and ends
with local search on periodic sequences and on the worst sequence so far. Whatever proposes a sequence, its ratio comes
from an ordinary `rollout`. These ratios include one-off costs: lasting.py goes on from here to ratios that last.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from baselines.attack.beam import Style, beam_search
from baselines.attack.local_search import climb, climb_periodic, random_period
from baselines.attack.lures import evolve_lures, longest_phase
from baselines.attack.running_optimum import prefix_optima
from baselines.attack.target import RANKING_SEEDS, SEARCH_SEEDS, UNUSED_SEEDS, Target
from baselines.attack.uncovered import Play, classic_adversaries, play_against, point_counts
from wk_env import Fleet, Instance, Policy, rollout
from wk_env.problem.checker import competitive_ratio
from wk_env.problem.fleet import Augmentation
from wk_env.problem.policy import is_deterministic
from wk_env.support.errors import check_integer, check_number

Stage = Callable[[], None]
Track = Callable[[list[Stage]], Iterable[Stage]]
Ranking = list[tuple[Instance, float]]
"""Different sequences with their ratios, worst first. Each is named after the method that found it."""

_STEPS_PER_EFFORT = 30
_LURES_PER_EFFORT = 48
_MAX_EFFORT = 1e6
_MAX_WIDTH = 256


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
) -> Ranking:
    """`search_sequences`, for sequences of `length` requests on at most `points` points."""
    return search_sequences(Target(policy, base_fleet, augmentation, points, length), effort, seed, steps)


def search_sequences(
    target: Target, effort: float, seed: int, steps: int | None = None, track: Track = iter
) -> Ranking:
    """Bad sequences for the target, worst first.

    A ratio is the policy's cost from parked servers, over the base fleet's exact optimum. For a randomised policy the
    cost is a mean over seeds on the fixed sequence, so it is an estimate for an oblivious adversary.

    Args:
        target: the policy and its setting.
        effort: the search's work is about proportional to it. At 0 only the simplest adversaries run.
        seed: the same seed gives the same result.
        steps: how many changed sequences local search tries. By default that follows from `effort`.
        track: wraps the stages of the search, as a progress bar does.
    """
    search = _Search(target, check_integer("The seed", seed, 0))
    effort = check_number("The effort", effort, 0, _MAX_EFFORT)
    if steps is None:  # Local search is all that works in the slowest settings, so it is slowed down less.
        steps = math.ceil(_STEPS_PER_EFFORT * effort / min(target.slowdown, 5))
    for stage in track(search.stages(effort / target.slowdown, check_integer("The number of steps", steps, 0))):
        stage()
    return search.ranking()


def worst_of_each_method(ranking: Ranking, count: int) -> Ranking:
    seen: Counter[str] = Counter()
    kept = []
    for instance, ratio in ranking:
        seen[instance.name] += 1
        if seen[instance.name] <= count:
            kept.append((instance, ratio))
    return kept


def adaptive_ratio(target: Target) -> float:
    """The ratio of a randomised policy against an adversary that sees its servers, and requests an uncovered point.

    Each seed then gives its own sequence. This is the total cost of their second halves over what those add to the
    optimum, for `UNUSED_SEEDS`, against the way of breaking ties that did best on other seeds.
    """
    half = target.length // 2

    def ratios(adversaries: np.ndarray, seeds: range) -> list[float]:
        costs = np.zeros(len(adversaries))
        optima = np.zeros(len(adversaries))
        for seed in seeds:
            for index, play in enumerate(play_against(target.replicas, target.fleet, adversaries, target.length, seed)):
                instance = target.instance(play.requests)
                costs[index] += rollout(target.policy, instance, target.augmentation, seed).step_costs[half:].sum()
                optima[index] += target.optimum(instance) - target.optimum(target.instance(play.requests[:half]))
        return list(map(competitive_ratio, costs, optima))

    classics = classic_adversaries(target.base_fleet, target.fleet, target.points)
    best = np.argmax(ratios(classics, SEARCH_SEEDS))
    return float(ratios(classics[[best]], UNUSED_SEEDS)[0])


class _Search:
    def __init__(self, target: Target, seed: int) -> None:
        self._target = target
        self._rng = np.random.default_rng(seed)
        self._classics = classic_adversaries(target.base_fleet, target.fleet, target.points)
        self._found: dict[Instance, float] = {}

    def stages(self, effort: float, steps: int) -> list[Stage]:
        """More effort goes half into longer searches, and half into more of them, since each can get stuck."""
        stages: list[Stage] = [self._run_uncovered, self._run_fixed]
        depth = math.sqrt(effort)
        if effort > 0:
            runs = math.ceil(depth / 4)
            stages += [partial(self._run_lures, math.ceil(_LURES_PER_EFFORT * effort / runs))] * runs
        if effort > 0 and self._target.allows_beam_search():
            width = min(math.ceil(4 * depth), _MAX_WIDTH)
            stages += [partial(self._run_beam, index, width) for index in range(math.ceil(6 * effort / width))]
        if steps:
            climbs = math.ceil(math.sqrt(steps) / 20)
            periodic_steps = steps * 2 // 3
            stages += [partial(self._run_periodic, periodic_steps // climbs)] * climbs
            stages.append(partial(self._run_local_search, steps - periodic_steps))
        return stages

    def ranking(self) -> Ranking:
        return sorted(self._found.items(), key=lambda pair: -pair[1])

    def _run_uncovered(self) -> None:
        for play in self._play(self._classics):
            self._keep(play.requests, "always uncovered")

    def _run_lures(self, trials: int) -> None:
        def optimum(requests: np.ndarray) -> float:
            return self._target.optimum(self._target.instance(requests))

        for trial in evolve_lures(self._play, optimum, self._classics, self._target.fleet, trials, self._rng)[:3]:
            self._keep_with_best_ending(trial.play.requests, "uncovered with lures")

    def _play(self, adversaries: np.ndarray) -> list[Play]:
        target = self._target
        return play_against(target.replicas, target.fleet, adversaries, target.length, SEARCH_SEEDS[0])

    def _run_fixed(self) -> None:
        target = self._target
        for count in point_counts(target.base_fleet, target.fleet, target.points):
            self._keep(np.arange(target.length) % count, "cycle")
        self._keep(self._rng.integers(target.points, size=target.length), "random")

    def _run_beam(self, index: int, width: int) -> None:
        target = self._target
        assert target.updates is not None
        style = self._style(index, width)
        for requests in beam_search(target.replicas, target.fleet, target.updates, target.length, style, self._rng):
            self._keep(requests, "beam search")

    def _style(self, index: int, width: int) -> Style:
        rng = self._rng
        ratio = max(self._found.values())
        # Every request that is spent on a hit leaves fewer misses to make up for the optimum's first placements.
        price = ratio * self._target.base_fleet.server_weights.sum() / self._target.length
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
        target = self._target
        sizes = (target.length ** self._rng.uniform(0.2, 0.8, 1 + steps // 8)).astype(int) + 1
        periods = [self._stretch_of_a_bad_sequence(size) for size in sizes]
        periods += [random_period(target.points, longest_phase(target.fleet), self._rng) for _ in range(steps // 4)]
        found = climb_periodic(self._score, periods, target.points, target.length, steps * 5 // 8, self._new_seed())
        self._keep_with_best_ending(found, "periodic search")

    def _stretch_of_a_bad_sequence(self, size: int) -> np.ndarray:
        ranking = self.ranking()
        instance, _ = ranking[int(len(ranking) * self._rng.random() ** 4)]
        return np.roll(instance.requests, -self._rng.integers(self._target.length))[:size]

    def _run_local_search(self, steps: int) -> None:
        worst, _ = self.ranking()[0]
        found, _ = climb(self._score, [worst.requests], self._target.points, steps, self._new_seed())
        self._keep_with_best_ending(found, "local search")

    def _score(self, requests: np.ndarray) -> float:
        return self._target.ratio(self._target.instance(requests), SEARCH_SEEDS)

    def _keep_with_best_ending(self, requests: np.ndarray, method: str) -> None:
        """It pays to stop just before the optimum rises, and to fill the rest by repeating the last request."""
        target = self._target
        if target.updates is not None and is_deterministic(target.policy):
            instance = target.instance(requests)
            costs = rollout(target.policy, instance, target.augmentation).step_costs.cumsum()
            ratios = costs / prefix_optima(target.updates, instance.requests)
            second_half_backwards = ratios[: target.length // 2 - 1 : -1]
            dropped = int(second_half_backwards.argmax())
            requests = np.pad(requests[: target.length - dropped], (0, dropped), "edge")
        self._keep(requests, method)

    def _keep(self, requests: np.ndarray, method: str) -> None:
        instance = self._target.instance(requests, method)
        if instance not in self._found:
            self._found[instance] = self._target.ratio(instance, RANKING_SEEDS)

    def _new_seed(self) -> int:
        return int(self._rng.integers(2**32))
