"""The units of work of a comparison. Each is a function of what its key covers and, with a time limit, of the clock."""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from baselines.offline.estimate import Report
from eval.comparison.contenders import Contender
from eval.comparison.fingerprints import code_fingerprint
from eval.comparison.optima import Effort, Rounding, Search, find_optimum
from wk_env import Fleet, InputError, Instance, Run, check_schedule
from wk_env.envs.rollouts import schedule_of
from wk_env.problem.timeline import positions_at
from wk_programs.provenance import digest

_SAMPLES, _SHOWN_SERVERS = 160, 32


class Outcome(NamedTuple):
    values: dict[str, Any]
    arrays: dict[str, np.ndarray]  # samples of the schedule, for figures


@dataclass(frozen=True, eq=False, kw_only=True)
class Job(ABC):
    instance: Instance
    fleet: Fleet  # the instance's own, or an augmentation of it
    warmup: int  # the number of first requests whose cost is left out
    code: str = field(default_factory=code_fingerprint)

    @cached_property
    def key(self) -> str:
        return digest([self.instance.checksum, str(self.fleet), self.warmup, self.code, self._other_inputs()])

    @property
    @abstractmethod
    def subject(self) -> str:
        """What a user who waits for this job is waiting for."""

    @abstractmethod
    def work(self, report: Report | None) -> Outcome: ...

    @abstractmethod
    def _other_inputs(self) -> list[object]: ...

    def _describe(self, run: Run, **values: Any) -> Outcome:
        times = _evenly(self.warmup + 1, len(self.instance), _SAMPLES)
        shown = _evenly(0, run.fleet.num_servers - 1, _SHOWN_SERVERS)
        arrays = {
            "times": times,
            "cumulative": run.step_costs[self.warmup :].cumsum()[times - self.warmup - 1],
            "shown_servers": shown,
            "timeline": positions_at(self.instance, run.fleet, run.servers, times)[shown],
        }
        by_class = self._cost_by_class(run)
        return Outcome({"cost": math.fsum(by_class), "cost_by_class": by_class, **values}, arrays)

    def _cost_by_class(self, run: Run) -> list[float]:
        movers = run.servers[self.warmup :][run.moved[self.warmup :]]
        moves = np.bincount(run.fleet.server_classes[movers], minlength=run.fleet.num_classes)
        return (moves * run.fleet.weights).tolist()


@dataclass(frozen=True, eq=False, kw_only=True)
class PolicyJob(Job):
    contender: Contender
    seed: int

    @property
    def subject(self) -> str:
        return self.contender.name

    def work(self, report: Report | None) -> Outcome:
        servers = schedule_of(self.contender.build(), self.instance, self.fleet, self.seed)
        return self._describe(check_schedule(self.instance, servers, self.fleet))

    def _other_inputs(self) -> list[object]:
        return ["policy", self.contender.portable, self.contender.files, self.seed]


@dataclass(frozen=True, eq=False, kw_only=True)
class OptimumJob(Job):
    """The optimum of `fleet` and, if that is the base fleet, the paper's rounding, in the time that is left."""

    effort: Effort

    @property
    def subject(self) -> str:
        return "the optimum"

    def work(self, report: Report | None) -> Outcome:
        search = find_optimum(self.instance.with_fleet(self.fleet), self.warmup, self.effort, report)
        values = {"optimum": asdict(search.optimum)}
        if self.fleet == self.instance.fleet:
            values["rounding"] = asdict(self._round(search, report))
        return self._describe(search.schedule, **values)

    def _round(self, search: Search, report: Report | None) -> Rounding:
        if self.fleet.num_classes == 1:  # Belady's schedule is an optimum of the LP with nothing to round.
            run, fractional_cost, source = search.schedule, search.schedule.cost, "lp"
        else:
            if report is not None:
                report("the paper's rounding", search.optimum.lower, search.optimum.upper)
            run = rounded = search.estimate.rounded
            fractional_cost, source = rounded.fractional_cost, rounded.fractional_source
        return Rounding(math.fsum(self._cost_by_class(run)), run.servers_used, fractional_cost, source)

    def _other_inputs(self) -> list[object]:
        return ["optimum", self.effort.gap, self.effort.time_limit]


def compute(job: Job, report: Report | None = None) -> Outcome:
    """`report` is told of each step by which a bracket narrows."""
    if job.code != code_fingerprint():
        raise InputError("This worker has another version of wk-env than the program that sent the job.")
    return job.work(report)


def _evenly(first: int, last: int, count: int) -> np.ndarray:
    return np.unique(np.linspace(first, last, count).round().astype(np.int64))
