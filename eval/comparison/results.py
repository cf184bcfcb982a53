"""The finished rows of a comparison, arranged for tables and figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eval.comparison.contenders import Contender
from eval.comparison.jobs import BoundJob, Job, OptimumJob, Outcome, PolicyJob
from eval.comparison.online_bounds import OnlineBound
from eval.comparison.optima import Frontier, Optimum, Rounding
from eval.comparison.plan import Case, Plan, Setting, cases_of
from wk_programs.parallel import Failure


@dataclass(frozen=True)
class Results:
    plan: Plan
    outcomes: dict[str, Outcome]  # by the key of the job
    failures: dict[str, Failure]

    def optimum(self, job: OptimumJob) -> Optimum:
        return Optimum(**self.outcomes[job.key].values["optimum"])

    def brackets(self, settings: Sequence[Setting], *, of_used_fleet: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper bounds on the optima, each of the shape (instances, settings)."""
        lower = np.empty((len(settings[0].cases), len(settings)))
        upper = np.empty_like(lower)
        for column, setting in enumerate(settings):
            for row, case in enumerate(setting.cases):
                optimum = self.optimum(case.used_optimum if of_used_fleet else case.optimum)
                lower[row, column] = optimum.lower
                upper[row, column] = optimum.upper
        return lower, upper

    def online_bounds(self) -> dict[BoundJob, OnlineBound]:
        """Those that were found."""
        return {job: job.read(self.outcomes[job.key]) for job in self.plan.bounds if job.key in self.outcomes}

    def frontier(self, case: Case) -> Frontier:
        return Frontier(**self.outcomes[case.used_optimum.key].values["frontier"])

    def rounding(self, case: Case) -> Rounding:
        return Rounding(**self.outcomes[case.optimum.key].values["rounding"])

    def moves(self, jobs: Sequence[Job]) -> np.ndarray:
        """The moves of each class, heaviest first, as a mean over the jobs: a policy's seeds, or one optimum."""
        return self.mean(jobs, "moves")

    def mean(self, jobs: Sequence[Job], name: str) -> np.ndarray:
        """The same for "moves", "regret_by_cause" or a field of `Counts`."""
        return np.mean([self.outcomes[job.key].values[name] for job in jobs], axis=0)

    def proven_ratio(self, cases: Sequence[Case], contender: Contender) -> float | None:
        """The least ratio that is proven for the fleets of all these cases, if each has one."""
        ratios = [self.outcomes[case.runs[contender][0].key].values["proven_ratio"] for case in cases]
        return None if None in ratios else max(ratios)

    def runs(self, case: Case, contender: Contender) -> list[Outcome]:
        """The finished runs, in the order of their seeds."""
        return [self.outcomes[job.key] for job in case.runs[contender] if job.key in self.outcomes]

    def failed(self, settings: Sequence[Setting], contender: Contender) -> list[tuple[PolicyJob, Failure]]:
        jobs = (job for case in cases_of(settings) for job in case.runs[contender])
        return [(job, self.failures[job.key]) for job in jobs if job.key in self.failures]

    def complete(self, settings: Sequence[Setting]) -> list[Contender]:
        """The policies that finished every instance of these settings. Only they can be ranked."""
        return [each for each in self.plan.contenders if not self.failed(settings, each)]

    def refuses(self, setting: Setting, contender: Contender) -> bool:
        return any(failure.is_refusal for _, failure in self.failed([setting], contender))

    def is_refused(self, contender: Contender) -> bool:
        """Whether the user named a policy that takes none of the settings, which is bad input."""
        return not contender.optional and all(self.refuses(setting, contender) for setting in self.plan.settings)
