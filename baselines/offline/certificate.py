"""Lower bounds from prices.

Put a price μ(v, j) >= 0 on holding a server of class j during visit v, and drop the limits on servers. Each point then
buys its own cheapest cover by *stays*: a stay of class j costs W_j plus the prices that it spans. For any prices,

    Σ over points of the cheapest cover  -  Σ k_j μ(v, j)  <=  LP  <=  optimum,

and the best prices give the LP value. So prices are a certificate that one O(ℓT) pass checks, without a solver.
"""

import math
import sys
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from baselines.offline.visits import Visits
from wk_env import InputError, Run
from wk_env.support.compiled import compiled_in_place
from wk_env.support.simd import prefetch

_LOOK_AHEAD = 16
ROUNDING_ERROR = 4 * sys.float_info.epsilon  # relative; a cost is a sum of products, each rounded once


class CertificateError(RuntimeError):
    """A lower bound exceeds the cost of a schedule. No input can cause this, so it is a fault in the code."""


class Covers(NamedTuple):
    """The cheapest covers under some prices. With S(v, j) the sum of class j's prices after visit v:"""

    worth: np.ndarray  # float64 (visits, classes): a server that stays on after visit v saves worth - S(v, j)
    stays: np.ndarray  # bool (visits, classes): whether that is a saving
    fetch: np.ndarray  # int32 (visits,): the class to bring if none is there
    ahead: np.ndarray  # float64 (points, classes + 1): `worth` before the first visit, and the point's cover cost
    remaining: np.ndarray  # float64 (classes,): all prices summed
    present: np.ndarray  # int32 (points,): the class that stays from the start, or -1


def new_covers(visits: Visits) -> Covers:
    length = len(visits.point)
    points = len(visits.first)
    classes = len(visits.weights)
    return Covers(
        np.empty((length, classes)),
        np.empty((length, classes), np.bool_),
        np.empty(length, np.int32),
        np.empty((points, classes + 1)),
        np.empty(classes),
        np.empty(points, np.int32),
    )


@compiled_in_place
def price_covers(visits: Visits, prices: np.ndarray, covers: Covers) -> float:
    """Fill `covers` by one backward pass, and return the bound."""
    classes = len(visits.weights)
    remaining = covers.remaining
    for point in range(len(visits.first)):
        for j in range(classes):
            covers.ahead[point, j] = -np.inf
        covers.ahead[point, classes] = 0.0
        covers.present[point] = -1
    for j in range(classes):
        remaining[j] = 0.0
    for visit in range(len(visits.point) - 1, -1, -1):
        prefetch(covers.ahead, visits.point[max(visit - _LOOK_AHEAD, 0)] * (classes + 1))
        ahead = covers.ahead[visits.point[visit]]
        later = ahead[classes]
        cheapest = np.inf
        fetch = 0
        for j in range(classes):
            saving = ahead[j] - remaining[j]
            covers.worth[visit, j] = ahead[j]
            covers.stays[visit, j] = saving > 0
            remaining[j] += prices[visit, j]
            cost_if_there = prices[visit, j] + later - max(saving, 0.0)
            ahead[j] = remaining[j] - cost_if_there
            if visits.weights[j] + cost_if_there <= cheapest:
                cheapest = visits.weights[j] + cost_if_there
                fetch = j
        for j in range(classes):
            ahead[j] += cheapest
        ahead[classes] = cheapest
        covers.fetch[visit] = fetch
    bound = 0.0
    for point in range(len(visits.first)):
        bound += covers.ahead[point, classes]
    for start, point in enumerate(visits.start_point):
        j = visits.start_class[start]
        rival = covers.present[point]
        gain = covers.ahead[point, j] - remaining[j]
        if rival >= 0:
            gain -= covers.ahead[point, rival] - remaining[rival]
        if gain > 0:
            bound -= gain
            covers.present[point] = j
    for j in range(classes):
        bound -= visits.counts[j] * remaining[j]
    return bound


def certified_bound(visits: Visits, prices: np.ndarray) -> float:
    """The lower bound that `prices` prove, free of floating-point error.

    Prices and weights are rounded down to a grid of binary fractions on which every sum is exact. Other prices are
    still prices, and lighter servers can only cost less.
    """
    if prices.shape != (len(visits.point), len(visits.weights)) or not (np.isfinite(prices) & (prices >= 0)).all():
        raise InputError("A certificate needs a finite price of at least 0 for each visit and class.")
    priced = float(prices.sum(axis=0) @ (visits.counts + 2.0))
    largest = 4 * (len(visits.point) * visits.weights[-1] + priced)
    if not math.isfinite(largest):
        raise InputError("The certificate's prices are too large to sum.")
    grid = math.ldexp(1, math.frexp(largest)[1] - 52)
    weights = np.floor(np.minimum(visits.weights, largest) / grid) * grid
    on_grid = np.divide(prices, grid, dtype=np.float64)
    np.floor(on_grid, out=on_grid)
    on_grid *= grid
    bound = max(0.0, price_covers(visits._replace(weights=weights), on_grid, new_covers(visits)))
    # Keep the LP's value, but do not show 66 as 65.99999999.
    attainable = next_attainable(bound, visits.weights)
    return attainable if attainable - bound <= 1e-9 * attainable else bound


def checked_lower_bound(bound: float, schedule_cost: float) -> float:
    """A bound that is meant to be proven, lowered to a schedule's cost only if rounding error put it above."""
    if not bound <= schedule_cost * (1 + ROUNDING_ERROR):
        raise CertificateError(
            f"The lower bound {bound!r} is invalid, as a schedule costs {schedule_cost!r}. "
            "This is a fault in wk-env: please report it."
        )
    return min(bound, schedule_cost)


def next_attainable(bound: float | Fraction, weights: np.ndarray) -> float:
    """Every cost is a multiple of the weights' greatest common divisor. This is the least such cost from `bound` on.

    It is rounded downwards, so that it is still a lower bound.
    """
    exact = [Fraction(weight) for weight in weights.tolist()]
    denominator = max(weight.denominator for weight in exact)
    unit = Fraction(math.gcd(*(int(weight * denominator) for weight in exact)), denominator)
    cost = math.ceil(Fraction(bound) / unit) * unit
    return float(cost) if float(cost) <= cost else math.nextafter(float(cost), 0)


def belady_prices(visits: Visits, run: Run) -> np.ndarray:
    """Prices, 0 or 1 for each visit, that prove Belady's schedule optimal for one class of weight 1."""
    missed, prices = np.zeros((2, len(visits.point) + 1), np.uint8)
    _stab_misses(visits, run.moved, run.fleet.num_servers, missed, prices)
    return prices[:-1]


@compiled_in_place
def _stab_misses(visits: Visits, moved: np.ndarray, servers: int, missed: np.ndarray, prices: np.ndarray) -> None:
    """Price one moment in every gap that ends in a miss, and only moments when all servers are needed.

    Going backwards and taking the earliest such moment leaves no kept gap with two prices: otherwise a missed gap
    that ends sooner could have been kept in its place, and Belady's rule would have kept it.
    """
    length = len(visits.point)
    for time, visit in enumerate(visits.of_request):
        missed[np.uint32(visit)] |= moved[time]
    first_missed_start = length + 1
    for point in visits.start_point:
        if missed[visits.first[point]]:
            first_missed_start = min(first_missed_start, visits.first[point])
    # The conditions are unpredictable, so they are arithmetic and not branches. Entry `length` of `prices` is spare.
    waiting = 0
    last_full = length
    last_priced = length
    for moment in range(length - 1, 0, -1):
        last_full = moment if waiting == servers - 1 else last_full
        gap_end = visits.following[moment - 1]  # of the gap that begins at this moment
        ends_in_miss = np.int64(missed[np.uint32(gap_end)])
        is_priced = ends_in_miss & (gap_end <= last_priced) & (last_full < length)
        prices[np.uint64(last_full)] |= is_priced
        last_priced += is_priced * (last_full - last_priced)
        waiting += 1 - missed[moment] - (1 - ends_in_miss) * (gap_end < length)
    if first_missed_start <= last_priced:
        prices[0 if waiting == servers - 1 else last_full] = 1
