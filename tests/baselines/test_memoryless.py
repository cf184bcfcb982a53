import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines.online.memoryless import MOST_SERVERS_PROVEN
from benchmarks.memoryless_proof import coefficients_of_policy, is_proven
from wk_env import Fleet, Instance, UnsupportedError, rollout

COEFFICIENTS = [[1], [3, 2], [21, 14, 6], [903, 602, 258, 42]]


def test_the_coefficients_are_proven_for_all_weights():
    assert [coefficients_of_policy(servers + 1) for servers in range(MOST_SERVERS_PROVEN)] == COEFFICIENTS
    assert all(is_proven(each) for each in COEFFICIENTS[:3])
    assert not any(is_proven(each) for each in ([3, 1], [2, 2], [20, 14, 6], [21, 13, 6], [21, 14, 5]))


def test_each_server_moves_as_often_as_its_coefficient_over_its_weight():
    run = rollout(baselines.make("memoryless"), Instance(np.arange(200_000), "1@3,1@2,2@1"))
    odds = np.divide(COEFFICIENTS[3], [1, 1, 2, 3])
    assert np.bincount(run.servers)[::-1] == pytest.approx(200_000 * odds / odds.sum(), rel=0.1)


def test_a_large_class_is_filled_first():
    assert rollout(baselines.make("memoryless"), Instance(np.arange(3000) % 300, "300@1")).cost == 300


@pytest.mark.parametrize(
    ("name", "fleet", "expected"),
    [
        ("memoryless", "1@1000,1@1", 4.995),
        ("memoryless", "1@40000,1@200,1@1", 39.19),
        ("harmonic", "1@40000,1@200,1@1", 57.2),
    ],
)
def test_known_exact_ratios(name, fleet, expected):
    assert baselines.exact_ratio(name, fleet).ratio == pytest.approx(expected, rel=1e-3)


@settings(max_examples=25)
@given(st.lists(st.sampled_from([1, 1.5, 4, 40]), max_size=3), st.sampled_from(["harmonic", "memoryless"]))
def test_no_exact_ratio_is_above_the_bound_for_any_weights(steps, name):
    weights = np.cumprod([1, *steps])
    fleet = Fleet(*(each.tolist() for each in np.unique(weights, return_counts=True)))
    assert (
        1 - 1e-6
        <= baselines.exact_ratio(name, fleet).ratio
        <= 1e-6 + baselines.proven_ratio(baselines.make(name), fleet)
    )


def test_a_large_fleet_has_no_exact_ratio():
    with pytest.raises(UnsupportedError, match="too many states"):
        baselines.exact_ratio("memoryless", "1000@1")
