import numpy as np
import pytest

from baselines.training.prepaid import Prepaid
from wk_env import Instance, make_workload
from wk_env.sb3 import WeightedKServerVecEnv


def prepaid(instances, **arguments):
    return Prepaid(WeightedKServerVecEnv(2, instance=instances, augmentation=1, reward="cost"), **arguments)


def test_every_episode_keeps_its_total():
    env = prepaid([make_workload(f"zipf:length={length},points=12").instance("4@3,2@1") for length in (30, 47)])
    rng = np.random.default_rng(0)
    env.reset()
    totals = np.zeros(2)
    episodes = 0
    for _ in range(200):
        _, rewards, ended, infos = env.step(rng.integers(6, size=2))
        totals += rewards
        for index in np.flatnonzero(ended):
            assert totals[index] == pytest.approx(-infos[index]["cost"])
            totals[index] = 0
            episodes += 1
    assert episodes >= 8


@pytest.mark.parametrize(("visits", "heavy_is_better"), [(2, False), (9, True)])
def test_a_heavy_move_is_paid_at_once_for_its_hits(visits, heavy_is_better):
    requests = [each for visit in range(visits) for each in ("home", *range(10 * visit, 10 * visit + 10))]
    env = prepaid([Instance(requests, "20@4,1@1")])
    env.reset()
    heavy, light = env.step(np.array([0, 20]))[1]
    assert (heavy > light) == heavy_is_better


@pytest.mark.parametrize("less", [{"patience": 0.1}, {"most_hits": 0.5}])
def test_less_is_prepaid_with_less_patience_or_a_lower_limit(less):
    requests = [each for visit in range(9) for each in ("home", *range(10 * visit, 10 * visit + 10))]
    env = prepaid([Instance(requests, "20@4,1@1")], **less)
    env.reset()
    heavy, light = env.step(np.array([0, 20]))[1]
    assert heavy < light
