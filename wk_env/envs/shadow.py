"""Run a policy on imaginary servers of its own, one request at a time. Policies that wrap others need this."""

import numpy as np

from wk_env.observation import NUM_FEATURES, Constants, History, constants_for, new_history, observe, record
from wk_env.problem.dynamics import NOBODY, Board, new_board, serve
from wk_env.problem.policy import Policy, State, check_action
from wk_env.support.arrays import copy_into
from wk_env.support.compiled import compiled_in_place


class Shadow:
    """`policy`, started in `state`. It sees the states that it would see alone in an environment."""

    def __init__(self, policy: Policy, state: State, seed: int) -> None:
        self._policy, self._fleet, self._base_fleet, self._time = policy, state.fleet, state.base_fleet, state.time
        num_points = int(max(state.positions.max(), state.request)) + 1
        self._board, self._history = new_board(state.positions, num_points), new_history(num_points)
        self._constants = constants_for(state.fleet)
        policy.reset(self._state(state.request), seed)

    def serve(self, request: int) -> tuple[int, bool]:
        """Return the server that serves the request, and whether it moved."""
        state = self._state(request)
        action = self._policy.act(state)
        server = state.holder if state.hit else check_action(action, self._fleet.num_servers)
        _serve(self._board, self._history, self._constants, request, server)
        self._time += 1
        return server, not state.hit

    def _state(self, request: int) -> State:
        if request >= len(self._board.holder):
            self._board = copy_into(new_board(self._board.position, 2 * request), self._board)
            self._history = copy_into(new_history(2 * request), self._history)
        rows = np.empty((self._fleet.num_servers, NUM_FEATURES), np.float32)
        _observe(self._board, self._history, self._constants, request, rows)
        holder, positions = int(self._board.holder[request]), self._board.position.copy()
        return State(self._time, request, holder, positions, rows, self._fleet, self._base_fleet)


@compiled_in_place
def _serve(board: Board, history: History, constants: Constants, point: int, server: int) -> None:
    record(history, constants, point, board.holder[point] == NOBODY)
    serve(board, point, server)


@compiled_in_place
def _observe(board: Board, history: History, constants: Constants, request: int, rows: np.ndarray) -> None:
    observe(board, history, constants, request, rows)
