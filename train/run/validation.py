"""Score a policy on the data that a run holds out."""

import contextlib
import statistics

import numpy as np

import baselines
from train.data.scenarios import Scenario
from train.run.verdict import INFORMED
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
    """The score is the validation cost over light-lru's, averaged over the fleets. That needs no solver.

    Where the workload has a regret, a cost is the bound plus the regret, which has the same mean and far less noise.
    """

    measure = "validation cost over light-lru's"

    def __init__(self, scenarios: list[Scenario]) -> None:
        self._scenarios = scenarios
        # One light move on both sides keeps the score defined where light-lru pays nothing.
        self._units = [each.fleet.weights[-1] for each in scenarios]
        self._reference = [validation_cost(each, baselines.make("light-lru")) for each in scenarios]

    def score(self, policy: Policy) -> float:
        return self._score_of([policy] * len(self._scenarios))

    def score_baselines(self) -> dict[str, float]:
        scores = {}
        for name in _BASELINES:
            with contextlib.suppress(UnsupportedError):
                scores[name] = self.score(baselines.make(name))
        informed = [each.bound.policy for each in self._scenarios if each.bound and each.bound.policy]
        if len(informed) == len(self._scenarios):
            scores[INFORMED] = self._score_of(informed)
        return scores

    def _score_of(self, policies: list[Policy]) -> float:
        """With a policy for each scenario."""
        shares = []
        for scenario, policy, cost, unit in zip(self._scenarios, policies, self._reference, self._units, strict=True):
            shares.append((validation_cost(scenario, policy) + unit) / (cost + unit))
        return statistics.fmean(shares)


def validation_cost(scenario: Scenario, policy: Policy) -> float:
    total = 0.0
    for instance, first in scenario.held_out:
        run = rollout(policy, instance, scenario.augmentation)
        if scenario.bound is not None and not scenario.bound.told:
            total += scenario.bound.lower + scenario.bound.regret(instance, run)
        else:
            total += run.step_costs[first:].sum()
        if scenario.amortises:
            total += _extra_weight_placed(run, first) * (1 - first / len(instance))
    return total


def _extra_weight_placed(run: Run, time: int) -> float:
    """What filling the heavy servers had cost by then. Were the warm-up free, admitting everything would look best."""
    placed = np.unique(run.servers[:time])
    return float(np.sum(run.fleet.server_weights[placed] - run.fleet.weights[-1]))
