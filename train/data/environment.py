"""The environment that every algorithm trains in."""

import statistics
from functools import partial
from typing import Any

import baselines
from train.algorithms.learner import RunContext
from train.data.scenarios import Scenario
from train.run.stopwatch import Stopwatch
from wk_env import Instance
from wk_env.envs.rewards import Denominator, find_denominator
from wk_env.observation.features import choose_features
from wk_env.sb3 import WeightedKServerVecEnv

# The denominator only weighs instances against each other, so a loose bracket will do, and takes far less time.
_GAP = 0.03


def make_environment(
    context: RunContext, scenario: Scenario, num_envs: int, *, flatten: bool = False
) -> WeightedKServerVecEnv:
    config = context.config
    data: dict[str, Any] = {"instance": scenario.pool}
    if scenario.workload is not None:
        data = {"workload": scenario.workload, "fleet": scenario.pool[0].fleet, "pool_size": None}
    return WeightedKServerVecEnv(
        num_envs,
        **data,
        augmentation=scenario.augmentation,
        reward=config.reward or "ratio",
        optimum=_denominator(context, scenario) or "lower",
        action=config.action or "server",
        skip_hits=bool(config.skip_hits),
        features=choose_features(config.features).knowing(context.known),
        shortlist=config.shortlist or None,
        sort_rows=bool(config.sort_rows),
        flatten=flatten,
    )


def typical_optimum(context: RunContext, scenario: Scenario) -> float:
    """What the reward divides by, on average."""
    if (denominator := _denominator(context, scenario)) is None:
        return 1.0
    return statistics.fmean(map(denominator, scenario.pool))


def _denominator(context: RunContext, scenario: Scenario) -> Denominator | None:
    """None if the reward divides by nothing."""
    optimum = context.config.optimum or "lower"
    if context.config.reward in ("cost", "regret"):
        return None
    if optimum == "lower":
        return partial(_lower_bound, context.stopwatch)
    return find_denominator("ratio", optimum, None, scenario.bound)


def _lower_bound(stopwatch: Stopwatch, instance: Instance) -> float:
    method = "auto" if instance.fleet.num_classes == 1 else "lagrangian"
    with stopwatch.timing("estimator"):
        return baselines.estimate_optimum(instance, gap=_GAP, method=method).lower
