import copy
import inspect
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from PIL import ImageDraw
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import baselines
from tests.cases import FRACTIONAL, instances
from tests.oracles import plain_observation
from wk_env import InputError, Instance, WeightedKServerEnv, rollout
from wk_env.envs.registration import DEFAULT_ID, PRESETS
from wk_env.envs.task import Task, TaskArguments
from wk_env.sb3 import WeightedKServerVecEnv


def play(env, choose):
    observations, rewards, ended = [env.reset(seed=0)[0]], [], False
    while not ended:
        observation, reward, ended, truncated, info = env.step(choose())
        assert not truncated
        assert observation in env.observation_space
        observations.append(observation)
        rewards.append(reward)
    return observations, rewards, info


@pytest.mark.parametrize("env_id", PRESETS)
def test_checkers_pass_without_warnings(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, pool_size=1).unwrapped)
        check_sb3_env(gym.make(env_id, pool_size=1))


@pytest.mark.parametrize(
    ("algorithm", "options"), [(PPO, {"n_steps": 128}), (DQN, {}), (MaskablePPO, {"n_steps": 128})]
)
def test_stock_algorithms_train(algorithm, options):
    model = algorithm("MlpPolicy", gym.make(DEFAULT_ID), seed=0, **options)
    before = model.policy.parameters_to_vector()
    after = model.learn(256).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert (after != before).any()


def test_masks_reach_maskable_ppo_through_vector_environments():
    for env in (
        WeightedKServerVecEnv(2, reward="cost"),
        SubprocVecEnv([lambda: gym.make(f"wk_env:{DEFAULT_ID}", reward="cost")], "spawn"),
    ):
        masks = MaskablePPO("MlpPolicy", env, n_steps=64, seed=0).learn(64).rollout_buffer.action_masks
        env.close()
        assert set(np.unique(masks.sum(axis=-1))) == {1, 16}


@given(instances(), st.randoms(), st.sampled_from([1, 2]))
def test_steps_match_plain_dynamics_and_observation(instance, rng, augmentation):
    env = gym.make(DEFAULT_ID, instance=instance, augmentation=augmentation, reward="cost", flatten=False)
    fleet, history = env.unwrapped.fleet, []
    observation, positions = env.reset()[0], instance.start_positions(fleet).tolist()
    for time, point in enumerate(instance.requests.tolist()):
        assert observation == pytest.approx(plain_observation(fleet, positions, history, point), abs=1e-5)
        allowed, missed = np.flatnonzero(env.unwrapped.action_masks()), point not in positions
        assert len(allowed) == len(positions) if missed else [positions[each] for each in allowed] == [point]
        action = rng.randrange(fleet.num_servers)
        observation, reward, ended, _, _ = env.step(action)
        assert (reward, ended) == (-fleet.server_weights[action] * missed, time == len(instance) - 1)
        positions[action] = point if missed else positions[action]
        history.append((point, missed))


@given(instances(), st.booleans(), st.sampled_from(["server", "class"]))
def test_rewards_sum_as_documented(instance, skip_hits, action):
    for reward in ("cost", "ratio", "excess"):
        options = {"reward": reward, "skip_hits": skip_hits, "action": action, "optimum": "exact", "augmentation": 1}
        _, rewards, info = play(gym.make(DEFAULT_ID, instance=instance, **options), lambda: 0)
        optimum = baselines.exact_optimum(instance).cost
        ratio = info["cost"] / optimum if optimum else 1
        assert sum(rewards) == pytest.approx(
            {"cost": -info["cost"], "ratio": -ratio, "excess": 1 - ratio}[reward], abs=1e-9
        )
        assert info.get("competitive_ratio") == (None if reward == "cost" else ratio)


@given(instances())
def test_lightest_class_with_skipped_hits_is_light_lru(instance):
    env = gym.make(DEFAULT_ID, instance=instance, action="class", skip_hits=True, reward="cost", augmentation=1)
    _, rewards, info = play(env, lambda: instance.fleet.num_classes - 1)
    run = rollout(baselines.make("light-lru"), instance)
    assert (info["cost"], len(rewards)) == (run.cost, max(1, sum(run.moves)))


def test_denominators():
    instance = FRACTIONAL[0]
    estimate = baselines.estimate_optimum(instance)
    expected = {"lower": 27.5, "upper": estimate.upper, "exact": 28, "rounded": estimate.rounded.cost, len: 40}
    for optimum, value in expected.items():
        assert play(gym.make(DEFAULT_ID, instance=instance, optimum=optimum), lambda: 0)[2]["optimum"] == pytest.approx(
            value
        )
    for value in (0, -1, float("nan")):
        with pytest.raises(InputError, match="optimum"):
            gym.make(DEFAULT_ID, instance=instance, optimum=lambda _, value=value: value).reset()


@given(st.lists(st.integers(0, 30), min_size=1, max_size=40), st.lists(st.integers(0, 99), max_size=40))
def test_observations_hide_the_future_and_the_names(prefix, suffix):
    def observations(requests):
        env = gym.make(DEFAULT_ID, instance=Instance(requests, "2@10,2@1"), reward="cost")
        env.action_space.seed(0)
        return play(env, env.action_space.sample)[0][: len(prefix)]

    np.testing.assert_array_equal(observations(prefix), observations([f"p{-each}" for each in prefix + suffix]))


def test_bad_use():
    env = gym.make(DEFAULT_ID, instance=Instance("a", "2@1"), augmentation=1, disable_env_checker=True)
    env.reset()
    for action in (-1, 2, 0.5, None, [0, 1]):
        with pytest.raises(InputError, match="out of range"):
            env.step(action)
    assert env.step(np.int8(1))[1:3] == (-1, True)
    with pytest.raises(InputError, match="has ended"):
        env.step(0)
    for options in ({"reward": "x"}, {"action": "x"}, {"optimum": "x"}, {"instance": "ab"}, {"augmentation": 0.5}):
        with pytest.raises(InputError, match=next(iter(options))):
            gym.make(DEFAULT_ID, **options)
    envs = gym.make_vec(DEFAULT_ID, 2, reward="cost")
    with pytest.raises(InputError, match="reset"):
        envs.step([0, 0])
    envs.reset()
    for actions in ([0, 16], [-1, 0], [0], [0.0, 1.0]):
        with pytest.raises(InputError, match="action"):
            envs.step(actions)


def test_rendering():
    def frames(mode):
        env = gym.make(DEFAULT_ID, instance=Instance("aba", "1@10,1@1"), augmentation=1, render_mode=mode)
        env.reset()
        return [env.step(action) and env.render() for action in (0, 1, 0)]

    assert frames("ansi")[1].splitlines()[:3] == [
        "request 2: point 0, hit",
        "weight     10 |   [0]",
        "weight      1 |     1",
    ]


@pytest.mark.parametrize("light", [1, 500])
def test_a_frame_shows_the_weights_the_cost_and_the_moves(light, monkeypatch):
    texts = []
    monkeypatch.setattr(ImageDraw.ImageDraw, "text", lambda self, place, text, *_, **__: texts.append(text))
    env = gym.make(DEFAULT_ID, instance=Instance("abab", f"1@10,{light}@1"), augmentation=1, render_mode="rgb_array")
    env.reset()
    for action in (0, 1, 0):
        env.step(action)
    texts.clear()
    image = env.render()
    assert texts[0] == "Request 3 is for point 1, a hit. Cost so far: 11"
    assert {"1 of weight 10, moves: 1", f"{light} of weight 1, moves: 1"} <= set(texts)
    heavy, light = (image[top, [227, 227 + 28, 227 + 56]].tolist() for top in (60, 86))  # the cells' left edges
    assert [cell == [0, 0, 0] for cell in heavy + light] == [True, False, False, False, True, False]
    assert heavy[2] == image[34, 227].tolist() != image[34, 227 + 28].tolist()  # the colours of the requests


MIXED_LENGTHS = [Instance(np.random.default_rng(n).integers(n, size=n), "1@10,2@1") for n in (1, 5, 12, 40)]


@pytest.mark.parametrize(
    "options",
    [
        {"instance": MIXED_LENGTHS, "augmentation": 1},
        {"instance": MIXED_LENGTHS, "skip_hits": True, "action": "class", "reward": "excess", "flatten": False},
        {"workload": "revisit:length=30", "pool_size": None, "reward": "cost"},
        {"instance": MIXED_LENGTHS, "features": "all", "shortlist": 3},
        {"instance": MIXED_LENGTHS, "max_episode_steps": 5},
    ],
)
def test_vector_forms_match_the_single_one(options):
    native = gym.make_vec(DEFAULT_ID, 3, "vector_entry_point", **options)
    looped = gym.vector.SyncVectorEnv([lambda: gym.make(DEFAULT_ID, **options)] * 3)
    native_sb3 = WeightedKServerVecEnv(3, **options)
    looped_sb3 = DummyVecEnv([lambda: gym.make(DEFAULT_ID, **options)] * 3)
    np.testing.assert_equal(native.reset(seed=5), looped.reset(seed=5))
    assert native_sb3.seed(5) == looped_sb3.seed(5)
    np.testing.assert_equal(native_sb3.reset(), looped_sb3.reset())
    kept, expected = [], []
    for actions in np.random.default_rng(0).integers(native.single_action_space.n, size=(120, 3)):
        kept.append((native.step(actions), native.action_masks(), native_sb3.step(actions), native_sb3.action_masks()))
        steps = looped.step(actions), np.array(looped.call("action_masks")), looped_sb3.step(actions)
        expected.append(copy.deepcopy((*steps, np.array(looped_sb3.env_method("action_masks")))))
    np.testing.assert_equal(kept, expected)  # Only now, so that this also shows that nothing kept has changed.
    assert sum(step[0][2].sum() for step in kept) > 6


def test_the_constructors_take_the_same_arguments():
    single, task = (dict(inspect.signature(each).parameters) for each in (WeightedKServerEnv, Task))
    assert [single[name] for name in TaskArguments.__annotations__] == [task[name] for name in list(task)[2:]]
    assert set(single) == {*TaskArguments.__annotations__, "render_mode"}


def test_every_form_can_be_pickled_in_the_middle_of_an_episode():
    options = {"workload": "zipf:length=20"}
    for env, action in (
        (gym.make(DEFAULT_ID, **options), 3),
        (gym.make(DEFAULT_ID, optimum=len, **options), 3),
        (gym.make_vec(DEFAULT_ID, 2, pool_size=2, **options), np.array([3, 9])),
        (WeightedKServerVecEnv(2, pool_size=2, render_mode=None, **options), np.array([3, 9])),
    ):
        env.reset()
        env.step(action)
        twin = pickle.loads(pickle.dumps(env))
        np.testing.assert_equal(*([each.step(action) for _ in range(19)] for each in (env, twin)))


def test_attributes_are_those_of_each_environment():
    env = gym.make(DEFAULT_ID, reward="cost")
    assert not env.has_wrapper_attr("state")
    env.reset()
    assert env.has_wrapper_attr("state")
    options = {"instance": MIXED_LENGTHS[1:], "reward": "cost"}
    native, looped = WeightedKServerVecEnv(3, **options), DummyVecEnv([lambda: gym.make(DEFAULT_ID, **options)] * 3)
    vector = gym.make_vec(DEFAULT_ID, 3, **options)
    vector.reset(seed=0)
    for envs in (native, looped):
        envs.seed(0)
        envs.reset()
    for step in range(4):
        for envs in (native, looped, vector):
            envs.step(np.full(3, step))
    for name in ("fleet", "instance", "feature_names"):
        assert native.get_attr(name) == looped.get_attr(name) == list(vector.get_attr(name))
    masks = [[each() for each in envs.get_attr("action_masks")] for envs in (native, looped)]
    np.testing.assert_equal(masks, [list(vector.call("action_masks"))] * 2)


@pytest.mark.parametrize("servers", [2, 33, 38, 72, 168])
def test_frames_have_even_sides(servers):
    env = gym.make(DEFAULT_ID, instance=Instance("ab", f"{servers}@1"), augmentation=1, render_mode="rgb_array")
    env.reset()
    assert [side % 2 for side in env.render().shape[:2]] == [0, 0]
