"""The rewards. All but the regret are linear in what a step paid and in how many requests it consumed."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from wk_env.envs.registration import DEFAULT_ID, ONLINE_SOLVER
from wk_env.envs.regret import OnlineBound
from wk_env.problem.fleet import Augmentation, Fleet
from wk_env.problem.instance import Instance
from wk_env.support.errors import InputError, check_choice, check_number
from wk_env.workloads import Workload

REWARDS = ("ratio", "cost", "excess", "regret")
DENOMINATORS = ("lower", "upper", "rounded", "exact", "online")

Denominator = Callable[[Instance], float]


class RewardTerms(NamedTuple):
    per_cost: float
    per_request: float
    at_end: float


def reward_terms(reward: str, instance: Instance, optimum: float | None) -> RewardTerms:
    if reward in ("cost", "regret") or optimum is None:
        return RewardTerms(-1.0, 0.0, 0.0)
    per_request = 1 / len(instance) if reward == "excess" else 0.0
    if optimum > 0:
        return RewardTerms(-1 / optimum, per_request, 0.0)
    if not set(instance.requests.tolist()) <= set(instance.initial.tolist()):
        raise InputError(f"`optimum` gave 0 for {instance}, which cannot be served without a move.")
    # Every request is a hit, so every policy pays nothing and has ratio 1.
    return RewardTerms(0.0, per_request, -1.0)


def find_online_bound(
    reward: str, optimum: str | Denominator, workload: Workload | None, fleet: Fleet, augmentation: Augmentation
) -> OnlineBound | None:
    """The workload's bound, if the reward needs it."""
    is_needed = reward == "regret" or (optimum == "online" and reward != "cost")
    if workload is None or not is_needed:
        return None
    solve: Callable[..., Any] = load_env_creator(ONLINE_SOLVER)
    return solve(workload, fleet, augmentation)


def find_denominator(
    reward: str, optimum: str | Denominator, estimator: str | None, bound: OnlineBound | None = None
) -> Denominator | None:
    """The function that gives an instance's optimum, or None if nothing needs one.

    `estimator` is the entry point of a function of an instance and one of `DENOMINATORS`. None stands for the default
    id's.
    """
    check_choice("reward", reward, REWARDS)
    if reward == "regret" and bound is None:
        raise InputError("The regret needs the `workload` whose law the requests follow.")
    if callable(optimum):
        return partial(_checked_optimum, optimum)
    check_choice("optimum", optimum, DENOMINATORS)
    if reward == "cost" or (reward == "regret" and optimum != "online"):
        return None
    if optimum == "online":
        if bound is None:
            raise InputError("optimum='online' needs the `workload` whose law the requests follow.")
        return partial(_online_bound, bound)
    if estimator is None:
        estimator = gym.spec(DEFAULT_ID).kwargs["estimator"]
    return partial(_estimated_optimum, load_env_creator(estimator), optimum)


# Functions of the module, and not lambdas, so that an environment can be pickled.
def _checked_optimum(optimum: Denominator, instance: Instance) -> float:
    return check_number("The value of `optimum`", optimum(instance), 0)


def _online_bound(bound: OnlineBound, instance: Instance) -> float:
    return bound.lower


def _estimated_optimum(estimate: Callable[..., Any], kind: str, instance: Instance) -> float:
    return estimate(instance, kind)
