"""Play requests that are not known in advance, but come one at a time."""

from typing import Any, Self

import numpy as np

from wk_env.envs.stepping import movers_of
from wk_env.observation.group import NO_REQUEST
from wk_env.observation.observer import Observer, View, observe, record, started_observer
from wk_env.problem.context import NO_VALUES, RequestContext
from wk_env.problem.dynamics import NOBODY, PARKED, Board, new_board, serve
from wk_env.problem.fleet import Fleet
from wk_env.problem.policy import Policy, State, check_action, needs_only_requests, skipped_requests
from wk_env.support.arrays import copy_into
from wk_env.support.compiled import as_int, compiled_in_place, fixed_types_for


class LiveEpisode:
    """It shows the states that an environment would.

    For each request, call `state`, or `holder_of` and `present`. Then call `serve`.
    """

    def __init__(self, base_fleet: Fleet, fleet: Fleet, positions: np.ndarray, view: View, time: int = 0) -> None:
        self.base_fleet = base_fleet
        self.fleet = fleet
        self.view = view
        self.time = time
        self._board = new_board(positions, int(positions.max()) + 2)
        self._observer = started_observer(view, fleet, self._board.position, len(self._board.holder))
        self._shape = view.shape(fleet)

    @classmethod
    def beginning_at(cls, state: State, view: View) -> Self:
        """One that begins as that of `state` did, before any hits that were skipped."""
        return cls(state.base_fleet, state.fleet, state.positions, view, state.time - len(state.skipped_hits))

    def holder_of(self, request: int) -> int:
        """The server that stands on the request, or NOBODY."""
        if request >= len(self._board.holder):
            self._make_room(2 * request)
        return self._board.holder.item(request) if request >= 0 else NOBODY

    def state(self, request: int, context: RequestContext = NO_VALUES) -> State:
        if request != NO_REQUEST:
            self.present(context)
        holder = self.holder_of(request)
        rows = np.empty(self._shape, np.float32)
        fixed_types_for(_observe, self.view.features.layout)(self._observer, self._board, int(request), rows)
        positions = self._board.position.copy()
        shown = self.movers(by_class=False)
        return State(self.time, request, holder, positions, rows, self.fleet, self.base_fleet, shown, (), context)

    def present(self, context: RequestContext) -> None:
        """Show the features the context of a request that is served without a state."""
        for each in self.view.features.layout.inputs:
            self._observer.episodes[each.field] = each.encode(context[each.column])

    def movers(self, by_class: bool) -> np.ndarray:
        """The server that each action would move, if the latest state is a miss."""
        return movers_of(self._observer, 0, by_class)

    def serve(self, request: int, server: int) -> None:
        """Serve the latest request. On a miss, `server` moves."""
        fixed_types_for(_serve, self.view.features.layout)(self._observer, self._board, int(request), int(server))
        self.time += 1

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # In another process, the records of a user's feature group have another type.
        if self._observer.episodes.dtype != self.view.features.layout.episode:
            self._make_room(len(self._board.holder))

    def _make_room(self, num_points: int) -> None:
        positions = self._board.position
        self._board = copy_into(new_board(positions, num_points), self._board)
        self._observer = copy_into(started_observer(self.view, self.fleet, positions, num_points), self._observer)


class Shadow:
    """`policy` on servers of its own, which start as in `state`. Every policy that is stepped is stepped by this.

    A policy that needs only the requests is spared the states, which take far longer to make than most decisions.
    """

    def __init__(self, policy: Policy, state: State, seed: int) -> None:
        self._policy: Any = policy
        self._positions: list[int] = state.positions.tolist()
        self._holders = {point: server for server, point in enumerate(self._positions) if point != PARKED}
        self._episode: LiveEpisode | None = None
        # Which of several servers on one starting point is its holder is for the board to say.
        shares_points = len(self._holders) + self._positions.count(PARKED) < len(self._positions)
        if shares_points or not needs_only_requests(policy):
            self._episode = LiveEpisode.beginning_at(state, _view_for(policy))
            state = self._episode.state(*next(skipped_requests(state), (state.request, state.context)))
        policy.reset(state, seed)

    def serve(self, request: int, context: RequestContext = NO_VALUES) -> tuple[int, bool]:
        """Return the server that serves the request, and whether it moved."""
        if self._episode is not None:
            return self._serve_with_state(self._episode, request, context)
        server = self._policy.serve_request(request, context)
        if request in self._holders:
            return self._holders[request], False
        self._holders.pop(self._positions[server], None)
        self._holders[request] = server
        self._positions[server] = request
        return server, True

    def _serve_with_state(self, episode: LiveEpisode, request: int, context: RequestContext) -> tuple[int, bool]:
        state = episode.state(request, context)
        answer = self._policy.act(state)
        server = state.holder if state.hit else check_action(answer, len(self._positions))
        episode.serve(request, server)
        return server, not state.hit


def _view_for(policy: Policy) -> View:
    """The view that the policy declares, or the default one. A `view` of another type is its own affair."""
    declared = getattr(policy, "view", None)
    return (
        View.of(declared.features, declared.shortlist, declared.sort_rows) if isinstance(declared, View) else View.of()
    )


@compiled_in_place
def _serve(observer: Observer, board: Board, point: int, server: int) -> None:
    missed = board.holder[point] == NOBODY
    record(observer, as_int(0), point, serve(board, point, server), missed)


@compiled_in_place
def _observe(observer: Observer, board: Board, request: int, rows: np.ndarray) -> None:
    observe(observer, as_int(0), board, request, rows)
