"""The law of a random workload, in the form that a bound on every online policy needs.

The condition is that each point has a *state*, and that, given the whole history, its chance of being requested next
and the law of its next state depend only on that state and on the time. A `Law` is data and meets it by construction:
the sampler, the bound, the informed policy and the regret are all derived from the same numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from wk_env.support.errors import InputError, check_choice, check_integer, check_number
from wk_env.workloads.base import check_size

STATES = ("depth", "visits", "age")
ROUNDING = 1e-9
"""By how much a sum of probabilities may miss 1."""


class Tenant:
    """Points that share a rule. A request picks a tenant, and then one of its points by their states, or a new one.

    Args:
        state: what a point's chance depends on. It is counted from 0, which is the state of a point that is new.
            `"depth"` counts the tenant's other points that were requested since the point last was. `"visits"` counts
            its requests after the first. `"age"` counts all requests since its last.
        chances: for each state, the chance that a given point in it is requested, once the tenant is picked. In a later
            state the chance is 0. What the points leave of the probability goes to a new point.
        share: the chance that a request picks this tenant.
        pace: a factor on all `chances` for each request, the first included. It does not go with `"depth"`.
    """

    def __init__(
        self, state: str, chances: npt.ArrayLike, *, share: float = 1.0, pace: npt.ArrayLike | None = None
    ) -> None:
        check_choice("state", state, STATES)
        if state == "depth" and pace is not None:
            raise InputError("A tenant whose state is the depth takes no pace.")
        self.state = state
        self.chances = _non_negative("chances", chances)
        self.share = check_number("A tenant's share", share, 0, 1)
        self.pace = None if pace is None else _non_negative("pace", pace)


class Chain(NamedTuple):
    """The states of one tenant's points, as a Markov chain for each point. New points enter in state 0.

    With t requests served, a point in state s is next with probability `chances[s] * pace[t]`, and then goes to
    `after_request[s]`. Otherwise it goes to s + 1 with probability `moves_on[s]`. After every `period` requests,
    `mixing` then takes it from the state of a row to that of a column.
    """

    share: float
    chances: np.ndarray  # float64 (states,)
    pace: np.ndarray  # float64 (requests,)
    after_request: np.ndarray  # int64 (states,)
    moves_on: np.ndarray  # float64 (states,). The last is 0
    waiting: np.ndarray  # float64 (states,): the expected number of points in each state before the first request
    mixing: np.ndarray = np.zeros((0, 0))  # float64 (states, states), or empty
    period: int = 0  # 0 for never


@dataclass(frozen=True, eq=False)
class Law:
    """How a solved workload draws its requests.

    Args:
        length: the number of requests.
        tenants: the `Tenant`s, whose shares sum to 1.
    """

    length: int
    tenants: Sequence[Tenant]

    def __post_init__(self) -> None:
        check_size("requests", check_integer("length", self.length))
        if not isinstance(self.tenants, Sequence) or not all(isinstance(each, Tenant) for each in self.tenants):
            raise InputError(f"A law needs a list of wk_env.workloads.Tenant, not {self.tenants!r}.")
        total = math.fsum(tenant.share for tenant in self.tenants)
        if abs(total - 1) > ROUNDING:
            raise InputError(f"The tenants' shares must sum to 1, not to {total:g}.")
        for number, tenant in enumerate(self.tenants):
            _check_probabilities(tenant, number, self.length)

    @property
    def names_tenants(self) -> bool:
        """Whether its instances have the context column "tenant". Stacks always do."""
        return len(self.tenants) > 1 or self.tenants[0].state == "depth"

    @cached_property
    def chains(self) -> tuple[Chain, ...]:
        """The `Chain` of each tenant."""
        return tuple(_chain_of(tenant, self.length) for tenant in self.tenants)


def pace_of(tenant: Tenant, length: int) -> np.ndarray:
    return np.ones(length) if tenant.pace is None else tenant.pace


def most_for_a_visit(tenant: Tenant, length: int) -> np.ndarray:
    """After each number of requests, the largest chance that a point can have for each of its visits."""
    for_a_visit = np.zeros(length)
    reachable = tenant.chances[: length - 1]
    for_a_visit[1 : len(reachable) + 1] = reachable / np.arange(1, len(reachable) + 1)
    return np.maximum.accumulate(for_a_visit) * pace_of(tenant, length)


def _check_probabilities(tenant: Tenant, number: int, length: int) -> None:
    """No history may give the tenant's points more than all the probability."""
    if tenant.pace is not None and len(tenant.pace) != length:
        raise InputError(f"The pace of tenant {number} has {len(tenant.pace):,} values for {length:,} requests.")
    if tenant.state == "visits":
        most = np.max(np.arange(length) * most_for_a_visit(tenant, length))
    else:
        most = tenant.chances.sum() * pace_of(tenant, length).max()
    # Only for a stack is it easy to tell, from the requests, when no new point can come.
    if most > 1 + ROUNDING or (tenant.state != "depth" and most >= 1):
        limit = "at most 1" if tenant.state == "depth" else "below 1"
        raise InputError(f"The chances of tenant {number}'s points can sum to {most:.6g}. They must stay {limit}.")


def _chain_of(tenant: Tenant, length: int) -> Chain:
    # The last state holds the points that can never be requested again.
    chances = tenant.share * np.append(tenant.chances[:length], 0.0)
    states = np.arange(len(chances))
    after_request = np.zeros_like(states)
    moves_on = np.zeros_like(chances)
    if tenant.state == "visits":
        after_request = np.minimum(states + 1, states[-1])
    elif tenant.state == "age":
        moves_on[:-1] = 1.0
    else:  # A point sinks when its tenant's request is for a deeper or a new one.
        sinks = np.maximum(tenant.share - np.cumsum(chances), 0.0)
        moves_on[:-1] = (sinks / np.maximum(1 - chances, ROUNDING))[:-1]
    return Chain(tenant.share, chances, pace_of(tenant, length), after_request, moves_on, np.zeros_like(chances))


def _non_negative(what: str, values: npt.ArrayLike) -> np.ndarray:
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 1 or len(array) == 0 or not np.isfinite(array).all() or array.min() < 0:
        raise InputError(f"A tenant's {what} must be a list of one or more finite numbers, none of them negative.")
    return array
