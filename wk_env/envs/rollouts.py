"""Run a policy over a whole instance."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from wk_env.envs.episodes import Episodes
from wk_env.observation.observer import View
from wk_env.problem.checker import Run, check_schedule
from wk_env.problem.fleet import Augmentation, Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import Policy, check_policy
from wk_env.support.errors import InputError, check_integer


class ServesWholeInstances(ABC):
    """A policy declares by this base class that it can serve an instance in one call, deciding as stepping it would.

    That call sees the future, so it is used only while `reset` and `act` are the very ones that it was written for.
    """

    _declared: ClassVar[dict[str, object]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if ServesWholeInstances in cls.__bases__:
            cls._declared = {name: getattr(cls, name, None) for name in ("reset", "act", "serve_instance")}

    @abstractmethod
    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
        """The server that serves each request."""


def rollout(policy: Policy, instance: Instance, augmentation: Augmentation = 1, seed: int = 0) -> Run:
    """Serve `instance` with `policy` on the augmented fleet, and return the schedule as the checker replayed it."""
    if not isinstance(instance, Instance):
        raise InputError(f"rollout needs a wk_env.Instance, not {type(instance).__name__}.")
    check_policy(policy)
    fleet = instance.fleet.augment(augmentation)
    return check_schedule(instance, schedule_of(policy, instance, fleet, check_integer("The seed", seed, 0)), fleet)


def schedule_of(policy: Policy, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
    if isinstance(policy, ServesWholeInstances) and _is_unaltered(policy):
        return policy.serve_instance(instance, fleet, seed)
    return step_through(policy, instance, fleet, seed)


def _is_unaltered(policy: ServesWholeInstances) -> bool:
    """Whether the methods are still those of the class that made the declaration, and are bound to this policy."""
    methods = {name: getattr(policy, name) for name in policy._declared}
    return all(
        getattr(method, "__func__", None) is policy._declared[name] and method.__self__ is policy
        for name, method in methods.items()
    )


def step_through(policy: Policy, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
    episodes = Episodes(1, instance.fleet, fleet, View.of())
    state = episodes.state(0, episodes.start(0, instance))
    policy.reset(state, seed)
    while True:
        action = policy.act(state)
        rows, _, ended = episodes.step_one(0 if state.hit else action)
        if ended:
            return episodes.schedule(0)
        state = episodes.state(0, rows)
