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

_FIRST_ROUND_STEPS, _MAX_ROUNDS = 200, 7
_STALLED = 1e-4  # a round's relative gain
_MAX_BEAM_WORK, _MAX_BEAM_CELLS = 6e9, 5e7
_LARGE_FLEET, _LARGE_WORK = 256, 2e7  # servers, and servers times visits
_MAX_SKI_RENTAL_WORK, _SKI_RENTAL_WORK_PER_SECOND = 1e8, 5e7  # servers times misses


class Bracket:
    """Each stage is a generator that yields its name at short intervals, so the caller can stop anywhere."""

    def __init__(self, instance: Instance, gap: float) -> None:
        self.instance, self.visits, self._gap = instance, visits_of(instance), gap
        self.relaxation: Relaxation | None = None
        self._ascent: Ascent | None = None
        fleet = instance.fleet
        # Belady's rule with every server at the lightest weight is a floor, and is exact for one class.
        paging, prices = self._page(fleet.num_servers, instance.initial)
        self.schedule = paging if fleet.num_classes == 1 else check_schedule(instance, paging.servers)
        self.prices = np.outer(prices, np.full(fleet.num_classes, fleet.weights[-1]))
        self._bound = certified_bound(self.visits, self.prices)
        self._is_large = fleet.num_servers >= _LARGE_FLEET and fleet.num_servers * len(prices) >= _LARGE_WORK

    @property
    def lower(self) -> float:
        return checked_lower_bound(self._bound, self.upper)

    @property
    def upper(self) -> float:
        return self.schedule.cost

    @property
    def is_tight(self) -> bool:
        return self.upper <= self.lower * (1 + max(self._gap, 1e-9))

    def try_heuristics(self, deadline: float) -> Iterator[str]:
        fleet, stage = self.instance.fleet, "simple schedules"
        yield from self._offer_classes(np.full(len(self.visits.point), fleet.num_classes - 1), stage)
        if self._is_large:
            # In a large fleet a light server stays so long that heavy ones may never pay. These prices prove that.
            prices, light = np.zeros(self.prices.shape), fleet.counts[-1]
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
            for width in (64, 1024):
                yield from self._search(self.relaxation.prices, width)

    def ascend(self) -> Iterator[str]:
        """Rounds of ascent and search, each with twice the effort of the last, until the bracket stops narrowing."""
        prices, first_step = self.prices, 0.5
        if self._is_large:
            # A stay spans thousands of prices, each of them tiny. Steps of the usual size would drown them in noise.
            servers = self.instance.fleet.num_servers // self.instance.fleet.num_classes
            prices, first_step = smoothed(prices, servers), first_step / math.sqrt(servers)
        self._ascent = ascent = Ascent(self.visits, prices)
        stalls, patience = 0, 2 if len(self.visits.point) < 20_000 else 1
        for index in range(_MAX_ROUNDS):
            if self.is_tight or stalls == patience:
                break
            before, stage = self.upper - self.lower, f"prices, round {index + 1}"
            last_step = 2e-3 * moves_per_visit(self.visits, self.upper) / 2**index
            for _ in ascent.anneal(_FIRST_ROUND_STEPS * 2**index, first_step / 1.5**index, last_step):
                yield stage
            self.certify_ascent()
            if self._is_large:
                yield from self._offer_classes(follow_prices(self.instance, self.visits, ascent.best_prices), stage)
            else:
                yield from self._search(ascent.best_prices, 4 * 2**index)
            stalls = stalls + 1 if index >= 2 and before - (self.upper - self.lower) <= _STALLED * self.upper else 0
        if self._is_large:
            yield from self._search(ascent.best_prices, 4 * 2**index)

    def certify_ascent(self) -> None:
        if self._ascent is not None and self._ascent.best_value > self.lower:
            self._offer_prices(self._ascent.best_prices.copy())

    def _page(self, servers: int, initial: np.ndarray) -> tuple[Run, np.ndarray]:
        """Belady's schedule for servers of one weight, and the prices that prove it optimal at the weight 1."""
        instance, visits = self.instance, self.visits
        if instance.fleet.num_classes > 1:
            instance = Instance(instance.requests, Fleet([1], [servers]), as_ids(initial))
            visits = visits_of(instance)
        run = schedule_classes(instance, visits, np.zeros(len(visits.point), np.int32))
        return run, belady_prices(visits, run)

    def _search(self, prices: np.ndarray, width: int) -> Iterator[str]:
        if self.is_tight or next_attainable(self.lower, self.visits.weights) >= self.upper:
            return
        length, servers = len(self.visits.point), self.instance.fleet.num_servers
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
