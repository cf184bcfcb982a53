"""The default algorithm: imitation, then PPO, then branching, all on one server-scoring network."""

import functools
import math
import statistics
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

import baselines
from baselines.learned.network import ServerScoringPolicy, import_weights
from baselines.learned.run_folder import load_weights
from train.branching import Branching
from train.config import Config
from train.data import Scenario
from train.hindsight import HINDSIGHT_COLUMNS, WithHindsight
from train.imitation import Lessons, Teacher, imitate
from train.learner import Round, split_into_rounds
from train.shaping import Shaped
from train.stopwatch import Stopwatch, Timed
from wk_env import FEATURES, Instance
from wk_env.sb3 import WeightedKServerVecEnv

_ROLLOUT_STEPS, _PPO_LEARNING_RATE = 128, 2e-3
# A heavy move pays back over hundreds of requests. With a discount of 0.99, PPO learns never to make one.
_PPO: dict[str, Any] = {"gamma": 0.999, "gae_lambda": 0.97, "n_epochs": 2, "max_grad_norm": 5.0, "device": "cpu"}
_BRANCHING, _BRANCHING_ROUNDS = 600.0, 15  # The first is in millions of rows, for the default number of steps.
# Early checkpoints differ widely from each other, so the best of them on a few held-out traces is mostly the luckiest.
_HANDICAP = 0.05


class Recipe:
    def __init__(
        self, config: Config, scenarios: list[Scenario], seed: int, logger: Logger, stopwatch: Stopwatch
    ) -> None:
        self._config, self._scenarios, self._logger, self._stopwatch = config, scenarios, logger, stopwatch
        self._reward, self._rng = config.reward or "cost", np.random.default_rng(seed)
        self._optima: dict[int, float] = {}
        servers = [scenario.fleet.num_servers for scenario in scenarios]
        usual_steps = int(10e6 / (np.mean(servers) + 16))
        steps = usual_steps if config.steps is None else config.steps
        self._num_envs = max(1, min(128, 4096 // max(servers), steps // (40 * _ROLLOUT_STEPS * len(scenarios))))
        self._steps_per_tick = self._num_envs * len(scenarios)

        torch.manual_seed(int(self._rng.integers(2**31)))
        self._network: dict[str, Any] = {"width": config.width, "hindsight": HINDSIGHT_COLUMNS}
        one_row = spaces.Box(0.0, 1.0, (1, len(FEATURES) + HINDSIGHT_COLUMNS))
        self.policy = ServerScoringPolicy(one_row, spaces.Discrete(1), lambda _: 0.0, **self._network)
        if config.start == "pretrained":
            import_weights(self.policy, load_weights("pretrained"))

        reinforcement = split_into_rounds(
            "ppo", steps * (1 - config.imitation), self._steps_per_tick * _ROLLOUT_STEPS, 10
        )
        left = max(1, steps - sum(each.steps for each in reinforcement)) if config.imitation and steps else 0
        imitation = split_into_rounds("imitation", left, self._steps_per_tick, 20)
        millions = _BRANCHING * (steps / usual_steps or 1) if config.branching is None else config.branching
        count = min(math.ceil(millions), _BRANCHING_ROUNDS)
        self.rounds = [each._replace(handicap=_HANDICAP) for each in (*imitation, *reinforcement)]
        self.rounds += [Round("branching", i / count, 0, _HANDICAP * (1 - (i + 1) / count)) for i in range(count)]
        self._rows, self._share_per_round = millions * 1e6, 1 / max(1, count)
        self._branching = Branching(
            self.policy, scenarios, self._importance, config.learning_rate, config.spread, stopwatch
        )

    def train(self, round: Round, steps_so_far: int) -> None:
        ticks = round.steps // self._steps_per_tick
        if round.stage == "imitation":
            imitate(self.policy, self._lessons, ticks, round.steps, round.progress)
        elif round.stage == "branching":
            share = self._share_per_round
            self._branching.improve(self._rows * share, round.progress, round.progress + share, self._rng)
        else:
            for model, _ in self._models * (ticks // _ROLLOUT_STEPS):
                model.lr_schedule = lambda _: _PPO_LEARNING_RATE * (1 - round.progress)
                model.learn(model.n_envs * _ROLLOUT_STEPS, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]

    @functools.cached_property
    def _models(self) -> list[tuple[PPO, WithHindsight]]:
        """A model is tied to one observation shape, so each fleet has its own. They share every parameter."""
        models, count = [], self._num_envs
        for scenario in self._scenarios:
            env = WeightedKServerVecEnv(
                count, instance=scenario.pool, augmentation=scenario.augmentation, reward=self._reward, flatten=False
            )
            view = WithHindsight(env, scenario, shown=self._config.hindsight, seed=int(self._rng.integers(2**31)))
            model = PPO(
                ServerScoringPolicy,
                Timed(Shaped(view, scenario, self._mean_optimum(scenario)), self._stopwatch),
                n_steps=_ROLLOUT_STEPS,
                batch_size=count * _ROLLOUT_STEPS // min(16, count),
                policy_kwargs=self._network,
                seed=int(self._rng.integers(2**31)),
                **_PPO,
            )
            model.set_logger(self._logger)
            model.policy.mlp_extractor, model.policy.optimizer = self.policy.mlp_extractor, self.policy.optimizer
            models.append((model, view))
        return models

    @functools.cached_property
    def _lessons(self) -> list[Lessons]:
        with self._stopwatch.timing("estimator"):
            teachers = list(map(Teacher, self._scenarios))
        return [Lessons(model.env, view, each) for (model, view), each in zip(self._models, teachers, strict=True)]

    def _importance(self, scenario: Scenario, instance: Instance) -> float:
        return 1.0 if self._reward == "cost" else self._mean_optimum(scenario) / self._optimum(instance)

    def _mean_optimum(self, scenario: Scenario) -> float:
        """What the reward typically divides by."""
        return 1.0 if self._reward == "cost" else statistics.fmean(map(self._optimum, scenario.pool))

    def _optimum(self, instance: Instance) -> float:
        if id(instance) not in self._optima:
            with self._stopwatch.timing("estimator"):
                self._optima[id(instance)] = baselines.estimate_optimum(instance).lower
        return self._optima[id(instance)]
