"""The rules that follow predictions, against plain versions, the optimum and known counts."""

import collections
import math
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from wk_env import InputError, Instance, read_trace, rollout, with_predictions
from wk_env.envs.rollouts import step_through

# Arbitrary predictions are often overdue.
pytestmark = pytest.mark.filterwarnings("ignore:Some predictions lie before")

NAMES = ["blind-oracle", "predictive-marker", "l-marker"]
PREDICTED_REQUESTS = st.lists(
    st.tuples(st.integers(0, 9), st.sampled_from([1, 2, 3, 5, 8, math.inf])), min_size=1, max_size=80
)


def instance_of(pairs, fleet):
    requests, predictions = zip(*pairs, strict=True)
    return Instance(requests, fleet, context={"prediction": predictions})


def evictions(policy, instance, seed=0):
    """The point that each request evicts, or None."""
    held = {}
    for point, server in zip(instance.requests.tolist(), rollout(policy, instance, seed=seed).servers, strict=True):
        yield None if held.get(server) == point else held.get(server)
        held[server] = point


@settings(max_examples=60, deadline=None, derandomize=True)
@given(PREDICTED_REQUESTS, st.integers(1, 7))
def test_blind_oracle_is_the_plain_rule(pairs, size):
    instance = instance_of(pairs, f"{size}@1")
    cache = {}  # in order of loading
    expected = []
    for point, prediction in zip(instance.requests.tolist(), instance.context["prediction"], strict=True):
        victim = max(cache, key=cache.get) if point not in cache and len(cache) == size else None
        cache.pop(victim, None)
        cache[point] = prediction
        expected.append(victim)
    assert list(evictions(baselines.make("blind-oracle"), instance)) == expected


def free_choices(name, instance, seed):
    """Follow the published rule. Returns the place among the unmarked, and their number, for each random eviction."""
    size = instance.fleet.num_servers
    trusted = 1 if name == "l-marker" else sum(1 / i for i in range(1, size + 1))
    cache, marked, stale, chains, choices = {}, set(), set(), [], []
    steps = zip(
        instance.requests.tolist(),
        instance.context["prediction"],
        evictions(baselines.make(name), instance, seed),
        strict=True,
    )
    for point, prediction, victim in steps:
        if point in cache or len(cache) < size:
            assert victim is None
        else:
            if len(marked) == size:
                marked, stale, chains = set(), set(cache), []
            if point not in stale:
                chains.append([])
            chain = next(each for each in chains if each[-1:] == [point]) if point in stale else chains[-1]
            chain.append(victim)
            unmarked = [each for each in cache if each not in marked]
            if len(chain) <= trusted:
                assert victim == max(unmarked, key=cache.get)
            else:
                choices.append((sorted(unmarked, key=cache.get).index(victim), len(unmarked)))
            del cache[victim]
        cache[point] = prediction
        marked.add(point)
    return choices


@pytest.mark.parametrize("name", NAMES[1:])
@pytest.mark.parametrize("size", [1, 3, 4, 12])
def test_a_marker_is_the_plain_rule_and_draws_evenly(name, size):
    rng = np.random.default_rng(size)
    instance = Instance(
        rng.integers(size + 2, size=12_000), f"{size}@1", context={"prediction": rng.integers(9, size=12_000)}
    )
    choices = free_choices(name, instance, seed=1)
    assert bool(choices) == (size > 1)
    if size > 3:
        of_two = collections.Counter(place for place, count in choices if count == 2)
        assert abs(of_two[0] - of_two[1]) < 4 * math.sqrt(of_two.total())


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 9), min_size=1, max_size=80), st.integers(1, 6))
def test_exact_predictions_give_the_optimum_or_at_most_twice_it(requests, size):
    instance = with_predictions(Instance(requests, f"{size}@1"), "oracle")
    optimum = baselines.exact_optimum(instance).cost
    blind, *markers = (rollout(baselines.make(name), instance).cost for name in NAMES)
    assert blind == optimum
    assert optimum <= markers[0] == markers[1] <= 2 * optimum


@pytest.mark.parametrize(
    "name", [*NAMES, "blind-oracle+nth-miss", "guard:blind-oracle", "guard@l-marker:lru", "pow2:l-marker"]
)
def test_unequal_weights_stepping_and_a_missing_column(name):
    bare = Instance(np.random.default_rng(0).zipf(1.3, 600) % 30, "2@5,3@2,3@1", initial=[1, 1, 2, *[None] * 5])
    instance = with_predictions(bare, "oracle:noise=2")
    policy = baselines.make(name)
    run = rollout(policy, instance, seed=3)
    assert policy.context_columns == ("prediction",)
    assert np.array_equal(run.servers, step_through(policy, instance, instance.fleet, 3))
    assert len(set(run.step_costs)) > 2
    with pytest.raises(InputError, match=r"no context column 'prediction'.*--predictions"):
        rollout(policy, bare)


def test_within_a_class_the_point_predicted_last_leaves():
    instance = with_predictions(Instance(np.random.default_rng(0).integers(9, size=300), "4@5,2@1"), "oracle")
    run = rollout(baselines.make("blind-oracle+always"), instance)
    assert run.cost == baselines.exact_optimum(instance.with_fleet("4@5")).cost


@pytest.mark.skipif("WK_TRACES" not in os.environ, reason="needs the public traces")
@pytest.mark.parametrize(
    ("pattern", "fleet", "misses"), [("brightkite/test/*", "10@1", 5024), ("citibike/2017-01*", "100@1", 15_054)]
)
def test_blind_oracle_with_popularity_has_the_known_misses(pattern, fleet, misses):
    instances = (Instance(read_trace(path), fleet) for path in Path(os.environ["WK_TRACES"]).glob(pattern))
    runs = (rollout(baselines.make("blind-oracle"), with_predictions(each, "popularity")) for each in instances)
    assert sum(run.cost for run in runs) == misses
