"""The bounds that docs/baselines.md states, against exact optima of the base fleet, on sequences that are hard."""

import functools
import math
import statistics

import numpy as np
import pytest

import baselines
from baselines.online.default_fallback import light_lru_ratio, marking_ratio
from baselines.work_function_table import WorkFunction
from wk_env import Fleet, Instance, State, rollout

LENGTH = 1200
SETTINGS = [  # base fleet, augmentation, starting points
    ("3@1", 1, None),
    ("3@2", 1.5, [0, 0, 1]),
    ("1@1.2,2@1", 1, [1, 1, None]),
    ("1@4,1@1", 1, None),
    ("1@4,1@1", "1:2", [2, 0]),
    ("1@3,1@2,1@1", "1:1:3", None),
]
every_setting = pytest.mark.parametrize(("base", "augmentation", "initial"), SETTINGS)


def always_uncovered(name, fleet, base, positions):
    """The adaptive adversary: on one point more than there are servers, it requests one that is not covered."""
    policy, requests = baselines.make(name), []
    for time in range(LENGTH):
        requests.append(min(set(range(fleet.num_servers + 1)) - set(positions.tolist())))
        state = State(time, requests[-1], -1, positions.copy(), None, fleet, base)
        if time == 0:
            policy.reset(state, 0)
        positions[policy.act(state)] = requests[-1]
    return requests


@functools.cache
def optimum_of(instance):
    work = WorkFunction(instance.fleet, instance.initial, instance.num_points)
    work.serve(instance.requests)
    return work.values.min()


def hard_instances(base, augmentation, initial, adaptive_to=None):
    start = Instance([0], base, initial)
    fleet, rng = start.fleet.augment(augmentation), np.random.default_rng(0)
    sequences = [np.arange(LENGTH) % points for points in range(2, fleet.num_servers + 2)]
    sequences.append(rng.integers(fleet.num_servers + 1, size=LENGTH))
    if adaptive_to:
        sequences.append(always_uncovered(adaptive_to, fleet, start.fleet, start.start_positions(fleet)))
    return fleet, [Instance(requests, base, initial) for requests in sequences]


def mean_cost(policy, instance, augmentation):
    return statistics.fmean(rollout(policy, instance, augmentation, seed).cost for seed in range(8))


def phase_ratio(fleet, base):
    return fleet.weights[0] / fleet.weights[-1] * fleet.num_servers / (fleet.num_servers - base.num_servers + 1)


@every_setting
@pytest.mark.parametrize("name", ["lru", "fifo", "balance", "greedy-dual", "marking"])
def test_phase_bound_holds_for_every_outcome(name, base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial, adaptive_to=name)
    for instance in cases:
        bound = phase_ratio(fleet, instance.fleet) * optimum_of(instance) + fleet.num_servers * fleet.weights[0]
        assert rollout(baselines.make(name), instance, augmentation).cost <= bound + 1e-9


def test_phase_bound_is_tight():
    instance = Instance(np.arange(LENGTH) % 4, "3@1")
    assert rollout(baselines.make("lru"), instance).cost > 0.99 * 3 * optimum_of(instance)


@every_setting
@pytest.mark.parametrize("name", ["random", "harmonic"])
def test_phase_ratio_holds_in_expectation(name, base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial)
    for instance in cases:
        bound = phase_ratio(fleet, instance.fleet) * optimum_of(instance)
        # With equal weights and uniform requests the bound is nearly met, so allow for the error of a sample.
        assert mean_cost(baselines.make(name), instance, augmentation) <= 1.02 * bound


@pytest.mark.parametrize(("base", "augmentation", "initial"), [*SETTINGS, ("7@1", 1, None)])
def test_marking_bound(base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial)
    for instance in cases:
        bound = marking_ratio(fleet, instance.fleet) * optimum_of(instance) + fleet.num_servers * fleet.weights[0]
        assert mean_cost(baselines.make("marking"), instance, augmentation) <= bound


@every_setting
def test_light_lru_is_bounded_exactly_when_it_has_enough_light_servers(base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial, adaptive_to="light-lru")
    ratio, constant = light_lru_ratio(fleet, Fleet.parse(base)), fleet.counts[-1] * fleet.weights[-1]
    policy = baselines.make("light-lru")
    if math.isfinite(ratio):
        assert all(rollout(policy, each, augmentation).cost <= ratio * optimum_of(each) + constant for each in cases)
    else:
        cycle = Instance(-1 - np.arange(LENGTH) % (fleet.counts[-1] + 1), base, initial)
        assert rollout(policy, cycle, augmentation).cost > 100 * optimum_of(cycle)


def test_the_ratios_have_their_values():
    base = Fleet.parse("2@10,2@1")
    assert marking_ratio(base, base) == pytest.approx(10 * 4)
    assert marking_ratio(base.augment(2), base) == pytest.approx(10 * 8 / 5)
    assert marking_ratio(*[Fleet.parse("3@3,2@1")] * 2) == pytest.approx(3 * 2 * 137 / 60)
    assert light_lru_ratio(base.augment(3), base) == pytest.approx(6 / 3)


@every_setting
@pytest.mark.parametrize("name", ["lfu", "light-lru"])
def test_guard_gives_a_ratio_to_a_policy_without_one(name, base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial, adaptive_to=name)
    ratio = min(each(fleet, Fleet.parse(base)) for each in (marking_ratio, light_lru_ratio))
    total = fleet.server_weights.sum()
    for instance in cases:
        fallback = ratio * optimum_of(instance) + fleet.num_servers * fleet.weights[0]
        bound = 3 * fallback + 2 * total * (1 + math.log2(1 + fallback / total))
        assert mean_cost(baselines.Guard(name), instance, augmentation) <= bound
