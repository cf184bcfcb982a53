"""The units of work of a comparison. Each is a pure function of what its key covers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from baselines import estimate_optimum
from eval.comparison.contenders import Contender, build, code_fingerprint
from wk_env import Fleet, InputError, Instance, Run, check_schedule
from wk_env.envs.rollouts import schedule_of
from wk_env.problem.timeline import positions_at
from wk_programs.provenance import digest

_SAMPLES, _SHOWN_SERVERS = 160, 32


class Outcome(NamedTuple):
    values: dict[str, Any]
    arrays: dict[str, np.ndarray]  # samples of the schedule, for figures


@dataclass(frozen=True)
class Job:
    """A policy's run with `fleet` or, without a contender, the bracket of that fleet's optimum."""

    instance: Instance
    fleet: Fleet
    code: str
    contender: Contender | None = None
    seed: int = 0

    @cached_property
    def key(self) -> str:
        policy = self.contender and [self.contender.description, self.contender.files, self.seed]
        return digest([self.instance.checksum, str(self.fleet), self.code, policy])


def compute(job: Job) -> Outcome:
    if job.code != code_fingerprint():
        raise InputError("This worker has another version of wk-env than the program that sent the job.")
    if job.contender is not None:
        servers = schedule_of(build(job.contender), job.instance, job.fleet, job.seed)
        return _describe(job.instance, check_schedule(job.instance, servers, job.fleet), {})
    estimate = estimate_optimum(job.instance.with_fleet(job.fleet))
    rounded = estimate.rounded and {"cost": estimate.rounded.cost, "servers": estimate.rounded.servers_used}
    values = {"lower": estimate.lower, "method": estimate.method, "rounded": rounded}
    return _describe(job.instance, estimate.schedule, values)


def _describe(instance: Instance, run: Run, values: dict[str, Any]) -> Outcome:
    times = _evenly(1, len(instance), _SAMPLES)
    shown = _evenly(0, run.fleet.num_servers - 1, _SHOWN_SERVERS)
    arrays = {
        "times": times,
        "cumulative": run.step_costs.cumsum()[times - 1],
        "shown_servers": shown,
        "timeline": positions_at(instance, run.fleet, run.servers, times)[shown],
    }
    return Outcome({"cost": run.cost, "cost_by_class": run.cost_by_class, **values}, arrays)


def _evenly(first: int, last: int, count: int) -> np.ndarray:
    return np.unique(np.linspace(first, last, count).round().astype(np.int64))
