"""From a name, a folder, a file or a model to a policy."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from baselines.learned.inference import LearnedPolicy
from baselines.learned.model_policy import is_model, policy_of_model
from baselines.learned.run_folder import load_weights
from baselines.online.arc import Arc
from baselines.online.balance import Balance
from baselines.online.fifo import Fifo
from baselines.online.greedy_dual import GreedyDual
from baselines.online.guard import Guard
from baselines.online.harmonic import Harmonic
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
from wk_env.support.errors import check_choice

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
    "pretrained": lambda: LearnedPolicy(load_weights("pretrained")),
    "lfu": Lfu,
    "arc": Arc,
    "lirs": Lirs,
    "s3-fifo": S3Fifo,
    "sieve": Sieve,
    "w-tinylfu": WTinyLfu,
}
_WRAPPERS: dict[str, Callable[[Policy], Policy]] = {"guard:": Guard, "pow2:": RoundedWeights}

POLICIES = tuple(_BUILT_IN)
"""The names of the built-in policies."""


def make(policy: str | os.PathLike[str] | Any) -> Policy:
    """Build a policy.

    `policy` is one of `POLICIES`, the folder of a training run or its `policy.npz`, `path/to/file.py:Name`,
    `module:Name`, or a Stable-Baselines3 model. A name may start with "guard:" for a `Guard`, or with "pow2:" to show
    the policy weights that are rounded to powers of two. A `Policy` is returned as it is.
    """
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
        return LearnedPolicy(load_weights(policy))
    return _from_object(policy, repr(policy))


def without_prefixes(description: str) -> str:
    """The description of the policy that "guard:" and "pow2:" wrap."""
    while description.startswith(tuple(_WRAPPERS)):
        description = description.partition(":")[2]
    return description


def _from_object(candidate: Any, name: str) -> Policy:
    return policy_of_model(candidate) if is_model(candidate) else check_policy(candidate, name)
