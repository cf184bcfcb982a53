"""Run a policy over a whole instance."""

import numpy as np

from wk_env.envs.live import Shadow
from wk_env.problem.checker import Run, check_schedule
from wk_env.problem.fleet import Augmentation, Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import Policy, ServesWholeInstances, check_policy, is_as_declared, opening_state
from wk_env.support.errors import InputError, check_integer


def rollout(policy: Policy, instance: Instance, augmentation: Augmentation = 1, seed: int = 0) -> Run:
    """Serve an instance with a policy.

    Args:
        policy: the policy, such as `baselines.make` returns.
        instance: the requests and the base fleet.
        augmentation: how many more servers the policy gets; see `Fleet.augment`.
        seed: for a randomised policy.

    Returns:
        The schedule and its cost, as the checker replayed it.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"rollout needs a wk_env.Instance, not {type(instance).__name__}.")
    check_policy(policy)
    fleet = instance.fleet.augment(augmentation)
    return check_schedule(instance, schedule_of(policy, instance, fleet, check_integer("The seed", seed, 0)), fleet)


def schedule_of(policy: Policy, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
    if isinstance(policy, ServesWholeInstances) and is_as_declared(policy):
        return policy.serve_instance(instance, fleet, seed)
    return step_through(policy, instance, fleet, seed)


def step_through(policy: Policy, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
    """The schedule of a policy that is shown one request at a time."""
    shadow = Shadow(policy, opening_state(instance, fleet), seed)
    context_at = instance.context.at
    servers = (shadow.serve(int(request), context_at(time))[0] for time, request in enumerate(instance.requests))
    return np.fromiter(servers, np.int32, len(instance))
