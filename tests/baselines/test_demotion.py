"""Bounds for caches that demote, against a search of all that such a cache can do."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from baselines.offline import demotion
from baselines.offline.visits import visits_of
from wk_env import PARKED, Fleet, InputError, Instance

SHAPES = [(1, 1), (2, 1), (1, 2)]


@st.composite
def two_tiers(draw):
    fleet = Fleet(draw(st.sampled_from([(1.5, 1), (3, 2), (4, 1), (0.7, 0.3)])), draw(st.sampled_from(SHAPES)))
    points = st.integers(0, 4)
    starts = st.lists(st.none() | points, min_size=fleet.num_servers, max_size=fleet.num_servers)
    return Instance(draw(st.lists(points, min_size=4, max_size=14)), fleet, draw(st.none() | starts))


def least_cost(instance, warmup=0, fetch=None, write=None):
    """Between requests, the cache may go from any contents to any others. A warm-up may end with any contents."""
    heavy_weight, light_weight = instance.fleet.weights
    fetch = light_weight if fetch is None else fetch
    write = heavy_weight - light_weight if write is None else write
    flash_slots, memory_slots = instance.fleet.counts

    def subsets(slots):
        return [set(each) for size in range(slots + 1) for each in itertools.combinations(range(points), size)]

    def change(old, new):
        return fetch * len((new[0] | new[1]) - old[0] - old[1]) + write * len(new[0] - old[0])

    points = instance.num_points
    states = list(itertools.product(subsets(flash_slots), subsets(memory_slots)))
    changes = np.array([[change(old, new) for new in states] for old in states], float)
    start = [set(part.tolist()) - {PARKED} for part in np.split(instance.initial, [flash_slots])]
    costs = np.array([0 if warmup else change(start, state) for state in states], float)
    for point in instance.requests[warmup:].tolist():
        holds = [point in flash | memory for flash, memory in states]
        costs = np.where(holds, (costs[:, None] + changes).min(axis=0), math.inf)
    return costs.min()


def bound(instance, warmup=0):
    estimate = baselines.estimate_optimum(instance, method="lagrangian", gap=0.05)
    return demotion.demoting_bound(estimate, warmup, 0.002, math.inf)


@given(two_tiers(), st.sampled_from([0, 0, 3]))
def test_the_bounds_hold_and_the_counts_of_misses_are_exact(instance, warmup):
    assert bound(instance, warmup).lower <= least_cost(instance, warmup) + 1e-9
    assert demotion.fewest_misses(instance, warmup) == least_cost(instance, warmup, fetch=1, write=0)
    assert demotion.fewest_misses_without_writes(instance) == least_cost(instance, fetch=1, write=1000)


def test_demoting_beats_the_plain_bound_whose_prices_are_then_refused():
    instance = Instance("abcdcaebcadbadbadbfabfe", "2@1.5,1@1")
    estimate = baselines.estimate_optimum(instance)
    assert (estimate.lower, least_cost(instance), bound(instance).lower) == (11, 10.5, 10.5)
    with pytest.raises(InputError, match="heavy price is above the light"):
        demotion.certified_demoting_bound(visits_of(instance), estimate.prices)


def test_an_item_that_starts_in_memory_is_demoted_without_a_fetch():
    demoted = Instance("bcbcbcdedededa", "1@1.5,2@1", initial=[None, "a", None])
    assert bound(demoted).lower <= least_cost(demoted) == 4.5 < baselines.estimate_optimum(demoted).lower


@pytest.mark.parametrize("warmup", [0, 10])
def test_the_bound_is_close(warmup):
    rng = np.random.default_rng(warmup)
    instances = [Instance(rng.integers(5, size=40), fleet) for fleet in ("2@1.5,1@1", "1@4,2@1", "2@30,1@1")]
    for instance in instances:
        assert bound(instance, warmup).lower >= 0.93 * least_cost(instance, warmup)
