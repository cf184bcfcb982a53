"""A proven bracket around the optimum, at any length."""

import functools
import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from baselines.offline.averaging import cheap_solution
from baselines.offline.bracket import Bracket, suits_lp
from baselines.offline.certificate import next_attainable
from baselines.offline.fractional import FractionalSolution
from baselines.offline.two_stage import DEFAULT_EPSILON, RoundedRun, check_epsilon, round_in_two_stages
from baselines.offline.visits import Visits, visits_of
from wk_env import InputError, Instance, Run
from wk_env.problem.checker import competitive_ratio
from wk_env.support.errors import check_choice, check_number

DEFAULT_GAP = 0.002
_ONE_ROUND = "one round of ascent"

Report = Callable[[str, float, float], None]


@dataclass(frozen=True, eq=False, init=False)
class Estimate:
    """`lower <= optimum <= upper`, all for the instance's base fleet. `rounded` is the paper's rounding of the LP."""

    lower: float
    """Proven by `prices`. With the method "lp" it is the LP's value."""
    upper: float
    """The cost of `schedule`."""
    method: str
    """"belady", "lp" or "lagrangian"."""
    stopped: str
    """"gap" (the target was met), "converged" (more effort did not help), "time limit" or "interrupted"."""
    schedule: Run = field(repr=False)
    """The best schedule that was found."""
    prices: np.ndarray = field(repr=False)
    """The dual certificate: a price for each class and each request that does not repeat the one before."""
    instance: Instance = field(repr=False)
    """What the bounds are for."""
    _lp_solution: FractionalSolution | None = field(repr=False)
    _time_left: float | None = field(repr=False)

    why_not_rounded = None
    """None, since there is a rounding at any length."""

    def __init__(
        self,
        lower: float,
        upper: float,
        method: str,
        stopped: str,
        rounded: Run | None = None,
        why_not_rounded: str | None = None,
        schedule: Run | None = None,
        prices: np.ndarray | None = None,
        *,
        instance: Instance | None = None,
        _lp_solution: FractionalSolution | None = None,
        _time_left: float | None = None,
    ) -> None:
        # Written out, because `rounded` is an argument but is otherwise computed only when it is asked for.
        vars(self).update(lower=lower, upper=upper, method=method, stopped=stopped, schedule=schedule, prices=prices)
        vars(self).update(why_not_rounded=why_not_rounded, instance=instance)
        vars(self).update(_lp_solution=_lp_solution, _time_left=_time_left)
        if rounded is not None or instance is None:
            vars(self)["rounded"] = rounded

    @property
    def gap(self) -> float:
        """`upper / lower - 1`."""
        return competitive_ratio(self.upper, self.lower) - 1

    @functools.cached_property
    def rounded(self) -> RoundedRun:
        """The paper's rounding with ε = 1/2. It uses extra servers, so it bounds the optimum from neither side.

        It is computed on first use, in the time that the bracket left of its time limit. An LP can have several optima,
        so its cost can change with highspy's release.
        """
        return self.round(time_limit=self._time_left)

    def round(self, epsilon: float = DEFAULT_EPSILON, *, time_limit: float | None = None) -> RoundedRun:
        """Apply the paper's rounding to the LP's optimum if that is known, or else to a cheap feasible solution.

        Args:
            epsilon: the paper's ε, between 0 and 1. A smaller one allows fewer extra servers and a higher cost.
            time_limit: seconds to look for that solution. The rounding itself is a few passes over the requests.

        Returns:
            A schedule with extra servers, which bounds the base fleet's optimum from neither side.
        """
        check_epsilon(epsilon)
        visits = visits_of(self.instance)
        solution, source = self.fractional_solution(time_limit)
        return round_in_two_stages(self.instance, visits, solution, source, epsilon)

    def fractional_solution(self, time_limit: float | None = None) -> tuple[FractionalSolution, str]:
        """A feasible solution of the LP that costs at most `upper`.

        Args:
            time_limit: seconds to look for a cheap one, if the LP's optimum is not known.

        Returns:
            The solution, and its source as `RoundedRun.fractional_source` names it.
        """
        deadline = deadline_after(time_limit)
        if self._lp_solution is not None:
            return self._lp_solution, "lp"
        return cheap_solution(visits_of(self.instance), self.schedule, self.prices, self.lower, deadline)


def estimate_optimum(
    instance: Instance,
    *,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    method: str = "auto",
    progress: bool | Report = False,
    interruptible: bool = False,
    cache: bool = True,
) -> Estimate:
    """Bracket the optimum of the base fleet. Without a time limit, the same instance always gives the same result.

    Args:
        instance: the requests and the fleet.
        time_limit: seconds after which the best bracket so far is returned.
        gap: stop once `upper / lower - 1` is at most this.
        method: "auto" picks Belady's rule for one class, "lp" for short traces and "lagrangian" for long ones.
        progress: True shows a status line, and a function is called with the stage, `lower` and `upper`.
        interruptible: on Ctrl-C, return the best bracket so far.
        cache: remember results in memory, by the instance's content.

    Returns:
        Proven bounds, `lower <= optimum <= upper`, with the certificate and the schedule that prove them.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"estimate_optimum needs a wk_env.Instance, not {type(instance).__name__}.")
    check_choice("method", method, ("auto", "lp", "lagrangian"))
    deadline = deadline_after(time_limit)
    key = (instance.checksum, method, check_number("gap", gap, 0))
    if cache and (known := _CACHE.get(key)) is not None:
        return known if time_limit is None else replace(known, _time_left=time_limit)
    if progress is True:
        from rich.console import Console

        with Console(stderr=True).status("Bracketing the optimum") as status:

            def show(stage: str, lower: float, upper: float) -> None:
                status.update(f"{lower:,.1f} <= optimum <= {upper:,.1f} ({stage})")

            estimate = _estimate(instance, deadline, gap, method, show, interruptible)
    else:
        estimate = _estimate(instance, deadline, gap, method, progress or None, interruptible)
    if cache and time_limit is None and estimate.stopped != "interrupted":
        _CACHE.put(key, estimate)
    return estimate


def bounds_on_optimum(instance: Instance, gap: float) -> tuple[float, float]:
    """The `lower` and `upper` of `estimate_optimum`, for a caller who needs no schedule and cannot stop early.

    The LP goes first. Of two equally cheap schedules that may keep the other one, so the result is remembered apart.
    """
    own_key = (instance.checksum, "bounds", gap)
    estimate = _CACHE.get((instance.checksum, "auto", gap)) or _CACHE.get(own_key)
    if estimate is None:
        estimate = _estimate(instance, math.inf, gap, "auto", report=None, interruptible=False, lp_first=True)
        _CACHE.put(own_key, estimate)
    return estimate.lower, estimate.upper


def closed_without_lp(instance: Instance, deadline: float) -> Estimate | None:
    """An estimate whose schedule is proven optimal by one round of ascent, or None.

    On a short trace that mostly succeeds, in a tenth of the LP's time. A long one goes to the ascent anyway.
    """
    visits = visits_of(instance)
    if _best_method(visits) != "lp":
        return None
    estimate = _estimate(instance, deadline, 0.0, _ONE_ROUND, report=None, interruptible=False)
    if next_attainable(estimate.lower, visits.weights) < estimate.upper:
        return None
    return replace(estimate, method="lagrangian")


def deadline_after(time_limit: float | None) -> float:
    return math.inf if time_limit is None else time.monotonic() + check_number("time_limit", time_limit, 0)


def time_until(deadline: float) -> float | None:
    return None if deadline == math.inf else max(0.0, deadline - time.monotonic())


def _estimate(
    instance: Instance,
    deadline: float,
    gap: float,
    method: str,
    report: Report | None,
    interruptible: bool,
    *,
    lp_first: bool = False,
) -> Estimate:
    bracket = Bracket(instance, gap, lp_first=lp_first)
    if method == "auto":
        method = _best_method(bracket.visits)
    stopped = "converged"
    try:
        for stage in _stages(bracket, method, deadline):
            if report is not None:
                report(stage, bracket.lower, bracket.upper)
            if time.monotonic() >= deadline:
                stopped = "time limit"
                break
    except KeyboardInterrupt:
        if not interruptible:
            raise
        stopped = "interrupted"
    bracket.certify_ascent()
    if method == "lp" and bracket.relaxation is None:
        method = "lagrangian"
    if bracket.is_tight and stopped == "converged":
        stopped = "gap"
    bracket.prices.flags.writeable = False
    return Estimate(
        lower=bracket.lower,
        upper=bracket.upper,
        method=method,
        stopped=stopped,
        schedule=bracket.schedule,
        prices=bracket.prices,
        instance=instance,
        _lp_solution=bracket.relaxation,
        _time_left=0.0 if stopped == "interrupted" else time_until(deadline),
    )


def _best_method(visits: Visits) -> str:
    if len(visits.weights) == 1:
        return "belady"
    return "lp" if suits_lp(visits) else "lagrangian"


def _stages(bracket: Bracket, method: str, deadline: float) -> Iterator[str]:
    if method == "belady":
        return
    if bracket.lp_first:
        yield from bracket.solve_lp_first(deadline)
    else:
        yield from bracket.try_heuristics(deadline)
        if method == "lp":
            yield from bracket.solve_lp(deadline)
    yield from bracket.search_near_lp()
    if method == _ONE_ROUND:
        yield from bracket.ascend(rounds=1)
    elif bracket.relaxation is None:
        yield from bracket.ascend()


class _Cache:
    """The most recently used estimates, up to a total size."""

    def __init__(self, max_bytes: int) -> None:
        self._entries: OrderedDict[object, Estimate] = OrderedDict()
        self._free = max_bytes
        self._lock = threading.Lock()

    def get(self, key: object) -> Estimate | None:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def put(self, key: object, estimate: Estimate) -> None:
        with self._lock:
            if key not in self._entries:
                self._entries[key] = estimate
                self._free -= self._size(estimate)
            while self._free < 0:
                _, oldest = self._entries.popitem(last=False)
                self._free += self._size(oldest)

    @staticmethod
    def _size(estimate: Estimate) -> int:
        # The LP's solution is three more arrays like the prices. The rest is the requests and two schedules.
        like_prices = 1 if estimate._lp_solution is None else 4
        return 2000 + like_prices * estimate.prices.nbytes + 4 * estimate.schedule.servers.nbytes


_CACHE = _Cache(max_bytes=200_000_000)
