"""The denominators that the registered environments name by entry point.

The lower bounds for the ids' own pools of instances are shipped, so that an episode need not wait for the solver.
They are found by the instance's content. `tests/record_denominators.py` writes them, and a test proves each one.
"""

import functools
from pathlib import Path

from wk_env import Instance
from wk_env.support.storage import Format

SHIPPED_FORMAT = Format("denominators", 1)
SHIPPED_FILE = Path(__file__).with_name("denominators.json")


def denominator(instance: Instance, kind: str, gap: float | None = None) -> float:
    if kind == "lower" and instance.checksum in shipped_lower_bounds():
        return shipped_lower_bounds()[instance.checksum]
    return solved_denominator(instance, kind, gap)


def quick_denominator(instance: Instance, kind: str) -> float:
    """For large fleets, where closing the last part of the bracket takes most of the time."""
    return denominator(instance, kind, gap=0.03)


@functools.cache
def shipped_lower_bounds() -> dict[str, float]:
    """By the instance's checksum. Each is the LP's value, which no target for the gap changes."""
    with SHIPPED_FORMAT.read_json(SHIPPED_FILE) as content:
        return dict(content["lower"])


def solved_denominator(instance: Instance, kind: str, gap: float | None = None) -> float:
    # These take longer to import than a shipped bound takes to find.
    from baselines.offline.estimate import DEFAULT_GAP, bounds_on_optimum, estimate_optimum
    from baselines.offline.exact import exact_optimum

    if gap is None:
        gap = DEFAULT_GAP
    if kind == "exact":
        return exact_optimum(instance).cost
    if kind == "rounded":
        return estimate_optimum(instance, gap=gap).rounded.cost
    lower, upper = bounds_on_optimum(instance, gap)
    return lower if kind == "lower" else upper
