"""The five solved ids, the regret reward, sorted rows and raw identities."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.solved.informed import cost_of_move
from wk_env import PARKED, InputError, Instance, PolicyAgent, make_workload, rollout
from wk_env.envs.registration import SOLVED_TASKS
from wk_env.sb3 import WeightedKServerVecEnv

TENANTS = "WeightedKServer-Tenants-v0"


def play(env, agent, **reset):
    observation, _ = env.reset(**reset)
    rewards = []
    terminated = False
    while not terminated:
        observation, reward, terminated, _, info = env.step(agent(observation))
        rewards.append(reward)
    return np.array(rewards), info


@pytest.mark.parametrize(("env_id", "name"), SOLVED_TASKS.items())
def test_rewards_sum_to_the_ratio_and_the_regret_and_no_solver_runs(env_id, name, monkeypatch):
    monkeypatch.setattr("baselines.solved.search.best_rents", None)
    best = baselines.best_online_cost(name, augmentation="paper")
    env = gym.make(env_id, skip_hits=True)
    rewards, info = play(env, lambda _: 15, seed=0)
    assert (rewards.sum(), info["optimum"]) == pytest.approx((-info["cost"] / best.lower, best.lower))
    first = env.unwrapped.instance
    env.reset()
    assert env.unwrapped.instance != first

    env = gym.make(env_id, reward="regret", skip_hits=True, shortlist=4, sort_rows=True)
    rewards, info = play(env, PolicyAgent(baselines.make("lru"), env), options={"instance": first})
    regret = best.regret(first, rollout(baselines.make("lru"), first, "paper"))
    assert (-rewards.sum(), info["regret"]) == pytest.approx((regret, regret))
    assert rewards.max() <= 0
    assert rollout(baselines.make("primal-dual"), first, "paper").cost > 0


def amount(share, half_way):
    return round(float(half_way * share / (1 - share)))


@pytest.mark.parametrize(("env_id", "name"), SOLVED_TASKS.items())
def test_the_informed_policy_is_a_function_of_the_default_observation(env_id, name):
    best = baselines.best_online_cost(name, augmentation="paper")
    env = gym.make(env_id, flatten=False, skip_hits=True)
    servers = best.fleet.num_servers
    ends = np.cumsum([0, *(len(chain.chances) for chain in make_workload(name).law.chains)])

    def state_in(row, owner):
        if name == "popularity":
            return amount(row[f"{owner}_requests_16"], 16) - 1
        tenant = round(row.get(f"{owner}_tenant_bit_0", 0) + 2 * row.get(f"{owner}_tenant_bit_1", 0))
        to_k, to_2k, past = (value for column, value in row.items() if "depth" in column and column.endswith("k"))
        depth = round(servers * (to_k + to_2k)) + amount(past, servers) if owner == "point" else 0
        return min(ends[tenant] + depth, ends[tenant + 1] - 1)

    def decide(observation):
        rows = [dict(zip(env.unwrapped.feature_names, row, strict=True)) for row in observation.tolist()]
        served = amount(rows[0]["served_4k"], 4 * servers) + 1
        states = [PARKED if row["parked"] else state_in(row, "point") for row in rows]
        request = state_in(rows[0], "request")
        return np.argmin([cost_of_move(best.policy.plan, served, i, request, s) for i, s in enumerate(states)])

    observation, _ = env.reset(seed=2)
    run = rollout(best.policy, env.unwrapped.instance, "paper")
    for index, server in enumerate(run.servers[run.moved]):
        if servers < 100 or index % 100 == 0:
            assert decide(observation) == server
        observation, *_ = env.step(server)


def test_the_regret_is_the_same_in_every_form():
    arguments = {"reward": "regret", "skip_hits": True, "shortlist": 3, "sort_rows": True}
    native = gym.make_vec(TENANTS, 2, **arguments)
    stepped = gym.make_vec(TENANTS, 2, "sync", **arguments)
    of_sb3 = WeightedKServerVecEnv(2, TENANTS, **arguments)
    of_sb3.seed(3)
    assert np.array_equal(native.reset(seed=3)[0], stepped.reset(seed=3)[0])
    of_sb3.reset()
    ended = 0
    for actions in np.random.default_rng(0).integers(6, size=(1000, 2)):
        observations, rewards, terminated, _, infos = native.step(actions)
        expected = stepped.step(actions)
        assert np.array_equal(observations, expected[0])
        assert rewards == pytest.approx(expected[1])
        assert infos.get("regret", 0) == pytest.approx(expected[4].get("regret", 0))
        assert ended or of_sb3.step(actions)[1] == pytest.approx(rewards, rel=1e-5)
        ended += terminated.sum()
    assert ended == 2


def test_a_snapshot_and_a_copy_go_on_with_the_same_regret():
    env = gym.make(TENANTS, reward="regret").unwrapped
    env.reset(seed=0)
    for time in range(200):
        env.step(time % 16)
    saved = env.snapshot()
    twin = copy.deepcopy(env)
    rewards = [env.step(time % 5)[1] for time in range(50)]
    env.reset()
    env.restore(saved)
    assert [env.step(time % 5)[1] for time in range(50)] == rewards == [twin.step(time % 5)[1] for time in range(50)]


def test_the_dials_and_the_offline_optima():
    env = gym.make("WeightedKServer-Loop-v0", workload="loop:weight=8", skip_hits=True)
    assert str(env.unwrapped.fleet) == "12@8,4@1"
    assert 520 < play(env, lambda _: 15, seed=0)[1]["optimum"] < 700
    instance = make_workload("stacks:length=60").instance("3@4,1@1")
    env = gym.make("WeightedKServer-Recency-v0", instance=instance, optimum="exact")
    assert play(env, lambda _: 15)[1]["optimum"] == pytest.approx(baselines.exact_optimum(instance).cost)


def test_a_reward_that_would_be_wrong_is_refused():
    foreign = make_workload("zipf").instance("3@4,1@1")
    for arguments in ({"reward": "regret"}, {}):
        with pytest.raises(InputError, match="could not have produced"):
            gym.make("WeightedKServer-Loop-v0", **arguments).reset(options={"instance": foreign})
        with pytest.raises(InputError, match="could not have produced"):
            gym.make("WeightedKServer-Loop-v0", instance=foreign, **arguments)
    gym.make("WeightedKServer-Loop-v0", reward="cost").reset(options={"instance": foreign})
    for arguments, cause in [
        ({"reward": "regret"}, "no regret"),
        ({"reward": "regret", "workload": "markov"}, "declares no law"),
        ({"reward": "regret", "instance": foreign}, "needs the `workload`"),
        ({"optimum": "online", "instance": foreign}, "needs the `workload`"),
    ]:
        with pytest.raises(InputError, match=cause):
            gym.make("WeightedKServer-v0", **arguments)


@pytest.mark.parametrize("shortlist", [None, 3])
def test_sorted_rows_are_the_same_rows_in_order(shortlist):
    plain, ordered = (gym.make(TENANTS, flatten=False, shortlist=shortlist, sort_rows=flag) for flag in (False, True))
    rows, sorted_rows = (env.reset(seed=0)[0] for env in (plain, ordered))
    for time in range(150):
        shown = plain.unwrapped.shown_servers
        order = sorted(range(len(rows)), key=lambda row: (*rows[row], shown[row]))  # The first column tells the class.
        assert np.array_equal(sorted_rows, rows[order])
        assert np.array_equal(ordered.unwrapped.shown_servers, shown[order])
        action = time % len(rows)
        rows, sorted_rows = plain.step(order[action])[0], ordered.step(action)[0]


def test_identities_are_numbers_in_order_of_first_appearance():
    instance = Instance([907, 3, 907, 55], "1@2,1@1")
    arguments = {"augmentation": 1, "reward": "cost", "flatten": False}
    env = gym.make("WeightedKServer-v0", instance=instance, features=["identities", "identity_bits"], **arguments)
    seen = np.array([env.reset()[0], *(env.step(action)[0] for action in (0, 1, 0, 1))])
    numbers = [[[0, 1], [0, 1]], [[1, 2], [0, 2]], [[1, 1], [2, 1]], [[1, 3], [2, 3]], [[1, 0], [3, 0]]]
    assert (seen[..., :2] * 2**24).tolist() == numbers
    assert (seen[..., 2:].reshape(5, 2, 2, 8) @ 2 ** np.arange(8)).tolist() == numbers
