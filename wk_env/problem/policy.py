"""The protocol that every policy follows, and what a policy may know."""

import operator
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from wk_env.problem.dynamics import NOBODY
from wk_env.problem.fleet import Fleet
from wk_env.support.errors import InputError


@dataclass(frozen=True, eq=False)
class State:
    """A snapshot taken when a request arrives. It holds nothing of the future."""

    time: int
    """How many requests have been served."""
    request: int
    """The requested point. Points are numbered in order of first appearance."""
    holder: int
    """The server that stands on the request, or -1 on a miss."""
    positions: np.ndarray
    """The point of each server, or `PARKED`."""
    observation: np.ndarray
    """The environment's observation, of shape (rows, columns). Without a shortlist, a row is a server."""
    fleet: Fleet
    """The servers that the policy moves."""
    base_fleet: Fleet
    """The fleet before augmentation."""

    @property
    def hit(self) -> bool:
        return self.holder != NOBODY


@runtime_checkable
class Policy(Protocol):
    """An online policy. One that ignores its seed can set `deterministic = True`, and is then evaluated only once."""

    def reset(self, state: State, seed: int) -> None:
        """Begin an episode. `state` shows its first request, which `act` is then asked to serve."""

    def act(self, state: State) -> int:
        """Return the server to move. This is called for hits too, where the answer is ignored."""


def is_deterministic(policy: Policy) -> bool:
    """Whether the policy says so. The word of a base class or of a wrapped policy does not cover another `act`."""
    for owner in (policy, *type(policy).__mro__):
        own = getattr(owner, "__dict__", {})
        if "deterministic" in own:
            return bool(policy.deterministic)  # type: ignore[attr-defined]
        if "act" in own:
            return False
    return False


def check_action(action: Any, num_actions: int) -> int:
    try:
        index = operator.index(action)
    except TypeError:
        index = -1
    if not 0 <= index < num_actions:
        raise InputError(f"The action {action!r} is out of range: it must be an integer from 0 to {num_actions - 1}.")
    return index


def check_policy(candidate: object, name: str | None = None) -> Policy:
    if isinstance(candidate, type) or not isinstance(candidate, Policy):
        name = name or repr(candidate)
        raise InputError(f"{name} is not a policy: an object with methods reset(state, seed) and act(state).")
    return candidate
