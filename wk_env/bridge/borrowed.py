"""A user's environment, borrowed for episodes that start from its state now and leave no trace in it."""

import contextlib
import inspect
import threading
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, filterfalse
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from wk_env.bridge.library_layers import quieten, reroute
from wk_env.envs import layers as known
from wk_env.envs.task import Task
from wk_env.observation.observer import View
from wk_env.problem.instance import Instance
from wk_env.support.in_place import Contents, can_be_put_back, reachable

_LOCKS: weakref.WeakKeyDictionary[Any, threading.RLock] = weakref.WeakKeyDictionary()


class Borrower:
    """A policy with a `BorrowedEnv`. It is no part of a wrapper's state, even if the wrapper refers to it."""


class BorrowedEnv:
    """`env`, and what its wrappers hold now.

    Args:
        env: a single or a vector environment.
        freeze: whether a `VecNormalize` stops learning in the episodes.

    Attributes:
        wrappers: those around the first member, outermost first.
        hosts: the innermost objects, whose `_task` says what is played.
        task: the first host's own.
        objects: all that an episode may change.
        start: what they hold when one begins.
    """

    def __init__(self, env: Any, *, freeze: bool = False) -> None:
        self.env = env
        members = known.layers_of(env)
        *self.wrappers, innermost = members[0]
        known.check_alike(members)
        self._layers = _distinct(chain(*members))
        self._lock_key = innermost
        with self.lock, _put_back_afterwards(self._layers):
            if known.is_remote(innermost):
                members = known.layers_of(reroute(innermost))
            self.hosts = [known.host_of(member[-1]) for member in members]
            self.task: Task = self.hosts[0]._task
            self._layers = _distinct(chain(self._layers, *members, self.hosts))
            for layer in self._layers:
                quieten(layer, freeze=freeze)
            self.action_spaces = _action_spaces(self._layers)
            self.objects = self._all_held(self._is_never_changed)
            # A function's variables may be the agent's network too, so they are not wound back to this moment.
            self.start = Contents(self._all_held(self._is_function_or_never_changed))

    @property
    def lock(self) -> threading.RLock:
        """Policies that borrow one environment take turns."""
        return _LOCKS.setdefault(self._lock_key, threading.RLock())

    @contextlib.contextmanager
    def holding(self, contents: Contents) -> Iterator[None]:
        """Within this, the user's objects hold `contents`."""
        with self.lock, _put_back_afterwards(self.objects):
            contents.put_back()
            yield

    def warn_of_lasting_changes(self) -> None:
        kinds = {type(each).__name__ for each in self.objects if not can_be_put_back(each)}
        if kinds:
            warnings.warn(
                f"The wrappers hold objects whose state cannot be put back: {', '.join(sorted(kinds))}. What an "
                "episode does to them lasts. For a fresh start each time, give baselines.make a function that builds "
                "and returns the agent and its environment.",
                stacklevel=3,
            )

    def shared_with(self, agent: Any) -> list[object]:
        """What a copy of the agent must go on sharing with the wrappers: all that they hold, or their code names."""
        named = []
        kinds = set(chain.from_iterable(type(layer).__mro__ for layer in self._layers))
        for kind in filterfalse(known.library_name, kinds):
            for method in filter(inspect.isfunction, vars(kind).values()):
                named += known.variables_of(method)
            named += vars(kind).values()
        shared = reachable([*self.objects, *named], self._is_never_changed)
        arrays = [each for each in shared if isinstance(each, np.ndarray)]
        for own in reachable([agent], self._is_never_changed):
            if isinstance(own, np.ndarray) and any(np.may_share_memory(own, each) for each in arrays):
                shared.append(own)
        for layer in self._layers:
            shared += filter(self._is_never_changed, vars(layer).values())
        return shared

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for layer in self._layers:
            if "norm_obs" in vars(layer):  # VecNormalize leaves out of a pickle what it needs to be pickled again.
                vars(layer).update(class_attributes={}, returns=np.zeros(layer.num_envs))

    def _all_held(self, is_left: Callable[[object], bool]) -> list[object]:
        remote = [layer for layer in self._layers if known.is_remote(layer)]
        left = set(map(id, remote))  # Its own attributes count, but not the pipes behind them.
        for host in self.hosts:  # A native vector's generators only draw instances, and there may be thousands.
            left.update(map(id, vars(host).get("_rngs", ())))
        roots = [*self._layers, *self.action_spaces]
        return remote + reachable(roots, lambda thing: id(thing) in left or is_left(thing))

    def _is_never_changed(self, thing: object) -> bool:
        if isinstance(thing, Task):  # An episode has a task of its own.
            return any(thing is host._task for host in self.hosts)
        return isinstance(thing, Instance | View | EnvSpec | Borrower)

    def _is_function_or_never_changed(self, thing: object) -> bool:
        return inspect.isfunction(thing) or self._is_never_changed(thing)


@contextlib.contextmanager
def _put_back_afterwards(objects: list[Any]) -> Iterator[None]:
    before = Contents(objects)
    try:
        yield
    finally:
        before.put_back()


def _action_spaces(layers: list[Any]) -> list[gym.Space]:
    spaces = [layer.action_space for layer in layers]
    spaces += [layer.single_action_space for layer in layers if isinstance(layer, gym.vector.VectorEnv)]
    return _distinct(spaces)


def _distinct(things: Iterable[Any]) -> list[Any]:
    return list({id(each): each for each in things}.values())
