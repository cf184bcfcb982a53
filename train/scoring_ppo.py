"""Stable-Baselines3's PPO with the scoring network, on the environment's own reward."""

from typing import Any

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from baselines.learned.network import ServerScoringPolicy, import_weights
from train.defaults import view_of
from train.environment import make_environment, typical_optimum
from train.learner import START, Round, RunContext, split_into_rounds
from train.stopwatch import Timed

_ROWS_PER_STEP, _MOST_ENVS, _ROLLOUT_STEPS, _MINIBATCHES, _ROUNDS = 1024, 64, 128, 8, 20
# A heavy move pays back over hundreds of requests. With a discount of 0.99, PPO learns never to make one.
_SETTINGS: dict[str, Any] = {"gamma": 0.999, "gae_lambda": 0.97, "n_epochs": 2, "max_grad_norm": 5.0, "device": "cpu"}
_FIRST_ENTROPY_BONUS = 0.04  # Without it, the policy stops trying heavy moves before it can tell where they pay.
_LIGHT_MOVE, _LARGEST_REWARD = 0.1, 100.0


class ScoringPPO:
    def __init__(self, context: RunContext) -> None:
        config, view = context.config, view_of(context.config)
        assert config.steps
        self._first_rate = config.learning_rate or 0.0
        rows = max(view.shape(scenario.fleet)[0] for scenario in context.scenarios)
        rollouts = config.steps // (_ROLLOUT_STEPS * len(context.scenarios))
        count = max(1, min(_MOST_ENVS, max(8, _ROWS_PER_STEP // rows), rollouts // 40))
        # A model is tied to one observation shape, so each fleet has its own. They share every parameter.
        self._models = []
        for index, scenario in enumerate(context.scenarios):
            factor = _LIGHT_MOVE * typical_optimum(context, scenario) / scenario.fleet.weights[-1]
            model = PPO(
                ServerScoringPolicy,
                Timed(_Scaled(make_environment(context, scenario, count), factor), context.stopwatch),
                n_steps=_ROLLOUT_STEPS,
                batch_size=count * _ROLLOUT_STEPS // min(_MINIBATCHES, count),
                policy_kwargs={"width": config.width},
                seed=context.seed + index * count,
                **_SETTINGS,
            )
            model.set_logger(context.logger)
            self._models.append(model)
            model.policy.mlp_extractor, model.policy.optimizer = self.policy.mlp_extractor, self.policy.optimizer
        if context.start is not None:
            import_weights(self.policy, context.start)
        self._steps_per_turn = count * _ROLLOUT_STEPS * len(self._models)
        self.rounds = [START, *split_into_rounds("ppo", config.steps, self._steps_per_turn, _ROUNDS)]

    @property
    def policy(self) -> Any:
        return self._models[0].policy

    def train(self, round: Round, steps_so_far: int) -> int:
        for model in self._models * (round.steps // self._steps_per_turn):
            model.lr_schedule = lambda _: self._first_rate * (1 - round.progress)
            model.ent_coef = _FIRST_ENTROPY_BONUS * (1 - round.progress)
            model.learn(model.n_envs * _ROLLOUT_STEPS, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
        return steps_so_far + round.steps


class _Scaled(VecEnvWrapper):
    """Rewards times one constant, which gives the critic targets of a usual size. Only extreme weights are clipped."""

    def __init__(self, venv: VecEnv, factor: float) -> None:
        super().__init__(venv)
        self._factor = factor

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        scaled = np.clip(rewards.astype(np.float64) * self._factor, -_LARGEST_REWARD, _LARGEST_REWARD)
        return observations, scaled.astype(np.float32), ended, infos
