"""From a name, a folder, a file or a model to a policy."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from baselines.common.weight_rounding import RoundedWeights
from baselines.learned.inference import LearnedPolicy
from baselines.learned.run_folder import PRETRAINED
from baselines.making.agents import BuiltAfresh, agent_and_env, is_builder, policy_of_agent
from baselines.making.catalogue import POLICIES, built_in, first_prefix, learned, without_prefixes
from baselines.making.models import is_model
from baselines.making.user_code import load_user_object
from baselines.online.guard import GuardedPolicy
from wk_env import Policy
from wk_env.bridge.agent_policy import AgentPolicy
from wk_env.problem.policy import check_policy
from wk_env.support.errors import InputError, check_choice, check_integer
from wk_env.support.user_code import is_user_code


def make(
    policy: str | os.PathLike[str] | Any, *, shortlist: int | None = None, env: Any = None, deterministic: bool = True
) -> Policy:
    """Build a policy.

    Args:
        policy: one of `POLICIES`, the folder of a training run or its `policy.npz`, `path/to/file.py:Name` or
            `module:Name`. Such a name may start with "guard:" or "guard@FALLBACK:" for a `Guard`, or with "pow2:" to
            show the policy weights that are rounded to powers of two. Or a Stable-Baselines3 model, or, with `env`, an
            agent: any function from an observation to an action. An agent with a memory has a method `reset()` or
            `reset(seed)`, which is called before each episode. Or a pair of an agent and its environment, or a function
            without arguments that builds such a pair afresh for each episode. A `Policy` is returned as it is.
        shortlist: show a scoring network at most so many servers of each class, whatever it was trained with.
        env: the environment that an agent or a model acts in, with all its wrappers. A model's own is the default.
        deterministic: if False, a model's actions are sampled, by the seed of `rollout`, and are not its greedy ones.

    Returns:
        The policy. That of an agent or a model costs what stepping it in `env` does.
    """
    if isinstance(policy, tuple) and env is None:
        policy, env = agent_and_env(policy)
    built: Policy
    if env is None and is_builder(policy):
        built = BuiltAfresh(policy, deterministic=deterministic)  # type: ignore[arg-type]
    elif env is not None or is_model(policy) or not deterministic:
        built = policy_of_agent(policy, env, deterministic=deterministic)
        if isinstance(built, AgentPolicy):
            built.env.warn_of_lasting_changes()
    else:
        built = _build(policy)
    if shortlist is None:
        return built
    if type(built) is not LearnedPolicy or built.weights.architecture != "scoring":
        raise InputError(f"`shortlist` goes with a scoring network, which {policy!r} is not.")
    return LearnedPolicy(replace(built.weights, shortlist=check_integer("shortlist", shortlist)))


class Guard(GuardedPolicy):
    """A policy with a guarantee: it follows `policy`, and follows `fallback` while `policy` is far behind that.

    Args:
        policy: a policy, or anything else that `make` takes.
        fallback: the same. We recommend "best-proven", the one of four simple rules with the least proven ratio on the
            fleet. The default is primal-dual where that can run, and otherwise light-lru or marking.
    """

    def __init__(
        self, policy: Policy | str | os.PathLike[str], fallback: Policy | str | os.PathLike[str] | None = None
    ) -> None:
        super().__init__(make(policy), None if fallback is None else make(fallback))

    ratio_bound = GuardedPolicy.ratio_bound  # A proven ratio is never inherited.


def resolve(description: str) -> str:
    """The description with "pretrained" replaced by the numbered version that it names in this release."""
    core = without_prefixes(description)
    return description.removesuffix(core) + PRETRAINED[-1] if core == "pretrained" else description


def _build(policy: str | os.PathLike[str] | Any) -> Policy:
    if isinstance(policy, str):
        if (named := built_in(policy)) is not None:
            return named
        if prefix := first_prefix(policy):
            wrapped = make(prefix.wrapped)
            return Guard(wrapped, prefix.fallback) if prefix.wrapper == "guard" else RoundedWeights(wrapped)
        if not Path(policy).exists():
            if is_user_code(policy):
                return _from_object(load_user_object(policy), policy)
            if os.sep not in policy:
                check_choice("policy or run folder", policy, POLICIES)
    if isinstance(policy, str | os.PathLike):
        return learned(policy)
    return _from_object(policy, repr(policy))


def _from_object(candidate: Any, name: str) -> Policy:
    if is_model(candidate) or isinstance(candidate, tuple):
        return make(candidate)
    return check_policy(candidate, name)
