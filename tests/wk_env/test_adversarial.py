import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_sb3_env

import baselines
from tests.oracles import brute_force_optimum
from wk_env import InputError, Instance, rollout

ID = "WeightedKServer-Adversary-v0"


def play(env, name):
    policy, rewards, observations, ended = baselines.make(name), [], [env.reset(seed=0)[0]], False
    policy.reset(env.unwrapped.state, 0)
    while not ended:
        observation, reward, ended, _, info = env.step(policy.act(env.unwrapped.state))
        rewards.append(reward)
        observations.append(observation)
    return observations, rewards, info


def test_checkers_pass_without_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, adversary="random-uncovered", points=4).unwrapped)
        check_sb3_env(gym.make(ID))


@pytest.mark.parametrize(
    "adversary", ["uncovered", "random-uncovered", lambda _, past, points, rng: -len(past) % points]
)
def test_an_episode_is_that_of_the_sequence_played(adversary):
    options = {"fleet": "1@4,1@1", "points": 4, "length": 40, "adversary": adversary}
    observations, _, info = play(gym.make(ID, **options), "greedy-dual")
    instance = Instance(info["requests"], "1@4,1@1")
    replayed = play(gym.make("WeightedKServer-v0", instance=instance, augmentation=1, reward="cost"), "greedy-dual")
    np.testing.assert_array_equal(observations, replayed[0])
    run = rollout(baselines.make("greedy-dual"), instance)
    assert callable(adversary) or run.moved.all()
    ratio = run.cost / brute_force_optimum(instance)
    for reward, total in (("ratio", -ratio), ("excess", 1 - ratio), ("cost", -run.cost)):
        assert sum(play(gym.make(ID, reward=reward, **options), "greedy-dual")[1]) == pytest.approx(total)


def test_lru_meets_its_known_worst_case():
    assert play(gym.make(ID, fleet="3@1", length=600), "lru")[2]["competitive_ratio"] == pytest.approx(3, rel=0.02)


def test_an_adversary_stays_within_its_points():
    for request in (3, -1, 0.5):
        with pytest.raises(InputError, match="adversary"):
            gym.make(ID, adversary=lambda *_, request=request: request).reset()
