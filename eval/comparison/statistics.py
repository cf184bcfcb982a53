"""Summaries over instances. A policy's cost on an instance is its mean over seeds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eval.comparison.contenders import Contender
from eval.comparison.results import Results
from wk_env.problem.checker import competitive_ratio

REFERENCE = "primal-dual"
_RESAMPLES = 10_000


class Span(NamedTuple):
    low: float
    high: float


class Paired(NamedTuple):
    """Against the paper's policy on the same instances. A negative difference is better."""

    difference: float  # of cost / lower, averaged over instances
    interval: Span | None
    wins: int
    ties: int
    losses: int


@dataclass(frozen=True)
class Standing:
    """Each ratio is the span that the optimum's bracket leaves: from cost / upper to cost / lower."""

    contender: Contender
    total_cost: float
    mean_ratio: Span
    interval: Span | None  # 95% bootstrap interval of mean_ratio.high
    worst_ratio: Span
    total_ratio: Span
    own_fleet_ratio: Span  # of totals, to the optimum of the fleet that was used
    paired: Paired | None


def leaderboard(results: Results, augmentation: str) -> list[Standing]:
    """Best mean ratio first."""
    instances, contenders = results.plan.instances, results.complete(augmentation)
    lower, upper = bounds(results, "1")
    own_lower, own_upper = bounds(results, augmentation)
    costs = {
        contender.name: np.array(
            [
                np.mean([run.values["cost"] for run in results.runs(i, augmentation, contender).values()])
                for i in instances
            ]
        )
        for contender in contenders
    }
    standings = []
    for contender in contenders:
        cost = costs[contender.name]
        low, high = ratios(cost, upper), ratios(cost, lower)
        is_pairable = REFERENCE in costs and contender.name != REFERENCE
        standings.append(
            Standing(
                contender,
                cost.sum(),
                Span(low.mean(), high.mean()),
                bootstrap_interval(high),
                Span(low.max(), high.max()),
                _ratio_of_totals(cost, lower, upper),
                _ratio_of_totals(cost, own_lower, own_upper),
                compare_paired(high, ratios(costs[REFERENCE], lower)) if is_pairable else None,
            )
        )
    return sorted(standings, key=lambda standing: standing.mean_ratio.high)


def bounds(results: Results, augmentation: str) -> tuple[np.ndarray, np.ndarray]:
    brackets = [results.bracket(instance, augmentation).values for instance in results.plan.instances]
    return np.array([each["lower"] for each in brackets]), np.array([each["cost"] for each in brackets])


def ratios(costs: np.ndarray, optima: np.ndarray) -> np.ndarray:
    return np.array(list(map(competitive_ratio, costs, optima)))


def bootstrap_interval(values: np.ndarray) -> Span | None:
    """The seeded 95% percentile interval of the mean, resampling instances. One instance gives none."""
    if len(values) < 2:
        return None
    from scipy import stats

    rng = np.random.default_rng(0)
    options = {"n_resamples": _RESAMPLES, "batch": 1000, "method": "percentile", "rng": rng}
    return Span(*map(float, stats.bootstrap((values,), np.mean, **options).confidence_interval))


def compare_paired(values: np.ndarray, reference: np.ndarray) -> Paired:
    differences = np.where(np.isclose(values, reference, rtol=1e-12, atol=0), 0.0, values - reference)
    wins, ties, losses = (int(np.sum(np.sign(differences) == sign)) for sign in (-1, 0, 1))
    return Paired(differences.mean(), bootstrap_interval(differences), wins, ties, losses)


def _ratio_of_totals(costs: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Span:
    return Span(competitive_ratio(costs.sum(), upper.sum()), competitive_ratio(costs.sum(), lower.sum()))
