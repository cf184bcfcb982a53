"""Round weights up to powers of two, which leaves O(log W) classes and loses at most a factor of 2 (Section 1.1).

Classes are in order of weight, so those that merge are neighbours and every server keeps its number. A schedule for the
rounded fleet is therefore one for the true fleet, and the checker charges it at the true weights.
"""

import math
from dataclasses import replace

from wk_env import Fleet, Policy, State
from wk_env.shadow import Shadow


def round_weights(fleet: Fleet) -> Fleet:
    """The fleet with each weight rounded up to a power of two.

    >>> str(round_weights(Fleet.parse("1@7,2@5,1@1")))
    '3@8,1@1'
    """
    parts = map(math.frexp, fleet.weights)
    return Fleet([math.ldexp(1, exponent - (mantissa == 0.5)) for mantissa, exponent in parts], fleet.counts)


class RoundedWeights:
    """A policy that is shown rounded weights, and so fewer classes."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def reset(self, state: State, seed: int) -> None:
        rounded = replace(state, fleet=round_weights(state.fleet), base_fleet=round_weights(state.base_fleet))
        self._shadow = Shadow(self._policy, rounded, seed)

    def act(self, state: State) -> int:
        return self._shadow.serve(state.request)[0]
