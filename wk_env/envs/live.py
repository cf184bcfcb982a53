"""An episode whose requests are not known in advance, but come one at a time."""

import numpy as np

from wk_env.observation.observer import Observer, View, observe, record, started_observer
from wk_env.problem.dynamics import NOBODY, Board, new_board, serve
from wk_env.problem.fleet import Fleet
from wk_env.problem.policy import State
from wk_env.support.arrays import copy_into
from wk_env.support.compiled import as_int, compiled_in_place, fixed_types_for


class LiveEpisode:
    """It shows the states that an environment would. For each request, call `state` and then `serve`."""

    def __init__(self, base_fleet: Fleet, fleet: Fleet, positions: np.ndarray, view: View, time: int = 0) -> None:
        self.base_fleet, self.fleet, self.view, self.time = base_fleet, fleet, view, time
        self._board = new_board(positions, int(positions.max()) + 2)
        self._observer = started_observer(view, fleet, self._board.position, len(self._board.holder))
        self._shape = view.shape(fleet)

    @property
    def shown(self) -> np.ndarray:
        """The server in each row of the latest state's observation."""
        return self._observer.shortlists.shown[0]

    def least_recently_used(self, weight_class: int) -> int:
        return int(self._observer.shortlists.links[0, self.fleet.num_servers + weight_class]["newer"])

    def state(self, request: int) -> State:
        if request >= len(self._board.holder):
            positions = self._board.position
            self._board = copy_into(new_board(positions, 2 * request), self._board)
            self._observer = copy_into(started_observer(self.view, self.fleet, positions, 2 * request), self._observer)
        rows = np.empty(self._shape, np.float32)
        fixed_types_for(_observe, self.view.features.layout)(self._observer, self._board, int(request), rows)
        holder = int(self._board.holder[request]) if request >= 0 else NOBODY
        return State(self.time, request, holder, self._board.position.copy(), rows, self.fleet, self.base_fleet)

    def serve(self, request: int, server: int) -> None:
        """Serve the request of the latest state. On a miss, `server` moves."""
        fixed_types_for(_serve, self.view.features.layout)(self._observer, self._board, int(request), int(server))
        self.time += 1


@compiled_in_place
def _serve(observer: Observer, board: Board, point: int, server: int) -> None:
    missed = board.holder[point] == NOBODY
    record(observer, as_int(0), point, serve(board, point, server), missed)


@compiled_in_place
def _observe(observer: Observer, board: Board, request: int, rows: np.ndarray) -> None:
    observe(observer, as_int(0), board, request, rows)
