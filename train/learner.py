"""What a training algorithm has to offer a run: a fixed list of rounds, and a way to do each."""

from typing import NamedTuple, Protocol

import numpy as np
from stable_baselines3.common.policies import BasePolicy


class Round(NamedTuple):
    stage: str
    progress: float  # the share of its stage that came before it
    steps: int  # as planned


class Learner(Protocol):
    rounds: list[Round]

    @property
    def policy(self) -> BasePolicy: ...

    def train(self, round: Round, steps_so_far: int) -> int:
        """Returns the steps so far, these included."""


def split_into_rounds(stage: str, steps: int, unit: int, most: int) -> list[Round]:
    """At most `most` rounds of whole units, which together take `steps`, rounded up to a unit."""
    units = -(-steps // unit)
    bounds = np.linspace(0, units, min(most, units) + 1).round().astype(int).tolist()
    return [Round(stage, bounds[i] / units, (bounds[i + 1] - bounds[i]) * unit) for i in range(len(bounds) - 1)]
