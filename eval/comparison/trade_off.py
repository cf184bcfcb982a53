"""Misses against heavy moves, and the pairs of them that no schedule can reach.

With two classes of weights W and w, a schedule costs w × (misses + (W/w − 1) × heavy moves). Whether a schedule is
feasible does not depend on the weights. So the lower bound at each weight of a sweep holds for the schedules of every
other weight too, and rules out a half-plane. The bounds are those of `baselines.offline.demotion`, so they hold as well
for a cache that demotes, whose writes count as heavy moves.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eval.comparison.contenders import Contender
from eval.comparison.plan import Case, Setting
from eval.comparison.results import Results
from eval.comparison.sweeps import Sweep


class Traffic(NamedTuple):
    heavy_moves: float
    misses: float


class Bound(NamedTuple):
    """Every schedule has misses + `price` × heavy moves ≥ `least`."""

    price: float
    least: float


@dataclass(frozen=True)
class TradeOff:
    """Sums over instances, all for the servers that the policies had. Each list has an entry for each weight."""

    policies: dict[Contender, list[Traffic]]  # NaN where a policy was left out
    unfilled: dict[Contender, list[int]]  # the entries with less than a write for each heavy server, on some instance
    offline: list[Traffic]  # the best schedules found
    bounds: list[Bound]
    floor: Bound  # the fewest misses, when heavy moves cost no more than light ones
    without_writes: int | None  # the fewest misses with no heavy move, exactly; None after a warm-up

    def fewest_misses(self, heavy_moves: np.ndarray) -> np.ndarray:
        """No schedule with at most so many heavy moves has fewer misses. At 0, `without_writes` is sharper."""
        return np.max([bound.least - bound.price * heavy_moves for bound in (self.floor, *self.bounds)], axis=0)

    def corners(self) -> list[float]:
        """The numbers of heavy moves at which two bounds cross. Between them, `fewest_misses` is linear."""
        pairs = itertools.combinations((self.floor, *self.bounds), 2)
        return [(one.least - other.least) / (one.price - other.price) for one, other in pairs]


def why_no_trade_off(setting: Setting) -> str | None:
    """Bounds add up over instances only if they put the same price on a heavy move."""
    weights = {case.fleet.weights for case in setting.cases}
    if any(len(each) > 2 for each in weights):
        return "a fleet has more than two classes, since those two counts then do not determine the cost"
    if len(weights) > 1:
        return "the instances' light classes differ in weight"
    return None


def has_trade_off(sweep: Sweep) -> bool:
    return why_no_trade_off(sweep.settings[0]) is None


def trade_off(results: Results, settings: Sequence[Setting], instances: slice = slice(None)) -> TradeOff:
    """The trade-off over a sweep of the heavy weight, summed over the chosen instances."""
    cases_by_weight = [setting.cases[instances] for setting in settings]
    policies: dict[Contender, list[Traffic]] = {}
    unfilled: dict[Contender, list[int]] = {}
    for index, (setting, cases) in enumerate(zip(settings, cases_by_weight, strict=True)):
        for contender in results.complete([setting]):
            points = policies.setdefault(contender, [Traffic(np.nan, np.nan)] * len(settings))
            moves = [results.moves(case.runs[contender]) for case in cases]
            points[index] = _traffic(moves)
            if any(by_class[0] < case.fleet.counts[0] for by_class, case in zip(moves, cases, strict=True)):
                unfilled.setdefault(contender, []).append(index)
    frontiers = [results.frontier(case) for case in cases_by_weight[0]]
    without_writes = [each.fewest_misses_without_writes for each in frontiers]
    return TradeOff(
        policies=policies,
        unfilled=unfilled,
        offline=[_offline_traffic(results, cases) for cases in cases_by_weight],
        bounds=[_bound(results, cases) for cases in cases_by_weight],
        floor=Bound(0, sum(each.fewest_misses for each in frontiers)),
        without_writes=None if None in without_writes else sum(filter(None, without_writes)),
    )


def _traffic(moves_by_instance: list[np.ndarray]) -> Traffic:
    heavy_moves, light_moves = np.sum(moves_by_instance, axis=0).tolist()
    return Traffic(heavy_moves, heavy_moves + light_moves)


def _offline_traffic(results: Results, cases: list[Case]) -> Traffic:
    return _traffic([results.moves([case.used_optimum]) for case in cases])


def _bound(results: Results, cases: list[Case]) -> Bound:
    heavy_weight, light_weight = cases[0].fleet.weights
    least_cost = sum(results.frontier(case).least_cost for case in cases)
    return Bound(heavy_weight / light_weight - 1, least_cost / light_weight)
