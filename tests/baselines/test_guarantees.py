"""The bounds that docs/baselines.md states, against exact optima of the base fleet, on sequences that are hard."""

import functools
import math
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from baselines.common.work_function_table import WorkFunction
from baselines.online.lru import Lru
from tests.cases import instances
from wk_env import InputError, Instance, State, rollout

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


def proven(name, base, fleet=None):
    return baselines.proven_ratio(baselines.make(name), base, fleet)


@every_setting
@pytest.mark.parametrize("name", ["lru", "fifo", "balance", "greedy-dual", "marking"])
def test_phase_bound_holds_for_every_outcome(name, base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial, adaptive_to=name)
    for instance in cases:
        bound = proven("lru", base, fleet) * optimum_of(instance) + fleet.num_servers * fleet.weights[0]
        assert rollout(baselines.make(name), instance, augmentation).cost <= bound + 1e-9


def test_phase_bound_is_tight():
    instance = Instance(np.arange(LENGTH) % 4, "3@1")
    assert rollout(baselines.make("lru"), instance).cost > 0.99 * 3 * optimum_of(instance)


@every_setting
@pytest.mark.parametrize("name", ["random", "harmonic"])
def test_phase_ratio_holds_in_expectation(name, base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial)
    for instance in cases:
        bound = proven(name, base, fleet) * optimum_of(instance)
        # With equal weights and uniform requests the bound is nearly met, so allow for the error of a sample.
        assert mean_cost(baselines.make(name), instance, augmentation) <= 1.02 * bound


@pytest.mark.parametrize(("base", "augmentation", "initial"), [*SETTINGS, ("7@1", 1, None)])
def test_marking_bound(base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial)
    for instance in cases:
        bound = proven("marking", base, fleet) * optimum_of(instance) + fleet.num_servers * fleet.weights[0]
        assert mean_cost(baselines.make("marking"), instance, augmentation) <= bound


@every_setting
def test_light_lru_is_bounded_exactly_when_it_has_enough_light_servers(base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial, adaptive_to="light-lru")
    ratio, constant = proven("light-lru", base, fleet), fleet.counts[-1] * fleet.weights[-1]
    policy = baselines.make("light-lru")
    if ratio is not None:
        assert all(rollout(policy, each, augmentation).cost <= ratio * optimum_of(each) + constant for each in cases)
    else:
        cycle = Instance(-1 - np.arange(LENGTH) % (fleet.counts[-1] + 1), base, initial)
        assert rollout(policy, cycle, augmentation).cost > 100 * optimum_of(cycle)


@pytest.mark.parametrize(
    ("base", "augmentation", "initial"), [("1@50,1@1", 4, None), ("2@9,1@1", 2, [0, 0, 1]), ("1@9,1@3,1@1", 4, None)]
)
def test_class_harmonic_bound(base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial)
    for instance in cases:
        bound = proven("class-harmonic", base, fleet) * optimum_of(instance)
        assert mean_cost(baselines.make("class-harmonic"), instance, augmentation) <= bound


def test_class_harmonic_pays_the_same_in_every_class_however_many_servers_it_has():
    run = rollout(baselines.make("class-harmonic"), Instance(np.arange(100_000), "30@8,1@2,3@1"))
    assert run.cost_by_class == pytest.approx([100_000 / (1 / 8 + 1 / 2 + 1)] * 3, rel=0.03)
    assert np.bincount(run.servers)[:30] == pytest.approx(run.moves[0] / 30, rel=0.25)


@pytest.mark.parametrize(
    ("name", "base", "fleet", "expected"),
    [
        *((name, "2@10,2@1", "4@10,4@1", 16) for name in ("lru", "fifo", "balance", "greedy-dual", "marking")),
        *((name, "2@10,2@1", None, 40) for name in ("random", "harmonic", "best-proven")),
        ("harmonic", "1@1000,1@1", None, 10),
        ("harmonic", "1@1000,1@1", "1@1000,2@1", 123),
        ("harmonic", "1@1e9,3@1", None, 4 * 1805),
        ("harmonic", "500@2,500@1", None, 2000),
        ("best-proven", "1@1000,1@1", None, 2000),
        ("memoryless", "1@1000,1@1", None, 5),
        ("memoryless", "1@1000,1@1", "1@1000,2@1", 41),
        ("memoryless", "2@10,2@1", None, 1805),
        ("memoryless", "2@10,3@1", None, None),
        ("marking", "3@3,2@1", None, 3 * 2 * 137 / 60),
        ("light-lru", "2@10,2@1", "6@10,6@1", 2),
        ("light-lru", "2@10,2@1", None, None),
        ("primal-dual", "2@10,2@1", "8@10,8@1", 128 * math.log(1.25)),
        ("primal-dual", "2@10,2@1", "8@10,7@1", None),
        ("primal-dual", "100000@1", "200000@1", None),
        ("class-harmonic", "2@10,2@1", "8@10,8@1", 3.2),
        ("class-harmonic", "2@10,2@1", "4@10,4@1", 8),
        ("class-harmonic", "2@10,2@1", "3@10,3@1", None),
        ("class-harmonic", "3@1", "4@1", 2),
        ("work-function", "3@2", None, 3),
        ("work-function", "1@2,1@1", None, None),
        ("arc", "3@1", None, None),
        ("pow2:lru", "1@7,1@5,1@1", None, 2 * 8 * 3),
        ("pow2:primal-dual", "1@7,1@5", "2@7,2@5", 2 * 32 * math.log(1.5)),
        ("pow2:arc", "3@1", None, None),
        ("guard:arc", "2@10,2@1", "8@10,8@1", 384 * math.log(1.25)),
        ("guard:arc", "2@10,2@1", None, 120),
        ("guard:arc", "9@100,1@1", "36@100,4@1", 300 * 40 / 31),  # Marking takes over if there are many points.
        ("guard:light-lru", "2@10,2@1", "8@10,8@1", 3.2),
        ("guard@best-proven:arc", "2@10,2@1", "8@10,8@1", 4.8),
        ("guard@best-proven:arc", "9@100,1@1", "36@100,4@1", 6 / (1 / 2 + 1 / 36)),
        ("guard@lfu:arc", "2@10,2@1", None, None),
    ],
)
def test_the_ratios_have_their_values(name, base, fleet, expected):
    assert proven(name, base, fleet) == pytest.approx(expected)


@given(instances(max_count=40, max_length=1), st.sampled_from([1, 1.5, 2, 3, "paper", 9]))
def test_only_memoryless_rules_can_have_a_smaller_ratio_than_the_best_proven(instance, augmentation):
    fleet = instance.fleet.augment(augmentation)
    names = [name for name in baselines.POLICIES if not name.startswith("pretrained")]
    ratios = {name: proven(name, instance.fleet, fleet) or math.inf for name in names}
    del ratios["harmonic"], ratios["memoryless"]
    assert proven("best-proven", instance.fleet, fleet) == min(ratios.values())
    if augmentation == "paper":
        assert ratios["class-harmonic"] < 2 * fleet.num_classes < ratios["primal-dual"] < 16 * fleet.num_classes


def test_a_policy_that_may_decide_otherwise_has_no_ratio():
    class Delegating:
        def __getattr__(self, name):
            return getattr(Lru(), name)

        def reset(self, state, seed):
            pass

        def act(self, state):
            return 0

    class Declaring(Delegating):
        def ratio_bound(self, base_fleet, fleet):
            return 7

    changed = [Delegating(), type("Sub", (baselines.Guard,), {})("lru"), type("Sub", (Declaring,), {})()]
    for method in ("act", "reset", "choose", "new_memory"):
        changed += [type("Sub", (Lru,), {method: lambda *_: 0})(), Lru()]
        setattr(changed[-1], method, lambda *_: 0)
    for policy in changed:
        wrappers = [policy, baselines.Guard("arc", fallback=policy)]
        assert [baselines.proven_ratio(each, "3@1") for each in wrappers] == [None, None]
    assert baselines.proven_ratio(baselines.Guard("arc", fallback=Declaring()), "3@1") == 21


@pytest.mark.parametrize("fleet", ["2@10", "2@9,2@1", "1@10,9@1"])
def test_a_ratio_is_only_for_an_augmentation_of_the_base_fleet(fleet):
    with pytest.raises(InputError, match="no augmentation"):
        proven("lru", "2@10,2@1", fleet)


@every_setting
@pytest.mark.parametrize("name", ["lfu", "light-lru"])
def test_guard_gives_a_ratio_to_a_policy_without_one(name, base, augmentation, initial):
    fleet, cases = hard_instances(base, augmentation, initial, adaptive_to=name)
    ratio = proven("best-proven", base, fleet)
    total = fleet.server_weights.sum()
    for instance in cases:
        fallback = ratio * optimum_of(instance) + fleet.num_servers * fleet.weights[0]
        bound = 3 * fallback + 2 * total * (1 + math.log2(1 + fallback / total))
        assert mean_cost(baselines.Guard(name), instance, augmentation) <= bound
        assert mean_cost(baselines.Guard(name, "best-proven"), instance, augmentation) <= bound
