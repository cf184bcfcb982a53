"""The paper's two roundings of the LP. Both use extra servers, so neither bounds the base fleet's optimum.

Two-stage rounding (Theorem 1.3). With ε' = min(ε, 1/2), it uses at most 2(1 + ε')ℓk_j servers of class j and costs at
most (4/ε' + 1) times the LP. The paper's packing lemma needs that cap on ε.

Simple rounding (Section 1.1). It uses ℓk_j servers of class j and costs at most ℓ times the LP.

Symbols: x(v, j, t) is the LP's mass of class j on point v. A *stay* is one of the paper's intervals.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from baselines.offline.belady import schedule_classes
from baselines.offline.lp import Relaxation, solve_lp
from baselines.offline.visits import Visits, visits_of
from baselines.weight_rounding import at_true_weights, with_rounded_weights
from wk_env import Fleet, InputError, Instance, Run, UnsupportedError
from wk_env.support.errors import is_finite_number

DEFAULT_EPSILON = 0.5
_MAX_SIZE = 60_000  # visits times classes


class Stay(NamedTuple):
    weight_class: int
    first: int  # the point's visits that it covers, counted from 0
    last: int
    from_start: bool  # a server stood there from the start, so the stay is free


def round_lp(instance: Instance, epsilon: float = DEFAULT_EPSILON, *, powers_of_two: bool = False) -> Run:
    """Solve the LP and apply the paper's two-stage rounding. The run's `fleet` includes the extra servers.

    With `powers_of_two`, weights are rounded up first. That can leave fewer classes, and so fewer extra servers, for at
    most twice the cost bound. The cost is charged at the true weights.
    """
    if powers_of_two:
        return at_true_weights(instance, round_lp(with_rounded_weights(instance), epsilon))
    if not is_finite_number(epsilon) or not 0 < epsilon < 1:
        raise InputError(f"epsilon must lie strictly between 0 and 1, not {epsilon!r}.")
    visits = visits_of(instance)
    return round_relaxation(instance, visits, _relax(visits), epsilon)


def round_lp_simply(instance: Instance) -> Run:
    """Give each request to a class that covers at least 1/ℓ of it, and page each class with ℓ times its servers."""
    visits = visits_of(instance)
    fleet = instance.fleet.augment(instance.fleet.num_classes)
    return schedule_classes(instance, visits, np.argmax(_relax(visits).present, axis=1), fleet)


def round_relaxation(instance: Instance, visits: Visits, relaxation: Relaxation, epsilon: float) -> Run:
    length, num_classes = relaxation.present.shape
    from_start = np.zeros((len(visits.first), num_classes))
    from_start[visits.start_point, visits.start_class] = relaxation.kept_from_start
    classes, arrivals = np.empty(length, np.int32), np.zeros((length + 1, num_classes), np.int64)
    by_point = np.argsort(visits.point, kind="stable")
    for times in np.split(by_point, np.flatnonzero(np.diff(visits.point[by_point])) + 1):
        profile = relaxation.present[times], relaxation.kept[times], from_start[visits.point[times[0]]]
        for stay in cover_with_stays(scale_and_discretise(*profile, min(epsilon, 0.5)), visits.weights, len(times)):
            classes[times[stay.first : stay.last + 1]] = stay.weight_class
            arrivals[0 if stay.from_start else times[stay.first], stay.weight_class] += 1
            arrivals[times[stay.last] + 1, stay.weight_class] -= 1
    peak = np.maximum(arrivals.cumsum(axis=0).max(axis=0), visits.counts)
    return schedule_classes(instance, visits, classes, Fleet(instance.fleet.weights, peak.tolist()))


def scale_and_discretise(present: np.ndarray, kept: np.ndarray, from_start: np.ndarray, epsilon: float) -> list[Stay]:
    """Stage I, for one point. Scale x by (2 + ε/2)ℓ, and cut it into stays at the levels h = 1, ..., ℓ.

    A stay runs from an UP event, where the mass reaches h, to the next DOWN event, where it falls to h - ε/2. That gap
    is the hysteresis which keeps small wobbles from being paid for. Every visit ends up inside at least ℓ stays.
    """
    num_visits, num_classes = present.shape
    scale = (2 + epsilon / 2) * num_classes
    stays = []
    for j, level in itertools.product(range(num_classes), range(1, num_classes + 1)):
        free = bool(scale * from_start[j] > level - epsilon / 2)
        up = 0 if free else None
        for visit in range(num_visits):
            if up is None and scale * present[visit, j] >= level:
                up, free = visit, False
            if up is not None and (scale * kept[visit, j] <= level - epsilon / 2 or visit == num_visits - 1):
                stays.append(Stay(j, up, visit, free))
                up = None
    return stays


def cover_with_stays(stays: list[Stay], weights: np.ndarray, num_visits: int) -> list[Stay]:
    """Stage II, for one point: the cheapest stays that cover all its visits, trimmed so that they do not overlap.

    The covering LP has consecutive ones and so is integral. Dynamic programming finds its optimum.
    """
    cost = [0.0] + [math.inf] * num_visits
    chosen: dict[int, Stay] = {}
    for stay in sorted(stays, key=lambda each: each.first):
        total = cost[stay.first] + (0 if stay.from_start else weights[stay.weight_class])
        for visit in range(stay.first, stay.last + 1):
            if total < cost[visit + 1]:
                cost[visit + 1], chosen[visit] = total, stay
    cover, visit = [], num_visits - 1
    while visit >= 0:
        cover.append(chosen[visit]._replace(last=visit))
        visit = cover[-1].first - 1
    return cover


def _relax(visits: Visits) -> Relaxation:
    classes = len(visits.weights)
    if len(visits.point) * classes > _MAX_SIZE:
        raise UnsupportedError(
            f"Rounding needs the LP's solution. With {classes} classes that is out of reach beyond "
            f"{_MAX_SIZE // classes:,} requests, and this instance has {len(visits.point):,} without its repeats."
        )
    relaxation = solve_lp(visits)
    if relaxation is None:
        raise UnsupportedError("HiGHS could not solve this instance's LP.")
    return relaxation
