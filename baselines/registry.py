"""From a name, a folder, a file or a model to a policy."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from baselines.learned.inference import LearnedPolicy
from baselines.learned.model_policy import is_model, policy_of_model
from baselines.learned.run_folder import PRETRAINED, load_weights
from baselines.online.arc import Arc
from baselines.online.balance import Balance
from baselines.online.fifo import Fifo
from baselines.online.greedy_dual import GreedyDual
from baselines.online.guard import Guard
from baselines.online.harmonic import Harmonic
from baselines.online.hazard import Hazard
from baselines.online.lfu import Lfu
from baselines.online.light_lru import LightLru
from baselines.online.lirs import Lirs
from baselines.online.lru import Lru
from baselines.online.marking import Marking
from baselines.online.primal_dual import PrimalDual
from baselines.online.random import Random
from baselines.online.s3_fifo import S3Fifo
from baselines.online.sieve import Sieve
from baselines.online.ski_rental import SkiRental
from baselines.online.w_tinylfu import WTinyLfu
from baselines.online.work_function import WorkFunctionPolicy
from baselines.user_code import is_user_code, load_user_object
from baselines.weight_rounding import RoundedWeights
from wk_env import Policy
from wk_env.problem.policy import check_policy
from wk_env.support.errors import InputError, check_choice, check_integer


def _learned(source: str | os.PathLike[str]) -> LearnedPolicy:
    return LearnedPolicy(load_weights(source))


_BUILT_IN: dict[str, Callable[[], Policy]] = {
    "primal-dual": PrimalDual,
    "lru": Lru,
    "fifo": Fifo,
    "light-lru": LightLru,
    "random": Random,
    "marking": Marking,
    "harmonic": Harmonic,
    "balance": Balance,
    "greedy-dual": GreedyDual,
    "ski-rental": SkiRental,
    "work-function": WorkFunctionPolicy,
    "pretrained": partial(_learned, "pretrained"),
    "lfu": Lfu,
    "arc": Arc,
    "lirs": Lirs,
    "s3-fifo": S3Fifo,
    "sieve": Sieve,
    "w-tinylfu": WTinyLfu,
    "hazard": Hazard,
    **{name: partial(_learned, name) for name in PRETRAINED},
}
_WRAPPERS: dict[str, Callable[[Policy], Policy]] = {"guard:": Guard, "pow2:": RoundedWeights}

POLICIES = tuple(_BUILT_IN)
"""The names of the built-in policies."""


def make(policy: str | os.PathLike[str] | Any, *, shortlist: int | None = None, env: Any = None) -> Policy:
    """Build a policy.

    `policy` is one of `POLICIES`, the folder of a training run or its `policy.npz`, `path/to/file.py:Name`,
    `module:Name`, or a Stable-Baselines3 model. A name may start with "guard:" for a `Guard`, or with "pow2:" to show
    the policy weights that are rounded to powers of two. A `Policy` is returned as it is.

    Args:
        shortlist: show a scoring network at most so many servers of each class, whatever it was trained with.
        env: for a model, the environment that it acts in, `VecNormalize` included. By default, the model's own.
    """
    if env is not None and not is_model(policy):
        raise InputError(f"`env` goes with a Stable-Baselines3 model, which {policy!r} is not.")
    built = policy_of_model(policy, env) if is_model(policy) else _build(policy)
    if shortlist is None:
        return built
    if type(built) is not LearnedPolicy or built.weights.architecture != "scoring":
        raise InputError(f"`shortlist` goes with a scoring network, which {policy!r} is not.")
    return LearnedPolicy(replace(built.weights, shortlist=check_integer("shortlist", shortlist)))


def resolve(description: str) -> str:
    """The description with "pretrained" replaced by the numbered version that it names in this release."""
    core = without_prefixes(description)
    return description.removesuffix(core) + PRETRAINED[-1] if core == "pretrained" else description


def _build(policy: str | os.PathLike[str] | Any) -> Policy:
    if isinstance(policy, str):
        if policy in _BUILT_IN:
            return _BUILT_IN[policy]()
        for prefix, wrapper in _WRAPPERS.items():
            if policy.startswith(prefix):
                return wrapper(make(policy.removeprefix(prefix)))
        if not Path(policy).exists():
            if is_user_code(policy):
                return _from_object(load_user_object(policy), policy)
            if os.sep not in policy:
                check_choice("policy or run folder", policy, POLICIES)
    if isinstance(policy, str | os.PathLike):
        return _learned(policy)
    return _from_object(policy, repr(policy))


def without_prefixes(description: str) -> str:
    """The description of the policy that "guard:" and "pow2:" wrap."""
    while description.startswith(tuple(_WRAPPERS)):
        description = description.partition(":")[2]
    return description


def _from_object(candidate: Any, name: str) -> Policy:
    return policy_of_model(candidate) if is_model(candidate) else check_policy(candidate, name)
