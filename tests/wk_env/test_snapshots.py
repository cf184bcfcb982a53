import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cases import instances
from wk_env import InputError, Instance

SETTINGS = [{}, {"features": "all", "shortlist": 2, "skip_hits": True}, {"action": "class", "reward": "excess"}]


def play_on(env, actions):
    """To the end of the episode and into the next one."""
    steps = []
    for action in actions:
        steps.append((env.action_masks(), *env.step(action % env.action_space.n)))
        if steps[-1][3]:
            steps.append(env.reset()[0])
    return steps


@pytest.mark.parametrize("options", SETTINGS)
@settings(max_examples=20)
@given(instance=instances(max_count=4, max_points=12), rng=st.randoms(use_true_random=True))
def test_restoring_is_as_if_nothing_had_happened(options, instance, rng):
    pool = [instance, Instance([rng.randrange(40) for _ in range(50)], instance.fleet)]
    options = {"instance": pool, "augmentation": 1, "optimum": len, **options}
    env, untouched, other = (gym.make("WeightedKServer-v0", **options).unwrapped for _ in range(3))
    before, detour, after = ([rng.randrange(99) for _ in range(rng.randrange(70))] for _ in range(3))
    for each in (env, untouched):
        each.reset(seed=0)
        play_on(each, before)
    saved, observation = env.snapshot(), env.state.observation.ravel()
    expected = play_on(untouched, after)
    for each, snapshot in ((env, saved), (env, saved), (other, pickle.loads(pickle.dumps(saved)))):
        if each is env:
            play_on(env, detour)
        np.testing.assert_array_equal(each.restore(snapshot), observation)
        np.testing.assert_equal(play_on(each, after), expected)


def test_a_snapshot_fits_only_its_own_kind_of_environment():
    env = gym.make("WeightedKServer-v0", reward="cost").unwrapped
    with pytest.raises(InputError, match="reset"):
        env.snapshot()
    env.reset()
    others = [gym.make("WeightedKServer-v0", **each).unwrapped for each in ({"shortlist": 2, "reward": "cost"}, {})]
    for other, snapshot in (*((each, env.snapshot()) for each in others), (env, {})):
        with pytest.raises(InputError, match="snapshot"):
            other.restore(snapshot)
