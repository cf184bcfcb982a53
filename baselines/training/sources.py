"""An environment as rollout training uses it: for its instances, its observations and its reward."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch

from baselines.learned.weights import Weights
from baselines.solved.best_cost import BestOnlineCost
from baselines.training.advice import AdviceMemory, Adviser
from baselines.training.branches import RivalOdds
from baselines.training.losses import ForecastMemory
from baselines.training.probing import MOST_SERVERS_FOR_BRANCHES, Comparisons, Forecasts, Prober
from wk_env import InputError, Instance, WeightedKServerEnv
from wk_env.envs.layers import CONTAINERS, WATCHING, is_ours, layers_of, library_name
from wk_env.envs.regret import regret_by_cause
from wk_env.envs.rewards import reward_terms
from wk_env.envs.task import Task
from wk_env.problem.context import PREDICTION, Context, shifted_predictions
from wk_env.workloads import Solved

_BATCH_ROWS = 32_000
_BATCH_INSTANCES = 12
_TIMESTEPS_PER_REVIEW = 6000
_ADVISED_TIMESTEPS_PER_REVIEW = 1000
_BRANCH_ODDS = RivalOdds(sharpness=3.0, floor=0.003, within_lightest=1.0)
_ADMISSION_ODDS = RivalOdds(sharpness=1.0, floor=0.001, within_lightest=0.0, within_others=0.0)


class Episode(NamedTuple):
    """An instance that was played from its first request to its last."""

    end: int  # the timesteps of its batch up to its end, branches included
    reward: float
    length: int


class Batch(NamedTuple):
    comparisons: Comparisons
    timesteps: int
    episodes: list[Episode]


class Source:
    """One innermost environment, given with the layers around it, outermost first."""

    def __init__(self, layers: Sequence[Any], branch_up_to: int = MOST_SERVERS_FOR_BRANCHES) -> None:
        *wrappers, innermost = layers
        task = getattr(innermost, "_task", None) if is_ours(innermost) else None
        if not isinstance(task, Task):
            raise InputError(
                f"Rollout training needs one of wk-env's environments, unchanged, in this process and with requests "
                f"that do not depend on the actions, not {type(innermost).__name__}."
            )
        for kind in map(type, wrappers):
            if library_name(kind) not in WATCHING | CONTAINERS:
                raise InputError(
                    f"Rollout training does not step the environment, so {kind.__name__} would have no effect."
                )
        if task.episodes.by_class or task.max_steps is not None:
            raise InputError("Rollout training needs action='server', and plays whole episodes.")
        # Stable-Baselines3 cannot hold a Gymnasium vector environment, so it gets one like its members.
        self.env: Any = next((layer for layer in layers if not isinstance(layer, gym.vector.VectorEnv)), None)
        if self.env is None:
            self.env = WeightedKServerEnv(**innermost.task_arguments)
        self.monitor_files = [writer for each in wrappers if (writer := vars(each).get("results_writer"))]
        self._task = task
        self._keeps_whole = isinstance(task._workload, Solved)  # A law, and the clock in its state, begin at the start.
        self.view = task.episodes.view
        fleet = task.episodes.fleet
        self._memory: AdviceMemory | ForecastMemory
        if task.reward == "regret":  # That reward knows the law, so the labels may too.
            assert isinstance(task._bound, BestOnlineCost)
            self.prober = Prober(fleet, self.view, Adviser(task._bound, self.view.row_classes(fleet)))
            self._memory = AdviceMemory(*self.view.shape(fleet))
        else:
            self.prober = Prober(fleet, self.view, branch_up_to=branch_up_to)
            self._memory = ForecastMemory(self.prober, self.view.features.names)
        self._episodes: list[Episode] = []  # of the present batch
        self._batch_start = 0
        self._draws = 0
        self._mean_optimum = 0.0
        self._mean_length = 0.0

    def play(self, weights: Weights, rng: np.random.Generator) -> Batch:
        """Probe a batch of instances, and remember the forecasts."""
        prober = self.prober
        odds = _ADMISSION_ODDS
        if prober.branches:  # Nearly every miss is a close call between light servers, which the forecasts cover.
            odds = _BRANCH_ODDS._replace(within_lightest=min(1.0, 2 / prober.fleet.num_servers))
        rows = 0
        self._episodes = []
        self._batch_start = prober.replayed
        prober.load(weights)
        batch = []
        for _ in range(_BATCH_INSTANCES):
            comparisons, forecasts, length = self.probe(odds, rng)
            batch.append(comparisons)
            if isinstance(self._memory, AdviceMemory):
                self._memory.add(forecasts.rows, forecasts.move_costs)
            else:
                self._memory.add(forecasts)
            if (rows := rows + length * len(prober.row_weights)) >= _BATCH_ROWS:
                break
        joined = Comparisons(*map(np.concatenate, zip(*batch, strict=True)))
        return Batch(joined, prober.replayed - self._batch_start, self._episodes)

    def remembered_loss(self, actor: torch.nn.Module, trust: float, rng: np.random.Generator) -> torch.Tensor:
        """The loss on a sample of the recent forecasts, or of the recent advice."""
        if isinstance(self._memory, AdviceMemory):
            return self._memory.loss(actor, rng)
        return self._memory.loss(actor, trust, rng)

    def reviews_after(self, batch: Batch) -> int:
        """How many more steps to take on what is remembered. A step costs far less than playing a long instance."""
        if isinstance(self._memory, AdviceMemory):
            return batch.timesteps // _ADVISED_TIMESTEPS_PER_REVIEW
        return 0 if self.prober.branches else batch.timesteps // _TIMESTEPS_PER_REVIEW

    def probe(self, odds: RivalOdds, rng: np.random.Generator) -> tuple[Comparisons, Forecasts, int]:
        """Draw an instance and probe it. Returns the samples, weighted as the reward weighs it, and its length."""
        instance, optimum = self._task.draw(rng)
        later = 0
        if not self._keeps_whole and rng.random() < 0.5:  # for other histories
            later = int(rng.integers(len(instance) // 2 + 1))
        positions = instance.start_positions(self.prober.fleet)
        context = instance.context.select(slice(later, None))
        if PREDICTION in context:  # The clock starts again.
            context[PREDICTION] = shifted_predictions(context[PREDICTION], -later)
        # As a `Context`, it names a column that is missing.
        requests = instance.requests[later:]
        before = self.prober.replayed
        comparisons, forecasts = self.prober.probe(requests, positions, odds, rng, Context(context, len(requests)))
        if (meter := self._task.episodes.meter) is not None:
            meter.note_requests(self.prober.replayed - before)
            if later == 0:
                meter.note_episode(instance, self.prober.trunk_servers)
        if later == 0:
            reward = self._reward_of_trunk(instance, optimum)
            self._episodes.append(Episode(self.prober.replayed - self._batch_start, reward, len(instance)))
        if self._task.reward != "cost" and optimum:
            self._draws += 1
            self._mean_optimum += (optimum - self._mean_optimum) / self._draws
            self._mean_length += (len(instance) - self._mean_length) / self._draws
            # A short instance is probed as often as a long one, so its comparisons stand for fewer decisions each.
            factor = len(instance) / self._mean_length * self._mean_optimum / optimum
            comparisons = comparisons._replace(shares=comparisons.shares * factor)
            if self.prober.labels_admission:
                forecasts = forecasts._replace(shares=forecasts.shares * factor)
        return comparisons, forecasts, len(instance)

    def _reward_of_trunk(self, instance: Instance, optimum: float | None) -> float:
        if self._task.reward == "regret":
            assert self._task._bound is not None
            return -float(regret_by_cause(self._task._bound, instance, self.prober.trunk_servers).sum())
        terms = reward_terms(self._task.reward, instance, optimum)
        return float(terms.per_cost * self.prober.trunk_cost + terms.per_request * len(instance) + terms.at_end)


def sources_of(env: Any, branch_up_to: int = MOST_SERVERS_FOR_BRANCHES) -> list[Source]:
    """A source for each environment in `env`: an id, an environment in any form, or a list of these."""
    if isinstance(env, str):
        env = gym.make(env)
    if not isinstance(env, Sequence):
        return [Source(layers, branch_up_to) for layers in layers_of(env)]
    if not env:
        raise InputError("The list of environments is empty.")
    return [source for each in env for source in sources_of(each, branch_up_to)]


def turns_of(sources: Sequence[Source]) -> np.ndarray:
    """The share of the batches that each gets. Fleets with few rows are cheap, so they get more."""
    turns = np.array([1 / (len(source.prober.row_weights) + 8) for source in sources])
    return turns / turns.sum()
