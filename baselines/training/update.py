"""One update of policy iteration on paired rollouts.

This descends from the rollout algorithms of Tesauro and Galperin (1996) and of Bertsekas, Tsitsiklis and Wu (1997), and
from policy iteration with a classifier trained on rollouts (Lagoudakis and Parr, 2003). Requests do not depend on
actions, so both rollouts of a comparison meet the very same ones. Their difference is then free of the requests' noise,
and a heavy move is credited with all that it saves, however much later.
"""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from pytorch_optimizer import SOAP

from baselines.learned.network import ServerScoringPolicy, export_weights
from baselines.training.losses import regret_loss
from baselines.training.sources import Batch, Source, turns_of

_LARGEST_GRADIENT = 15.0
_FORECAST_FLEETS = 4  # in each loss, so that no update serves one fleet alone
_SERVERS_AT_FULL_SPREAD = 4


class Lesson(NamedTuple):
    """A batch that was played, and its losses."""

    source: Source
    batch: Batch
    regret_loss: float
    forecast_loss: float


@dataclasses.dataclass
class Update:
    """Call `find_gradient`, and then `apply`. `spread` and `trust` are those of `RolloutPolicyIteration`."""

    policy: ServerScoringPolicy
    sources: list[Source]
    optimizer: torch.optim.Optimizer
    rng: np.random.Generator
    spread: float
    trust: float

    def find_gradient(self) -> Lesson:
        """Play a batch in one environment. The loss has its regrets, and the recent forecasts of several."""
        source = self.sources[self.rng.choice(len(self.sources), p=turns_of(self.sources))]
        with self._shaken(source):
            weights = dataclasses.replace(export_weights(self.policy), single_precision=True)
            batch = source.play(weights, self.rng)
            regret = regret_loss(self._actor, batch.comparisons, source.prober.row_weights)
            forecast = self._forecast_loss(self.sources)
            self._backward(regret + forecast)
        return Lesson(source, batch, regret.item(), forecast.item())

    def apply(self, lesson: Lesson) -> None:
        self.optimizer.step()
        self._review(lesson.source.reviews_after(lesson.batch))

    @property
    def _actor(self) -> torch.nn.Module:
        return self.policy.mlp_extractor.actor

    def _review(self, steps: int) -> None:
        """Learn more from the sources without branches, whose labels can be used many times."""
        unbranched = [source for source in self.sources if not source.prober.branches]
        for _ in range(steps):
            self._backward(self._forecast_loss(unbranched))
            self.optimizer.step()

    def _forecast_loss(self, sources: list[Source]) -> torch.Tensor:
        total = torch.zeros(())
        for index in self.rng.choice(len(sources), min(_FORECAST_FLEETS, len(sources)), p=turns_of(sources)):
            total = total + sources[index].remembered_loss(self._actor, self.trust, self.rng)
        return total

    def _backward(self, loss: torch.Tensor) -> None:
        self.optimizer.zero_grad()
        if loss.requires_grad:
            loss.backward()
        torch.nn.utils.clip_grad_norm_(self._actor.parameters(), _LARGEST_GRADIENT)

    @contextlib.contextmanager
    def _shaken(self, source: Source) -> Iterator[None]:
        """Add noise to the weights for a while. A larger fleet turns on finer differences between scores."""
        spread = self.spread * (_SERVERS_AT_FULL_SPREAD / source.prober.fleet.num_servers) ** 0.5
        parameters = list(self._actor.parameters())
        originals = [parameter.data for parameter in parameters]
        for parameter in parameters:
            noise = torch.from_numpy(self.rng.standard_normal(parameter.shape, "f4"))
            parameter.data = parameter.data + spread * noise
        try:
            yield
        finally:
            for parameter, original in zip(parameters, originals, strict=True):
                parameter.data = original


def new_optimizer(parameters: Iterable[torch.nn.Parameter], **settings: Any) -> torch.optim.Optimizer:
    """The features are strongly correlated. SOAP undoes that, and so needs several times fewer samples than Adam."""
    defaults: dict[str, Any] = {"betas": (0.9, 0.99), "weight_decay": 0.0, "precondition_1d": True}
    return SOAP(list(parameters), **defaults | settings)
