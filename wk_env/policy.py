"""The protocol that every policy follows, and what a policy may know."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from wk_env.dynamics import NOBODY
from wk_env.fleet import Fleet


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
    """The environment's observation, of shape (servers, features)."""
    fleet: Fleet
    """The servers that the policy moves."""
    base_fleet: Fleet
    """The fleet before augmentation."""

    @property
    def hit(self) -> bool:
        return self.holder != NOBODY


@runtime_checkable
class Policy(Protocol):
    """An online policy."""

    def reset(self, state: State, seed: int) -> None:
        """Begin an episode. `state` shows its first request, which `act` is then asked to serve."""

    def act(self, state: State) -> int:
        """Return the server to move. This is called for hits too, where the answer is ignored."""
