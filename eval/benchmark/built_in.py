"""The built-in methods. Each is a `train(make_env, seed, steps)`, as a user's is. They need the `train` extra."""

from typing import Any

import numpy as np
import torch
from scipy.special import expit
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
    settings = settings_of(method, make_env.reward, make_env.id)
    if settings is None:
        return _train_by_branching(make_env, seed, steps)
    return train_with(method, settings, make_env, seed, steps)


def settings_of(method: str, reward: str, env_id: str) -> Settings | None:
    """The shipped settings that `train` reads. Branching has none."""
    return None if method == "branching" else tuned_settings(method, reward, env_id)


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
        return GreedyLstm(model.policy), make_env(**arguments)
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


class GreedyLstm:
    """RecurrentPPO's greedy actions in NumPy. Through `predict`, the test would take as long as the training.

    Args:
        policy: an `MlpLstmPolicy` with one layer of memory and the stock tanh layers after it.
    """

    deterministic = True

    def __init__(self, policy: Any) -> None:
        lstm = policy.lstm_actor
        self._gate_weight = torch.cat([lstm.weight_ih_l0, lstm.weight_hh_l0], dim=1).numpy(force=True)
        self._gate_bias = (lstm.bias_ih_l0 + lstm.bias_hh_l0).numpy(force=True)
        self._layers = []
        for linear in (*policy.mlp_extractor.policy_net[::2], policy.action_net):
            self._layers.append((linear.weight.numpy(force=True), linear.bias.numpy(force=True)))
        self._width = lstm.hidden_size
        self.reset()

    def reset(self) -> None:
        self._hidden = np.zeros(self._width, np.float32)
        self._cell = np.zeros(self._width, np.float32)

    def __call__(self, observation: np.ndarray) -> int:
        gates = self._gate_weight @ np.concatenate([observation, self._hidden]) + self._gate_bias
        admit, keep, candidate, emit = gates.reshape(4, -1)  # in PyTorch's order
        self._cell = expit(keep) * self._cell + expit(admit) * np.tanh(candidate)
        self._hidden = expit(emit) * np.tanh(self._cell)
        activations = self._hidden
        for weight, bias in self._layers[:-1]:
            activations = np.tanh(weight @ activations + bias)
        weight, bias = self._layers[-1]
        return int(np.argmax(weight @ activations + bias))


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
