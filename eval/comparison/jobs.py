"""The units of work of a comparison. Each is a function of what its key covers and, with a time limit, of the clock."""

import contextlib
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from baselines import proven_ratio
from baselines.offline.estimate import Report
from eval.comparison.contenders import Contender
from eval.comparison.counts import count_requests
from eval.comparison.fingerprints import code_fingerprint
from eval.comparison.online_bounds import OnlineBound, find_bound, with_tables
from eval.comparison.optima import Effort, Rounding, Search, find_frontier, find_optimum
from wk_env import Fleet, InputError, Instance, Policy, Run, UnsupportedError, Workload, check_schedule
from wk_env.envs.rollouts import schedule_of
from wk_env.predictions import Predictor, with_predictions
from wk_env.problem.timeline import positions_at
from wk_env.workloads import Solved
from wk_programs.provenance import digest

_SAMPLES = 160
_SHOWN_SERVERS = 32
_FRONTIER_SHARE = 0.25  # of a time limit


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
        counted = self._after_warmup(run)
        counts = count_requests(self.instance, run, self.warmup)._asdict()
        return Outcome({"cost": counted.cost, "moves": list(counted.moves), **counts, **values}, arrays)

    def _after_warmup(self, run: Run) -> Run:
        servers = run.servers[self.warmup :]
        moved = run.moved[self.warmup :]
        moves = np.bincount(run.fleet.server_classes[servers[moved]], minlength=run.fleet.num_classes)
        return Run(run.fleet, servers, moved, tuple(moves.tolist()))


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundJob(Job):
    """The online bound of a workload for `fleet`. All its instances share the job, so `instance` is any of them."""

    workload: Workload
    name: str  # the workload's, as it was typed
    is_demanded: bool  # however long it takes

    @cached_property
    def key(self) -> str:
        return digest([str(self.fleet), self.code, self._other_inputs()])

    @property
    def subject(self) -> str:
        return "the online bound"

    @property
    def is_solved(self) -> bool:
        return isinstance(self.workload, Solved)

    def work(self, report: Report | None) -> Outcome:
        best = find_bound(self.workload, self.fleet, is_demanded=self.is_demanded)
        return Outcome({"lower": best.lower, "told": best.told}, {"rents": best.rents})

    def read(self, outcome: Outcome) -> OnlineBound:
        rents = outcome.arrays["rents"].astype(np.float64).tobytes()
        return OnlineBound(self.workload, self.fleet, outcome.values["lower"], outcome.values["told"], rents)

    def _other_inputs(self) -> list[object]:
        return ["online bound", repr(self.workload)]


@dataclass(frozen=True, eq=False, kw_only=True)
class PolicyJob(Job):
    contender: Contender
    predictor: Predictor | None  # None if the policy reads no predictions, or none were asked for
    seed: int  # of the policy, and of the predictions' noise
    needs: BoundJob | None = None  # for the regret, and for the informed policy
    bound: OnlineBound | None = None  # what that job found, once it has

    @property
    def uses_future(self) -> bool:
        return self.predictor is not None and self.predictor.uses_future

    @property
    def subject(self) -> str:
        return self.contender.name

    def work(self, report: Report | None) -> Outcome:
        instance = with_predictions(self.instance, self.predictor, self.seed) if self.predictor else self.instance
        if self.contender.context_columns == ():  # The job has the context for the regret's sake.
            instance = instance.without_context()
        with self._built() as policy:
            proven = proven_ratio(policy, instance.fleet, self.fleet)
            servers = schedule_of(policy, instance, self.fleet, self.seed)
        run = check_schedule(self.instance, servers, self.fleet)
        outcome = self._describe(run, proven_ratio=proven)
        if self.bound is not None and not self.uses_future:  # The regret cannot see what looking ahead gains.
            so_far = with_tables(self.bound).regret_by_cause(self.instance, run).cumsum(axis=0)
            outcome.values.update(regret=float(so_far[-1].sum()), regret_by_cause=so_far[-1].tolist())
            outcome.arrays["regret"] = so_far[outcome.arrays["times"] - 1]
        return outcome

    def _built(self) -> contextlib.AbstractContextManager[Policy]:
        if not self.contender.is_informed:
            return self.contender.built()
        policy = with_tables(self.bound).policy if self.bound else None
        if policy is None:
            raise UnsupportedError("It needs the online bound, which was not found.")
        return contextlib.nullcontext(policy)

    def _other_inputs(self) -> list[object]:
        contender = self.contender
        policy = [contender.portable, contender.files, contender.feature_files]
        return ["policy", *policy, str(self.predictor), self.seed, self.needs and self.needs.key]


@dataclass(frozen=True, eq=False, kw_only=True)
class OptimumJob(Job):
    """The optimum of `fleet` and, if that is the base fleet, the paper's rounding, in the time that is left."""

    effort: Effort
    with_frontier: bool = False  # the bounds for the chart of misses against heavy moves

    @property
    def subject(self) -> str:
        return "the optimum"

    def work(self, report: Report | None) -> Outcome:
        effort = self.effort.share(1 - _FRONTIER_SHARE) if self.with_frontier else self.effort
        is_base = self.fleet == self.instance.fleet
        search = find_optimum(self.instance.with_fleet(self.fleet), self.warmup, effort, report, needs_lp=is_base)
        values = {"optimum": asdict(search.optimum)}
        if is_base:
            values["rounding"] = asdict(self._round(search, report))
        if self.with_frontier:
            frontier = find_frontier(search, self.warmup, self.effort.share(_FRONTIER_SHARE))
            values["frontier"] = asdict(frontier)
        return self._describe(search.schedule, **values)

    def _round(self, search: Search, report: Report | None) -> Rounding:
        if self.fleet.num_classes == 1:  # Belady's schedule is an optimum of the LP with nothing to round.
            belady = search.schedule
            return Rounding(self._after_warmup(belady).cost, belady.servers_used, belady.cost, "lp")
        if report is not None:
            report("the paper's rounding", search.optimum.lower, search.optimum.upper)
        rounded = search.estimate.rounded
        cost = self._after_warmup(rounded).cost
        return Rounding(cost, rounded.servers_used, rounded.fractional_cost, rounded.fractional_source)

    def _other_inputs(self) -> list[object]:
        return ["optimum", self.effort.gap, self.effort.time_limit, self.with_frontier]


def compute(job: Job, report: Report | None = None) -> Outcome:
    """`report` is told of each step by which a bracket narrows."""
    if job.code != code_fingerprint():
        raise InputError("This worker has another version of wk-env than the program that sent the job.")
    return job.work(report)


def _evenly(first: int, last: int, count: int) -> np.ndarray:
    return np.unique(np.linspace(first, last, count).round().astype(np.int64))
