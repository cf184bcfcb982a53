"""Round weights up to powers of two, which leaves O(log W) classes and loses at most a factor of 2 (Section 1.1).

Classes are in order of weight, so those that merge are neighbours and every server keeps its number. A schedule for the
rounded fleet is therefore one for the true fleet, and the checker charges it at the true weights.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from baselines.common.guarantees import ratio_bound_of
from wk_env import PARKED, Fleet, Instance, Policy, Run, State, check_schedule
from wk_env.envs.live import Shadow
from wk_env.envs.rollouts import ServesWholeInstances, schedule_of, step_through
from wk_env.problem.context import RequestContext
from wk_env.problem.fleet import MAX_WEIGHT
from wk_env.problem.instance import as_ids
from wk_env.problem.policy import ServesRequests, context_columns_of, is_deterministic


def round_weights(fleet: Fleet) -> Fleet:
    """The fleet with each weight rounded up to a power of two, or to the largest legal weight if that is less.

    Examples:
        >>> str(round_weights(Fleet.parse("1@7,2@5,1@1")))
        '3@8,1@1'

    Args:
        fleet: any fleet.

    Returns:
        As many servers, in the same order. Classes whose weights round alike are merged.
    """
    parts = map(math.frexp, fleet.weights)
    powers = [math.ldexp(1, exponent - (mantissa == 0.5)) for mantissa, exponent in parts]
    return Fleet([min(power, MAX_WEIGHT) for power in powers], fleet.counts)


def with_rounded_weights(instance: Instance) -> Instance:
    fleet = round_weights(instance.fleet)
    return Instance(instance.requests, fleet, as_ids(instance.initial), context=instance.context)


def at_true_weights(instance: Instance, run: Run) -> Run:
    """Charge a schedule for `with_rounded_weights(instance)`. Each extra server is the lightest of its merged class."""
    counts = np.array(instance.fleet.counts)
    rounded = round_weights(instance.fleet)
    lightest = instance.fleet.server_classes[np.array(rounded.class_starts[1:]) - 1]
    counts[lightest] += np.subtract(run.fleet.counts, rounded.counts)
    return check_schedule(instance, run.servers, Fleet(instance.fleet.weights, counts.tolist()))


class RoundedWeights(ServesRequests, ServesWholeInstances):
    """A policy that is shown rounded weights, and so fewer classes."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    @cached_property
    def deterministic(self) -> bool:
        return is_deterministic(self._policy)

    @property
    def context_columns(self) -> tuple[str, ...] | None:
        return context_columns_of(self._policy)

    def reset(self, state: State, seed: int) -> None:
        rounded = replace(state, fleet=round_weights(state.fleet), base_fleet=round_weights(state.base_fleet))
        self._shadow = Shadow(self._policy, rounded, seed)

    def serve_request(self, request: int, context: RequestContext) -> int:
        return self._shadow.serve(request, context)[0]

    def ratio_bound(self, base_fleet: Fleet, fleet: Fleet) -> float:
        """Rounding raises no weight by more than a factor of 2, and lowers none."""
        return 2 * ratio_bound_of(self._policy, round_weights(base_fleet), round_weights(fleet))

    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
        if (instance.initial != PARKED).any():  # Merging classes would change which servers start where.
            return step_through(self, instance, fleet, seed)
        return schedule_of(self._policy, with_rounded_weights(instance), round_weights(fleet), seed)
