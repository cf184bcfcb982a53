"""A policy under attack, and the two ratios that a sequence gives it."""

import math
import statistics

import numpy as np

from baselines.attack.replicas import SteppedReplicas, replicas_of
from baselines.attack.running_optimum import optimum_of, optimum_per_round, updates_for
from baselines.common.guarantees import proven_ratio
from baselines.offline.exact import exact_optimum
from wk_env import Fleet, Instance, Policy, rollout
from wk_env.problem.fleet import Augmentation
from wk_env.problem.policy import is_deterministic
from wk_env.support.errors import check_integer

# A search favours sequences that are unlucky for its own seeds, so a randomised policy is ranked on others.
SEARCH_SEEDS = range(4)
RANKING_SEEDS = range(4, 20)
UNUSED_SEEDS = range(20, 120)

BLOCKS = 4  # A lasting ratio is measured over so many blocks of rounds, of which the first is a warm-up.
_ROUNDS_STEP = 6  # Costs that repeat every two or three rounds are then the same in every block.
_BLOCK_REQUESTS = 12_000
_LONGEST_PATTERN = 60
_MOST_OPTIMUM_ROUNDS = 24
_PAGING_REQUESTS = 100_000
_PATIENCE = 20  # No policy is expected to rent for more than so many times the weight of its fleet before it buys.

# Slower evaluations get less of the effort, by rules that do not depend on the clock.
_STEPPING_SLOWDOWN = 30
_SOLVER_SLOWDOWN = 30
_TABLE_ENTRIES_PER_SLOWDOWN = 1000


def exact_cost(instance: Instance, points: int) -> float:
    """The optimum of an instance with parked servers and at most `points` points."""
    updates = updates_for(instance.fleet, points)
    return exact_optimum(instance).cost if updates is None else optimum_of(updates, instance.requests)


def _lasting_block_cost(round_costs: np.ndarray, rounds: int) -> float:
    """That of the cheapest block or, if it is less, the mean over a pattern of rounds that repeats throughout."""
    cheapest = float(round_costs.reshape(-1, rounds).sum(axis=1).min())
    for size in range(1, min(len(round_costs) // 2, _LONGEST_PATTERN) + 1):
        if np.array_equal(round_costs[size:], round_costs[:-size]):
            return min(cheapest, rounds * float(round_costs[:size].mean()))
    return cheapest


class Target:
    """`policy` with the augmented fleet, on sequences of `length` requests for at most `points` points."""

    def __init__(
        self, policy: Policy, base_fleet: Fleet | str, augmentation: Augmentation, points: int, length: int
    ) -> None:
        self.policy = policy
        self.base_fleet = Fleet.parse(base_fleet)
        self.augmentation = augmentation
        self.fleet = self.base_fleet.augment(augmentation)
        self.length = check_integer("The length", length, 2)
        self.points = min(check_integer("The number of points", points, 2), length)
        self.replicas = replicas_of(policy, self.base_fleet, augmentation, self.points, length)
        self.updates = updates_for(self.base_fleet, self.points)

    @property
    def slowdown(self) -> float:
        """Roughly how much longer a sequence takes than with a compiled policy and a tiny table."""
        of_policy = _STEPPING_SLOWDOWN if isinstance(self.replicas, SteppedReplicas) else 1
        if self.updates is None:
            return max(of_policy, _SOLVER_SLOWDOWN)
        return max(of_policy, self.updates.moved[0].size / _TABLE_ENTRIES_PER_SLOWDOWN)

    @property
    def rounds_per_block(self) -> int:
        """For the lasting ratio of a whole sequence."""
        if isinstance(self.replicas, SteppedReplicas):
            return _ROUNDS_STEP
        return _ROUNDS_STEP * math.ceil(_BLOCK_REQUESTS / (_ROUNDS_STEP * self.length))

    def allows_beam_search(self) -> bool:
        can_branch = not isinstance(self.replicas, SteppedReplicas) or self.replicas.can_branch()
        return can_branch and self.updates is not None

    def instance(self, requests: np.ndarray, name: str = "") -> Instance:
        return Instance(requests, self.base_fleet, name=name)

    def optimum(self, instance: Instance) -> float:
        return exact_cost(instance, self.points)

    def cost(self, instance: Instance, seeds: range) -> float:
        """The mean over the seeds."""
        runs = (rollout(self.policy, instance, self.augmentation, seed) for seed in self._needed(seeds))
        return statistics.fmean(run.cost for run in runs)

    def ratio(self, instance: Instance, seeds: range) -> float:
        """On the sequence played once, from parked servers."""
        return self.cost(instance, seeds) / self.optimum(instance)

    def lasting_ratio(self, period: np.ndarray, rounds: int, seeds: range) -> float:
        """What the policy goes on paying over what the optimum does, as `period` repeats. A block has `rounds` of it.

        The policy's cheapest block counts, against an upper bound for the optimum, so that a one-off cost does not.
        """
        instance = self.instance(np.tile(period, BLOCKS * rounds))
        runs = (rollout(self.policy, instance, self.augmentation, seed) for seed in self._needed(seeds))
        round_costs = np.mean([run.step_costs.reshape(-1, len(period)).sum(axis=1) for run in runs], axis=0)
        cost = _lasting_block_cost(round_costs[rounds:], rounds)
        if not self.optimum_can_cover(period):
            return cost and cost / (rounds * self._optimum_per_round(period))
        # The optimum places its servers once, and then pays nothing. The policy may yet do the same.
        has_rented_too_long = cost > _PATIENCE * self.fleet.server_weights.sum()
        if has_rented_too_long and proven_ratio(self.policy, self.base_fleet, self.fleet) is None:
            return math.inf
        return cost / float(self.base_fleet.server_weights.sum())

    def optimum_can_cover(self, requests: np.ndarray) -> bool:
        return len(np.unique(requests)) <= self.base_fleet.num_servers

    def _optimum_per_round(self, period: np.ndarray) -> float:
        if self.updates is not None:
            return optimum_per_round(self.updates, period, _MOST_OPTIMUM_ROUNDS)
        # A schedule from parked servers can be played again and again. Only paging is quick to solve at great length.
        requests = _PAGING_REQUESTS if self.base_fleet.num_classes == 1 else self.length
        rounds = max(1, requests // len(period))
        return exact_optimum(self.instance(np.tile(period, rounds))).cost / rounds

    def _needed(self, seeds: range) -> range:
        return seeds[:1] if is_deterministic(self.policy) else seeds
