"""What a training algorithm has to offer a run: a fixed list of rounds, and a way to do each."""

from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy

from baselines.learned.weights import Weights
from train.data.scenarios import Scenario
from train.run.stopwatch import Stopwatch
from train.settings.config import Config
from wk_env.observation.known_values import KnownValues


class Round(NamedTuple):
    stage: str
    progress: float  # the share of its stage that came before it
    steps: int  # as planned


START = Round("start", 0, 0)
"""A round that only scores the first weights, so that a run which finds nothing better exports those."""


class RunContext(NamedTuple):
    """What a learner is built from, each time that a run begins or resumes."""

    config: Config
    scenarios: list[Scenario]
    start: Weights | None
    seed: int
    folder: Path
    logger: Logger
    stopwatch: Stopwatch
    known: tuple[KnownValues, ...] = ()  # about the values of context columns


class Learner(Protocol):
    rounds: list[Round]

    @property
    def policy(self) -> BasePolicy: ...

    def train(self, round: Round, steps_so_far: int) -> int:
        """Returns the steps so far, these included."""


def steps_through(round: Round, rounds: list[Round]) -> int:
    """The steps that are planned up to a round's end. Updates are whole, so a round makes up for the one before."""
    return sum(each.steps for each in rounds[: rounds.index(round) + 1])


def split_into_rounds(stage: str, steps: int, unit: int, most: int) -> list[Round]:
    """At most `most` rounds of whole units, which together take `steps`, rounded up to a unit."""
    units = -(-steps // unit)
    bounds = np.linspace(0, units, min(most, units) + 1).round().astype(int).tolist()
    return [Round(stage, bounds[i] / units, (bounds[i + 1] - bounds[i]) * unit) for i in range(len(bounds) - 1)]
