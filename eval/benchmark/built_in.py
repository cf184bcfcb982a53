"""The built-in methods. Each is a `train(make_env, seed, steps)`, as a user's is. They need the `train` extra."""

from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback

from baselines.learned.inference import LearnedPolicy
from baselines.learned.network import ServerScoringPolicy, export_weights
from baselines.training.rollout_iteration import LEARNING_RATES, RolloutPolicyIteration
from baselines.training.stock import Settings, new_model, training_env, tuned_settings
from eval.benchmark.make_env import MakeEnv

_UNTIL_STOPPED = 10**15
_SHORTLIST = 16


def train(method: str, make_env: MakeEnv, seed: int, steps: int) -> Any:
    torch.set_num_threads(1)  # The networks are tiny, and one thread makes a seed give one result.
    if method == "branching":
        return _train_by_branching(make_env, seed, steps)
    return train_with(method, tuned_settings(method, make_env.reward, make_env.id), make_env, seed, steps)


def train_with(algorithm: str, settings: Settings, make_env: MakeEnv, seed: int, steps: int) -> Any:
    """The greedy policy at the end of the budget. No checkpoint is chosen."""
    arguments = dict(settings.env_kwargs)
    if make_env.observation == "identities":  # Nothing sums up the skipped hits there.
        arguments |= {"skip_hits": False, "sort_rows": False}
        arguments.pop("features", None)
    venv = make_env.vector(settings.n_envs, **arguments)
    budget = _Budget(make_env, steps)
    model = new_model(algorithm, training_env(venv, settings), seed, settings.hyperparameters, budget.remaining)
    model.learn(_UNTIL_STOPPED, budget, log_interval=None)  # type: ignore[arg-type]
    if algorithm == "recurrent-ppo":
        return model, make_env(**arguments)
    return LearnedPolicy(export_weights(model.policy, venv.episodes.fleet))


def _train_by_branching(make_env: MakeEnv, seed: int, steps: int) -> LearnedPolicy:
    budget = _Budget(make_env, steps)
    model = RolloutPolicyIteration(
        ServerScoringPolicy,
        make_env.vector(1, shortlist=_SHORTLIST),
        learning_rate=lambda _: LEARNING_RATES["random"] * budget.remaining(),
        seed=seed,
    )
    while budget.allows_more():
        model.learn(1, log_interval=None, reset_num_timesteps=False)  # one update
    return LearnedPolicy(export_weights(model.policy))


class _Budget(BaseCallback):
    """Stops training before a step that would probably overrun the budget."""

    def __init__(self, make_env: MakeEnv, steps: int) -> None:
        super().__init__()
        self._make_env = make_env
        self._steps = steps
        self._served = 0

    def remaining(self) -> float:
        return 1 - self._served / self._steps

    def _on_step(self) -> bool:
        return self.allows_more()

    def allows_more(self) -> bool:
        before = self._served
        self._served = self._make_env.served
        return self._served + 2 * (self._served - before) <= self._steps
