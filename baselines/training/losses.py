"""What the scoring network learns from probed runs.

Costs are in light moves. The constants are empirical: a comment says what each is for, and no theory gives its value.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from baselines.training.probing import Comparisons, Forecasts, Prober

# Regrets. In a large fleet they are large because they are noisy, and must not outweigh the other fleets' for that.
_TAMING_POWER = 0.4  # of the gap in weight, which divides a regret. 0 would leave it whole, and 1 make it relative
_LARGEST_REGRET = 1000.0  # once tamed, so that one lucky branch does not decide an update
_TYPICAL_BATCH_REGRET = 30.0  # divides a batch's loss, which brings it to the scale of the forecasts' loss
_LARGEST_BATCH_REGRET = 400.0  # A batch with more in all is scaled down to this.

# The labels of forecasts.
_SOON = 0.5  # the wait that halves soonness, in requests for each server of the class or a lighter one
_MOST_PATIENT_WEIGHT = 100  # A heavy class waits longer by the root of its weight, up to this one.
_LEAST_HIT_VALUE = 0.5  # so that the wait still ranks points whose next hit would save nothing

# How much each lesson counts in the loss, beside the regrets.
_IMPORTANCE_OF_FORECASTS = 12.0  # for all classes together, and in proportion less below `_LARGE_FLEET`
_LARGE_FLEET = 48  # servers
_IMPORTANCE_BESIDE_BRANCHES = 2.5  # the most for forecasts where branches must teach the choice of a class
_IMPORTANCE_OF_ADMISSION = 12.0
_IMPORTANCE_OF_PARKED = 12.0

# Leaning on the admission test of `tiered`.
_RULE_COLUMN = "worth_over_price"
_SHARPNESS_OF_RULE = 8.0  # the log-odds of its advice for each unit of surplus, so a close call is only a weak hint
_DISTRUST_POWER = 4  # of the heavier classes' share of the servers: trust is a sixteenth where half are light

# The memory and its batches are limited in rows too, since those decide the space and the time that they take.
_FEWEST_SAMPLES = 64
_MOST_SAMPLES = 6000
_MOST_ROWS = 96_000
_MORE_FOR_ADMISSION = 4  # times as many: the misses of one instance share its luck, so it takes more instances
_FEWEST_BATCH_SAMPLES = 8
_MOST_BATCH_SAMPLES = 128
_MOST_BATCH_ROWS = 3072

_TINY = 1e-30  # keeps 0 / 0 at 0


def regret_loss(actor: nn.Module, comparisons: Comparisons, row_weights: np.ndarray) -> torch.Tensor:
    """The loss of branches. Each is used once: they are so noisy that a network would learn them by heart."""
    if not len(comparisons.rows):
        return torch.zeros(())
    scores = actor(torch.from_numpy(comparisons.rows)).gather(1, torch.from_numpy(comparisons.pairs))
    rivals_lead = scores[:, 1] - scores[:, 0]
    weight_gaps = np.ptp(row_weights[comparisons.pairs], axis=1)
    regrets = torch.from_numpy(_tamed(comparisons.regrets, weight_gaps) * comparisons.shares).float()
    total = _wrong_side(rivals_lead, regrets).sum()
    excess = max(1.0, regrets.abs().sum().item() / _LARGEST_BATCH_REGRET)
    return total / _TYPICAL_BATCH_REGRET / excess


def _tamed(regrets: np.ndarray, weight_gaps: np.ndarray) -> np.ndarray:
    """Regrets between classes are as noisy as they are large, and would drown out the others."""
    return np.clip(regrets / (1 + weight_gaps) ** _TAMING_POWER, -_LARGEST_REGRET, _LARGEST_REGRET)


def _wrong_side(rivals_lead: torch.Tensor, regrets: torch.Tensor) -> torch.Tensor:
    """Classify the better of two servers, weighted by the regret, so that the lead takes the mean regret's side."""
    return regrets.abs() * nn.functional.softplus(regrets.sign() * rivals_lead)


class ForecastMemory:
    """Recent misses with labels from the trace. These hardly depend on the policy, so they are used many times.

    They teach three things.

    - Within a class, minus the score should be the logarithm of how soon a server's point comes again. *Soonness* falls
      as one over the wait, as the hits do that a server earns for each request that it waits. In a small fleet this
      holds for the lightest class only, and branches teach the rest.
    - In a large fleet, the class whose victim costs least to replace should have the best score. All the misses of one
      instance share its luck, so this leans on the admission test of `tiered` if the features show it.
    - A point that never returns is worth no more than a parking place, but nobody can be sure that it will not. So a
      parked server should move before any other of its class, which is never worse.
    """

    def __init__(self, prober: Prober, columns: Sequence[str]) -> None:
        fleet = prober.fleet
        num_rows = len(prober.row_classes)
        self._labels_admission = prober.labels_admission
        self._row_weights = prober.row_weights
        self._class_starts = np.searchsorted(prober.row_classes, np.arange(fleet.num_classes))
        self._class_rows = [slice(*ends) for ends in itertools.pairwise([*self._class_starts, num_rows])]
        self._rule_column = columns.index(_RULE_COLUMN) if _RULE_COLUMN in columns else None
        # The rule is at its weakest where a large light class keeps the regulars from ever missing.
        self._share_of_trust = (1 - fleet.counts[-1] / fleet.num_servers) ** _DISTRUST_POWER
        self._row_classes = prober.row_classes
        no_heavier = fleet.num_servers - np.array(fleet.class_starts)[prober.row_classes]
        time_scale = no_heavier if prober.labels_admission else fleet.num_servers
        self._soon = _SOON * time_scale * np.sqrt(np.minimum(prober.row_weights, _MOST_PATIENT_WEIGHT))
        self._importance = _importance_of_classes(prober)
        self._batch_size = max(_FEWEST_BATCH_SAMPLES, min(_MOST_BATCH_SAMPLES, _MOST_BATCH_ROWS // num_rows))
        capacity = max(_FEWEST_SAMPLES, min(_MOST_SAMPLES, _MOST_ROWS // num_rows))
        if prober.labels_admission:
            capacity *= _MORE_FOR_ADMISSION
        self._rows = np.zeros((capacity, num_rows, len(columns)), np.float32)
        self._parked = np.zeros((capacity, num_rows), np.bool_)
        self._soonness = np.zeros((capacity, num_rows), np.float32)  # as a share of its class's total
        self._move_costs = np.zeros((capacity, num_rows))
        self._stakes = np.zeros((capacity, fleet.num_classes + 1))  # each class's total, and admission's share
        self._added = 0

    def add(self, forecasts: Forecasts) -> None:
        hit_values = np.clip(forecasts.hit_values, _LEAST_HIT_VALUE, self._row_weights)
        soonness = hit_values / (1 + forecasts.waits / self._soon)
        totals = np.add.reduceat(soonness, self._class_starts, axis=1)
        places = (self._added + np.arange(len(soonness))) % len(self._rows)
        self._rows[places] = forecasts.rows
        self._parked[places] = forecasts.parked
        self._soonness[places] = soonness / np.maximum(totals, _TINY)[:, self._row_classes]
        self._move_costs[places] = forecasts.move_costs
        self._stakes[places] = np.column_stack([totals, np.ones(len(totals))]) * forecasts.shares[:, None]
        self._added += len(places)

    def loss(self, actor: nn.Module, trust: float, rng: np.random.Generator) -> torch.Tensor:
        """Samples are drawn in proportion to how much is at stake in them, and then count alike.

        Differing from `tiered` on admission counts as a regret of `trust` light moves.
        """
        stakes = self._stakes[: self._added]
        stakes = stakes * (self._importance / np.maximum(stakes.sum(axis=0), _TINY))
        masses = stakes.sum(axis=1)
        total = masses.sum()
        if not total:
            return torch.zeros(())
        drawn = rng.choice(len(masses), self._batch_size, p=masses / total)
        factors = torch.from_numpy(total * stakes[drawn] / masses[drawn, None]).float()
        scores = actor(torch.from_numpy(self._rows[drawn]))
        soonness = torch.from_numpy(self._soonness[drawn])
        losses = _IMPORTANCE_OF_PARKED * self._parked_first_losses(scores, self._parked[drawn])
        for j, rows in enumerate(self._class_rows):
            if self._importance[j]:
                forecast = nn.functional.cross_entropy(-scores[:, rows], soonness[:, rows], reduction="none")
                losses = losses + factors[:, j] * forecast
        if self._labels_admission:
            losses = losses + factors[:, -1] * self._admission_losses(scores, drawn, trust)
        return losses.mean()

    def _admission_losses(self, scores: torch.Tensor, drawn: np.ndarray, trust: float) -> torch.Tensor:
        """Each class is represented by the server that the network would move there."""
        victims = torch.stack([rows.start + scores[:, rows].argmax(dim=1) for rows in self._class_rows], dim=1)
        class_scores = scores.gather(1, victims)
        class_costs = self._move_costs[drawn[:, None], victims.numpy()]
        weights = self._row_weights[self._class_starts]
        heavier, lighter = np.triu_indices(len(weights), 1)
        regrets = _tamed(class_costs[:, heavier] - class_costs[:, lighter], weights[heavier] - weights[lighter])
        leads = class_scores[:, heavier] - class_scores[:, lighter]
        losses = _wrong_side(leads, torch.from_numpy(regrets).float())
        if self._rule_column is not None:
            surplus = _surplus_by_rule(self._rows[drawn[:, None], victims.numpy(), self._rule_column])
            advice = torch.from_numpy(_SHARPNESS_OF_RULE * (surplus[:, heavier] - surplus[:, lighter])).sigmoid()
            disagreement = nn.functional.binary_cross_entropy_with_logits(leads, advice, reduction="none")
            losses = losses + trust * self._share_of_trust * disagreement
        return losses.sum(dim=1) / (len(weights) - 1)

    def _parked_first_losses(self, scores: torch.Tensor, parked: np.ndarray) -> torch.Tensor:
        """In each class that has both, the best parked server should lead the best placed one."""
        losses = torch.zeros(len(scores))
        for rows in self._class_rows:
            has_both = parked[:, rows].any(axis=1) & ~parked[:, rows].all(axis=1)
            if has_both.any():
                samples = torch.from_numpy(np.flatnonzero(has_both))
                own_scores = scores[samples, rows]
                is_parked = torch.from_numpy(parked[has_both, rows])
                best_parked = own_scores.where(is_parked, -torch.inf).amax(dim=1)
                best_placed = own_scores.where(~is_parked, -torch.inf).amax(dim=1)
                losses = losses.index_add(0, samples, nn.functional.softplus(best_placed - best_parked))
        return losses


def _surplus_by_rule(column: np.ndarray) -> np.ndarray:
    """The share of the request's worth that is left after each class's price. The lightest class leaves none."""
    # The column is worth / (worth + price), so this is 1 - price / worth. The floor keeps it finite.
    surplus = 2 - 1 / np.maximum(column, 1e-6)
    surplus[:, -1] = 0
    return surplus


def _importance_of_classes(prober: Prober) -> np.ndarray:
    """Of the forecasts in each class, and then of admission."""
    fleet = prober.fleet
    # Branches say less and less about the choice within a class as the fleet grows, so this says more.
    in_all = _IMPORTANCE_OF_FORECASTS * min(fleet.num_servers, _LARGE_FLEET) / _LARGE_FLEET
    if prober.labels_admission:
        shares = np.sqrt(np.array(fleet.counts) / fleet.num_servers)
        shares[-1] = 1  # However small, the lightest class makes most of the moves.
        return np.append(in_all * shares / shares.sum(), _IMPORTANCE_OF_ADMISSION)
    importance = np.zeros(fleet.num_classes + 1)
    if fleet.num_classes > 1:
        in_all = min(in_all, _IMPORTANCE_BESIDE_BRANCHES)
    importance[fleet.num_classes - 1] = in_all  # for the lightest class alone
    return importance
