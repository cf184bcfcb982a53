"""The default algorithm: imitation, then PPO, then evolution strategies, all on one server-scoring network."""

import functools
from typing import Any

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

import baselines
from baselines.learned.network import ServerScoringPolicy
from train.config import Config
from train.data import Scenario
from train.evolution import REPLAYS_PER_GENERATION, Evolution
from train.hindsight import HINDSIGHT_COLUMNS, WithHindsight
from train.imitation import Lessons, Teacher, imitate
from train.learner import Round, split_into_rounds
from train.shaping import Shaped
from train.stopwatch import Stopwatch, Timed
from wk_env import Instance
from wk_env.sb3 import WeightedKServerVecEnv

_ROLLOUT_STEPS, _PPO_LEARNING_RATE = 128, 2e-3
# A heavy move pays back over hundreds of requests. With a discount of 0.99, PPO learns never to make one.
_PPO: dict[str, Any] = {"gamma": 0.999, "gae_lambda": 0.97, "n_epochs": 2, "max_grad_norm": 5.0, "device": "cpu"}


class Recipe:
    def __init__(
        self, config: Config, scenarios: list[Scenario], seed: int, logger: Logger, stopwatch: Stopwatch
    ) -> None:
        self._scenarios, self._stopwatch, self._reward = scenarios, stopwatch, config.reward or "cost"
        self._rng = np.random.default_rng(seed)
        servers = [scenario.fleet.num_servers for scenario in scenarios]
        steps = config.steps or int(20e6 / (np.mean(servers) + 16))
        num_envs = max(1, min(128, 4096 // max(servers), steps // (40 * _ROLLOUT_STEPS * len(scenarios))))
        self._steps_per_tick = num_envs * len(scenarios)

        self._views: list[WithHindsight] = []
        self._models: list[PPO] = []
        for scenario in scenarios:
            env = WeightedKServerVecEnv(
                num_envs, instance=scenario.pool, augmentation=scenario.augmentation, reward=self._reward, flatten=False
            )
            self._views.append(
                WithHindsight(env, scenario, shown=config.hindsight, seed=int(self._rng.integers(2**31)))
            )
            with stopwatch.timing("estimator"):
                optimum = 1 if self._reward == "cost" else np.mean([_lower(each) for each in scenario.pool])
            model = PPO(
                ServerScoringPolicy,
                Timed(Shaped(self._views[-1], scenario, float(optimum)), stopwatch),
                n_steps=_ROLLOUT_STEPS,
                batch_size=num_envs * _ROLLOUT_STEPS // min(16, num_envs),
                policy_kwargs={"width": config.width, "hindsight": HINDSIGHT_COLUMNS},
                seed=int(self._rng.integers(2**31)),
                **_PPO,
            )
            model.set_logger(logger)
            self._models.append(model)
            # A model is tied to one observation shape, so each fleet has its own. They share every parameter.
            model.policy.mlp_extractor, model.policy.optimizer = self.policy.mlp_extractor, self.policy.optimizer

        reinforcement = split_into_rounds(
            "ppo", steps * (1 - config.imitation), self._steps_per_tick * _ROLLOUT_STEPS, 10
        )
        left = steps - sum(each.steps for each in reinforcement) if config.imitation else 0
        imitation = split_into_rounds("imitation", max(left, config.imitation > 0), self._steps_per_tick, 20)
        mean_length = np.mean([np.mean([len(each) for each in scenario.pool]) for scenario in scenarios])
        generations = steps * config.evolution / (REPLAYS_PER_GENERATION * mean_length)
        evolution = [each._replace(steps=0) for each in split_into_rounds("evolution", generations, 1, 15)]
        self.rounds = [*imitation, *reinforcement, *evolution]
        self._requests_per_round = steps * config.evolution / max(1, len(evolution))
        self._evolution = Evolution(
            self.policy, scenarios, None if self._reward == "cost" else _lower, config.spread, stopwatch
        )

    @property
    def policy(self) -> ServerScoringPolicy:
        policy = self._models[0].policy
        assert isinstance(policy, ServerScoringPolicy)
        return policy

    def train(self, round: Round, steps_so_far: int) -> None:
        ticks = round.steps // self._steps_per_tick
        if round.stage == "imitation":
            imitate(self.policy, self._lessons, ticks, round.steps, round.progress)
        elif round.stage == "evolution":
            self._evolution.evolve(self._requests_per_round, round.progress, self._rng)
        else:
            for model in self._models * (ticks // _ROLLOUT_STEPS):
                model.lr_schedule = lambda _: _PPO_LEARNING_RATE * (1 - round.progress)
                model.learn(model.n_envs * _ROLLOUT_STEPS, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]

    @functools.cached_property
    def _lessons(self) -> list[Lessons]:
        with self._stopwatch.timing("estimator"):
            teachers = list(map(Teacher, self._scenarios))
        return [Lessons(m.env, view, each) for m, view, each in zip(self._models, self._views, teachers, strict=True)]


def _lower(instance: Instance) -> float:
    return baselines.estimate_optimum(instance).lower
