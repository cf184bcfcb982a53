"""Summaries over instances. A policy's cost on an instance is its mean over seeds, training seeds included."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eval.comparison.contenders import Contender
from eval.comparison.plan import Setting, cases_of
from eval.comparison.results import Results
from wk_env.problem.checker import competitive_ratio


class Span(NamedTuple):
    low: float
    high: float


class Paired(NamedTuple):
    """Against another policy on the same instances. A negative difference is better."""

    difference: float  # of cost / lower, averaged over instances
    interval: Span | None
    wins: int
    ties: int
    losses: int


@dataclass(frozen=True, eq=False)
class Standing:
    """A policy's results. Each array has the shape (instances, settings), and `seed_costs` also an axis of seeds.

    Each ratio is the span that the optimum's bracket leaves: from cost / upper to cost / lower.
    """

    contender: Contender
    seed_costs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    used_lower: np.ndarray  # the bracket for the fleet that the policy had
    used_upper: np.ndarray
    proven_ratio: float | None = None  # It holds for every one of the fleets.
    training_costs: np.ndarray | None = None  # like `seed_costs`, but its last axis is of training seeds

    @property
    def costs(self) -> np.ndarray:
        return self.seed_costs.mean(axis=2)

    @property
    def mean_ratio(self) -> Span:
        return self._summarised(np.mean)

    @property
    def geometric_ratio(self) -> Span:
        return self._summarised(geometric_mean)

    @property
    def worst_ratio(self) -> Span:
        return self._summarised(np.max)

    @property
    def total_ratio(self) -> Span:
        return self._ratio_of_totals(self.lower, self.upper)

    @property
    def used_fleet_ratio(self) -> Span:
        return self._ratio_of_totals(self.used_lower, self.used_upper)

    @property
    def is_pooled(self) -> bool:
        """Whether it covers several settings."""
        return self.lower.shape[1] > 1

    @property
    def score(self) -> Span:
        """What ranks it: the mean ratio or, over several settings, the geometric mean."""
        return self.geometric_ratio if self.is_pooled else self.mean_ratio

    @property
    def interval(self) -> Span | None:
        """The 95% interval of `score.high`."""
        if not self.is_pooled:
            draws = _independent_draws(self._seed_ratios)
            interval = confidence_interval(draws, self.training_ratios.mean(axis=(0, 1)))
            return interval and Span(max(interval.low, 0.0), interval.high)
        with np.errstate(divide="ignore", invalid="ignore"):
            draws = np.log(ratios(self.costs, self.lower)).mean(axis=1)
            interval = confidence_interval(draws, np.log(self.training_ratios).mean(axis=(0, 1)))
        return interval and Span(*np.exp(interval).tolist())

    @property
    def training_ratios(self) -> np.ndarray:
        """cost / lower, with a last axis of training seeds. Any other policy counts as one such seed."""
        costs = self.costs[..., None] if self.training_costs is None else self.training_costs
        return ratios(costs, self.lower[..., None])

    def against(self, other: "Standing") -> Paired:
        by_seed = _differences(self._seed_ratios, other._seed_ratios)
        by_case = _differences(ratios(self.costs, self.lower), ratios(other.costs, other.lower))
        trainings = [each.training_ratios.mean(axis=(0, 1)) for each in (self, other)]
        with np.errstate(invalid="ignore"):  # A ratio to an optimum of 0 is infinite.
            return Paired(
                difference=float(by_case.mean()),
                interval=confidence_interval(_independent_draws(by_seed), *trainings),
                wins=int(np.sum(by_case < 0)),
                ties=int(np.sum(by_case == 0)),
                losses=int(np.sum(by_case > 0)),
            )

    @property
    def _seed_ratios(self) -> np.ndarray:
        return ratios(self.seed_costs, self.lower[..., None])

    def _summarised(self, summary: Callable[[np.ndarray], float]) -> Span:
        low = summary(ratios(self.costs, self.upper))
        high = summary(ratios(self.costs, self.lower))
        return Span(float(low), float(high))

    def _ratio_of_totals(self, lower: np.ndarray, upper: np.ndarray) -> Span:
        cost = self.costs.sum()
        return Span(competitive_ratio(cost, upper.sum()), competitive_ratio(cost, lower.sum()))


def leaderboard(results: Results, settings: Sequence[Setting]) -> list[Standing]:
    """The policies that finished all these settings, best first."""
    lower, upper = results.brackets(settings)
    used_lower, used_upper = results.brackets(settings, of_used_fleet=True)
    cases = cases_of(settings)
    standings = []
    for contender in results.complete(settings):
        costs, training_costs = samples(results, settings, contender, "cost")
        proven = results.proven_ratio(cases, contender)
        standings.append(Standing(contender, costs, lower, upper, used_lower, used_upper, proven, training_costs))
    return sorted(standings, key=lambda each: each.score.high)


def samples(
    results: Results, settings: Sequence[Setting], contender: Contender, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """A value of a policy's rows by instance, setting and seed, and by instance, setting and training seed."""
    members = len(contender.members)
    # A deterministic policy has several seeds only in the settings whose predictions are noisy.
    seeds = max(len(setting.cases[0].runs[contender]) for setting in settings) // members
    values = np.empty((len(settings[0].cases), len(settings), members, seeds))
    for setting_index, setting in enumerate(settings):
        for instance_index, case in enumerate(setting.cases):
            found = [outcome.values[name] for outcome in results.runs(case, contender)]
            values[instance_index, setting_index] = np.reshape(found, (members, -1))
    return values.mean(axis=2), values.mean(axis=3)


def ratios(costs: np.ndarray, optima: np.ndarray) -> np.ndarray:
    """`competitive_ratio` for arrays."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(costs == optima, 1.0, costs / optima)


def geometric_mean(values: np.ndarray) -> float:
    if np.isinf(values).any():
        return math.inf
    return float(np.exp(np.log(values).mean())) if values.all() else 0.0


def confidence_interval(draws: np.ndarray, *trainings: np.ndarray) -> Span | None:
    """Student's 95% interval for the mean of independent draws. One draw gives none.

    With the ten instances or fewer that are usual, a percentile bootstrap would be too narrow.

    Each of `trainings` has a method's mean for each training seed. All draws share those seeds, so they do not show
    that error, and its margin is added in squares. This counts twice the noise that belongs to neither an instance nor
    a seed alone, so it errs on the wide side.
    """
    varying = [each for each in (draws, *trainings) if len(each) > 1]
    if not varying or not all(np.isfinite(each).all() for each in (draws, *varying)):
        return None
    from scipy.special import stdtrit

    margins = [stdtrit(len(each) - 1, 0.975) * each.std(ddof=1) / math.sqrt(len(each)) for each in varying]
    margin = math.hypot(*margins)
    return Span(float(draws.mean() - margin), float(draws.mean() + margin))


def _independent_draws(values: np.ndarray) -> np.ndarray:
    """One value for each instance or, if there is only one instance, for each seed."""
    return values.mean(axis=(1, 2) if len(values) > 1 else (0, 1))


def _differences(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.where(np.isclose(values, others, rtol=1e-12, atol=0), 0.0, values - others)
