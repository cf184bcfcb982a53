"""The states that the solved workloads' laws go by: depth, tenant, number of requests and time. Repeats count here.

Each state is shown as it will be once the present request is counted, since that is what a choice turns on. No column
knows a law, so they serve any requests.
"""

from typing import Any

import numpy as np

from wk_env.observation.group import NO_REQUEST, FeatureGroup, History, share
from wk_env.problem.context import TENANT
from wk_env.problem.stacks import STACK_FIELDS, bring_to_top
from wk_env.support.compiled import as_int, inlined

_DEEPEST = 4096
_TENANT_BITS = 6


def _update_depth(history: History, point: int, missed: bool) -> None:
    bring_to_top(history.points, history.episode.stack_tops, as_int(0), point, as_int(_DEEPEST))


def _describe_depth(history: History, server: int, point: int, request: int) -> tuple[Any, ...]:
    return _depth_columns(history, point, request, True)


def _update_tenant_depth(history: History, point: int, missed: bool) -> None:
    tenant = _tenant_of(history, point)
    history.points[point].stack_tenant = tenant
    bring_to_top(history.points, history.episode.stack_tops, tenant, point, as_int(_DEEPEST))


def _describe_tenant_depth(history: History, server: int, point: int, request: int) -> tuple[Any, ...]:
    is_same_tenant = history.points[point].stack_tenant == _tenant_of(history, request)
    return _depth_columns(history, point, request, is_same_tenant)


def _describe_point_tenant(history: History, server: int, point: int, request: int) -> tuple[Any, ...]:
    return _bits(as_int(history.points[point].stack_tenant))


def _describe_request_tenant(history: History, server: int, point: int, request: int) -> tuple[Any, ...]:
    return _bits(_tenant_of(history, request))


@inlined
def _tenant_of(history: History, requested: int) -> int:
    """A point keeps the tenant of its first request."""
    own = history.points[requested]
    return as_int(own.stack_tenant) if own.seen else as_int(history.episode.tenant_number) & (2**_TENANT_BITS - 1)


@inlined
def _bits(number: int) -> tuple[Any, ...]:
    return number & 1, number >> 1 & 1, number >> 2 & 1, number >> 3 & 1, number >> 4 & 1, number >> 5 & 1


@inlined
def _depth_columns(history: History, point: int, request: int, is_same_tenant: bool) -> tuple[Any, ...]:
    own = history.points[point]
    requested = history.points[request]
    depth = as_int(own.depth)
    if not own.seen:
        depth = _DEEPEST
    elif point == request:
        depth = 0
    elif is_same_tenant and request != NO_REQUEST and (not requested.seen or own.depth < requested.depth):
        depth = min(depth + 1, _DEEPEST)
    servers = len(history.servers)
    in_fleets = np.float32(depth) / np.float32(servers)
    one = np.float32(1)
    beyond = max(depth - 2 * servers, 0)
    return share(depth, 2), min(in_fleets, one), min(max(in_fleets, one), one + one) - one, share(beyond, servers)


def _update_count(history: History, point: int, missed: bool) -> None:
    history.points[point].request_count += 1


def _describe_count(history: History, server: int, point: int, request: int) -> tuple[Any, ...]:
    is_request = request != NO_REQUEST
    own = history.points[point].request_count + (is_request and point == request)
    of_request = history.points[request].request_count + is_request
    return share(own, 2), share(own, 16), share(of_request, 2), share(of_request, 16)


def _update_clock(history: History, point: int, missed: bool) -> None:
    history.episode.requests_served += 1


def _describe_clock(history: History, server: int, point: int, request: int) -> tuple[Any, ...]:
    served = history.episode.requests_served
    servers = len(history.servers)
    return share(served, 4 * servers), min(served / (64 * servers), 1.0)


def _depth_names(name: str, meaning: str) -> dict[str, str]:
    return {
        f"{name}_2": f"{meaning}, up to {_DEEPEST:,}. It reads ½ at 2",
        f"{name}_to_k": "The same over k, up to 1",
        f"{name}_to_2k": "The part of it between k and 2k, over k",
        f"{name}_past_2k": "The part of it beyond 2k, which reads ½ at k",
    }


def _bit_names(owner: str) -> dict[str, str]:
    return {f"{owner}_tenant_bit_{bit}": f"Binary digit {bit} of the {owner}'s tenant" for bit in range(_TENANT_BITS)}


STACK_DEPTH = FeatureGroup(
    name="stack_depth",
    columns=_depth_names("stack_depth", "The other points requested since the server's point was"),
    point_fields=STACK_FIELDS,
    episode_fields={"stack_tops": ("i4", (1,))},
    update=_update_depth,
    describe=_describe_depth,
)
TENANT_DEPTH = FeatureGroup(
    name="tenant_depth",
    columns=_depth_names("tenant_depth", "The other points of its tenant requested since the server's point was"),
    context_numbers=(TENANT,),
    point_fields=STACK_FIELDS | {"stack_tenant": "i4"},
    episode_fields={"stack_tops": ("i4", (2**_TENANT_BITS,))},
    update=_update_tenant_depth,
    describe=_describe_tenant_depth,
)
GROUPS = (
    STACK_DEPTH,
    TENANT_DEPTH,
    FeatureGroup(
        name="point_tenant_bits", columns=_bit_names("point"), needs=(TENANT_DEPTH,), describe=_describe_point_tenant
    ),
    FeatureGroup(
        name="request_tenant_bits",
        columns=_bit_names("request"),
        needs=(TENANT_DEPTH,),
        same_in_every_row=True,
        describe=_describe_request_tenant,
    ),
    FeatureGroup(
        name="request_counts",
        columns={
            "point_requests_2": "The requests for the server's point, which read ½ at 2",
            "point_requests_16": "The same, which read ½ at 16",
            "request_requests_2": "The requests for the requested point, which read ½ at 2",
            "request_requests_16": "The same, which read ½ at 16",
        },
        point_fields={"request_count": "i4"},
        update=_update_count,
        sees_repeats=True,
        describe=_describe_count,
    ),
    FeatureGroup(
        name="request_clock",
        columns={
            "served_4k": "The requests served, which read ½ at 4k",
            "served_to_64k": "The same over 64k, up to 1",
        },
        episode_fields={"requests_served": "i8"},
        same_in_every_row=True,
        update=_update_clock,
        sees_repeats=True,
        describe=_describe_clock,
    ),
)
