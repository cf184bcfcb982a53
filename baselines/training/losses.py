"""What the scoring network learns from probed runs."""

import numpy as np
import torch
from torch import nn

from baselines.training.probing import Comparisons, Forecasts

# In a large fleet, regrets are large because they are noisy. A batch must not outweigh the other fleets' for that.
_LARGEST_REGRET, _TYPICAL_BATCH, _LARGEST_BATCH = 1000.0, 30.0, 400.0
_SOON = 0.5  # in requests per server
_IMPORTANCE, _IMPORTANCE_AMONG_CLASSES, _LARGE_FLEET = 12.0, 2.5, 48
_IMPORTANCE_OF_PARKED = 12.0
_MOST_SAMPLES, _MOST_ROWS = 6000, 96_000
_BATCH_SAMPLES, _BATCH_ROWS = 128, 3072


def regret_loss(actor: nn.Module, comparisons: Comparisons, row_weights: np.ndarray) -> torch.Tensor:
    """Classify the better of two servers, weighted by the regret, so that the lead takes the mean regret's side.

    Each regret is used once. They are so noisy that a network would learn them by heart if it saw them again.
    """
    if not len(comparisons.rows):
        return torch.zeros(())
    scores = actor(torch.from_numpy(comparisons.rows)).gather(1, torch.from_numpy(comparisons.pairs))
    rivals_lead = scores[:, 1] - scores[:, 0]
    # Regrets between classes are as noisy as they are large, and would drown out the others.
    scaled = comparisons.regrets / (1 + np.ptp(row_weights[comparisons.pairs], axis=1)) ** 0.4
    regrets = torch.from_numpy(np.clip(scaled, -_LARGEST_REGRET, _LARGEST_REGRET) * comparisons.shares).float()
    total = (regrets.abs() * nn.functional.softplus(regrets.sign() * rivals_lead)).sum()
    return total / _TYPICAL_BATCH / max(1.0, regrets.abs().sum().item() / _LARGEST_BATCH)


class ForecastMemory:
    """Among the lightest servers, minus the score should be the logarithm of how soon a server's point comes again.

    *Soonness* falls as one over the wait, as the hits do that a server earns for each request that it waits. It does
    not depend on the policy, so recent samples are kept and used again.

    A point that never returns is worth no more than a parking place, but nobody can be sure that it will not. So the
    same samples teach that a parked server moves before any other of its class, which is never worse.
    """

    def __init__(self, shape: tuple[int, int], row_weights: np.ndarray, servers: int) -> None:
        self._row_weights, lightest_rows = row_weights, int(np.sum(row_weights == 1))
        capacity = max(64, min(_MOST_SAMPLES, _MOST_ROWS // shape[0]))
        self._rows, self._soonness = np.zeros((capacity, *shape), "f4"), np.zeros((capacity, lightest_rows), "f4")
        self._parked = np.zeros((capacity, shape[0]), np.bool_)
        self._weights, self._added, self._soon = np.zeros(capacity), 0, _SOON * servers
        self._batch_size = max(8, min(_BATCH_SAMPLES, _BATCH_ROWS // shape[0]))
        # Branches say less and less about the choice between light servers as the fleet grows, so this says more.
        self._importance = _IMPORTANCE * min(servers, _LARGE_FLEET) / _LARGE_FLEET
        if lightest_rows < shape[0]:  # The choice of a class needs its share of the network too.
            self._importance = min(self._importance, _IMPORTANCE_AMONG_CLASSES)

    def add(self, forecasts: Forecasts) -> None:
        soonness = 1 / (1 + forecasts.waits / self._soon)
        totals, places = soonness.sum(axis=1), (self._added + np.arange(len(soonness))) % len(self._rows)
        self._rows[places], self._soonness[places] = forecasts.rows, soonness / np.maximum(totals, 1e-30)[:, None]
        self._parked[places], self._weights[places] = forecasts.parked, totals * forecasts.shares
        self._added += len(places)

    def loss(self, actor: nn.Module, rng: np.random.Generator) -> torch.Tensor:
        """Samples are drawn in proportion to how much they count, and then count alike."""
        if not (total := self._weights.sum()):
            return torch.zeros(())
        drawn = rng.choice(len(self._weights), self._batch_size, p=self._weights / total)
        scores, soonness = actor(torch.from_numpy(self._rows[drawn])), torch.from_numpy(self._soonness[drawn])
        forecast = nn.functional.cross_entropy(-scores[:, -soonness.shape[1] :], soonness)
        return self._importance * forecast + _parked_first_loss(scores, self._parked[drawn], self._row_weights)


def _parked_first_loss(scores: torch.Tensor, parked: np.ndarray, row_weights: np.ndarray) -> torch.Tensor:
    """In each class that has both, the best parked server should lead the best placed one."""
    total = torch.zeros(())
    for weight in np.unique(row_weights):
        own = row_weights == weight
        samples = np.flatnonzero(parked[:, own].any(axis=1) & ~parked[:, own].all(axis=1))
        if len(samples):
            best_placed, best_parked = (
                scores[torch.from_numpy(samples)].where(torch.from_numpy(own & rows[samples]), -torch.inf).amax(dim=1)
                for rows in (~parked, parked)
            )
            total = total + nn.functional.softplus(best_placed - best_parked).sum()
    return _IMPORTANCE_OF_PARKED * total / len(scores)
