"""Improve the greedy policy on what its close calls would have cost the other way.

A branch meets the same requests as the run that it leaves, so the difference in cost is free of their noise, and a
heavy move is credited with all that it saves, however much later.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
import torch
from pytorch_optimizer import SOAP

from baselines.learned.branches import Curiosity
from baselines.learned.inference import LearnedPolicy
from baselines.learned.network import ServerScoringPolicy, export_weights
from train.data import Scenario, turns_of
from train.probing import Comparisons, Prober, Snapshots
from train.stopwatch import Stopwatch
from wk_env import Instance

_LARGEST_GRADIENT = 300.0
_BATCH_ROWS, _BATCH_INSTANCES, _FLEETS_PER_UPDATE = 32_000, 12, 3
_SHARPNESS, _FLOOR = 3.0, 0.003  # see Curiosity
_FORECAST_WEIGHT, _SOON = 1.5, 0.15  # the second is in requests per server
_LARGEST_REGRET = 1000.0

Samples = TypeVar("Samples", Comparisons, Snapshots)


class Branching:
    def __init__(
        self,
        policy: ServerScoringPolicy,
        scenarios: list[Scenario],
        importance: Callable[[Scenario, Instance], float],
        learning_rate: float,
        spread: float,
        stopwatch: Stopwatch,
    ) -> None:
        self._policy, self._scenarios, self._importance, self._spread = policy, scenarios, importance, spread
        self._actor, self._learning_rate = policy.mlp_extractor.actor, learning_rate
        # The features are strongly correlated. SOAP undoes that, and so needs several times fewer replays than Adam.
        self._optimizer = SOAP(self._actor.parameters(), betas=(0.9, 0.99), weight_decay=0.0, precondition_1d=True)
        self._probers = [Prober(scenario.fleet, stopwatch) for scenario in scenarios]
        self._turns = turns_of(scenarios)

    def improve(self, steps: int, stop: int, budget: int, rng: np.random.Generator) -> int:
        """Go on from `steps` of the stage's `budget` to `stop`, in whole updates. Returns the steps reached."""
        optimizer = self._optimizer
        while steps < stop:
            optimizer.param_groups[0]["lr"] = self._learning_rate * (1 - steps / budget)
            optimizer.zero_grad()
            for index in rng.choice(len(self._turns), min(_FLEETS_PER_UPDATE, len(self._turns)), p=self._turns):
                # A larger fleet turns on finer differences between scores.
                with self._shaken(self._spread * (4 / self._probers[index].fleet.num_servers) ** 0.5, rng):
                    steps += self._add_gradient(index, rng)
            torch.nn.utils.clip_grad_norm_(self._actor.parameters(), _LARGEST_GRADIENT)
            optimizer.step()
        return steps

    @contextlib.contextmanager
    def _shaken(self, spread: float, rng: np.random.Generator) -> Iterator[None]:
        """Take the gradient at disturbed weights, which keeps a policy from fitting the accidents of a few traces."""
        originals = [parameter.data for parameter in self._actor.parameters()]
        for parameter in self._actor.parameters():
            parameter.data = parameter.data + spread * torch.from_numpy(rng.standard_normal(parameter.shape, "f4"))
        try:
            yield
        finally:
            for parameter, original in zip(self._actor.parameters(), originals, strict=True):
                parameter.data = original

    def _add_gradient(self, index: int, rng: np.random.Generator) -> int:
        """From one batch of one scenario. Returns the steps taken."""
        scenario, prober = self._scenarios[index], self._probers[index]
        servers, before = prober.fleet.num_servers, prober.replayed
        instances = [scenario.pool[each] for each in rng.integers(len(scenario.pool), size=_BATCH_INSTANCES)]
        instances = instances[: 1 + np.searchsorted(np.cumsum(list(map(len, instances))) * servers, _BATCH_ROWS)]
        # In a large fleet nearly every miss is a close call between light servers, which the forecast loss covers.
        curiosity = Curiosity(_SHARPNESS, _FLOOR, within_lightest=min(1.0, 2 / servers))
        prober.load(LearnedPolicy(export_weights(self._policy)), max(each.num_points for each in instances))
        comparisons, snapshots = [], []
        for instance in instances:
            later = int(rng.integers(len(instance) // 2 + 1)) if rng.random() < 0.5 else 0  # for other histories
            compared, snapped = prober.probe(instance.requests[later:], curiosity, rng)
            comparisons.append(compared._replace(shares=compared.shares * self._importance(scenario, instance)))
            snapshots.append(snapped)
        loss = self._regret_loss(_joined(comparisons), prober.weights)
        (loss + _FORECAST_WEIGHT * self._forecast_loss(_joined(snapshots))).backward()
        return prober.replayed - before

    def _regret_loss(self, comparisons: Comparisons, weights: np.ndarray) -> torch.Tensor:
        """Classify the better of two servers, weighted by the regret, so that the lead takes the mean regret's side."""
        scores = self._actor(torch.from_numpy(comparisons.rows)).gather(1, torch.from_numpy(comparisons.pairs))
        rivals_lead = scores[:, 1] - scores[:, 0]
        # Regrets between classes are as noisy as they are large, and would drown out the others.
        scaled = comparisons.regrets / (1 + np.ptp(weights[comparisons.pairs], axis=1)) ** 0.4
        regrets = torch.from_numpy(np.clip(scaled, -_LARGEST_REGRET, _LARGEST_REGRET) * comparisons.shares).float()
        return (regrets.abs() * torch.nn.functional.softplus(regrets.sign() * rivals_lead)).sum()

    def _forecast_loss(self, snapshots: Snapshots) -> torch.Tensor:
        """Among the lightest servers, minus the score should be the log-chance that a server's point comes very soon.

        If that chance only falls with time, the least likely point is the best to leave, whatever the far future holds.
        """
        servers, lightest = snapshots.rows.shape[1], snapshots.waits.shape[1]
        soon = snapshots.shares[:, None] / (1 + snapshots.waits / (_SOON * servers)) ** 2
        scores = self._actor(torch.from_numpy(snapshots.rows))[:, -lightest:]
        return -(torch.from_numpy(soon).float() * (-scores).log_softmax(dim=1)).sum()


def _joined(parts: list[Samples]) -> Samples:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
