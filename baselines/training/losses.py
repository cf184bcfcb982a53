"""The two things that the scoring network learns from a probed run."""

import numpy as np
import torch
from torch import nn

from baselines.training.probing import Comparisons, Forecasts

_LARGEST_REGRET = 1000.0
_SOON = 0.15  # in requests per server


def regret_loss(actor: nn.Module, comparisons: Comparisons, row_weights: np.ndarray) -> torch.Tensor:
    """Classify the better of two servers, weighted by the regret, so that the lead takes the mean regret's side."""
    scores = actor(torch.from_numpy(comparisons.rows)).gather(1, torch.from_numpy(comparisons.pairs))
    rivals_lead = scores[:, 1] - scores[:, 0]
    # Regrets between classes are as noisy as they are large, and would drown out the others.
    scaled = comparisons.regrets / (1 + np.ptp(row_weights[comparisons.pairs], axis=1)) ** 0.4
    regrets = torch.from_numpy(np.clip(scaled, -_LARGEST_REGRET, _LARGEST_REGRET) * comparisons.shares).float()
    return (regrets.abs() * nn.functional.softplus(regrets.sign() * rivals_lead)).sum()


def forecast_loss(actor: nn.Module, forecasts: Forecasts, servers: int) -> torch.Tensor:
    """Among the lightest servers, minus the score should be the log-chance that a server's point comes very soon.

    If that chance only falls with time, the least likely point is the best to leave, whatever the far future holds.
    """
    soon = forecasts.shares[:, None] / (1 + forecasts.waits / (_SOON * servers)) ** 2
    scores = actor(torch.from_numpy(forecasts.rows))[:, -forecasts.waits.shape[1] :]
    return -(torch.from_numpy(soon).float() * (-scores).log_softmax(dim=1)).sum()
