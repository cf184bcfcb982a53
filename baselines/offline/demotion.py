"""Lower bounds that also hold for caches that demote. The proofs are our own, and unrefereed.

A cache has m slots of memory, of weight w, and f slots of flash, of weight W. It may *demote* an item: write it from
memory to flash for W − w, without a fetch. It may also copy or move an item from flash to memory for nothing.

Call a stay in the cache heavy if the item is on flash at any time during it. A heavy stay costs at least W and a light
one w, as in `certificate`. Any such cache keeps two limits at every visit:

    light stays <= m,    light stays + heavy stays <= m + f.

Put prices a >= 0 and b >= 0 on them. A light stay then pays a + b and a heavy one b, and the rent of the slots is
m (a + b) + f b. So the bound of `certificate` holds whenever no heavy price is above the light price of its visit.

An item that starts in memory has had its fetch, so its heavy stay can cost W − w. The bound is lowered by w for each.
"""

import math
import time
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines.offline.bracket import Bracket
from baselines.offline.certificate import certified_bound, checked_lower_bound, next_attainable
from baselines.offline.estimate import Estimate
from baselines.offline.exact import exact_optimum
from baselines.offline.lagrangian import Ascent, moves_per_visit
from baselines.offline.visits import Visits, visits_of
from wk_env import Fleet, InputError, Instance
from wk_env.problem.instance import as_ids

_HEAVY = 0
_LIGHT = 1
_FIRST_ROUND_STEPS = 300
_MAX_ROUNDS = 4


class DemotingBound(NamedTuple):
    lower: float
    prices: np.ndarray  # (visits, 2): they prove it


def certified_demoting_bound(visits: Visits, prices: np.ndarray) -> float:
    """The lower bound that `prices` prove for caches that demote. Prices that break the constraint are refused."""
    _check_two_classes(visits)
    bound = certified_bound(visits, prices)
    if (broken := np.flatnonzero(prices[:, _HEAVY] > prices[:, _LIGHT])).size:
        raise InputError(
            f"The heavy price is above the light price at visit {broken[0]}, so these prices do not bound a cache "
            "that demotes."
        )
    starts_in_memory = visits.start_point[visits.start_class == _LIGHT]
    starts_on_flash = visits.start_point[visits.start_class == _HEAVY]
    fetches_saved = len(np.setdiff1d(starts_in_memory, starts_on_flash))
    lowered = Fraction(bound) - fetches_saved * Fraction(visits.weights[_LIGHT])
    # A demotion, too, costs a multiple of the weights' common divisor.
    return next_attainable(max(lowered, Fraction(0)), visits.weights)


def demoting_bound(estimate: Estimate, warmup: int, gap: float, deadline: float) -> DemotingBound:
    """What any cache with the estimate's two classes pays after the first `warmup` requests, even if it demotes.

    A warm-up may end with any items in either tier. The ascent ends at the `deadline`, when it is within `gap` of the
    estimate's schedule, or when it stalls.
    """
    if warmup == 0:
        visits = visits_of(estimate.instance)
        prices = estimate.prices.copy()
    else:
        rest = Instance(estimate.instance.requests[warmup:], estimate.instance.fleet)
        visits = _with_any_start(visits_of(rest))
        # Belady's prices prove the fewest misses, once a free start costs as much as a fetch.
        prices = Bracket(rest, gap).prices.copy()
        prices[0] += visits.weights[-1]
    _check_two_classes(visits)
    _order_prices(prices, visits.counts)
    upper = math.fsum(estimate.schedule.step_costs[warmup:])
    ascent = Ascent(visits, prices, constrain=partial(_order_prices, counts=visits.counts))
    for index in range(_MAX_ROUNDS):
        before = ascent.best_value
        if before * (1 + max(gap, 1e-9)) >= upper or upper == 0 or time.monotonic() >= deadline:
            break
        last_step = 2e-3 * moves_per_visit(visits, upper) / 2**index
        for _ in ascent.anneal(_FIRST_ROUND_STEPS * 2**index, 0.5 / 4**index, last_step):
            if time.monotonic() >= deadline:
                break
        if index > 0 and ascent.best_value - before <= max(gap / 4, 1e-4) * upper:
            break
    bound = certified_demoting_bound(visits, ascent.best_prices)
    return DemotingBound(checked_lower_bound(bound, upper), ascent.best_prices)


def fewest_misses(instance: Instance, warmup: int) -> int:
    """The fewest misses after a warm-up that may end with any items in the cache. Belady's rule attains it."""
    slots = instance.fleet.num_servers
    if warmup == 0:
        return _belady_misses(instance.requests, slots, instance.initial)
    rest = Instance(instance.requests[warmup:], Fleet([1], [slots]))
    # The best start is on the first points that are requested, which saves the misses that fill an empty cache.
    return int(exact_optimum(rest).cost) - min(slots, rest.num_points)


def fewest_misses_without_writes(instance: Instance) -> int:
    """Exact: flash keeps what it starts with, and Belady's rule serves all other requests from memory."""
    heavy_slots, light_slots = instance.fleet.counts
    requests = instance.requests[~np.isin(instance.requests, instance.initial[:heavy_slots])]
    if len(requests) == 0:
        return 0
    return _belady_misses(requests, light_slots, instance.initial[heavy_slots:])


def _belady_misses(requests: np.ndarray, slots: int, initial: np.ndarray) -> int:
    return int(exact_optimum(Instance(requests, Fleet([1], [slots]), as_ids(initial))).cost)


def _with_any_start(visits: Visits) -> Visits:
    """Every point may start on a server of either class, as far as there are servers."""
    points = np.unique(visits.point)
    classes = np.repeat(np.array([_HEAVY, _LIGHT], np.int32), len(points))
    return visits._replace(start_class=classes, start_point=np.tile(points, 2))


def _order_prices(prices: np.ndarray, counts: np.ndarray) -> None:
    """Where the heavy price is the higher, set both to their mean, weighted so that the rent stays the same."""
    heavy = prices[:, _HEAVY]
    light = prices[:, _LIGHT]
    light += np.maximum(heavy - light, 0) * (counts[_HEAVY] / counts.sum())
    np.minimum(heavy, light, out=heavy)


def _check_two_classes(visits: Visits) -> None:
    if len(visits.weights) != 2:
        raise InputError(f"A bound for caches that demote needs two classes of servers, not {len(visits.weights)}.")
