"""Train against a growing pool of the worst sequences that an attack has found.

A sequence in the pool is fixed, but the adversary adapts. So a whole round of learning usually goes too far. A round
ends by looking between its first and last weights for those that do best against the simplest adaptive adversary.
"""

import dataclasses

import numpy as np

import baselines
from baselines.attack.replicas import replicas_of
from baselines.attack.search import find_worst_sequences
from baselines.attack.target import exact_cost
from baselines.attack.uncovered import ADVERSARY, play_against
from baselines.learned.inference import LearnedPolicy
from baselines.learned.network import export_weights
from train.algorithms.branching import Branching
from train.algorithms.learner import Round, RunContext
from train.data.environment import make_environment
from train.run.folders import POOL_FILE
from wk_env import Instance, Policy
from wk_env.support.storage import Format

_FORMAT = Format("adversary pool", 1)
_LEAST_ROWS_PER_ROUND = 4e5
_TRIALS = 30
_LOG_SPREADS = (-2.5, -1)  # the noise on a trial, as powers of ten
_ROUNDS = 40
_LENGTH = 1500
_EFFORT = 1
_KEPT_PER_ATTACK = 4
_RECENT = 12


class Attacker:
    """Takes the place of the validator: a policy's score is the worst ratio that a short attack finds."""

    measure = "worst ratio that a short attack found"

    def __init__(self, context: RunContext) -> None:
        (self._scenario,) = context.scenarios
        self._points = context.config.points or 0
        self._rng = np.random.default_rng(context.seed)
        self._file = context.folder / POOL_FILE
        self.pool: list[Instance] = []
        if self._file.exists():
            with _FORMAT.read_archive(self._file) as (_, arrays):
                self.pool = [Instance(requests, self._scenario.pool[0].fleet) for requests in arrays["sequences"]]

    def score(self, policy: Policy) -> float:
        """The sequences found join the pool."""
        found = self._attack(policy)
        self.pool = list(dict.fromkeys([*self.pool, *(instance for instance, _ in found[:_KEPT_PER_ATTACK])]))
        _FORMAT.write_archive(self._file, {}, {"sequences": np.stack([each.requests for each in self.pool])})
        return found[0][1]

    def score_baselines(self) -> dict[str, float]:
        return {name: self._attack(baselines.make(name))[0][1] for name in ("greedy-dual", "ski-rental")}

    def quick_score(self, policy: Policy) -> float:
        """The ratio against the adversary that always requests the lowest uncovered point."""
        fleet = self._scenario.fleet
        base_fleet = self._scenario.pool[0].fleet
        replicas = replicas_of(policy, base_fleet, self._scenario.augmentation, self._points, _LENGTH // 10)
        adversary = np.zeros(1, ADVERSARY)
        adversary["points"] = self._points
        (play,) = play_against(replicas, fleet, adversary, _LENGTH, 0)
        return play.cost / exact_cost(Instance(play.requests, base_fleet), self._points)

    def _attack(self, policy: Policy) -> list[tuple[Instance, float]]:
        base_fleet = self._scenario.pool[0].fleet
        seed = int(self._rng.integers(2**31))
        return find_worst_sequences(
            policy, base_fleet, self._scenario.augmentation, self._points, _LENGTH, _EFFORT, seed
        )


class AgainstAdversary(Branching):
    def __init__(self, context: RunContext, attacker: Attacker) -> None:
        super().__init__(context, _ROUNDS, _LEAST_ROWS_PER_ROUND)
        self._context = context
        self._attacker = attacker

    def train(self, round: Round, steps_so_far: int) -> int:
        (scenario,) = self._context.scenarios
        found = self._attacker.pool
        if found:
            # Half of the episodes are the latest finds, and the others keep the policy from forgetting.
            pool = found + found[-_RECENT:] * max(1, len(found) // _RECENT)
            if self._context.config.workload or self._context.config.trace:
                pool += scenario.pool * max(1, len(pool) // len(scenario.pool))
            self.model.set_env(make_environment(self._context, dataclasses.replace(scenario, pool=pool), 1))
        first = self.policy.parameters_to_vector()
        steps = super().train(round, steps_so_far)
        if round.stage == "branching":
            last = self.policy.parameters_to_vector()
            rng = np.random.default_rng([self._context.seed, steps])
            shares = rng.random((_TRIALS, 1)) ** 3
            spreads = 10 ** rng.uniform(*_LOG_SPREADS, (_TRIALS, 1))
            trials = [last, *(first + shares * (last - first) + spreads * rng.standard_normal((_TRIALS, len(last))))]
            self.policy.load_from_vector(min(trials, key=self._quick_score))
        return steps

    def _quick_score(self, parameters: np.ndarray) -> float:
        self.policy.load_from_vector(parameters)
        return self._attacker.quick_score(LearnedPolicy(export_weights(self.policy)))
