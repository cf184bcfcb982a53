"""Score a policy on the data that a run holds out."""

import contextlib
import statistics

import numpy as np

import baselines
from train.data.scenarios import Scenario
from wk_env import Policy, Run, UnsupportedError, rollout

_BASELINES = (
    "primal-dual",
    "light-lru",
    "greedy-dual",
    "ski-rental",
    "arc",
    "hazard",
    "tiered",
    "pin-lfu",
    "pin-lfu-decayed",
)


class Validator:
    """The score is the validation cost over light-lru's, averaged over the fleets. That needs no solver."""

    measure = "validation cost over light-lru's"

    def __init__(self, scenarios: list[Scenario]) -> None:
        self._scenarios = scenarios
        # One light move on both sides keeps the score defined where light-lru pays nothing.
        self._units = [each.fleet.weights[-1] for each in scenarios]
        self._reference = [validation_cost(each, baselines.make("light-lru")) for each in scenarios]

    def score(self, policy: Policy) -> float:
        parts = zip(self._scenarios, self._reference, self._units, strict=True)
        return statistics.fmean((validation_cost(each, policy) + unit) / (cost + unit) for each, cost, unit in parts)

    def score_baselines(self) -> dict[str, float]:
        scores = {}
        for name in _BASELINES:
            with contextlib.suppress(UnsupportedError):
                scores[name] = self.score(baselines.make(name))
        return scores


def validation_cost(scenario: Scenario, policy: Policy) -> float:
    total = 0.0
    for instance, first in scenario.held_out:
        run = rollout(policy, instance, scenario.augmentation)
        total += run.step_costs[first:].sum()
        if scenario.amortises:
            total += _extra_weight_placed(run, first) * (1 - first / len(instance))
    return total


def _extra_weight_placed(run: Run, time: int) -> float:
    """What filling the heavy servers had cost by then. Were the warm-up free, admitting everything would look best."""
    placed = np.unique(run.servers[:time])
    return float(np.sum(run.fleet.server_weights[placed] - run.fleet.weights[-1]))
