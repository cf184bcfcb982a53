"""The statistics of Agarwal, Schwarzer, Castro, Courville and Bellemare (NeurIPS 2021).

Scores have a row for each seed and a column for each task. An interval is the middle 95% of a stratified bootstrap,
which redraws each task's seeds by themselves. With one seed there is none.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

_RESAMPLES = 5000


class Estimate(NamedTuple):
    value: np.ndarray
    low: np.ndarray  # NaN without an interval
    high: np.ndarray


def interquartile_mean(scores: np.ndarray) -> Estimate:
    """The mean of the middle half of all runs."""

    def statistic(tables: np.ndarray) -> np.ndarray:
        return stats.trim_mean(tables.reshape(len(tables), -1), 0.25, axis=1)

    return _bootstrapped(statistic, scores)


def profile(scores: np.ndarray, thresholds: np.ndarray) -> Estimate:
    """The share of the runs whose score is above each threshold."""

    def statistic(tables: np.ndarray) -> np.ndarray:
        return (tables[..., None] > thresholds).mean(axis=(1, 2))

    return _bootstrapped(statistic, scores)


def probability_of_improvement(scores: np.ndarray, others: np.ndarray) -> Estimate:
    """That a run scores above one of the other method, on a task drawn at random. A tie counts half."""

    def statistic(tables: np.ndarray, other_tables: np.ndarray) -> np.ndarray:
        leads = tables[:, :, None] - other_tables[:, None]
        return (np.sign(leads).mean(axis=(1, 2, 3)) + 1) / 2

    return _bootstrapped(statistic, scores, others)


def _bootstrapped(statistic: Callable[..., np.ndarray], *samples: np.ndarray) -> Estimate:
    """`statistic` takes a batch of tables for each sample."""
    value = statistic(*(sample[None] for sample in samples))[0]
    if min(map(len, samples)) < 2:
        return Estimate(value, value * np.nan, value * np.nan)
    rng = np.random.default_rng(0)  # Equal results give equal reports.
    redrawn = []
    for sample in samples:
        seeds = rng.integers(len(sample), size=(_RESAMPLES, *sample.shape))
        redrawn.append(np.take_along_axis(sample[None], seeds, axis=1))
    low, high = np.percentile(statistic(*redrawn), [2.5, 97.5], axis=0)
    return Estimate(value, low, high)
