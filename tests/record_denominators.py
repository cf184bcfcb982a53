"""Solve the LP of every instance in the ids' pools, and write the shipped lower bounds with the prices that prove them.

Run `python -m tests.record_denominators` after adding an id. It solves only what has no prices yet, so delete
tests/data/denominator_prices.npz to solve everything again, which takes a few minutes.
"""

from pathlib import Path

import gymnasium as gym
import numpy as np

from baselines.offline.bracket import suits_lp
from baselines.offline.certificate import certified_bound
from baselines.offline.denominator import SHIPPED_FILE, SHIPPED_FORMAT
from baselines.offline.lp import solve_lp
from baselines.offline.visits import visits_of
from wk_env.envs.registration import PRESETS

PRICES_FILE = Path(__file__).with_name("data") / "denominator_prices.npz"


def pool_of(env_id):
    """The instances whose denominators the id asks for, if it has a fixed number of them."""
    pool = []

    def note(instance):
        pool.append(instance)
        return 1.0

    task = gym.make(env_id, optimum=note, reward="ratio").unwrapped._task
    rng = np.random.default_rng(0)
    while len(pool) < (task._pool_size or 0):
        task.draw(rng)
    return pool


def instances_that_need_the_lp():
    instances = []
    for env_id in PRESETS:
        if gym.spec(env_id).kwargs["estimator"].startswith("baselines.offline.denominator:"):
            instances += pool_of(env_id)
    return [each for each in instances if each.fleet.num_classes > 1 and suits_lp(visits_of(each))]


def main():
    known = dict(np.load(PRICES_FILE)) if PRICES_FILE.exists() else {}
    prices = {}
    lower = {}
    for instance in instances_that_need_the_lp():
        key = instance.checksum
        visits = visits_of(instance)
        prices[key] = known[key] if key in known else solve_lp(visits).prices
        lower[key] = certified_bound(visits, prices[key])
    np.savez_compressed(PRICES_FILE, **prices)
    SHIPPED_FORMAT.write_json(SHIPPED_FILE, {"lower": lower})


if __name__ == "__main__":
    main()
