import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.learned.branches import Curiosity
from baselines.learned.inference import LearnedPolicy
from baselines.learned.weights import Layer, Weights
from tests.cases import instances
from train.probing import Prober
from train.stopwatch import Stopwatch
from wk_env import FEATURES, Instance, make_workload, rollout


def random_policy(rng):
    # Wide enough that some unit is always active, so scores do not tie.
    shapes = ((len(FEATURES), 32), (32, 32), (64, 32), (32, 1))
    layers = (Layer(rng.normal(size=shape), rng.normal(size=shape[1])) for shape in shapes)
    return LearnedPolicy(Weights("scoring", tuple(layers)))


class Watched:
    """A policy that is stepped through the environment, and overruled at the times in `forced`."""

    def __init__(self, policy, instance, forced):
        self.policy, self.forced, self.observations, self.positions = policy, forced, [], []
        self.run = rollout(self, instance)

    def reset(self, state, seed):
        self.policy.reset(state, seed)

    def act(self, state):
        self.observations.append(state.observation.copy())
        self.positions.append(state.positions.tolist())
        return self.forced.get(state.time, self.policy.act(state))

    def time_of(self, rows):
        (time,) = (t for t in np.flatnonzero(self.run.moved) if np.array_equal(self.observations[t], rows))
        return time

    def standing(self, time):
        return sorted(zip(self.run.fleet.server_classes, self.positions[time], strict=True))


def probe(instance, seed, curiosity):
    rng = np.random.default_rng(seed)
    policy, prober = random_policy(rng), Prober(instance.fleet, Stopwatch())
    prober.load(policy, instance.num_points)
    return Watched(policy, instance, {}), *prober.probe(instance.requests, curiosity, rng)


def check_against_stepping(instance, seed):
    trunk, comparisons, snapshots = probe(instance, seed, Curiosity(1.0, 0.05, 1.0))
    for rows, (moved, rival), regret, _ in zip(*comparisons, strict=True):
        start = trunk.time_of(rows)
        assert rival != moved == trunk.run.servers[start]
        branch = Watched(trunk.policy, instance, {start: rival})
        stop = next((t for t in range(start + 1, len(instance)) if branch.standing(t) == trunk.standing(t)), None)
        difference = (branch.run.step_costs - trunk.run.step_costs)[start:stop].sum()
        assert regret == pytest.approx(difference / instance.fleet.weights[-1])
    for rows, waits, _ in zip(*snapshots, strict=True):
        now = trunk.time_of(rows)
        future, lightest = instance.requests[now:].tolist(), trunk.positions[now][-instance.fleet.counts[-1] :]
        assert waits.tolist() == [future.index(point) if point in future else math.inf for point in lightest]
    return len(comparisons.rows), len(snapshots.rows)


@given(instances(), st.integers(0, 1000))
def test_regrets_and_waits_are_those_of_stepping_the_environment(instance, seed):
    check_against_stepping(Instance(instance.requests, instance.fleet), seed)


def test_an_ordinary_instance_yields_both_kinds_of_sample():
    instance = make_workload("habits:length=100").instance("2@4,2@1")
    counts = np.sum([check_against_stepping(instance, seed) for seed in range(4)], axis=0)
    assert counts.min() >= 10


def test_only_the_floor_looks_at_decisions_that_the_policy_is_sure_of():
    instance = make_workload("zipf:length=300").instance("1@4,1@1")
    sure, curious = (
        sum(len(probe(instance, seed, Curiosity(1e9, floor, 1.0))[1].rows) for seed in (0, 1)) for floor in (0.0, 0.01)
    )
    assert sure == 0 < curious
