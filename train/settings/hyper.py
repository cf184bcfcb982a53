"""The hyper-parameters of Stable-Baselines3's algorithms, in the spelling of RL Zoo, and what each may be."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from baselines.training.stock import ALGORITHMS, Settings
from wk_env.support.errors import InputError, check_choice, check_integer, check_number

OF_NETWORK = ("net_arch", "ortho_init")
"""SB3 takes these inside `policy_kwargs`."""

_OF_SCORING_PPO = ("gamma", "gae_lambda", "n_epochs", "max_grad_norm", "vf_coef", "ent_coef", "target_kl")


def check_hyperparameters(hyper: Mapping[str, Any], algorithm: str, network: str | None) -> None:
    """Refuse any that the algorithm would ignore, or that would stop it later."""
    for name, value in hyper.items():
        check_choice(f"hyper-parameter of {algorithm} with the {network} network", name, _names_for(algorithm, network))
        _CHECKS[name](name, value)
    if algorithm == "dqn" and isinstance(hyper.get("net_arch"), dict):
        raise InputError("dqn has one network, so its net_arch is a list, as in [64, 64].")
    is_single_sample = hyper.get("n_envs") == hyper.get("n_steps") == 1 or hyper.get("batch_size") == 1
    if algorithm != "dqn" and is_single_sample:
        raise InputError(f"{algorithm} compares the steps of a batch, so it needs at least 2 in each.")


def hyperparameters_in(tuned: Settings) -> dict[str, Any]:
    """Those of a settings file, as a run stores them."""
    hyper = {"n_envs": tuned.n_envs, "normalize": tuned.normalizes_rewards, **tuned.hyperparameters}
    hyper.pop("policy", None)
    of_network = hyper.pop("policy_kwargs", {})
    return hyper | of_network


def _names_for(algorithm: str, network: str | None) -> list[str]:
    if network == "scoring":
        return list(_OF_SCORING_PPO)
    taken = {"n_envs", "normalize", "net_arch", *inspect.signature(ALGORITHMS[algorithm]).parameters}
    if algorithm != "dqn":
        taken.add("ortho_init")
    return [name for name in _CHECKS if name in taken]


def _check_switch(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")


def _check_schedule(name: str, value: object) -> None:
    if isinstance(value, str):
        try:
            first = float(value.removeprefix("lin_"))
        except ValueError:
            first = None
        if first is None or not value.startswith("lin_"):
            raise InputError(f"{name} is a number, or falls evenly to 0 as in lin_0.002. It cannot be {value!r}.")
        value = first
    check_number(name, value, 0)


def _check_layers(name: str, value: Any) -> None:
    is_pair = isinstance(value, dict) and set(value) == {"pi", "vf"}
    for widths in value.values() if is_pair else [value]:
        if not isinstance(widths, list):
            raise InputError(f"{name} is written as in [64, 64] or {{pi = [64], vf = [128]}}, not as {value!r}.")
        for width in widths:
            check_integer(f"A width in {name}", width)


_CHECKS: dict[str, Callable[[str, Any], object]] = {
    **dict.fromkeys(("n_envs", "n_steps", "n_epochs", "batch_size", "buffer_size"), check_integer),
    **dict.fromkeys(("train_freq", "target_update_interval"), check_integer),
    "learning_starts": partial(check_integer, minimum=0),
    "gradient_steps": partial(check_integer, minimum=-1),  # -1 means as many as there were steps.
    **dict.fromkeys(("gamma", "gae_lambda", "tau"), partial(check_number, minimum=0, maximum=1)),
    **dict.fromkeys(("exploration_initial_eps", "exploration_final_eps"), partial(check_number, minimum=0, maximum=1)),
    "exploration_fraction": partial(check_number, minimum=1e-9, maximum=1),  # SB3 divides by it.
    **dict.fromkeys(("ent_coef", "vf_coef", "max_grad_norm"), partial(check_number, minimum=0)),
    **dict.fromkeys(("target_kl", "rms_prop_eps", "clip_range_vf"), partial(check_number, minimum=1e-30)),
    **dict.fromkeys(("learning_rate", "clip_range"), _check_schedule),
    **dict.fromkeys(("normalize", "normalize_advantage", "use_rms_prop", "ortho_init"), _check_switch),
    "net_arch": _check_layers,
}
