import statistics

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines.common.work_function_table import WorkFunction
from tests.cases import instances
from tests.oracles import brute_force_optimum, plain_rule
from wk_env import Fleet, InputError, Instance, UnsupportedError, make_workload, read_trace, rollout, with_predictions
from wk_env.workloads import Cyclic

SCALABLE = [*(name for name in baselines.POLICIES if name != "work-function"), "guard:lru", "pow2:primal-dual"]


@pytest.mark.parametrize("name", ["lru", "fifo", "light-lru", "balance", "greedy-dual"])
@given(
    requests=st.lists(st.integers(0, 9), min_size=40, max_size=80),
    fleet=st.sampled_from(["3@1", "2@4,2@1", "1@5,2@2,1@1"]),
)
def test_rules_match_their_definitions(name, requests, fleet):
    instance = Instance(requests, fleet)
    assert rollout(baselines.make(name), instance).servers.tolist() == plain_rule(name, instance, instance.fleet)


@pytest.mark.parametrize("name", SCALABLE)
@settings(max_examples=20)
@given(instance=instances(max_points=40, max_length=120), seed=st.integers(0, 9))
def test_replay_decides_as_stepping_does(name, instance, seed):
    instance = with_predictions(instance, "popularity")
    env, policy = gym.make("WeightedKServer-v0", instance=instance, reward="cost"), baselines.make(name)
    env.reset()
    policy.reset(env.unwrapped.state, seed)
    servers = []
    for _ in instance.requests:
        state = env.unwrapped.state
        action = policy.act(state)
        servers.append(state.holder if state.hit else action)
        info = env.step(action)[-1]
    run = rollout(baselines.make(name), instance, "paper", seed)
    assert (servers, info["cost"]) == (run.servers.tolist(), run.cost)


@pytest.mark.parametrize("name", [*SCALABLE, "work-function"])
def test_decisions_ignore_the_future_and_the_names(name):
    points, augmentation = (6, 1) if name == "work-function" else (60, "paper")
    requests = make_workload(f"zipf:length=300,points={points}").instance().requests

    def decide(ids, seed=1):
        instance = with_predictions(Instance(ids, "2@4,1@1"), "popularity")
        return rollout(baselines.make(name), instance, augmentation, seed).servers[:200].tolist()

    assert decide(requests[:200]) == decide([f"{-each}" for each in requests])
    if name in ("random", "marking", "harmonic"):
        assert decide(requests) != decide(requests, seed=2)
    elif getattr(baselines.make(name), "deterministic", False):
        assert decide(requests) == decide(requests, seed=2)


def test_policies_declare_whether_they_are_deterministic():
    names = [*baselines.POLICIES, "guard:lru", "pow2:lru", "pow2:random"]
    randomised = {name for name in names if not getattr(baselines.make(name), "deterministic", False)}
    assert randomised == {
        "predictive-marker",
        "l-marker",
        "primal-dual",
        "random",
        "marking",
        "harmonic",
        "class-harmonic",
        "memoryless",
        "guard:lru",
        "pow2:random",
    }
    assert baselines.Guard("lru", fallback="fifo").deterministic
    assert not baselines.Guard("random", fallback="fifo").deterministic


def test_random_rules_have_their_known_rates():
    def misses_per_request(name, instance):
        return statistics.fmean(sum(rollout(baselines.make(name), instance, seed=s).moves) for s in range(5)) / len(
            instance
        )

    # On a cycle over k + 1 points, marking misses H_k times per phase of k requests, and random every (k + 1)/2.
    cycle = Cyclic(length=20_000, points=5, noise=0).instance("4@1")
    assert misses_per_request("marking", cycle) == pytest.approx((1 + 1 / 2 + 1 / 3 + 1 / 4) / 4, rel=0.02)
    assert misses_per_request("random", cycle) == pytest.approx(2 / 5, rel=0.02)
    moves = rollout(baselines.make("harmonic"), Instance(range(40_000), "1@6,2@3,1@1")).moves
    assert np.array(moves) / 40_000 == pytest.approx(np.array([1, 4, 6]) / 11, abs=0.01)


def test_ski_rental_buys_once_the_rent_is_paid():
    assert rollout(baselines.make("ski-rental"), Instance(range(500), "1@10,1@1")).moves == (0, 500)
    run = rollout(baselines.make("ski-rental"), Instance("ab" * 500, "1@10,1@1"))
    assert run.moves[0] == 1
    assert 10 <= run.moves[1] <= 40


@given(instances(max_length=15))
def test_work_function_minimum_is_the_optimum(instance):
    work = WorkFunction(instance.fleet, instance.initial, instance.num_points)
    work.serve(instance.requests)
    assert work.values.min() == pytest.approx(brute_force_optimum(instance))


@given(instances(max_classes=1, max_count=3, max_length=60))
def test_work_function_policy_is_k_competitive_for_paging(instance):
    servers, weight = instance.fleet.num_servers, instance.fleet.weights[0]
    cost = rollout(baselines.make("work-function"), instance).cost
    assert cost <= servers * brute_force_optimum(instance) + servers**2 * weight + 1e-9


def test_work_function_policy_buys_and_refuses():
    assert rollout(baselines.make("work-function"), Instance("ab" * 200, "1@10,1@1")).moves[0] == 1
    with pytest.raises(UnsupportedError, match="at most"):
        rollout(baselines.make("work-function"), Instance(range(100), "2@10,2@1"))


class AlwaysHeaviest:
    def reset(self, state, seed):
        pass

    def act(self, state):
        return 0


def test_rounded_weights_need_fewer_servers_and_pay_true_weights():
    assert baselines.round_weights(Fleet.parse("1@9,1@8,2@5,1@0.3")) == Fleet.parse("1@16,3@8,1@0.5")
    instance = make_workload("zipf:length=300").instance("1@7,1@5,1@1")
    with pytest.raises(UnsupportedError):
        rollout(baselines.make("primal-dual"), instance, 4)
    run = rollout(baselines.make("pow2:primal-dual"), instance, 4)
    rounded = rollout(baselines.make("primal-dual"), instance.with_fleet("2@8,1@1"), 4)
    assert run.servers.tolist() == rounded.servers.tolist()
    assert run.cost == np.dot(run.moves, (7, 5, 1)) < rounded.cost


@pytest.mark.parametrize("name", ["pow2:greedy-dual", "pow2:primal-dual"])
def test_rounded_weights_take_the_extreme_weights(name):
    fleet = Fleet.parse("1@1e100,1@9e99,1@1e-100")
    assert baselines.round_weights(fleet) == Fleet((1e100, 2.0**-332), (2, 1))
    assert rollout(baselines.make(name), Instance("abcabc", "1@1e100"), "paper").cost >= 3e100
    assert rollout(baselines.make(name), Instance("abcabc", fleet), "paper").moves == (0, 0, 3)


def test_bad_policies():
    with pytest.raises(InputError, match="Did you mean 'light-lru'"):
        baselines.make("light_lru")
    with pytest.raises(InputError, match="not a policy"):
        rollout(AlwaysHeaviest, Instance("a", "1@1"))
    policy = AlwaysHeaviest()
    policy.act = lambda state: 1
    with pytest.raises(InputError, match="out of range"):
        rollout(policy, Instance("a", "1@1"))


@pytest.mark.parametrize(
    ("pattern", "fleet", "augmentation", "answers"),
    [
        ("cloudphysics/*.txt", "64@1", 1, {"lru": 101_578, "fifo": 102_862, "optimum": 95_375}),
        ("cloudphysics/*.txt", "1000@1", 1, {"lru": 94_823, "fifo": 95_520, "optimum": 87_025}),
        ("citibike/2017-01.txt", "100@1", 1, {"lru": 15_533, "optimum": 8_489}),
        ("brightkite/test/*", "10@1", 1, {"lru": 2_750, "optimum": 2_107}),
        ("brightkite/test/*", "2@10,2@1", 1, {"lru": 20_448, "light-lru": 4_813, "lp": 3_137.5}),
        ("brightkite/test/*", "2@10,2@1", 4, {"lru": 13_206, "light-lru": 2_941, "fractional": 6_351.79}),
    ],
)
def test_known_answers(traces, pattern, fleet, augmentation, answers):
    special = {
        "optimum": lambda instance: baselines.exact_optimum(instance).cost,
        "lp": lambda instance: baselines.estimate_optimum(instance).lower,
        "fractional": baselines.online_fractional_cost,
    }
    loaded = [Instance(read_trace(path), fleet) for path in traces.glob(pattern)]
    for name, answer in answers.items():
        costs = [
            special[name](i) if name in special else rollout(baselines.make(name), i, augmentation).cost for i in loaded
        ]
        assert round(sum(costs), 2) == answer
