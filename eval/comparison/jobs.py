"""The units of work of a comparison. Each is a function of what its key covers and, with a time limit, of the clock."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from baselines import estimate_optimum
from baselines.offline.estimate import Report
from eval.comparison.contenders import Contender
from eval.comparison.fingerprints import code_fingerprint
from eval.comparison.optima import Effort, find_optimum
from wk_env import Fleet, InputError, Instance, Run, UnsupportedError, check_schedule
from wk_env.envs.rollouts import schedule_of
from wk_env.problem.timeline import positions_at
from wk_programs.provenance import digest

ROUNDING = "lp-rounding"  # its name for --skip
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
        movers = run.servers[self.warmup :][run.moved[self.warmup :]]
        moves = np.bincount(run.fleet.server_classes[movers], minlength=run.fleet.num_classes)
        by_class = (moves * run.fleet.weights).tolist()
        return Outcome({"cost": math.fsum(by_class), "cost_by_class": by_class, **values}, arrays)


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
    effort: Effort

    @property
    def subject(self) -> str:
        return "the optimum"

    def work(self, report: Report | None) -> Outcome:
        optimum, schedule = find_optimum(self.instance.with_fleet(self.fleet), self.warmup, self.effort, report)
        return self._describe(schedule, optimum=dataclasses.asdict(optimum))

    def _other_inputs(self) -> list[object]:
        return ["optimum", self.effort.gap, self.effort.time_limit]


@dataclass(frozen=True, eq=False, kw_only=True)
class RoundingJob(Job):
    effort: Effort

    @property
    def subject(self) -> str:
        return "the paper's LP rounding"

    def work(self, report: Report | None) -> Outcome:
        estimate = estimate_optimum(self.instance, gap=self.effort.gap, time_limit=self.effort.time_limit)
        if estimate.rounded is None:
            raise UnsupportedError(str(estimate.why_not_rounded))
        return self._describe(estimate.rounded, servers=estimate.rounded.servers_used)

    def _other_inputs(self) -> list[object]:
        return ["rounding", self.effort.gap, self.effort.time_limit]


def compute(job: Job, report: Report | None = None) -> Outcome:
    """`report` is told of each step by which a bracket narrows."""
    if job.code != code_fingerprint():
        raise InputError("This worker has another version of wk-env than the program that sent the job.")
    return job.work(report)


def _evenly(first: int, last: int, count: int) -> np.ndarray:
    return np.unique(np.linspace(first, last, count).round().astype(np.int64))
