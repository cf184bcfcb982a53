"""The default algorithm: a server-scoring network, improved by branching. Imitation and PPO may come first."""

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
_BRANCHING_ROUNDS, _LEAST_ROWS_PER_ROUND = 15, 1e6


class Recipe:
    def __init__(
        self, config: Config, scenarios: list[Scenario], seed: int, logger: Logger, stopwatch: Stopwatch
    ) -> None:
        assert config.steps is not None
        assert config.reward is not None
        assert config.learning_rate is not None
        self._config, self._scenarios, self._logger, self._stopwatch = config, scenarios, logger, stopwatch
        self._reward, self._rng = config.reward, np.random.default_rng(seed)
        self._optima: dict[int, float] = {}
        self._mean_optima: dict[int, float] = {}

        torch.manual_seed(int(self._rng.integers(2**31)))
        self._network: dict[str, Any] = {"width": config.width, "hindsight": HINDSIGHT_COLUMNS}
        one_row = spaces.Box(0.0, 1.0, (1, len(FEATURES) + HINDSIGHT_COLUMNS))
        self.policy = ServerScoringPolicy(one_row, spaces.Discrete(1), lambda _: 0.0, **self._network)
        self._branching = Branching(
            self.policy, scenarios, self._importance, config.learning_rate, config.spread, stopwatch
        )

        servers = max(scenario.fleet.num_servers for scenario in scenarios)
        rollouts = (config.imitation_steps + config.ppo_steps) // (_ROLLOUT_STEPS * len(scenarios))
        self._num_envs = max(1, min(128, 4096 // servers, rollouts // 40))
        self._steps_per_tick = self._num_envs * len(scenarios)
        earlier = [
            Round("start", 0, 0),
            *split_into_rounds("imitation", config.imitation_steps, self._steps_per_tick, 20),
            *split_into_rounds("ppo", config.ppo_steps, self._steps_per_tick * _ROLLOUT_STEPS, 10),
        ]
        self._earlier_steps, self._budget = sum(each.steps for each in earlier), config.steps
        count = min(math.ceil(config.steps * servers / _LEAST_ROWS_PER_ROUND), _BRANCHING_ROUNDS)
        self.rounds = earlier + split_into_rounds("branching", config.steps, 1, count)

    def train(self, round: Round, steps_so_far: int) -> int:
        ticks = round.steps // self._steps_per_tick
        if round.stage == "branching":
            # Updates are whole, so each round aims at its place in the plan and makes up for the one before.
            stop = sum(each.steps for each in self.rounds[: self.rounds.index(round) + 1]) - self._earlier_steps
            done = steps_so_far - self._earlier_steps
            return self._earlier_steps + self._branching.improve(done, stop, self._budget, self._rng)
        if round.stage == "imitation":
            imitate(self.policy, self._lessons, ticks, round.steps, round.progress)
        elif round.stage == "ppo":
            for model, _ in self._models * (ticks // _ROLLOUT_STEPS):
                model.lr_schedule = lambda _: _PPO_LEARNING_RATE * (1 - round.progress)
                model.learn(model.n_envs * _ROLLOUT_STEPS, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
        elif self._config.start == "pretrained":
            import_weights(self.policy, load_weights("pretrained"))
        return steps_so_far + round.steps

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
        if self._reward == "cost":
            return 1.0
        if id(scenario) not in self._mean_optima:
            self._mean_optima[id(scenario)] = statistics.fmean(map(self._optimum, scenario.pool))
        return self._mean_optima[id(scenario)]

    def _optimum(self, instance: Instance) -> float:
        if id(instance) not in self._optima:
            with self._stopwatch.timing("estimator"):
                self._optima[id(instance)] = baselines.estimate_optimum(instance).lower
        return self._optima[id(instance)]
