"""Run exported weights in compiled code. Actions are greedy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines.common.compiled_policy import Choose, CompiledPolicy, Setting
from baselines.learned.perceptron import best_action, new_perceptron
from baselines.learned.scoring import best_row, new_network, scoring_view
from baselines.learned.weights import Weights
from wk_env.observation.features import Features
from wk_env.observation.observer import Observer, View, observe, present, record, shortlist_of, started_observer
from wk_env.observation.shortlist import least_recently_used
from wk_env.problem.context_inputs import ContextInput, columns_of
from wk_env.problem.dynamics import NOBODY, Board
from wk_env.support.compiled import as_int, inlined
from wk_env.support.errors import InputError


class Agent(NamedTuple):
    observer: Observer
    rows: np.ndarray  # float32 (rows and any padding, columns)
    network: Any  # a ScoringNetwork or a Perceptron


def _greedy(pick_action: Callable[[Any, np.ndarray], int], *, by_class: bool = False) -> Choose:
    @inlined
    def choose(agent: Agent, board: Board, point: int) -> int:
        only_episode = as_int(0)
        server = as_int(board.holder[point])
        missed = server == NOBODY
        if missed:
            observe(agent.observer, only_episode, board, point, agent.rows)
            action = pick_action(agent.network, agent.rows)
            shortlist = shortlist_of(agent.observer, only_episode)
            server = as_int(least_recently_used(shortlist, action) if by_class else shortlist.shown[action])
        record(agent.observer, only_episode, point, server, missed)
        return server

    return choose


@inlined
def show_context(agent: Agent, table: Any, time: int) -> None:
    present(agent.observer, as_int(0), table, time)


choose_by_score = _greedy(best_row)
_choose_by_perceptron = _greedy(best_action)
_choose_class_by_perceptron = _greedy(best_action, by_class=True)


class LearnedPolicy(CompiledPolicy):
    deterministic = True
    take_context = staticmethod(show_context)

    def __init__(self, weights: Weights) -> None:
        self.weights = weights

    @property
    def choose(self) -> Choose:  # type: ignore[override]
        if self.weights.architecture == "scoring":
            return choose_by_score
        return _choose_class_by_perceptron if self.weights.by_class else _choose_by_perceptron

    @property
    def features(self) -> Features:
        """For an environment's `features=`: the policy's columns, with what it has learned about context."""
        return self.weights.view.features

    @property
    def context_inputs(self) -> tuple[ContextInput, ...]:  # type: ignore[override]
        return self._shown_view().features.layout.inputs

    @property
    def context_columns(self) -> tuple[str, ...]:
        return columns_of(self.context_inputs)

    def _shown_view(self) -> View:
        return scoring_view(self.weights.view) if self.weights.architecture == "scoring" else self.weights.view

    def new_memory(self, setting: Setting, num_points: int) -> Agent:
        fleet = setting.fleet
        weights = self.weights.for_fleets([fleet])
        view = self._shown_view()
        network: Any
        if weights.architecture == "scoring":
            network = new_network(weights, view, fleet)
            num_rows = len(network.encoded)
        elif fleet == weights.fleet:
            network = new_perceptron(weights)
            num_rows = view.shape(fleet)[0]
        else:
            raise InputError(
                f"This policy was trained with a stock network, which serves only the fleet {weights.fleet} "
                f"(after augmentation), not {fleet}."
            )
        rows = np.zeros((num_rows, len(weights.features)), np.float32)
        return Agent(started_observer(view, fleet, setting.positions, num_points), rows, network)
