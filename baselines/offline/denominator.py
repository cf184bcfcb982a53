"""The denominators that the registered environments name by entry point."""

from baselines.offline.estimate import estimate_optimum
from baselines.offline.exact import exact_optimum
from wk_env import Instance


def denominator(instance: Instance, kind: str) -> float:
    if kind == "exact":
        return exact_optimum(instance).cost
    estimate = estimate_optimum(instance)
    if kind == "rounded":
        return estimate.rounded.cost
    return estimate.lower if kind == "lower" else estimate.upper
