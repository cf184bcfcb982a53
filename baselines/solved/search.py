"""Find the rents that give the largest bound.

The bound is concave in the rents, and its gradient is the expected number of points held less the number of servers.
It has kinks, so L-BFGS-B climbs smoothed versions of it, each sharper and with more knots than the one before.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from baselines.solved.passes import Terms, relaxed_cost, work_of_a_pass
from wk_env import Fleet, UnsupportedError
from wk_env.workloads.laws import Chain


class _Stage(NamedTuple):
    knots: int  # between which the rents are linear in time
    keeping_margin: float  # times the number of servers, since rents fall with that
    class_margin: float
    evaluations: int


_STAGES = (_Stage(16, 0.2, 0.5, 30), _Stage(40, 0.05, 0.1, 30), _Stage(120, 0.01, 0.02, 40))
# While a fleet fills up on a loop, the best rents swing from one request to the next.
_LAST_STAGE = _Stage(1000, 0.002, 0.005, 400)
_WORK_OF_LAST_STAGE = 6e7  # for all its evaluations
_MOST_WORK = 2e9  # for one
_TYPICAL_RENT = 0.1  # of the whole fleet, for one request and in light moves


def best_rents(chains: Sequence[Chain], fleet: Fleet) -> np.ndarray:
    """Of shape (requests, classes), and in the units of the weights. The same input gives the same search."""
    work = work_of_a_pass(chains, fleet)
    if work > _MOST_WORK:
        raise UnsupportedError(
            f"Bounding this workload would take {work:.1e} steps a pass, and the limit is {_MOST_WORK:.0e}. The work "
            "grows with the requests times the states: the depths of stacks, the points, or an urn's requests."
        )
    last_stage = _LAST_STAGE._replace(evaluations=min(_LAST_STAGE.evaluations, int(_WORK_OF_LAST_STAGE / work)))
    weights = np.array(fleet.weights) / fleet.weights[-1]
    rents = np.full((len(chains[0].pace), fleet.num_classes), _TYPICAL_RENT / fleet.num_servers)
    candidates = [np.zeros_like(rents)]
    for stage in (*_STAGES, last_stage):
        if stage.evaluations >= _STAGES[0].evaluations:
            rents = _climb(chains, fleet, weights, rents, stage)
            candidates.append(rents)
    bounds = [_bound_and_gradient(chains, fleet, Terms(weights, each))[0] for each in candidates]
    return candidates[int(np.argmax(bounds))] * fleet.weights[-1]


def _bound_and_gradient(chains: Sequence[Chain], fleet: Fleet, terms: Terms) -> tuple[float, np.ndarray]:
    cost, load = relaxed_cost(chains, terms)
    return cost - terms.rents.sum(axis=0) @ fleet.counts, load - fleet.counts


def _climb(chains: Sequence[Chain], fleet: Fleet, weights: np.ndarray, rents: np.ndarray, stage: _Stage) -> np.ndarray:
    length = len(rents)
    knots, to_rents = _interpolation(length, stage.knots)
    # A knot that stands for few requests needs a larger step to change the bound as much.
    scales = _TYPICAL_RENT / fleet.num_servers * np.sqrt(length / to_rents.sum(axis=0))[:, None]

    def rents_of(variables: np.ndarray) -> np.ndarray:
        return to_rents @ (variables.reshape(len(knots), -1) * scales)

    def loss(variables: np.ndarray) -> tuple[float, np.ndarray]:
        terms = Terms(weights, rents_of(variables), stage.keeping_margin / fleet.num_servers, stage.class_margin)
        bound, gradient = _bound_and_gradient(chains, fleet, terms)
        return -bound / length, -(scales * (to_rents.T @ gradient)).ravel() / length

    start = (rents[knots] / scales).ravel()
    options = {"maxfun": stage.evaluations, "ftol": 1e-9, "gtol": 0, "maxcor": 30}
    not_negative = optimize.Bounds(0, np.inf)
    return rents_of(optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=not_negative, options=options).x)


def _interpolation(length: int, count: int) -> tuple[np.ndarray, sparse.csr_array]:
    """The knots, which are denser near both ends, and the matrix from their values to those of all times."""
    places = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    knots = np.unique(np.round(places * (length - 1)).astype(np.int64))
    times = np.arange(length)
    after, before = np.modf(np.interp(times, knots, np.arange(len(knots))))
    columns = np.minimum(np.concatenate([before, before + 1]).astype(np.int64), len(knots) - 1)
    return knots, sparse.csr_array((np.concatenate([1 - after, after]), (np.tile(times, 2), columns)))
