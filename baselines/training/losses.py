"""The two things that the scoring network learns from probed runs, each from a memory of the recent samples.

Samples are drawn in proportion to how much they count, and then count alike. That is the same loss with less noise.
"""

import numpy as np
import torch
from torch import nn

from baselines.training.probing import Comparisons, Forecasts

# In a large fleet, regrets are large because they are noisy. They must not outweigh the other fleets' for that.
_LARGEST_REGRET, _LARGEST_MEAN_REGRET = 1000.0, 5.0
_SOON = 0.5  # in requests per server
_IMPORTANCE, _IMPORTANCE_AMONG_CLASSES, _LARGE_FLEET = 12.0, 2.5, 48
_MOST_SAMPLES, _MOST_ROWS = 4000, 96_000
_BATCH_SAMPLES, _BATCH_ROWS = 128, 3072


class _Memory:
    """The latest samples: an observation, what is known about it in hindsight, and how much it counts."""

    def __init__(self, shape: tuple[int, int], target_size: int) -> None:
        capacity = max(64, min(_MOST_SAMPLES, _MOST_ROWS // shape[0]))
        self._rows, self._targets = np.zeros((capacity, *shape), "f4"), np.zeros((capacity, target_size), "f4")
        self._weights, self._added = np.zeros(capacity), 0
        self._batch_size = max(8, min(_BATCH_SAMPLES, _BATCH_ROWS // shape[0]))

    def _store(self, rows: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> None:
        places = (self._added + np.arange(len(rows))) % len(self._rows)
        self._rows[places], self._targets[places], self._weights[places] = rows, targets, weights
        self._added += len(rows)

    def _draw(self, rng: np.random.Generator) -> tuple[torch.Tensor, torch.Tensor, float] | None:
        """A batch, and the mean weight of a sample."""
        if not (total := self._weights.sum()):
            return None
        drawn = rng.choice(len(self._weights), self._batch_size, p=self._weights / total)
        mean_weight = total / min(self._added, len(self._weights))
        return torch.from_numpy(self._rows[drawn]), torch.from_numpy(self._targets[drawn]), mean_weight


class Regrets(_Memory):
    """Classify the better of two servers, weighted by the regret, so that the lead takes the mean regret's side."""

    def __init__(self, shape: tuple[int, int], row_weights: np.ndarray) -> None:
        super().__init__(shape, 2)
        self._row_weights = row_weights

    def add(self, comparisons: Comparisons) -> None:
        # Regrets between classes are as noisy as they are large, and would drown out the others.
        scaled = abs(comparisons.regrets) / (1 + np.ptp(self._row_weights[comparisons.pairs], axis=1)) ** 0.4
        better_first = np.where(comparisons.regrets[:, None] > 0, comparisons.pairs, comparisons.pairs[:, ::-1])
        self._store(comparisons.rows, better_first, np.minimum(scaled, _LARGEST_REGRET) * comparisons.shares)

    def loss(self, actor: nn.Module, rng: np.random.Generator) -> torch.Tensor:
        if (batch := self._draw(rng)) is None:
            return torch.zeros(())
        rows, pairs, weight = batch
        better, worse = actor(rows).gather(1, pairs.long()).T
        return min(weight, _LARGEST_MEAN_REGRET) * nn.functional.softplus(worse - better).mean()


class Returns(_Memory):
    """Among the lightest servers, minus the score should be the logarithm of how soon a server's point comes again.

    *Soonness* falls as one over the wait, so that it is the hits that a server earns for each request that it waits.
    """

    def __init__(self, shape: tuple[int, int], lightest_rows: int, servers: int) -> None:
        super().__init__(shape, lightest_rows)
        self._soon = _SOON * servers
        # Branches say less and less about the choice between light servers as the fleet grows, so this says more.
        self._importance = _IMPORTANCE * min(servers, _LARGE_FLEET) / _LARGE_FLEET
        if lightest_rows < shape[0]:  # The choice of a class needs its share of the network too.
            self._importance = min(self._importance, _IMPORTANCE_AMONG_CLASSES)

    def add(self, forecasts: Forecasts) -> None:
        soonness = 1 / (1 + forecasts.waits / self._soon)
        totals = soonness.sum(axis=1)
        self._store(forecasts.rows, soonness / np.maximum(totals, 1e-30)[:, None], totals * forecasts.shares)

    def loss(self, actor: nn.Module, rng: np.random.Generator) -> torch.Tensor:
        if (batch := self._draw(rng)) is None:
            return torch.zeros(())
        rows, shares, _ = batch
        return self._importance * nn.functional.cross_entropy(-actor(rows)[:, -shares.shape[1] :], shares)
