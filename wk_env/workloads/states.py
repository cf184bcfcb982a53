"""Work out each point's state under a `Law` from the requests, and tell whether the law could have drawn them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wk_env.problem.context import TENANT
from wk_env.problem.dynamics import PARKED
from wk_env.problem.instance import Instance
from wk_env.problem.stacks import STACK_FIELDS, bring_to_top
from wk_env.support.compiled import as_int, compiled_in_place, inlined
from wk_env.support.errors import InputError
from wk_env.workloads.laws import ROUNDING, STATES, Law, pace_of

_DEPTH = STATES.index("depth")
_VISITS = STATES.index("visits")
_NEW = -1

POINT = np.dtype([("tenant", "i4"), ("visits", "i4"), ("last_served", "i4"), *STACK_FIELDS.items()])
_TENANT = np.dtype([("kind", "i8"), ("first_state", "i8"), ("last_state", "i8")])


class Tracker(NamedTuple):
    """The states of all tenants are numbered one after another, and each tenant's last stands for all later ones."""

    tenants: np.ndarray  # _TENANT (tenants,)
    tops: np.ndarray  # int32 (tenants,)
    points: np.ndarray  # POINT (points,)


def new_tracker(law: Law, num_points: int) -> Tracker:
    sizes = np.array([len(chain.chances) for chain in law.chains])
    tenants = np.zeros(len(sizes), _TENANT)
    tenants["kind"] = [STATES.index(tenant.state) for tenant in law.tenants]
    tenants["first_state"] = np.cumsum(sizes) - sizes
    tenants["last_state"] = np.cumsum(sizes) - 1
    return Tracker(tenants, np.zeros(len(sizes), np.int32), np.zeros(num_points, POINT))


@inlined
def note_request(tracker: Tracker, point: int, tenant: int, served: int) -> None:
    """`served` counts this request too. A point keeps the tenant of its first request."""
    own = tracker.points[point]
    if own.visits == 0:
        own.tenant = tenant
    own.visits += 1
    own.last_served = served
    rule = tracker.tenants[own.tenant]
    if rule.kind == _DEPTH:
        bring_to_top(tracker.points, tracker.tops, as_int(own.tenant), point, rule.last_state - rule.first_state)


@inlined
def state_of(tracker: Tracker, point: int, served: int) -> int:
    own = tracker.points[point]
    rule = tracker.tenants[own.tenant]
    if own.visits == 0:  # A server started there.
        return rule.last_state
    if rule.kind == _DEPTH:
        return rule.first_state + own.depth
    count = own.visits - 1 if rule.kind == _VISITS else served - own.last_served
    return min(rule.first_state + count, rule.last_state)


def tenants_in(law: Law, context: Mapping[str, np.ndarray], length: int) -> np.ndarray:
    """The tenant of each request, as int32. A law with one tenant needs no context."""
    if len(law.tenants) == 1:
        return np.zeros(length, np.int32)
    column = context[TENANT]
    if column.dtype.kind != "i" or column.min() < 0 or column.max() >= len(law.tenants):
        raise InputError(f"The context column {TENANT!r} must number the tenants from 0 to {len(law.tenants) - 1}.")
    return column.astype(np.int32)


def check_possible(law: Law, instance: Instance) -> None:
    """Refuse an instance that the law could not have produced."""
    if reason := _why_impossible(law, instance):
        raise InputError(
            f"The workload's law could not have produced {instance}: {reason}. So it has no regret, and the online "
            "bound says nothing of it. An environment can play it with reward='cost'."
        )


def _why_impossible(law: Law, instance: Instance) -> str | None:
    if len(instance) != law.length:
        return f"the law has {law.length:,} requests"
    if (instance.initial != PARKED).any():
        return "its servers do not all start parked"
    if len(law.tenants) > 1 and TENANT not in instance.context:
        return f"it has no context column {TENANT!r}"
    tenants = tenants_in(law, instance.context, len(instance))
    tracker = new_tracker(law, instance.num_points)
    states = np.empty(len(instance), np.int64)
    _fill_states_before(tracker, instance.requests, tenants, states)
    is_possible = tracker.points["tenant"][instance.requests] == tenants
    for number, (tenant, chain) in enumerate(zip(law.tenants, law.chains, strict=True)):
        returns = is_possible & (tenants == number) & (states != _NEW)
        own_states = states[returns] - tracker.tenants["first_state"][number]
        is_possible[returns] = chain.chances[own_states] * pace_of(tenant, law.length)[returns] > 0
        arrivals = np.flatnonzero((tenants == number) & (states == _NEW))
        is_possible[arrivals] &= tenant.share > 0
        if tenant.state == "depth":
            left_for_new = 1 - np.cumsum(tenant.chances)
            is_possible[arrivals[1:]] &= left_for_new.take(np.arange(len(arrivals[1:])), mode="clip") > ROUNDING
    return None if is_possible.all() else f"request {int(is_possible.argmin()):,} has probability 0"


@compiled_in_place
def _fill_states_before(tracker: Tracker, requests: np.ndarray, tenants: np.ndarray, states: np.ndarray) -> None:
    for time in range(len(requests)):
        point = as_int(requests[time])
        states[time] = state_of(tracker, point, time) if tracker.points[point].visits else _NEW
        note_request(tracker, point, as_int(tenants[time]), time + 1)
