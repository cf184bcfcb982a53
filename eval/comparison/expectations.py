"""Each policy's expected cost on a random workload, over the bound on that of every online policy."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eval.comparison.jobs import BoundJob
from eval.comparison.online_bounds import OnlineBound
from eval.comparison.plan import Case, Setting
from eval.comparison.results import Results
from eval.comparison.statistics import Span, Standing, leaderboard, samples


class Expectation(NamedTuple):
    standing: Standing  # against the optimum, on the workload's instances
    over_bound: float | None = None  # an estimate; None for a policy that is shown the future
    interval: Span | None = None
    regret: np.ndarray | None = None  # the mean for each cause; None also if the bound is loose


@dataclass(frozen=True)
class BoundBoard:
    job: BoundJob
    bound: OnlineBound
    setting: Setting  # with the cases of this workload only
    expectations: list[Expectation]  # best first


def bound_boards(results: Results, setting: Setting) -> list[BoundBoard]:
    """One for each of the setting's workloads that has a bound."""
    cases_by_key: dict[str, list[Case]] = {}
    for case in setting.cases:
        if case.bound is not None and case.bound.key in results.outcomes:
            cases_by_key.setdefault(case.bound.key, []).append(case)
    boards = []
    for cases in cases_by_key.values():
        job = cases[0].bound
        assert job is not None
        bound = job.read(results.outcomes[job.key])
        own = replace(setting, cases=cases)
        expectations = [_expectation(results, own, bound, standing) for standing in leaderboard(results, [own])]
        expectations.sort(key=_rank)
        if expectations:
            boards.append(BoundBoard(job, bound, own, expectations))
    return boards


def _rank(expectation: Expectation) -> float:
    """A policy that is shown the future comes last."""
    return np.inf if expectation.over_bound is None else expectation.over_bound


def _expectation(results: Results, setting: Setting, bound: OnlineBound, standing: Standing) -> Expectation:
    contender = standing.contender
    if setting.cases[0].runs[contender][0].uses_future:
        return Expectation(standing)
    estimate = replace(standing, lower=np.full_like(standing.lower, bound.lower))
    by_cause = None
    if bound.told is None:  # The bound plus the regret has the cost's expectation, and far less noise.
        regrets, training_regrets = samples(results, [setting], contender, "regret")
        estimate = replace(estimate, seed_costs=bound.lower + regrets, training_costs=bound.lower + training_regrets)
        by_cause = np.mean([results.mean(case.runs[contender], "regret_by_cause") for case in setting.cases], axis=0)
    # The seeds of one instance say nothing of how instances differ.
    interval = estimate.interval if len(setting.cases) > 1 else None
    if interval and by_cause is not None:  # No regret is negative.
        interval = Span(max(interval.low, 1.0), interval.high)
    return Expectation(standing, estimate.mean_ratio.high, interval, by_cause)
