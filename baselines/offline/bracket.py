"""Narrow a bracket around the optimum. At every moment, the state holds a certificate and a schedule."""

import math
import time
from collections.abc import Iterator

import numpy as np

from baselines.offline.beam import beam_search
from baselines.offline.belady import improvements, schedule_classes
from baselines.offline.certificate import belady_prices, certified_bound, checked_lower_bound, next_attainable
from baselines.offline.greedy import follow_prices
from baselines.offline.lagrangian import Ascent, moves_per_visit, smoothed
from baselines.offline.lp import Relaxation, solve_lp
from baselines.offline.visits import Visits, visits_of
from baselines.online.greedy_dual import GreedyDual
from baselines.online.ski_rental import SkiRental
from wk_env import Fleet, Instance, Run, check_schedule, rollout
from wk_env.problem.instance import as_ids

_FIRST_ROUND_STEPS = 200
_MAX_ROUNDS = 7
_STALLED = 1e-4  # a round's relative gain
_MAX_BEAM_WORK = 6e9
_MAX_BEAM_CELLS = 5e7
_LARGE_FLEET = 256  # servers
_LARGE_WORK = 2e7  # servers times visits
_MAX_SKI_RENTAL_WORK = 1e8  # servers times misses
_SKI_RENTAL_WORK_PER_SECOND = 5e7


class Bracket:
    """Each stage is a generator that yields its name at short intervals, so the caller can stop anywhere."""

    def __init__(self, instance: Instance, gap: float, *, lp_first: bool = False) -> None:
        """With `lp_first`, a short trace starts from the light servers alone. `solve_lp_first` must then follow."""
        self.instance = instance
        self.visits = visits_of(instance)
        self._gap = gap
        self.relaxation: Relaxation | None = None
        self._ascent: Ascent | None = None
        fleet = instance.fleet
        length = len(self.visits.point)
        self._is_large = fleet.num_servers >= _LARGE_FLEET and fleet.num_servers * length >= _LARGE_WORK
        self.lp_first = lp_first and fleet.num_classes > 1 and suits_lp(self.visits) and not self._is_large
        if self.lp_first:
            self.schedule = schedule_classes(instance, self.visits, np.full(length, fleet.num_classes - 1))
            self.prices = np.zeros((length, fleet.num_classes))
            self._bound = 0.0
        else:
            self.schedule, self.prices = self._floor()
            self._bound = certified_bound(self.visits, self.prices)

    @property
    def lower(self) -> float:
        return checked_lower_bound(self._bound, self.upper)

    @property
    def upper(self) -> float:
        return self.schedule.cost

    @property
    def is_tight(self) -> bool:
        return self.upper <= self.lower * (1 + max(self._gap, 1e-9))

    @property
    def is_optimal(self) -> bool:
        """Whether no schedule can cost less than the one at hand."""
        return next_attainable(self.lower, self.visits.weights) >= self.upper

    def try_heuristics(self, deadline: float) -> Iterator[str]:
        fleet = self.instance.fleet
        stage = "simple schedules"
        yield from self._offer_classes(np.full(len(self.visits.point), fleet.num_classes - 1), stage)
        if self._is_large:
            # In a large fleet a light server stays so long that heavy ones may never pay. These prices prove that.
            prices = np.zeros(self.prices.shape)
            light = fleet.counts[-1]
            prices[:, -1] = fleet.weights[-1] * self._page(light, self.instance.initial[-light:])[1]
            self._offer_prices(prices)
            yield stage
            if self.is_tight:
                return
        yield from self._offer_schedule(rollout(GreedyDual(), self.instance), stage)
        # Ski-rental looks at every server on a miss, and cannot be stopped on the way.
        work = fleet.num_servers * sum(self.schedule.moves)
        affordable = _MAX_SKI_RENTAL_WORK if fleet.num_servers >= _LARGE_FLEET else math.inf
        if work <= min(affordable, _SKI_RENTAL_WORK_PER_SECOND * (deadline - time.monotonic())):
            yield from self._offer_schedule(rollout(SkiRental(), self.instance), stage)

    def solve_lp(self, deadline: float) -> Iterator[str]:
        yield "solving the LP"
        # An unfinished solve gives nothing, so leave time for the ascent.
        self.relaxation = solve_lp(self.visits, 0.7 * (deadline - time.monotonic()))
        if self.relaxation is not None:
            self._offer_prices(self.relaxation.prices)
            yield from self._offer_classes(self.relaxation.present.argmax(axis=1), "following the LP")

    def solve_lp_first(self, deadline: float) -> Iterator[str]:
        """The LP often closes the bracket, and then nothing else has to be compiled or run."""
        yield from self.solve_lp(deadline)
        if self.lower < self.upper:
            schedule, prices = self._floor()
            self._offer_prices(prices)
            if schedule.cost < self.upper:
                self.schedule = schedule
        if not self.is_optimal:
            yield from self.try_heuristics(deadline)

    def search_near_lp(self) -> Iterator[str]:
        if self.relaxation is not None:
            for width in (64, 1024):
                yield from self._search(self.relaxation.prices, width)

    def ascend(self, rounds: int = _MAX_ROUNDS) -> Iterator[str]:
        """Rounds of ascent and search, each with twice the effort of the last, until the bracket stops narrowing."""
        prices = self.prices
        first_step = 0.5
        if self._is_large:
            # A stay spans thousands of prices, each of them tiny. Steps of the usual size would drown them in noise.
            servers = self.instance.fleet.num_servers // self.instance.fleet.num_classes
            prices = smoothed(prices, servers)
            first_step = first_step / math.sqrt(servers)
        self._ascent = ascent = Ascent(self.visits, prices)
        stalls = 0
        patience = 2 if len(self.visits.point) < 20_000 else 1
        for index in range(rounds):
            if self.is_tight or stalls == patience:
                break
            before = self.upper - self.lower
            stage = f"prices, round {index + 1}"
            last_step = 2e-3 * moves_per_visit(self.visits, self.upper) / 2**index
            for _ in ascent.anneal(_FIRST_ROUND_STEPS * 2**index, first_step / 1.5**index, last_step):
                yield stage
            self.certify_ascent()
            if self._is_large:
                yield from self._offer_classes(follow_prices(self.instance, self.visits, ascent.best_prices), stage)
            else:
                yield from self._search(ascent.best_prices, 4 * 2**index)
            gain = before - (self.upper - self.lower)
            stalls = stalls + 1 if index >= 2 and gain <= _STALLED * self.upper else 0
        if self._is_large:
            yield from self._search(ascent.best_prices, 4 * 2**index)

    def certify_ascent(self) -> None:
        if self._ascent is not None and self._ascent.best_value > self.lower:
            self._offer_prices(self._ascent.best_prices.copy())

    def _floor(self) -> tuple[Run, np.ndarray]:
        """Belady's rule with every server at the lightest weight, and its prices. It is exact for one class."""
        fleet = self.instance.fleet
        paging, prices = self._page(fleet.num_servers, self.instance.initial)
        schedule = paging if fleet.num_classes == 1 else check_schedule(self.instance, paging.servers)
        return schedule, np.outer(prices, np.full(fleet.num_classes, fleet.weights[-1]))

    def _page(self, servers: int, initial: np.ndarray) -> tuple[Run, np.ndarray]:
        """Belady's schedule for servers of one weight, and the prices that prove it optimal at the weight 1."""
        instance = self.instance
        visits = self.visits
        if instance.fleet.num_classes > 1:
            instance = Instance(instance.requests, Fleet([1], [servers]), as_ids(initial))
            visits = visits_of(instance)
        run = schedule_classes(instance, visits, np.zeros(len(visits.point), np.int32))
        return run, belady_prices(visits, run)

    def _search(self, prices: np.ndarray, width: int) -> Iterator[str]:
        if self.is_tight or self.is_optimal:
            return
        length = len(self.visits.point)
        servers = self.instance.fleet.num_servers
        width = math.floor(min(width, _MAX_BEAM_WORK / (length * (servers + 32)), _MAX_BEAM_CELLS / length))
        if width == 0:
            yield from self._offer_classes(follow_prices(self.instance, self.visits, prices), "schedules")
            return
        stage = f"schedules, {width} at a time"
        for classes in beam_search(self.instance, self.visits, prices, width, self.upper - self.lower):
            yield from [stage] if classes is None else self._offer_classes(classes, stage)

    def _offer_classes(self, classes: np.ndarray, stage: str) -> Iterator[str]:
        return self._offer_schedule(schedule_classes(self.instance, self.visits, classes), stage)

    def _offer_schedule(self, run: Run, stage: str) -> Iterator[str]:
        for improved in improvements(self.instance, self.visits, run):
            if improved.cost < self.upper:
                self.schedule = improved
            yield stage

    def _offer_prices(self, prices: np.ndarray) -> None:
        bound = certified_bound(self.visits, prices)
        if bound > self._bound:
            # In this order, Ctrl-C between the two leaves a bound that the prices prove.
            self.prices = prices
            self._bound = bound


def suits_lp(visits: Visits) -> bool:
    """Whether HiGHS can be expected to finish within seconds."""
    return len(visits.point) * len(visits.weights) <= 10_500
