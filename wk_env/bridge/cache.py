"""A policy as a cache in somebody else's simulator."""

import contextlib
import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wk_env.envs.live import Shadow
from wk_env.problem.context import NO_VALUES, MissingColumnError, RequestContext
from wk_env.problem.dynamics import PARKED
from wk_env.problem.fleet import Augmentation, Fleet
from wk_env.problem.ids import is_missing
from wk_env.problem.policy import Policy, check_policy, context_columns_of, private_copy, unobserved_state
from wk_env.support.errors import InputError, check_integer


class Outcome(NamedTuple):
    """What one request did."""

    hit: bool
    server: int
    """The server that holds the key now. Servers are numbered heaviest first."""
    evicted: Hashable | None
    """The key that this server held before. It is None on a hit, and if the server was empty."""


class Cache:
    """Runs a policy live, one key at a time. It makes the decisions that `rollout` does, at the same cost.

    It remembers every distinct key, evicted ones too, since policies learn from their history. Requests as such take no
    memory. It can be pickled at any time, if its keys and its policy can.

    Examples:
        >>> import baselines
        >>> cache = Cache(baselines.make("lru"), "2@1")
        >>> [cache.request(key).evicted for key in "abac"], cache.cost
        ([None, None, None, 'b'], 3.0)

    Args:
        policy: any policy. The cache runs a copy, if it can be copied, so that one policy can serve several caches.
        fleet: the base fleet, as a `Fleet` or as text such as "960@4,40@1". Every server starts empty.
        augmentation: as for `rollout`.
        seed: for a randomised policy.

    Attributes:
        policy: the policy that runs.
        fleet: the servers, after augmentation.
    """

    def __init__(self, policy: Policy, fleet: Fleet | str, augmentation: Augmentation = 1, seed: int = 0) -> None:
        base_fleet = Fleet.parse(fleet)
        self.fleet = base_fleet.augment(augmentation)
        self.policy = private_copy(check_policy(policy))
        parked = np.full(self.fleet.num_servers, PARKED, np.int32)
        self._opening = unobserved_state(base_fleet, self.fleet, parked, request=0)  # Any first key is point 0.
        self._seed = check_integer("The seed", seed, 0)
        self._columns = context_columns_of(self.policy) or ()
        self._time = 0
        self._shadow: Shadow | None = None
        with contextlib.suppress(MissingColumnError):  # Then it can begin only with the first request.
            self._shadow = Shadow(self.policy, self._opening, self._seed)
        self._points: dict[Hashable, int] = {}
        self._key_by_server: list[Hashable | None] = [None] * self.fleet.num_servers
        self._class_by_server: list[int] = self.fleet.server_classes.tolist()
        self._moves_by_class = [0] * self.fleet.num_classes

    def request(self, key: Hashable, context: Mapping[str, Any] | None = None) -> Outcome:
        """Serve one request.

        Args:
            key: anything hashable but None. Keys are the same when a `dict` takes them to be.
            context: this request's number or text in each context column, as in `{"pc": 0x4090C3}`.

        Returns:
            Whether it was a hit, the server that holds the key now, and the key that was evicted.
        """
        try:
            point = self._points.get(key)
        except TypeError:
            raise InputError(f"A key must be hashable, which this {type(key).__name__} is not.") from None
        if point is None:
            _check_key(key)
            point = len(self._points)
        values = NO_VALUES if context is None else RequestContext.checked(context, self._time)
        for column in self._columns:
            values[column]  # Refuse a missing one before any part of the policy has seen the request.
        if self._shadow is None or (self._time == 0 and values):
            self._shadow = Shadow(self.policy, replace(self._opening, context=values), self._seed)
        server, moved = self._shadow.serve(point, values)
        self._time += 1
        if not moved:
            return Outcome(True, server, None)
        evicted = self._key_by_server[server]
        self._points[key] = point
        self._key_by_server[server] = key
        self._moves_by_class[self._class_by_server[server]] += 1
        return Outcome(False, server, evicted)

    @property
    def cost(self) -> float:
        """The weight moved so far."""
        return math.fsum(count * weight for count, weight in zip(self.moves, self.fleet.weights, strict=True))

    @property
    def moves(self) -> tuple[int, ...]:
        """The number of misses that each class has served, heaviest first."""
        return tuple(self._moves_by_class)


def _check_key(key: Hashable) -> None:
    """Refuse a key that would be a new one each time, or that could not be told from no eviction."""
    if isinstance(key, int | str | bytes):
        return
    if isinstance(key, tuple):
        for part in key:
            if part is not None:
                _check_key(part)
    elif hasattr(key, "__array__") and not isinstance(key, np.generic):
        raise InputError(f"A {type(key).__name__} hashes by its identity, so it cannot be a key. Pass key.item().")
    elif is_missing(key):
        raise InputError(f"A missing value, such as {key!r}, cannot be a key.")
