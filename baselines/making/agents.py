"""A user's own agent as a policy: any function of an observation, or a function that builds one for each episode."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.making.models import is_model, policy_of_model
from wk_env import Fleet, InputError, Instance, Policy, State
from wk_env.bridge.agent_policy import AgentPolicy
from wk_env.bridge.borrowed import BorrowedEnv
from wk_env.envs.layers import ignores_rewards, is_environment, is_predictable
from wk_env.envs.live import Shadow
from wk_env.envs.rollouts import schedule_of
from wk_env.problem.context import RequestContext
from wk_env.problem.policy import ServesRequests, ServesWholeInstances


def policy_of_agent(agent: Any, env: Any, *, deterministic: bool) -> Policy:
    """`agent` is a model, or a function from an observation of `env` to an action."""
    if is_model(agent):
        return policy_of_model(agent, env, deterministic=deterministic)
    if not deterministic:
        raise InputError(
            f"deterministic=False samples the actions of a Stable-Baselines3 model, which {agent!r} is not."
        )
    if isinstance(agent, type) or not callable(agent):
        raise InputError(
            f"`env` goes with a function from an observation to an action, or a Stable-Baselines3 model, which "
            f"{agent!r} is not. For an object of your own, pass its method, as in make(agent.act, env=env)."
        )
    borrowed = BorrowedEnv(env)
    says_so = getattr(getattr(agent, "__self__", agent), "deterministic", False) is True
    return AgentPolicy(
        agent,
        borrowed,
        deterministic=says_so and all(map(is_predictable, borrowed.wrappers)),
        needs_reward=not all(map(ignores_rewards, borrowed.wrappers)),
        needs_hits=True,
    )


def agent_and_env(pair: object) -> tuple[Any, Any]:
    """The two may come in either order."""
    if isinstance(pair, tuple) and len(pair) == 2:
        first, second = pair
        if is_environment(second):
            return first, second
        if is_environment(first):
            return second, first
    raise InputError(f"Expected a pair of an agent and its environment, not {pair!r}. An agent alone needs env=env.")


def is_builder(candidate: object) -> bool:
    """Whether it is a function that needs no argument, and so is no agent."""
    if not callable(candidate) or isinstance(candidate, type | Policy):
        return False
    try:
        signature = inspect.signature(candidate)
        signature.bind()
    except (TypeError, ValueError):
        return False
    return all(each.kind is not each.VAR_POSITIONAL for each in signature.parameters.values())  # as a network has


class BuiltAfresh(ServesRequests, ServesWholeInstances):
    """Each episode is played by a new agent or model in a new environment, which `build` returns."""

    context_columns = None  # The agent and the wrappers may read any.

    def __init__(self, build: Callable[[], object], *, deterministic: bool) -> None:
        self._build = build
        self._is_greedy = deterministic

    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
        return schedule_of(self._new_policy(), instance, fleet, seed)

    def reset(self, state: State, seed: int) -> None:
        self._shadow = Shadow(self._new_policy(), state, seed)

    def serve_request(self, request: int, context: RequestContext) -> int:
        return self._shadow.serve(request, context)[0]

    def _new_policy(self) -> Policy:
        agent, env = agent_and_env(self._build())
        return policy_of_agent(agent, env, deterministic=self._is_greedy)
