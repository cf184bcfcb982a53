"""Check a bound on the expected cost of every online policy, from its rents alone. No code is shared with the search.

Charge a rent λ(t, j) ≥ 0 to each point that class j holds after request t, refund K_j λ(t, j), and drop the limit on
servers. No policy pays more for that, since it never holds more than K_j points. The points are now separate problems,
and the least expected cost of each is found backwards in time. So for any rents, their sum less the refund is at most
the expected cost of every online policy, even one that knows the law and the length.
"""

from collections.abc import Sequence

import numpy as np

from wk_env import Fleet, InputError
from wk_env.workloads.laws import Chain


def certified_bound(chains: Sequence[Chain], fleet: Fleet, rents: np.ndarray) -> float:
    """`rents[t - 1, j]` is λ(t, j), and all servers of `fleet` start parked."""
    shape = (len(chains[0].pace), fleet.num_classes)
    if rents.shape != shape or not np.isfinite(rents).all() or rents.min() < 0:
        raise InputError(f"The rents must be {shape[0]:,} by {shape[1]} finite numbers, none of them negative.")
    weights = np.array(fleet.weights)[:, None]
    paid = sum(_least_cost(chain, weights, rents) for chain in chains)
    return float(paid - rents.sum(axis=0) @ fleet.counts)


def _least_cost(chain: Chain, weights: np.ndarray, rents: np.ndarray) -> float:
    """Of all the chain's points. A row of `to_come` is for the class that holds a point, and the last is for none."""
    new_points = _new_points(chain)
    rents = np.pad(rents, [(0, 0), (0, 1)])[:, :, None]  # A point that no class holds pays none.
    to_come = np.zeros((len(weights) + 1, len(chain.chances)))
    total = 0.0
    for served in reversed(range(len(rents))):
        requested = to_come + rents[served]
        passed_over = np.minimum(requested, requested[-1])
        requested[-1] = np.minimum.reduce(weights + requested[:-1])
        if _mixes(chain, served):
            requested = requested @ chain.mixing.T
            passed_over = passed_over @ chain.mixing.T
        total += new_points[served] * requested[-1, 0]
        passed_over += chain.moves_on * (_of_next_state(passed_over) - passed_over)
        chances = np.minimum(chain.chances * chain.pace[served], 1)
        to_come = passed_over + chances * (requested.take(chain.after_request, axis=1) - passed_over)
    return total + chain.waiting @ to_come[-1]


def _of_next_state(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values[:, 1:], values[:, -1:]], axis=1)


def _new_points(chain: Chain) -> np.ndarray:
    """The chance that each request is for a new point of the chain: its share, less what its known points take."""
    points = chain.waiting
    new_points = np.zeros(len(chain.pace))
    for served, pace in enumerate(chain.pace):
        requested = points * chain.chances * pace
        moving_on = (points - requested) * chain.moves_on
        new_points[served] = max(chain.share - requested.sum(), 0)
        points = points - requested - moving_on + np.bincount(chain.after_request, requested, len(points))
        points[1:] += moving_on[:-1]
        points[0] += new_points[served]
        if _mixes(chain, served):
            points = points @ chain.mixing
    return new_points


def _mixes(chain: Chain, served: int) -> bool:
    """Whether the states mix after the next request."""
    return chain.period > 0 and (served + 1) % chain.period == 0
