"""Optional stages before branching: imitation of the offline schedule, and PPO with a critic that sees the future."""

import functools
from typing import Any

import numpy as np
from stable_baselines3 import PPO

from baselines.learned.network import ServerScoringPolicy
from train.algorithms.learner import Learner, Round, RunContext, split_into_rounds
from train.algorithms.optional_stages.hindsight import HINDSIGHT_COLUMNS, WithHindsight
from train.algorithms.optional_stages.imitation import Lessons, Teacher, imitate
from train.algorithms.optional_stages.shaping import Shaped
from train.data.environment import make_environment, typical_optimum
from train.run.stopwatch import Timed
from train.settings.defaults import view_of

_ROLLOUT_STEPS = 128
_LEARNING_RATE = 2e-3
# A heavy move pays back over hundreds of requests. With a discount of 0.99, PPO learns never to make one.
_PPO: dict[str, Any] = {"gamma": 0.999, "gae_lambda": 0.97, "n_epochs": 2, "max_grad_norm": 5.0, "device": "cpu"}


class AfterWarmUp:
    """A learner by branching, with the optional stages just before its first round of that."""

    def __init__(self, context: RunContext, learner: Learner) -> None:
        self._learner = learner
        self.policy = learner.policy
        assert isinstance(self.policy, ServerScoringPolicy)
        self._warm_up = _WarmUp(context, self.policy)
        self._earlier_steps = sum(each.steps for each in self._warm_up.rounds)
        before = [each for each in learner.rounds if each.stage != "branching"]
        self.rounds = [*before, *self._warm_up.rounds, *learner.rounds[len(before) :]]

    def train(self, round: Round, steps_so_far: int) -> int:
        if round in self._warm_up.rounds:
            self._warm_up.train(round)
            return steps_so_far + round.steps
        earlier = self._earlier_steps if round.stage == "branching" else 0
        return earlier + self._learner.train(round, steps_so_far - earlier)


class _WarmUp:
    def __init__(self, context: RunContext, policy: ServerScoringPolicy) -> None:
        self._context = context
        self._policy = policy
        self._rng = np.random.default_rng(context.seed)
        config = context.config
        scenarios = context.scenarios
        rows = max(view_of(config).shape(scenario.fleet)[0] for scenario in scenarios)
        rollouts = (config.imitation_steps + config.ppo_steps) // (_ROLLOUT_STEPS * len(scenarios))
        self._num_envs = max(1, min(128, 4096 // rows, rollouts // 40))
        self._steps_per_tick = self._num_envs * len(scenarios)
        self.rounds = [
            *split_into_rounds("imitation", config.imitation_steps, self._steps_per_tick, 20),
            *split_into_rounds("ppo", config.ppo_steps, self._steps_per_tick * _ROLLOUT_STEPS, 10),
        ]

    def train(self, round: Round) -> None:
        ticks = round.steps // self._steps_per_tick
        if round.stage == "imitation":
            imitate(self._policy, self._lessons, ticks, round.steps, round.progress)
        elif round.stage == "ppo":
            for model, _ in self._models * (ticks // _ROLLOUT_STEPS):
                model.lr_schedule = lambda _: _LEARNING_RATE * (1 - round.progress)
                model.learn(model.n_envs * _ROLLOUT_STEPS, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]

    @functools.cached_property
    def _models(self) -> list[tuple[PPO, WithHindsight]]:
        """A model is tied to one observation shape, so each fleet has its own. They share every parameter."""
        models = []
        count = self._num_envs
        context = self._context
        config = self._context.config
        for scenario in context.scenarios:
            env = make_environment(context, scenario, count)
            foreseen = WithHindsight(env, scenario, shown=config.hindsight, seed=int(self._rng.integers(2**31)))
            model = PPO(
                ServerScoringPolicy,
                Timed(Shaped(foreseen, scenario, typical_optimum(context, scenario)), context.stopwatch),
                n_steps=_ROLLOUT_STEPS,
                batch_size=count * _ROLLOUT_STEPS // min(16, count),
                policy_kwargs={"width": config.width, "hindsight": HINDSIGHT_COLUMNS, "features": config.features},
                seed=int(self._rng.integers(2**31)),
                **_PPO,
            )
            model.set_logger(context.logger)
            model.policy.mlp_extractor = self._policy.mlp_extractor
            model.policy.optimizer = self._policy.optimizer
            models.append((model, foreseen))
        return models

    @functools.cached_property
    def _lessons(self) -> list[Lessons]:
        with self._context.stopwatch.timing("estimator"):
            teachers = [Teacher(scenario, view_of(self._context.config)) for scenario in self._context.scenarios]
        return [Lessons(model.env, env, each) for (model, env), each in zip(self._models, teachers, strict=True)]
