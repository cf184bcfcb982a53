"""The protocol that every policy follows, and what a policy may know."""

import copy
import inspect
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeVar, runtime_checkable

import numpy as np

from wk_env.problem.context import NO_VALUES, RequestContext
from wk_env.problem.dynamics import NOBODY
from wk_env.problem.fleet import Fleet
from wk_env.support.errors import InputError

if TYPE_CHECKING:
    from wk_env.problem.instance import Instance

Act = TypeVar("Act", bound=Callable[..., int])

_acts_of_requests_only: list[Callable[..., int]] = []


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
    """Of shape (rows, columns). A policy gets the default columns and every server, unless it declares a `view`."""
    fleet: Fleet
    """The servers that the policy moves."""
    base_fleet: Fleet
    """The fleet before augmentation."""
    shown_servers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    """The server in each row of the observation."""
    skipped_hits: tuple[int, ...] = ()
    """In an environment with `skip_hits`, the requests that it has served by itself since the last action."""
    context: RequestContext = field(default_factory=lambda: NO_VALUES)
    """The present request's value in each context column, as in `state.context["pc"]`."""
    skipped_contexts: tuple[RequestContext, ...] = ()
    """The same for each of `skipped_hits`, if the requests have context."""

    @property
    def hit(self) -> bool:
        """Whether a server stands on the request."""
        return self.holder != NOBODY


def skipped_requests(state: State) -> Iterator[tuple[int, RequestContext]]:
    """Each of its `skipped_hits`, with its context."""
    return zip(state.skipped_hits, chain(state.skipped_contexts, repeat(NO_VALUES)), strict=False)


def unobserved_state(base_fleet: Fleet, fleet: Fleet, positions: np.ndarray, request: int) -> State:
    """A first state with no observation and no holder, which is enough to start a `Shadow`."""
    return State(0, request, NOBODY, positions, np.empty((0, 0), np.float32), fleet, base_fleet)


def opening_state(instance: "Instance", fleet: Fleet) -> State:
    """The same for `fleet` on an instance."""
    state = unobserved_state(instance.fleet, fleet, instance.start_positions(fleet), int(instance.requests[0]))
    return replace(state, context=instance.context.at(0))


@runtime_checkable
class Policy(Protocol):
    """An online policy.

    One that ignores its seed can set `deterministic = True`, and is then evaluated only once. One that wants other
    columns or a shortlist in its observations sets `view = wk_env.View.of(features, shortlist)`. One that reads
    `state.context` can name its columns in a tuple `context_columns`, and is then not rerun when others change.
    """

    def reset(self, state: State, seed: int) -> None:
        """Begin an episode. `state` shows its first request, which `act` is then asked to serve.

        Args:
            state: the fleet, and where its servers start.
            seed: for any random numbers.
        """

    def act(self, state: State) -> int:
        """Decide on a request. This is called for hits too, where the answer is ignored.

        Args:
            state: the request, and where the servers stand.

        Returns:
            The number of the server to move.
        """


def reads_only_requests(act: Act) -> Act:
    """Declare that this `act`, as long as its answers are followed, does no more than its `serve_request`.

    Nobody then has to make a state, or an observation. The declaration does not cover an `act` that replaces this one.
    """
    _acts_of_requests_only.append(act)
    return act


class ServesRequests(ABC):
    """A policy that keeps track of the servers itself, and so needs only the requests."""

    @abstractmethod
    def serve_request(self, request: int, context: RequestContext) -> int:
        """The server to move if the request is a miss. Every earlier answer has been followed."""

    @reads_only_requests
    def act(self, state: State) -> int:
        for hit, context in skipped_requests(state):
            self.serve_request(hit, context)
        return self.serve_request(state.request, state.context)


class ServesWholeInstances(ABC):
    """A policy declares by this base class that it can serve an instance in one call, deciding as stepping it would.

    That call sees the future, so it is used only while `reset` and `act` are the very ones that it was written for.
    """

    _declared: ClassVar[dict[str, object]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if ServesWholeInstances in cls.__bases__:
            cls._declared = {name: method_of(cls, name) for name in ("reset", "act", "serve_request", "serve_instance")}

    @abstractmethod
    def serve_instance(self, instance: "Instance", fleet: Fleet, seed: int) -> np.ndarray:
        """The server that serves each request."""


def method_of(owner: object, name: str) -> object:
    """The function behind a method, to tell whether it is still the one that something was declared for.

    A subclass, an attribute of the object, a patched class and a wrapper that delegates all give another, or None.
    """
    return inspect.getattr_static(owner, name, None)


def is_as_declared(policy: Policy, *names: str) -> bool:
    """Whether it `ServesWholeInstances`, and these methods, by default all, are those that it declared that for."""
    if not isinstance(policy, ServesWholeInstances):
        return False
    return all(method_of(policy, name) is policy._declared[name] for name in names or policy._declared)


def needs_only_requests(policy: Policy) -> bool:
    """Whether `serve_request` may be called in place of `act`. A subclass's own `reset` may want an observation."""
    act = method_of(policy, "act")
    return is_as_declared(policy, "reset") and any(act is declared for declared in _acts_of_requests_only)


def is_deterministic(policy: Policy) -> bool:
    """Whether the policy says so. The word of a base class or of a wrapped policy does not cover another `act`."""
    for owner in (policy, *type(policy).__mro__):
        if "deterministic" in getattr(owner, "__dict__", {}):
            is_covered = method_of(policy, "act") is method_of(owner, "act")
            return is_covered and bool(policy.deterministic)  # type: ignore[attr-defined]
    return False


def context_columns_of(*policies: Policy) -> tuple[str, ...] | None:
    """The context columns that some policies read. None if one runs a user's code and does not say, so may read any."""
    columns: list[str] = []
    for policy in policies:
        reads_none = is_as_declared(policy) and not getattr(policy, "context_inputs", ())
        declared = getattr(policy, "context_columns", () if reads_none else None)
        if declared is None:
            return None
        if not isinstance(declared, tuple | list) or not all(isinstance(column, str) for column in declared):
            name = type(policy).__name__
            raise InputError(
                f"The context_columns of {name} must be a tuple such as ('prediction',), not {declared!r}."
            )
        columns += declared
    return tuple(dict.fromkeys(columns))


def private_copy(policy: Policy) -> Policy:
    """A copy with a memory of its own or, if it cannot be copied, the policy itself."""
    try:
        return copy.deepcopy(policy)
    except Exception:  # Locks, open files and tensors each refuse in their own way.
        return policy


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
        hint = " For a function of an observation, use baselines.make(agent, env=env)." if callable(candidate) else ""
        raise InputError(f"{name} is not a policy: an object with methods reset(state, seed) and act(state).{hint}")
    return candidate
