"""The denominator of a comparison's ratios: the exact optimum where that is cheap, and a proven bracket otherwise."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines import Estimate, estimate_optimum, exact_optimum
from baselines.common.work_function_table import work_per_request
from baselines.offline import demotion
from baselines.offline.certificate import next_attainable
from baselines.offline.estimate import Report, closed_without_lp, deadline_after
from wk_env import Instance, Run

# Dynamic programming cannot be stopped part of the way, so it is started only if its size is known to be small.
_CHEAP_TABLE_WORK = 4e8
_CHEAP_TABLE_WIDTH = 1e6
_TABLE_WORK_A_SECOND = 1e8


@dataclass(frozen=True)
class Effort:
    gap: float
    time_limit: float | None

    def share(self, share: float) -> "Effort":
        """The same gap, with a share of the time."""
        return self if self.time_limit is None else Effort(self.gap, share * self.time_limit)


@dataclass(frozen=True)
class Optimum:
    lower: float
    upper: float
    method: str  # as in `Estimate`, or "dp" for dynamic programming
    stopped: str  # as in `Estimate`, or "exact"

    @property
    def is_exact(self) -> bool:
        return self.lower == self.upper


@dataclass(frozen=True)
class Rounding:
    """The paper's LP rounding."""

    cost: float
    servers: Sequence[int]  # the most that it uses of each class
    fractional_cost: float  # as in `RoundedRun`, for all requests
    fractional_source: str


@dataclass(frozen=True)
class Frontier:
    """What holds after the warm-up for every cache with two classes of servers, even one that demotes."""

    least_cost: float  # a lower bound
    fewest_misses: int
    fewest_misses_without_writes: int | None  # None after a warm-up, which may have filled the heavy tier in any way


class Search(NamedTuple):
    optimum: Optimum
    schedule: Run  # the best that was found, for all requests
    estimate: Estimate  # of all requests; its `rounded` keeps to the time that is left


def find_optimum(
    instance: Instance, warmup: int, effort: Effort, report: Report | None = None, *, needs_lp: bool = True
) -> Search:
    """The optimum of all requests less that of the first `warmup`. Only the paper's rounding `needs_lp`."""
    seconds = math.inf if effort.time_limit is None else effort.time_limit
    deadline = time.monotonic() + seconds
    if warmup == 0:
        return _search(instance, effort.gap, seconds, report, needs_lp)
    warmup_seconds = seconds * warmup / (warmup + len(instance))
    before = _search(instance.select(slice(warmup)), effort.gap, warmup_seconds, report, needs_lp=False).optimum
    search = _search(instance, effort.gap, max(0, deadline - time.monotonic()), report, needs_lp)
    whole = search.optimum
    # The optimum never falls as requests are added.
    lower = max(0.0, whole.lower - before.upper)
    upper = max(0.0, whole.upper - before.lower)
    stopped = before.stopped if whole.is_exact or before.stopped == "time limit" else whole.stopped
    return search._replace(optimum=Optimum(lower, upper, whole.method, "exact" if lower == upper else stopped))


def find_frontier(search: Search, warmup: int, effort: Effort) -> Frontier:
    instance = search.estimate.instance
    bound = demotion.demoting_bound(search.estimate, warmup, effort.gap, deadline_after(effort.time_limit))
    without_writes = None if warmup else demotion.fewest_misses_without_writes(instance)
    return Frontier(bound.lower, demotion.fewest_misses(instance, warmup), without_writes)


def _search(instance: Instance, gap: float, seconds: float, report: Report | None, needs_lp: bool) -> Search:
    deadline = time.monotonic() + seconds
    if not needs_lp and (closed := closed_without_lp(instance, deadline)):
        return Search(Optimum(closed.upper, closed.upper, closed.method, "exact"), closed.schedule, closed)
    seconds = max(0.0, deadline - time.monotonic())
    table_seconds = _seconds_for_table(instance)
    is_table_cheap = math.isfinite(table_seconds) and table_seconds <= seconds / 2
    if is_table_cheap:
        seconds -= table_seconds
    time_limit = None if math.isinf(seconds) else seconds
    estimate = estimate_optimum(instance, gap=gap, time_limit=time_limit, progress=report or False)
    schedule = estimate.schedule
    method = estimate.method
    # Every cost is a multiple of the weights' common divisor, so a bracket may be open and yet leave only one.
    least = next_attainable(estimate.lower, np.array(instance.fleet.weights))
    if method != "belady" and least < estimate.upper * (1 - 1e-12):
        if not is_table_cheap:
            return Search(Optimum(estimate.lower, estimate.upper, method, estimate.stopped), schedule, estimate)
        method = "dp"
        schedule = exact_optimum(instance, method=method)
    return Search(Optimum(schedule.cost, schedule.cost, method, "exact"), schedule, estimate)


def _seconds_for_table(instance: Instance) -> float:
    """A cautious guess at the time that dynamic programming takes, or infinity where it is not cheap."""
    width = work_per_request(instance.fleet, instance.num_points)
    work = width * (np.count_nonzero(np.diff(instance.requests)) + instance.num_points)
    return work / _TABLE_WORK_A_SECOND if width <= _CHEAP_TABLE_WIDTH and work <= _CHEAP_TABLE_WORK else math.inf
