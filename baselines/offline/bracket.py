"""Narrow a bracket around the optimum. At every moment, the state holds a certificate and a schedule."""

import math
import time
from collections.abc import Iterator

import numpy as np

from baselines.offline.beam import beam_search
from baselines.offline.belady import improve, schedule_classes
from baselines.offline.certificate import belady_prices, certified_bound, next_attainable
from baselines.offline.lagrangian import Ascent
from baselines.offline.lp import Relaxation, solve_lp
from baselines.offline.visits import Visits, visits_of
from baselines.online import rules
from baselines.online.ski_rental import SkiRental
from wk_env import Fleet, Instance, Run, check_schedule, rollout
from wk_env.problem.instance import as_ids

_FIRST_ROUND_STEPS, _MAX_ROUNDS = 200, 7
_STALLED = 1e-4  # a round's relative gain
_MAX_BEAM_WORK, _MAX_BEAM_CELLS = 6e9, 5e7


class Bracket:
    """Each stage is a generator that yields its name at short intervals, so the caller can stop anywhere."""

    def __init__(self, instance: Instance, gap: float) -> None:
        self.instance, self.visits, self._gap = instance, visits_of(instance), gap
        self.relaxation: Relaxation | None = None
        self._ascent: Ascent | None = None
        # Belady's rule with every server at the lightest weight is a floor, and is exact for one class.
        fleet, one_class = instance.fleet, np.zeros(len(self.visits.point), np.int32)
        if fleet.num_classes == 1:
            self.schedule = paging = schedule_classes(instance, self.visits, one_class)
            visits = self.visits
        else:
            uniform = Instance(instance.requests, Fleet([1], [fleet.num_servers]), as_ids(instance.initial))
            visits = visits_of(uniform)
            paging = schedule_classes(uniform, visits, one_class)
            self.schedule = check_schedule(instance, paging.servers)
        prices = np.outer(belady_prices(visits, paging), np.full(fleet.num_classes, fleet.weights[-1]))
        self._proof = certified_bound(self.visits, prices), prices

    @property
    def lower(self) -> float:
        # The certified bound is exact, but a schedule's cost is rounded once and may land just below it.
        return min(self._proof[0], self.upper)

    @property
    def upper(self) -> float:
        return self.schedule.cost

    @property
    def prices(self) -> np.ndarray:
        return self._proof[1]

    @property
    def is_tight(self) -> bool:
        return self.upper <= self.lower * (1 + max(self._gap, 1e-9))

    def try_heuristics(self) -> Iterator[str]:
        lightest = np.full(len(self.visits.point), self.instance.fleet.num_classes - 1)
        self._offer_schedule(schedule_classes(self.instance, self.visits, lightest))
        for policy in (rules.Rule(rules.greedy_dual), SkiRental()):
            yield "simple schedules"
            self._offer_schedule(rollout(policy, self.instance))

    def solve_lp(self, deadline: float) -> Iterator[str]:
        yield "solving the LP"
        # An unfinished solve gives nothing, so leave time for the ascent.
        self.relaxation = solve_lp(self.visits, 0.7 * (deadline - time.monotonic()))
        if self.relaxation is not None:
            self._offer_prices(self.relaxation.prices)
            self._offer_schedule(schedule_classes(self.instance, self.visits, self.relaxation.present.argmax(axis=1)))
            for width in (64, 1024):
                yield from self._search(self.relaxation.prices, width)

    def ascend(self) -> Iterator[str]:
        """Rounds of ascent and search, each with twice the effort of the last, until the bracket stops narrowing."""
        self._ascent = Ascent(self.visits, self.prices)
        stalls, patience = 0, 2 if len(self.visits.point) < 20_000 else 1
        for index in range(_MAX_ROUNDS):
            if self.is_tight or stalls == patience:
                return
            before = self.upper - self.lower
            moves_per_visit = self.upper / self.visits.weights[-1] / len(self.visits.point)
            last_step = 2e-3 * min(moves_per_visit, 1) / 2**index
            for _ in self._ascent.anneal(_FIRST_ROUND_STEPS * 2**index, 0.5 / 1.5**index, last_step):
                yield f"prices, round {index + 1}"
            self.certify_ascent()
            yield from self._search(self._ascent.best_prices, 4 * 2**index)
            stalls = stalls + 1 if index >= 2 and before - (self.upper - self.lower) <= _STALLED * self.upper else 0

    def certify_ascent(self) -> None:
        if self._ascent is not None and self._ascent.best_value > self.lower:
            self._offer_prices(self._ascent.best_prices.copy())

    def _search(self, prices: np.ndarray, width: int) -> Iterator[str]:
        if self.is_tight or next_attainable(self.lower, self.visits.weights) >= self.upper:
            return
        length, servers = len(self.visits.point), self.instance.fleet.num_servers
        width = max(1, math.floor(min(width, _MAX_BEAM_WORK / (length * (servers + 32)), _MAX_BEAM_CELLS / length)))
        for classes in beam_search(self.instance, self.visits, prices, width, self.upper - self.lower):
            if classes is not None:
                self._offer_schedule(schedule_classes(self.instance, self.visits, classes))
            yield f"schedules, {width} at a time"

    def _offer_schedule(self, run: Run) -> None:
        run = improve(self.instance, self.visits, run)
        if run.cost < self.upper:
            self.schedule = run

    def _offer_prices(self, prices: np.ndarray) -> None:
        bound = certified_bound(self.visits, prices)
        if bound > self._proof[0]:
            self._proof = bound, prices


def suits_lp(visits: Visits) -> bool:
    """Whether HiGHS can be expected to finish within seconds."""
    return len(visits.point) * len(visits.weights) <= 10_500
