"""Which workloads have a law that a bound can rest on.

Four workloads have one only for a policy that is *told* something hidden, such as each point's probability. The bound
then holds for every online policy too, but it is loose. A subclass may sample otherwise, so it inherits no law.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wk_env.problem.policy import method_of
from wk_env.support.errors import UnsupportedError
from wk_env.workloads.base import Workload
from wk_env.workloads.laws import Chain, Law
from wk_env.workloads.solved import Solved
from wk_env.workloads.synthetic import Bursts, Drift, Uniform, Zipf

_MOST_MIXED_STATES = 2000


class Chains(NamedTuple):
    chains: tuple[Chain, ...]
    law: Law | None  # if anyone can work out the states from the requests
    told: str | None = None  # otherwise, what a policy would have to be told


def has_law(workload: Workload | None) -> bool:
    return isinstance(workload, Solved) or type(workload) in _TOLD


def chains_of(workload: Workload) -> Chains:
    """Raises an `UnsupportedError` that says why, if the workload has none."""
    name = type(workload).__name__
    if isinstance(workload, Solved):
        for method in ("sample", "instance", "_draw_instance"):
            if method_of(workload, method) is not method_of(Solved, method):
                raise UnsupportedError(f"{name} has its own `{method}`, so its requests need not follow its law.")
        return Chains(workload.law.chains, workload.law)
    if not has_law(workload):
        raise UnsupportedError(
            f"The workload {name} declares no law, so its best online cost is not known. A bound needs each point's "
            "chance to depend only on the time and on a state of its own. That is so for urn, stacks, the solved "
            "tasks and any wk_env.workloads.Solved, and loosely for uniform, zipf, drift and bursts."
        )
    build, told = _TOLD[type(workload)]
    return Chains(build(workload), None, told)


def _fixed_points(length: int, chances: np.ndarray, counts: np.ndarray) -> Chain:
    """`counts[s]` points have each of the `chances`, and no others come."""
    states = np.arange(len(chances))
    return Chain(float(chances @ counts), chances, np.ones(length), states, np.zeros(len(states)), counts)


def _uniform(workload: Uniform) -> tuple[Chain, ...]:
    return (_fixed_points(workload.length, np.array([1 / workload.points]), np.array([float(workload.points)])),)


def _zipf(workload: Zipf) -> tuple[Chain, ...]:
    """The state is the rank."""
    proportions = np.arange(1.0, workload.points + 1) ** -workload.exponent
    return (_fixed_points(workload.length, proportions / proportions.sum(), np.ones(workload.points)),)


def _drift(workload: Drift) -> tuple[Chain, ...]:
    """Two ranks swap if either is drawn by popularity, and the other at random."""
    _check_mixed_states(workload.points, "points")
    (chain,) = _zipf(workload)
    mixing = np.add.outer(chain.chances, chain.chances) / workload.points
    mixing += np.diag(1 - mixing.sum(axis=1))
    return (chain._replace(mixing=mixing, period=workload.period),)


def _bursts(workload: Bursts) -> tuple[Chain, ...]:
    """The state of a cold point is how many of the present burst's places it has."""
    from scipy.stats import binom

    _check_mixed_states(workload.burst_points, "burst_points")
    hot = _fixed_points(workload.length, np.array([workload.hot_share / workload.hot]), np.array([float(workload.hot)]))
    cold_points = workload.points - workload.hot
    places = np.arange(workload.burst_points + 1)
    redrawn = binom.pmf(places, workload.burst_points, 1 / cold_points)
    chances = (1 - workload.hot_share) * places / workload.burst_points
    cold = _fixed_points(workload.length, chances, cold_points * redrawn)
    ends = 1 / workload.burst_length
    mixing = (1 - ends) * np.eye(len(places)) + ends * redrawn
    return hot, cold._replace(mixing=mixing, period=1)


def _check_mixed_states(count: int, name: str) -> None:
    if count > _MOST_MIXED_STATES:
        raise UnsupportedError(f"The best online cost is bounded for at most {_MOST_MIXED_STATES:,} {name}.")


_TOLD: dict[type, tuple[Callable[[Any], tuple[Chain, ...]], str]] = {
    Uniform: (_uniform, "each point's probability"),
    Zipf: (_zipf, "each point's probability"),
    Drift: (_drift, "each point's present probability"),
    Bursts: (_bursts, "the hot points and those of the present burst"),
}
