"""Run a policy over a whole instance."""

from typing import Protocol, runtime_checkable

import numpy as np

from wk_env.checker import Run, check_schedule
from wk_env.envs.episodes import Episodes
from wk_env.errors import InputError, check_integer
from wk_env.fleet import Augmentation, Fleet
from wk_env.instance import Instance
from wk_env.policy import Policy, check_policy


@runtime_checkable
class FastPolicy(Protocol):
    """A policy that can serve a whole instance in one call, with the decisions that stepping it would give."""

    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray: ...


def rollout(policy: Policy, instance: Instance, augmentation: Augmentation = 1, seed: int = 0) -> Run:
    """Serve `instance` with `policy` on the augmented fleet, and return the schedule as the checker replayed it."""
    if not isinstance(instance, Instance):
        raise InputError(f"rollout needs a wk_env.Instance, not {type(instance).__name__}.")
    check_policy(policy)
    fleet = instance.fleet.augment(augmentation)
    return check_schedule(instance, schedule_of(policy, instance, fleet, check_integer("The seed", seed, 0)), fleet)


def schedule_of(policy: Policy, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
    if isinstance(policy, FastPolicy):
        return policy.serve_instance(instance, fleet, seed)
    return step_through(policy, instance, fleet, seed)


def step_through(policy: Policy, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
    episodes = Episodes(1, instance.fleet, fleet)
    state = episodes.state(0, episodes.start(0, instance))
    policy.reset(state, seed)
    while True:
        action = policy.act(state)
        rows, _, ended = episodes.step_one(0 if state.hit else action)
        if ended:
            return episodes.schedule(0)
        state = episodes.state(0, rows)
