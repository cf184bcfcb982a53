"""NUMBA_DISABLE_JIT=1 gives what compiled code gives. Run as a program, this file prints its results."""

import json
import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import baselines
import wk_env

INSTANCE = wk_env.make_workload("zipf:length=70,points=30,exponent=0.6").instance("1@4,1@1", seed=1)


def episode(**arguments):
    env = gym.make("WeightedKServer-v0", instance=INSTANCE, **arguments)
    seen = []
    for _ in range(2):  # The second must forget the first.
        seen += env.reset(seed=0)[0].ravel().tolist()
        for time in range(45):
            observation, reward, *_ = env.step(time % env.action_space.n)
            seen += [*observation.ravel().tolist(), reward]
    return seen


def decisions(name):
    augmentation = {"primal-dual": "paper", "work-function": 1}.get(name, 3)
    instance = wk_env.with_predictions(INSTANCE, "popularity")
    return wk_env.rollout(baselines.make(name), instance, augmentation=augmentation, seed=1).servers.tolist()


def bounds():
    estimate = baselines.estimate_optimum(INSTANCE)
    return [estimate.lower, estimate.upper, estimate.rounded.cost, baselines.exact_optimum(INSTANCE).cost]


EPISODES = {"default": {}, "all": {"features": "all", "shortlist": 2}}


@pytest.fixture(scope="module")
def plain():
    return json.loads(subprocess.check_output([sys.executable, __file__], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}))


@pytest.mark.parametrize("name", EPISODES)
def test_observations_and_rewards(plain, name):
    np.testing.assert_allclose(plain["episodes"][name], episode(**EPISODES[name]), atol=1e-5)


@pytest.mark.parametrize("name", baselines.POLICIES)
def test_decisions(plain, name):
    assert plain["decisions"][name] == decisions(name)


def test_bounds(plain):
    assert plain["bounds"] == pytest.approx(bounds(), rel=1e-9)


if __name__ == "__main__":
    results = {
        "episodes": {name: episode(**arguments) for name, arguments in EPISODES.items()},
        "decisions": {name: decisions(name) for name in baselines.POLICIES},
        "bounds": bounds(),
    }
    print(json.dumps(results))
