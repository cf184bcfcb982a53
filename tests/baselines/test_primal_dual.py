"""The claims of the paper's Section 5, checked on the policy's own memory, request by request."""

import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import baselines
from baselines.common.compiled_policy import Setting
from baselines.online import primal_dual
from baselines.online.fractional import mass
from baselines.online.primal_dual import PrimalDual
from tests.cases import REFERENCES, instances, reference_instance
from tests.oracles import euler_fractional_cost
from wk_env import Instance, State, UnsupportedError, check_schedule, rollout
from wk_env.envs.rollouts import step_through
from wk_env.problem.dynamics import new_board
from wk_env.workloads import Cyclic, Uniform, Zipf


class Probe:
    def __init__(self, instance, followed=0):
        self.policy, self.fleet = PrimalDual(), instance.fleet.augment("paper")
        positions = instance.start_positions(self.fleet)
        self.memory = self.policy.new_memory(Setting(self.fleet, instance.fleet, positions, 0), instance.num_points)
        self.memory.followed[:] = np.minimum(followed, self.fleet.counts)
        self.board = new_board(positions, instance.num_points)

    def serve(self, requests):
        return self.policy.serve_requests(self.memory, self.board, np.array(requests, np.int32))

    def masses(self):
        classes, places = self.memory.solution.support.key.shape
        return np.array([[mass(self.memory.solution, j, place) for place in range(places)] for j in range(classes)])

    def caches(self, j):
        """(places, caches)"""
        bits = np.unpackbits(self.memory.caches.holders[j].view(np.uint8), axis=1, bitorder="little")
        return bits[:, : self.fleet.counts[j] + 1].astype(int)


@pytest.mark.parametrize("reference", REFERENCES)
def test_fractional_cost_of_the_references(reference):
    cost = baselines.online_fractional_cost(reference_instance(reference))
    assert cost == pytest.approx(reference["online_fractional"], abs=1e-5)


def test_fractional_cost_solves_the_differential_equation():
    instance = Zipf(length=25, points=12).instance("1@3,1@1")
    assert baselines.online_fractional_cost(instance) == pytest.approx(euler_fractional_cost(instance, 1e-3), rel=2e-3)


@given(instances(max_points=14, max_length=40), st.sampled_from(["random", "light-lru", "optimal"]))
def test_potential_inequality_at_every_step(instance, rival):
    is_optimal = rival == "optimal"
    other = baselines.estimate_optimum(instance).schedule if is_optimal else rollout(baselines.make(rival), instance)
    probe, base = Probe(instance), instance.fleet
    weights, delta = np.array(base.weights), 1 / (2 * base.num_classes)
    positions = instance.initial.copy()

    def potential():
        terms = np.log((1 + delta) / (1 - delta * probe.masses() + delta))
        placed = positions >= 0
        terms[base.server_classes[placed], probe.fleet.num_servers + positions[placed]] = 0
        return weights @ terms.sum(axis=1)

    for point, server, other_cost in zip(instance.requests, other.servers, other.step_costs, strict=True):
        before, masses = potential(), probe.masses()
        positions[server] = point
        probe.serve([point])
        unscaled_cost = delta * weights @ np.maximum(probe.masses() - masses, 0).sum(axis=1)
        # The paper allows ln(1 + 1/δ) times the other's cost.
        assert unscaled_cost / (4 * base.num_classes) + potential() - before <= math.log1p(delta) * other_cost + 1e-9
        assert probe.masses().sum(axis=1) == pytest.approx(probe.fleet.counts)
        assert probe.masses()[:, probe.fleet.num_servers + point].max() == pytest.approx(1)


@given(instances(max_points=30, max_length=60))
def test_the_repaired_rates_hold_class_by_class(instance):
    """See docs/proofs.md. Each class's part of Φ, against the most harmful place for the optimum's servers."""
    probe = Probe(instance)
    base = instance.fleet
    delta = 1 / (2 * base.num_classes)
    for point in instance.requests:
        before = probe.masses()
        probe.serve([point])
        after = probe.masses()
        request = probe.fleet.num_servers + point
        changes = np.array(base.weights)[:, None] * np.log((1 + delta - delta * before) / (1 + delta - delta * after))
        costs = np.array(base.weights) * delta * (after - before)[:, request]
        # A class pays at a rate between 1 and 1 + δ, so the time for which mass moved is between these two.
        shortest, longest = costs.max() / (1 + delta), costs.min()
        assert shortest <= longest + 1e-9
        for j, servers in enumerate(base.counts):
            falls = np.sort(np.delete(changes[j], request))
            assert falls[servers - 1 :].sum() <= (delta - 1) * shortest + 1e-9
            assert changes[j, request] + falls[servers:].sum() <= (delta + delta**2) * longest + 1e-9


@given(instances(max_points=16, max_length=60))
@example(Uniform(length=300, points=7).instance("3@1"))
@example(Uniform(length=200, points=67).instance("33@1"))
@example(Cyclic(length=200, points=9).instance("1@2,1@1"))
def test_rounding_costs_at_most_four_times_the_fractional_solution(instance):
    probe = Probe(instance)
    classes, loads = range(probe.fleet.num_classes), np.zeros(probe.fleet.num_classes)
    for point in instance.requests:
        before = [probe.caches(j) for j in classes]
        probe.serve([point])
        assert any(probe.caches(j)[probe.fleet.num_servers + point].all() for j in classes)
        for j in classes:
            assert (probe.caches(j).sum(axis=0) == probe.fleet.counts[j]).all()
            loads[j] += (probe.caches(j) > before[j]).sum(axis=0).mean()
    assert (loads <= 4 * probe.memory.solution.fetched + 1e-6).all()

    # The real servers, with each class following each of its caches in turn.
    moves = np.array(
        [
            check_schedule(instance, Probe(instance, cache).serve(instance.requests), probe.fleet).moves
            for cache in range(max(probe.fleet.counts) + 1)
        ]
    )
    assert all(moves[: probe.fleet.counts[j] + 1, j].mean() <= loads[j] + 1e-9 for j in classes)
    lower = baselines.estimate_optimum(instance).lower
    ratio = baselines.proven_ratio(probe.policy, instance.fleet, probe.fleet)
    assert 4 * baselines.online_fractional_cost(instance) <= ratio * (lower + probe.fleet.server_weights.sum())


def test_randomisation_beats_lru_on_a_cycle():
    instance = Cyclic(length=5000, points=9, noise=0).instance("4@1")
    costs = [rollout(baselines.make("primal-dual"), instance, "paper", seed).cost for seed in range(20)]
    assert np.mean(costs) < 0.6 * rollout(baselines.make("lru"), instance, "paper").cost
    assert len(set(costs)) > 1


@pytest.mark.parametrize("fleet", ["1@1", "2@10,2@1", "1@1e9,1@1"])
def test_mass_is_conserved_over_a_long_trace(fleet):
    instance = Uniform(length=300_000, points=500).instance(fleet)
    probe = Probe(instance)
    probe.serve(instance.requests)
    assert probe.masses().sum(axis=1) == pytest.approx(probe.fleet.counts, rel=1e-6)


def test_refusal_says_how_many_servers_are_needed():
    with pytest.raises(UnsupportedError, match=r"8@10,8@1 \(16 servers\)"):
        rollout(baselines.make("primal-dual"), Instance("abc", "2@10,2@1"), augmentation=(4, 3.9))


@pytest.mark.parametrize("fleet", ["100000@1", "1000000@1", "1@5,50000@1"])
def test_a_fleet_beyond_the_memory_limit_is_refused_before_any_allocation(fleet):
    instance = Instance("abc", fleet)
    augmented = instance.fleet.augment("paper")
    state = State(0, 0, -1, instance.start_positions(augmented), None, augmented, instance.fleet)
    tracemalloc.start()
    try:
        with pytest.raises(UnsupportedError, match=r"2 GiB.*no room"):
            rollout(PrimalDual(), instance, "paper")
        with pytest.raises(UnsupportedError, match=r"2 GiB.*no room"):
            PrimalDual().reset(state, 0)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_stepping_and_replay_take_the_same_number_of_points(monkeypatch):
    fitting, too_many = (Instance([*range(points)] * 3, "40@1") for points in (100, 101))
    fleet, policy = fitting.fleet.augment("paper"), PrimalDual()
    expected = rollout(policy, fitting, "paper").servers.tolist()
    monkeypatch.setattr(primal_dual, "MAX_TABLE_BYTES", 16 * (80 + 100))  # 81 caches take two words.
    assert rollout(policy, fitting, "paper").servers.tolist() == expected
    assert step_through(policy, fitting, fleet, 0).tolist() == expected
    assert policy._memory.caches.holders.nbytes == primal_dual.MAX_TABLE_BYTES
    for serve in (PrimalDual.serve_instance, step_through):
        with pytest.raises(UnsupportedError, match="room for 100 distinct points, not 101"):
            serve(policy, too_many, fleet, 0)


def test_refusal_of_a_fleet_that_cannot_be_augmented_enough():
    with pytest.raises(UnsupportedError, match="more than a fleet can have"):
        rollout(PrimalDual(), Instance("abc", "6000000@1"))
