"""The solved tasks: how close the informed policy is, and what the bound and the regret take to compute.

    python -m benchmarks.solved [gaps] [solving] [steps] [large]

All four parts take about three minutes. Times are processor time, with the code already compiled.
"""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial

import gymnasium as gym
import numpy as np

from baselines import best_online_cost
from baselines.solved.best_cost import searched
from baselines.solved.certificate import certified_bound
from wk_env import make_workload, rollout
from wk_env.envs.registration import SOLVED_TASKS
from wk_env.workloads.told import chains_of


def seconds_of(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def gaps() -> None:
    for name in SOLVED_TASKS.values():
        best = best_online_cost(name, augmentation="paper")
        assert best.policy is not None
        instances = [make_workload(name).instance(seed=seed) for seed in range(1_000_000 // len(best.rents))]
        regrets = [best.regret(instance, rollout(best.policy, instance, "paper")) for instance in instances]
        error = statistics.stdev(regrets) / len(regrets) ** 0.5 / best.lower
        print(f"{name}: the informed policy expects {1 + np.mean(regrets) / best.lower:.4f} ± {error:.4f} of the bound")


def solve(name: str) -> None:
    workload = make_workload(name)
    assert workload.own_fleet
    chains = chains_of(workload)
    fleet = workload.own_fleet.augment("paper")
    searched(chains_of(make_workload("urn:length=10")), fleet)
    started = time.process_time()
    best = searched(chains, fleet)
    solving = time.process_time() - started
    checking = seconds_of(partial(certified_bound, chains.chains, fleet, best.rents))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{name}: {best.lower:.1f}, solved in {solving:.2f} s, checked in {checking:.3f} s; {megabytes:.0f} MB at most"
    )


def solving() -> None:
    for name in SOLVED_TASKS.values():
        solve(name)


def large() -> None:
    solve("tenant-tiers:size=4")


def play(env: gym.Env, actions: list[int]) -> None:
    env.reset(seed=0)
    for action in actions:
        if env.step(action)[2]:
            env.reset()


def play_vector(envs: gym.vector.VectorEnv, actions: np.ndarray) -> None:
    envs.reset(seed=0)
    for batch in actions:
        envs.step(batch)


def steps() -> None:
    """The two rewards take turns. Resets are included."""
    actions = np.random.default_rng(0).integers(16, size=(2000, 64))
    for env_id in list(SOLVED_TASKS)[:4]:
        rewards = ("cost", "regret")
        single = [partial(play, gym.make(env_id, reward=each), actions.ravel()[:30_000].tolist()) for each in rewards]
        vector = [partial(play_vector, gym.make_vec(env_id, 64, reward=each), actions) for each in rewards]
        ratios = []
        for with_cost, with_regret in (single, vector):
            turns = [seconds_of(with_regret) / seconds_of(with_cost) for _ in range(6)]
            ratios.append(statistics.median(turns[1:]))
        print(f"{env_id}: a step with the regret takes {ratios[0]:.2f} times as long, and {ratios[1]:.2f} in a vector")


if __name__ == "__main__":
    parts = {"gaps": gaps, "solving": solving, "steps": steps, "large": large}
    for part in sys.argv[1:] or parts:
        parts[part]()
