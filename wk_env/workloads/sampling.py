"""Draw the requests of a `Law`. A point's id is the time of its first request."""

from typing import NamedTuple

import numpy as np

from wk_env.workloads.laws import Law, Tenant, most_for_a_visit, pace_of


class Sample(NamedTuple):
    requests: np.ndarray
    tenants: np.ndarray


def draw(law: Law, rng: np.random.Generator) -> Sample:
    shares = np.cumsum([tenant.share for tenant in law.tenants])
    tenants = np.searchsorted(shares[:-1], rng.random(law.length) * shares[-1], side="right")
    uniforms = rng.random(law.length)
    requests = np.empty(law.length, np.int64)
    for number, tenant in enumerate(law.tenants):
        times = np.flatnonzero(tenants == number)
        requests[times] = _BY_STATE[tenant.state](tenant, times, uniforms[times], law.length)
    return Sample(requests, tenants)


def _by_depth(tenant: Tenant, times: np.ndarray, uniforms: np.ndarray, length: int) -> list[int]:
    depths = np.searchsorted(np.cumsum(tenant.chances), uniforms, side="right")
    deepest = len(tenant.chances)
    stack: list[int] = []
    requests = []
    for time, depth in zip(times.tolist(), depths.tolist(), strict=True):
        point = stack.pop(depth) if depth < len(stack) else time
        stack.insert(0, point)
        del stack[deepest:]
        requests.append(point)
    return requests


def _by_visits(tenant: Tenant, times: np.ndarray, uniforms: np.ndarray, length: int) -> list[int]:
    """Each earlier request has an equal slot of the unit interval, of which its point takes a part."""
    slots = most_for_a_visit(tenant, length)[times].tolist()
    paces = pace_of(tenant, length)[times].tolist()
    chances = [*tenant.chances.tolist(), 0.0]
    visits: dict[int, int] = {}
    requests: list[int] = []
    for time, uniform, slot, pace in zip(times.tolist(), uniforms.tolist(), slots, paces, strict=True):
        point = time
        if uniform < slot * len(requests):
            index, within = divmod(uniform, slot)
            earlier = requests[int(index)]
            if within * visits[earlier] < chances[visits[earlier] - 1] * pace:
                point = earlier
        visits[point] = visits.get(point, 0) + 1
        requests.append(point)
    return requests


def _by_age(tenant: Tenant, times: np.ndarray, uniforms: np.ndarray, length: int) -> list[int]:
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = uniforms / pace_of(tenant, length)[times]
    ages = np.searchsorted(np.cumsum(tenant.chances), scaled, side="right")
    last_requested_at: dict[int, int] = {}  # from a time to the point
    requests = []
    for time, age in zip(times.tolist(), ages.tolist(), strict=True):
        point = last_requested_at.pop(time - 1 - age, time) if age < len(tenant.chances) else time
        last_requested_at[time] = point
        requests.append(point)
    return requests


_BY_STATE = {"depth": _by_depth, "visits": _by_visits, "age": _by_age}
