"""Stable-Baselines3's own algorithms, built from settings in the spelling of RL Zoo."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from baselines.learned.network import ServerScoringPolicy
from baselines.training.prepaid import Prepaid
from baselines.training.update import new_optimizer
from wk_env import InputError
from wk_env.sb3 import WeightedKServerVecEnv
from wk_env.support.errors import check_choice

ALGORITHMS: dict[str, Any] = {
    "ppo": PPO,
    "maskable-ppo": MaskablePPO,
    "dqn": DQN,
    "a2c": A2C,
    "recurrent-ppo": RecurrentPPO,
    "scoring-ppo": PPO,
}
SETTINGS_FOLDER = Path(__file__).with_name("settings")
_SET_BY_US = ("self", "env", "seed", "device", "_init_setup_model")


class Settings(NamedTuple):
    n_envs: int
    env_kwargs: dict[str, Any]
    normalizes_rewards: bool
    hyperparameters: dict[str, Any]
    prepaid: dict[str, float] | None = None  # the arguments of `Prepaid`, if it shapes the reward


def tuned_settings(algorithm: str, reward: str, env_id: str = "default") -> Settings:
    """From the shipped files, which RL Zoo reads too. Every reward but the regret takes those of the ratio.

    An id without an entry of its own takes the entry "default". MaskablePPO takes PPO's settings.
    """
    check_choice("algorithm", algorithm, ALGORITHMS)
    algorithm = algorithm.removeprefix("maskable-")
    path = SETTINGS_FOLDER / f"{algorithm}-{'regret' if reward == 'regret' else 'ratio'}.yml"
    entries = yaml.safe_load(path.read_text("utf-8"))
    return settings_from(entries.get(env_id, entries["default"]))


def settings_from(entry: Mapping[str, Any]) -> Settings:
    """Take apart an entry of RL Zoo. Its budget is dropped, since ours is in requests."""
    rest = dict(entry)
    rest.pop("n_timesteps", None)
    return Settings(
        n_envs=rest.pop("n_envs", 1),
        env_kwargs=dict(rest.pop("env_kwargs", {})),
        normalizes_rewards=bool(rest.pop("normalize", False)),
        prepaid=rest.pop("prepaid", None),
        hyperparameters=rest,
    )


def training_env(core: WeightedKServerVecEnv, settings: Settings) -> VecEnv:
    venv: VecEnv = core
    if settings.prepaid is not None:
        venv = Prepaid(core, **settings.prepaid)
    return with_normalized_rewards(venv, settings.hyperparameters) if settings.normalizes_rewards else venv


def with_normalized_rewards(venv: VecEnv, hyperparameters: Mapping[str, Any]) -> VecEnv:
    """Observations stay as they are, so a model needs no statistics to act."""
    return VecNormalize(venv, norm_obs=False, gamma=hyperparameters.get("gamma", 0.99))


def new_model(
    algorithm: str, venv: VecEnv, seed: int, hyperparameters: Mapping[str, Any], remaining: Callable[[], float]
) -> BaseAlgorithm:
    """An untrained model on the processor.

    Args:
        algorithm: one of `ALGORITHMS`.
        venv: what it trains in.
        seed: for all its random numbers.
        hyperparameters: the class's arguments. A value such as "lin_0.002" falls evenly to 0.
        remaining: gives the share of the budget that is left. Schedules follow that, since SB3 counts steps, and a
            budget counts requests.
    """
    check_choice("algorithm", algorithm, ALGORITHMS)
    kind = ALGORITHMS[algorithm]
    known = [name for name in inspect.signature(kind).parameters if name not in _SET_BY_US]
    arguments: dict[str, Any] = {"policy": "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy"}
    for name, value in hyperparameters.items():
        check_choice(f"hyper-parameter of {algorithm}", name, known)
        is_schedule = isinstance(value, str) and value.startswith("lin_")
        arguments[name] = _falling(name, value, remaining) if is_schedule else value
    if algorithm == "scoring-ppo":
        arguments["policy"] = ServerScoringPolicy
        arguments["policy_kwargs"] = {"optimizer_class": new_optimizer, **arguments.get("policy_kwargs", {})}
    model = kind(env=venv, seed=seed, device="cpu", **arguments)
    if kind is DQN:
        schedule = model.exploration_schedule
        model.exploration_schedule = lambda _: schedule(remaining())
    return model


def _falling(name: str, text: str, remaining: Callable[[], float]) -> Callable[[float], float]:
    try:
        first = float(text.removeprefix("lin_"))
    except ValueError:
        raise InputError(f"A falling {name} is written as in lin_0.002, not as {text!r}.") from None
    return lambda _: first * max(remaining(), 0.0)
