"""Stage 3: evolution strategies on the greedy policy's own cost.

Two opposite changes to the weights replay the same requests, so their difference in cost is free of the noise of the
requests. It also credits a heavy move with all that it saves, however much later.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from baselines.compiled_policy import Setting
from baselines.learned.inference import LearnedPolicy, simulate
from baselines.learned.network import ServerScoringPolicy, scoring_weights
from baselines.learned.weights import Layer
from train.data import Scenario
from train.stopwatch import Stopwatch
from wk_env import Instance, Run, check_schedule, rollout
from wk_env.dynamics import new_board

_PAIRS, _LEARNING_RATE, _MOMENTUM = 24, 0.008, 0.8
REPLAYS_PER_GENERATION = 2 * _PAIRS
_TIMED_ONE_IN = 47  # odd, and no divisor of a generation, so that the sample is fair


class Evolution:
    def __init__(
        self,
        policy: ServerScoringPolicy,
        scenarios: list[Scenario],
        denominator: Callable[[Instance], float] | None,
        spread: float,
        stopwatch: Stopwatch,
    ) -> None:
        self._spread = spread
        self._parameters = list(policy.mlp_extractor.actor.parameters())
        self._scenarios, self._denominator, self._stopwatch = scenarios, denominator, stopwatch
        self._typical = np.zeros(len(scenarios))  # the usual size of a difference, for each fleet
        self._velocity, self._replays = np.zeros(sum(each.numel() for each in self._parameters)), 0

    def evolve(self, requests: float, progress: float, rng: np.random.Generator) -> None:
        """One round of generations, which replay about `requests` requests."""
        centre = parameters_to_vector(self._parameters).detach().double().numpy()
        while requests > 0:
            directions, differences = rng.normal(size=(_PAIRS, len(centre))), np.empty(_PAIRS)
            for pair, direction in enumerate(directions):
                index = rng.integers(len(self._scenarios))
                scenario = self._scenarios[index]
                instance = scenario.pool[rng.integers(len(scenario.pool))]
                more, less = (
                    self._cost(centre + sign * self._spread * direction, scenario, instance) for sign in (1, -1)
                )
                difference = (more - less) / (self._denominator(instance) if self._denominator else 1)
                # Fleets count alike, however much their costs vary.
                self._typical[index] += (abs(difference) - self._typical[index]) * (0.01 if self._typical[index] else 1)
                differences[pair] = difference and difference / self._typical[index]
                requests -= 2 * len(instance)
            # Signed ranks keep one disastrous replay from deciding the step.
            ranks = np.sign(differences) * np.abs(differences).argsort(kind="stable").argsort() / (_PAIRS / 2)
            self._velocity += (1 - _MOMENTUM) * (ranks @ directions / _PAIRS**0.5 - self._velocity)
            centre -= _LEARNING_RATE * (1 - progress) * self._velocity
        vector_to_parameters(torch.from_numpy(centre).float(), self._parameters)

    def _cost(self, vector: np.ndarray, scenario: Scenario, instance: Instance) -> float:
        parts, start = [], 0
        for parameter in self._parameters:
            parts.append(vector[start : start + parameter.numel()].reshape(parameter.shape))
            start += parameter.numel()
        layers = [Layer(weight.T.copy(), bias) for weight, bias in zip(parts[::2], parts[1::2], strict=True)]
        policy = LearnedPolicy(scoring_weights(layers))
        run = rollout(policy, instance, scenario.augmentation)
        self._replays += 1
        if self._replays % _TIMED_ONE_IN == 1:
            self._time_simulator(policy, instance, run)
        return run.cost

    def _time_simulator(self, policy: LearnedPolicy, instance: Instance, run: Run) -> None:
        """A replay interleaves the simulator with the network, so time a sample of replays again without it."""
        # The first call may compile, which happens once and must not be multiplied.
        with self._stopwatch.timing("environment", times=1 if self._replays == 1 else _TIMED_ONE_IN):
            positions = instance.start_positions(run.fleet)
            memory = policy.new_memory(Setting(run.fleet, instance.fleet, positions, 0), instance.num_points)
            simulate(memory.senses, new_board(positions, instance.num_points), instance.requests, run.servers)
            check_schedule(instance, run.servers, run.fleet)
