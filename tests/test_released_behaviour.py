"""What the first release showed and decided. Commit 76ffd69 wrote the files in data/released: never regenerate them."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import baselines
from baselines.learned.model_policy import ModelPolicy
from tests.cases import DATA
from wk_env import make_workload, rollout

RELEASED = DATA / "released"
RECORDED = dict(np.load(RELEASED / "environment.npz"))


@pytest.mark.parametrize("env_id", [name.split()[0] for name in RECORDED if name.endswith("rewards")])
def test_released_ids_give_the_released_observations_and_rewards(env_id):
    env, rewards, ended = gym.make(env_id), [], False
    observations = [env.reset(seed=1)[0]]
    while not ended:
        observation, reward, ended, _, _ = env.step(len(rewards) * 7 % env.action_space.n)
        observations.append(observation)
        rewards.append(reward)
    sampled = np.array(observations)[sorted({0, 1, 2, len(rewards), *range(0, len(observations), 97)})]
    np.testing.assert_allclose(sampled, RECORDED[f"{env_id} observations"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(np.sum(observations, 0, "f8"), RECORDED[f"{env_id} column sums"], rtol=0, atol=1e-4)
    np.testing.assert_allclose(rewards, RECORDED[f"{env_id} rewards"], rtol=1e-9)


@pytest.mark.parametrize("case", [name for name in RECORDED if name.startswith("pretrained")])
def test_pretrained_v1_makes_the_released_decisions(case):
    _, workload, fleet = case.split()
    run = rollout(baselines.make("pretrained-v1"), make_workload(workload).instance(fleet))
    assert run.servers.tolist() == RECORDED[case].tolist()


def test_a_released_sb3_zip_makes_the_released_decisions():
    model, instance = PPO.load(RELEASED / "scoring-model.zip"), make_workload("habits").instance()
    for policy in (baselines.make(model), ModelPolicy(model)):
        assert rollout(policy, instance).servers.tolist() == RECORDED["scoring-model"].tolist()
