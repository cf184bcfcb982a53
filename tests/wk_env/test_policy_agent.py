"""A policy acts in an environment with the decisions that `rollout` gives, or is refused."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.vec_env import DummyVecEnv

import baselines
from tests.agents import VECTORS, Halving, Turning, outcome, stepped_cost
from tests.cases import instances
from wk_env import InputError, Instance, PolicyAgent, StepInfo, WeightedKServerEnv, make_workload, rollout
from wk_env.sb3 import WeightedKServerVecEnv

ID = "WeightedKServer-v0"
POOL = [make_workload(f"zipf:length={length},points=12").instance("2@10,3@1") for length in (40, 57)]
NAMES = st.sampled_from(["lru", "marking", "sieve", "pretrained-v1", "guard@lru:harmonic", "pow2:fifo"])


def make_env(instance=POOL[0], **options):
    return gym.make(ID, instance=instance, **{"augmentation": 1, "reward": "cost", **options})


@given(
    instances(max_count=3, max_points=12),
    NAMES,
    st.sampled_from([None, 1, 2]),
    st.sampled_from(["server", "class"]),
    st.booleans(),
    st.integers(0, 9),
)
def test_the_decisions_are_those_of_rollout(instance, name, shortlist, action, skip_hits, seed):
    env = make_env(instance, shortlist=shortlist, action=action, skip_hits=skip_hits)
    agent = PolicyAgent(baselines.make(name), env, seed)

    def act(observation):
        assert env.unwrapped.action_masks()[agent(observation)]
        return agent(observation)

    run = rollout(baselines.make(name), instance, seed=seed)
    for _ in range(2):
        found = outcome(lambda: stepped_cost(act, env))
        if isinstance(found, str):
            assert "every policy can act" in found and (shortlist or action == "class")
        else:
            assert found == run.cost
            assert env.unwrapped._episodes.schedule(0).tolist() == run.servers.tolist()


@given(instances(max_points=8), NAMES | st.just("work-function"))
def test_a_built_in_policy_that_is_given_the_states_catches_up_on_skipped_hits(instance, name):
    if name == "work-function" and instance.fleet.num_servers > 3:
        instance = Instance(instance.requests, "1@3,1@1")
    env = make_env(instance, skip_hits=True)
    policy = baselines.make(name)
    env.reset()
    policy.reset(env.unwrapped.state, 0)
    stepped = stepped_cost(lambda _: policy.act(env.unwrapped.state), env)
    assert stepped == rollout(baselines.make(name), instance).cost


def test_pretrained_acts_in_the_large_environment():
    env = gym.make("WeightedKServer-Large-v0", workload="programs:length=3000,size=1000", reward="cost", skip_hits=True)
    policy = baselines.make("pretrained-v2")
    assert stepped_cost(PolicyAgent(policy, env), env) == rollout(policy, env.unwrapped.instance).cost


def test_a_policy_acts_against_the_adversary():
    env = gym.make("WeightedKServer-Adversary-v0", fleet="1@4,2@1", length=40, reward="cost", shortlist=1)
    agent = PolicyAgent(baselines.make("lru"), env)
    observation, info = env.reset(seed=0)
    while not info:
        observation, *_, info = env.step(agent(observation))
    assert info["cost"] == rollout(baselines.make("lru"), Instance(info["requests"], "1@4,2@1")).cost


@pytest.mark.parametrize("form", ["native", "sync", "sb3", "dummy"])
def test_each_member_of_a_vector_has_its_own_policy(form):
    options = {"instance": POOL, "augmentation": 1, "reward": "cost", "skip_hits": True}
    env = {
        "native": lambda: gym.make_vec(ID, 3, **options),
        "sync": lambda: gym.wrappers.vector.NormalizeObservation(gym.make_vec(ID, 3, "sync", **options)),
        "sb3": lambda: WeightedKServerVecEnv(3, **options),
        "dummy": lambda: DummyVecEnv([lambda: gym.make(ID, **options)] * 3),
    }[form]()
    agent = PolicyAgent(baselines.make("marking"), env, seed=3)
    costs = set()
    observation = None
    env.reset()
    for _ in range(300):
        observation, _, ended, *_, info = env.step(agent(observation))
        costs |= {info["cost"][i] if isinstance(info, dict) else info[i]["cost"] for i in np.flatnonzero(ended)}
    assert costs == {rollout(baselines.make("marking"), each, seed=3).cost for each in POOL}


def test_it_follows_a_restored_snapshot():
    env = make_env().unwrapped
    agent = PolicyAgent(baselines.make("marking"), env)
    env.reset()
    for _ in range(10):
        env.step(agent())
    saved = env.snapshot()
    for _ in range(2):
        env.restore(saved)
        infos = [env.step(agent())[-1] for _ in range(30)]
        assert infos[-1]["cost"] == rollout(baselines.make("marking"), POOL[0]).cost


@pytest.mark.parametrize("wrap", [lambda env: env, Halving, gym.wrappers.NormalizeObservation])
@pytest.mark.parametrize("steps", [0, 5, 40])
def test_an_observation_of_another_environment_is_refused(wrap, steps):
    env = wrap(make_env())
    agent = PolicyAgent(baselines.make("lru"), env)
    observation, _ = env.reset()
    for _ in range(steps):
        observation, *_ = env.step(agent(observation))
    with pytest.raises(InputError, match="not that of the environment"):
        stepped_cost(agent, wrap(make_env(POOL[1])))


@pytest.mark.parametrize("vector", ["single", "sync", "dummy"])
def test_one_foreign_observation_is_enough_where_no_wrapper_changes_it(vector):
    env, other = (VECTORS[vector](make_env) for _ in range(2))
    agent = PolicyAgent(baselines.make("lru"), env)
    env.reset()
    other.reset()
    with pytest.raises(InputError, match="not that of the environment"):
        agent(other.step(agent())[0])


def test_observations_may_come_through_further_wrappers():
    env = make_env()
    agent = PolicyAgent(baselines.make("lru"), env)
    for outer in (gym.wrappers.FrameStackObservation(env, 2), gym.wrappers.NormalizeObservation(env)):
        assert stepped_cost(agent, outer) == rollout(baselines.make("lru"), POOL[0]).cost


def test_an_environment_that_does_not_follow_is_refused():
    env = Turning(make_env())
    with pytest.raises(InputError, match="no wrapper that changes"):
        stepped_cost(PolicyAgent(baselines.make("lru"), env), env)
    with pytest.raises(InputError, match="CartPoleEnv is not one of"):
        PolicyAgent(baselines.make("lru"), gym.make("CartPole-v1"))


@pytest.mark.parametrize(
    "build",
    [lambda: make_env(skip_hits=True), lambda: gym.make("WeightedKServer-Adversary-v0", length=20, reward="cost")],
)
def test_step_info_has_the_same_entries_on_every_step(build):
    env = StepInfo(build())
    infos = [env.reset(seed=0)[1]]
    paid = [0.0]
    ended = False
    while not ended:
        _, reward, ended, _, info = env.step(len(infos) % env.action_space.n)
        infos.append(info)
        paid.append(paid[-1] - reward)
    assert [info["cost"] for info in infos] == paid
    assert len({tuple(info) for info in infos}) == 1


def test_the_class_works_with_its_own_defaults():
    direct = WeightedKServerEnv()
    registered = gym.make(ID)
    np.testing.assert_equal(direct.reset(seed=1), registered.reset(seed=1))
    np.testing.assert_equal(direct.step(0), registered.step(0))


def test_sb3s_form_refuses_an_id_that_it_would_not_play(monkeypatch):
    wrapped = gym.wrappers.ClipReward(gym.make(ID), -1, 0).spec
    monkeypatch.setitem(gym.registry, "Clipped-v0", wrapped)
    for env_id in ("WeightedKServer-Adversary-v0", "CartPole-v1", "Clipped-v0"):
        with pytest.raises(InputError, match=f"{env_id} is not"):
            WeightedKServerVecEnv(2, env_id)
    with pytest.raises(InputError, match="Nope"):
        WeightedKServerVecEnv(2, "Nope-v0")
    with pytest.raises(InputError, match="max_episode_steps"):
        WeightedKServerVecEnv(2, max_episode_steps=0)
    with pytest.raises(InputError, match="takes no instance"):
        gym.make("WeightedKServer-Adversary-v0").reset(options={"instance": POOL[0]})
