"""Two roundings of any feasible fractional solution: the paper's (Theorem 1.3), and ours, with half its servers.

Stage I cuts the mass of each class on each point into *stays*, which are the paper's intervals. Stage II covers each
point's visits with the cheapest of them. The roundings differ only in the `Levels` at which stays begin and end.

Guarantee, for any c > 1: if each stretch of time with mass above 1/(cℓ) lies within a stay, the cost is at most
c / (c - 1) times the fractional solution's. This is ours, and docs/proofs.md has the proof, which is unrefereed.

- Our stays are just those stretches, so class j needs at most cℓk_j servers.
- With ε' = min(ε, 1/2), the paper's stays contain those of c = 2 + ε'/2, so they cost at most (4 + ε') / (2 + ε') times
  the fractional solution. They need at most 2(1 + ε')ℓk_j servers. The paper's packing lemma needs that cap on ε.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.offline.belady import schedule_classes
from baselines.offline.fractional import FractionalSolution, checked_cost
from baselines.offline.visits import Visits
from wk_env import Fleet, InputError, Instance, Run
from wk_env.support.compiled import compiled
from wk_env.support.errors import is_finite_number

DEFAULT_EPSILON = 0.5
_DOWN = -1
_MARGIN = 1e-9  # A mass such as 1/3 often equals a threshold, and its last bits must not decide on which side it falls.


@dataclass(frozen=True, eq=False)
class RoundedRun(Run):
    """A schedule from a rounding of the LP. Its `fleet` includes the extra servers."""

    fractional_cost: float
    """The cost of the feasible solution that was rounded. It is at least the base fleet's LP."""
    fractional_source: str
    """"lp" is the LP's optimum. The others are only known to be feasible: "average" comes from the Lagrangian method,
    and "schedule" is the bracket's own schedule, where nothing cheaper was found."""


class Stay(NamedTuple):
    weight_class: int
    first: int  # the point's visits that it covers, counted from 0
    last: int
    from_start: bool  # a server stood there from the start, so the stay is free


class Levels(NamedTuple):
    """A stay begins where the scaled mass reaches a level h = 1, 2, ..., and ends where it falls to h - hysteresis."""

    scale: float
    highest: int
    hysteresis: float


def papers_levels(num_classes: int, epsilon: float) -> Levels:
    capped = min(float(epsilon), 0.5)
    return Levels(scale=(2 + capped / 2) * num_classes, highest=num_classes, hysteresis=capped / 2)


def check_epsilon(epsilon: float) -> None:
    if not is_finite_number(epsilon) or not 0 < epsilon < 1:
        raise InputError(f"epsilon must lie strictly between 0 and 1, not {epsilon!r}.")


def round_in_two_stages(
    instance: Instance, visits: Visits, solution: FractionalSolution, source: str, epsilon: float
) -> RoundedRun:
    """The paper's rounding."""
    return _round(instance, visits, solution, source, papers_levels(len(visits.weights), epsilon))


def round_by_stays(
    instance: Instance, visits: Visits, solution: FractionalSolution, source: str, c: float
) -> RoundedRun:
    """Our rounding: one level, at the mass 1/(cℓ), and no hysteresis."""
    threshold = max((1 + _MARGIN) / (c * len(visits.weights)), _MARGIN)  # Less mass than that is rounding error.
    # Some class has 1/ℓ of each visit, but only within the solver's tolerance, which matters if c is very close to 1.
    least_covered = solution.present.max(axis=1).min()
    threshold = min(threshold, (1 - _MARGIN) * least_covered)
    return _round(instance, visits, solution, source, Levels(scale=1 / threshold, highest=1, hysteresis=0.0))


def _round(instance: Instance, visits: Visits, solution: FractionalSolution, source: str, levels: Levels) -> RoundedRun:
    fractional_cost = checked_cost(visits, solution)
    from_start = np.zeros((len(visits.first), len(visits.weights)))
    from_start[visits.start_point, visits.start_class] = solution.kept_from_start
    times = np.argsort(visits.point, kind="stable")
    present, kept = (np.ascontiguousarray(mass[times]) for mass in (solution.present, solution.kept))
    classes = np.empty(len(times), np.int32)
    arrivals = np.zeros((len(times) + 1, len(visits.weights)), np.int64)
    _round_each_point(
        times, np.bincount(visits.point), present, kept, from_start, visits.weights, levels, classes, arrivals
    )
    peak = np.maximum(arrivals.cumsum(axis=0).max(axis=0), visits.counts)
    run = schedule_classes(instance, visits, classes, Fleet(instance.fleet.weights, peak.tolist()))
    return RoundedRun(**vars(run), fractional_cost=fractional_cost, fractional_source=source)


@compiled
def scale_and_discretise(present: np.ndarray, kept: np.ndarray, from_start: np.ndarray, levels: Levels) -> list[Stay]:
    """Stage I, for one point: its stays, in the order in which they begin.

    In the paper's words, a stay runs from an UP event to the next DOWN event of its class and level.
    """
    num_visits, num_classes = present.shape
    stays: list[Stay] = []
    open_stay = [_DOWN] * (num_classes * levels.highest)  # for each class and level, its place in `stays`
    for visit in range(num_visits):
        for j in range(num_classes):
            for level in range(1, levels.highest + 1):
                slot = j * levels.highest + level - 1
                free = visit == 0 and levels.scale * from_start[j] > level - levels.hysteresis
                if open_stay[slot] == _DOWN and (free or levels.scale * present[visit, j] >= level):
                    open_stay[slot] = len(stays)
                    stays.append(Stay(j, visit, num_visits - 1, free))
                if open_stay[slot] != _DOWN and levels.scale * kept[visit, j] <= level - levels.hysteresis:
                    stay = stays[open_stay[slot]]
                    stays[open_stay[slot]] = Stay(j, stay.first, visit, stay.from_start)
                    open_stay[slot] = _DOWN
    return stays


@compiled
def cover_with_stays(stays: list[Stay], weights: np.ndarray, num_visits: int) -> list[Stay]:
    """Stage II, for one point: the cheapest stays that cover all its visits, trimmed so that they do not overlap.

    The covering LP has consecutive ones and so is integral. Dynamic programming finds its optimum, taking the stays in
    the order in which they begin.
    """
    cost = [np.inf] * (num_visits + 1)
    chosen = [0] * num_visits
    cost[0] = 0.0
    for index, stay in enumerate(stays):
        total = cost[stay.first] + (0.0 if stay.from_start else weights[stay.weight_class])
        for visit in range(stay.first, stay.last + 1):
            if total < cost[visit + 1]:
                cost[visit + 1] = total
                chosen[visit] = index
    cover = []
    visit = num_visits - 1
    while visit >= 0:
        stay = stays[chosen[visit]]
        cover.append(Stay(stay.weight_class, stay.first, visit, stay.from_start))
        visit = stay.first - 1
    return cover


@compiled
def _round_each_point(
    times: np.ndarray,
    visits_per_point: np.ndarray,
    present: np.ndarray,
    kept: np.ndarray,
    from_start: np.ndarray,
    weights: np.ndarray,
    levels: Levels,
    classes: np.ndarray,
    arrivals: np.ndarray,
) -> None:
    """Fill in the class of each visit, and the change in each class's load there. The input is ordered by point."""
    stop = 0
    for point, count in enumerate(visits_per_point):
        start = stop
        stop += count
        stays = scale_and_discretise(present[start:stop], kept[start:stop], from_start[point], levels)
        for stay in cover_with_stays(stays, weights, count):
            covered = times[start + stay.first : start + stay.last + 1]
            for visit in covered:
                classes[visit] = stay.weight_class
            arrivals[0 if stay.from_start else covered[0], stay.weight_class] += 1
            arrivals[covered[-1] + 1, stay.weight_class] -= 1
