"""A rule's decisions do not depend on the unit in which the weights are written."""

from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from wk_env import Fleet, Instance, make_workload, read_trace, rollout
from wk_env.problem.units import in_common_unit

UNITS = st.sampled_from(["1", "0.1", "0.07", "3", "1e-9", "1.1e30"])
REQUESTS = make_workload("zipf:length=400,points=12").instance().requests


def in_unit(weights, counts, unit):
    return Fleet([float(weight * Decimal(unit)) for weight in weights], counts)


def plain_schedule(name, requests, weights):
    """The rule as its docstring states it, in fractions."""
    servers = range(len(weights))
    points = [None for _ in servers]
    amounts = list(weights)  # credits, or totals after one more move
    waited_since = [server - len(weights) for server in servers]
    for time, point in enumerate(requests):
        is_hit = point in points
        if is_hit:
            server = points.index(point)
        else:
            server = min(servers, key=lambda each: (amounts[each], weights[each], waited_since[each]))
            points[server] = point
        if name == "greedy-dual":
            if not is_hit:
                amounts = [amount - amounts[server] for amount in amounts]
            amounts[server] = weights[server]
            waited_since[server] = time
        elif not is_hit:
            amounts[server] += weights[server]
            waited_since[server] = time
        yield server


@pytest.mark.parametrize("name", ["greedy-dual", "balance"])
@given(weights=st.lists(st.integers(1, 12), min_size=1, max_size=5), unit=UNITS)
def test_ties_are_broken_as_in_exact_arithmetic(name, weights, unit):
    fleet = in_unit(weights, [1] * len(weights), unit)
    expected = plain_schedule(name, REQUESTS.tolist(), sorted(map(Fraction, weights), reverse=True))
    assert rollout(baselines.make(name), Instance(REQUESTS, fleet)).servers.tolist() == list(expected)


def test_greedy_dual_on_a_real_trace(traces):
    requests = read_trace(traces / "brightkite" / "test" / "08.txt")
    for fleet, cost in (("2@10,2@1", 667), ("2@1,2@0.1", 66.7)):
        assert rollout(baselines.make("greedy-dual"), Instance(requests, fleet)).cost == pytest.approx(cost)


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ((0.1 * 3, 0.1), [3, 1]),
        ((10 / 3, 1 / 3), [10, 1]),
        ((7.5, 5, 0.3), [75, 50, 3]),
        ((1.2345, 1), [2469, 2000]),
        ((2 * 10**9 + 6, 2 * 10**9 + 4), [10**9 + 3, 10**9 + 2]),
        ((2**0.5, 0.5), [2**1.5, 1]),
        ((2.0**300, 2.0**-300), [2.0**600, 1]),
    ],
)
def test_the_common_unit(weights, expected):
    assert in_common_unit(Fleet(weights, [1] * len(weights))).tolist() == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("name", ["lru+nth-miss", "guard@lru:light-lru"])
@given(heavy=st.integers(2, 12), unit=UNITS)
def test_other_rules_that_add_up_or_round_weights(name, heavy, unit):
    requests = [*[0, 1, 2, 3] * 30, *REQUESTS, *[0, 1, 2] * 50]
    instances = [Instance(requests, in_unit([heavy, 1], [2, 2], each)) for each in ("1", unit)]
    whole, scaled = (rollout(baselines.make(name), instance).servers.tolist() for instance in instances)
    assert scaled == whole


@pytest.mark.parametrize("name", ["greedy-dual", "balance"])
def test_an_exact_ratio_takes_any_unit(name):
    assert baselines.exact_ratio(name, "1@0.3,1@0.1").ratio == baselines.exact_ratio(name, "1@3,1@1").ratio
