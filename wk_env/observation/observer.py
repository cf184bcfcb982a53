"""The memory behind the observations of some episodes, and what is done with it: begin, observe, record.

The environments, compiled replay and training all go through these functions. Before a request is observed or
recorded, `present` gives the groups its context.
"""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wk_env.observation.assembly import describe_servers, note_repeat, take_context, update_groups
from wk_env.observation.features import FeatureChoice, Features, Layout, choose_features
from wk_env.observation.group import NO_REQUEST, History
from wk_env.observation.groups.reuse_by import field_for
from wk_env.observation.known_values import KnownValues
from wk_env.observation.shortlist import (
    Shortlist,
    begin_shortlist,
    choose_rows,
    leaves_some_out,
    new_shortlist,
    note_service,
    rows_by_class,
    sort_rows,
)
from wk_env.problem.dynamics import NOBODY, Board
from wk_env.problem.fleet import Fleet
from wk_env.support.compiled import as_int, inlined, with_fixed_types
from wk_env.support.errors import check_integer
from wk_env.support.simd import clear, prefetch

_begin_shortlist = with_fixed_types(begin_shortlist)


@dataclass(frozen=True)
class View:
    """What an observation shows: which columns, at most how many servers of each class, and in what order."""

    features: Features
    """The columns. `features.names` lists them."""
    shortlist: int | None
    """The most servers of a class that are shown, or None for all."""
    sort_rows: bool = False
    """Whether each class's rows are sorted by their first column, then by their second, and so on."""

    @classmethod
    def of(cls, features: FeatureChoice = None, shortlist: int | None = None, sort_rows: bool = False) -> "View":
        """The view of an environment that has these arguments `features`, `shortlist` and `sort_rows`."""
        most = None if shortlist is None else check_integer("shortlist", shortlist)
        return cls(choose_features(features), most, bool(sort_rows))

    def shape(self, fleet: Fleet) -> tuple[int, int]:
        """The rows and the columns of an observation of `fleet`."""
        return sum(rows_by_class(fleet, self.shortlist)), len(self.features.names)

    def row_classes(self, fleet: Fleet) -> np.ndarray:
        """The class of the server in each row of an observation of `fleet`. It never changes."""
        return np.repeat(np.arange(fleet.num_classes), rows_by_class(fleet, self.shortlist))


def untrained(view: View) -> View:
    """The same columns and rows, with nothing known of any context."""
    return replace(view, features=view.features.knowing(()))


class Observer(NamedTuple):
    """`History` describes the records."""

    points: np.ndarray  # (episodes, points + 1)
    episodes: np.ndarray  # (episodes,)
    servers: np.ndarray  # (servers,)
    fleet: np.ndarray  # (1,)
    shortlists: Shortlist
    picked: np.ndarray  # see Features
    scratch: np.ndarray  # float32: one row with every column of the groups shown


def new_observer(view: View, fleet: Fleet, num_points: int, count: int = 1) -> Observer:
    """`begin` makes an episode ready."""
    features = view.features
    layout = view.features.layout
    servers, constants = _constants(layout, features.known, fleet)
    return Observer(
        points=np.zeros((count, num_points + 1), layout.point),
        episodes=np.zeros(count, layout.episode),
        servers=servers,
        fleet=constants,
        shortlists=new_shortlist(fleet, view.shortlist, (count,), is_sorted=view.sort_rows),
        picked=features.picked,
        scratch=np.zeros(features.full_width, np.float32),
    )


def started_observer(view: View, fleet: Fleet, positions: np.ndarray, num_points: int) -> Observer:
    """An observer of one episode, which has begun."""
    observer = new_observer(view, fleet, num_points)
    observer.episodes["previous"] = NO_REQUEST
    _begin_shortlist(shortlist_of(observer, 0), positions.astype(np.int32))
    return observer


@functools.lru_cache(128)  # About 2 MB each. Training on many fleets needs them all at once.
def _constants(layout: Layout, known: tuple[KnownValues, ...], fleet: Fleet) -> tuple[np.ndarray, np.ndarray]:
    servers = np.zeros(fleet.num_servers, layout.server)
    constants = np.zeros(1, layout.fleet)
    servers["cheapness"] = fleet.weights[-1] / fleet.server_weights
    for group in layout.groups:
        if group.prepare is not None:
            group.prepare(fleet, servers, constants[0])
    for each in known:
        each.fill(constants[0][field_for(each.column)])
    return servers, constants


@inlined
def begin(observer: Observer, episode: int, positions: np.ndarray, num_points: int) -> None:
    """Forget everything about the points below `num_points`, and start afresh."""
    points = observer.points[episode]
    parked = len(points) - 1
    clear(points, 0, min(num_points, parked))
    clear(points, parked, parked + 1)
    clear(observer.episodes, episode, episode + 1)
    observer.episodes[episode].previous = NO_REQUEST
    begin_shortlist(shortlist_of(observer, episode), positions)


@inlined
def present(observer: Observer, episode: int, table: Any, place: Any) -> None:
    """Show the groups one request's context: `table[place]`, of an `input_table` for the layout's inputs."""
    take_context(observer.episodes[episode], table, place)


@inlined
def observe(observer: Observer, episode: int, board: Board, request: int, rows: np.ndarray) -> None:
    """Fill `rows`, float32 (rows, columns), for a request that is about to be served, or for NO_REQUEST."""
    shortlist = shortlist_of(observer, episode)
    # Numba cannot return a tuple that holds a record, so no function can make this.
    history = History(observer.points[episode], observer.episodes[episode], observer.servers, observer.fleet[0])
    choose_rows(shortlist, NOBODY if request == NO_REQUEST else board.holder[request], history.episode.visits)
    if leaves_some_out(shortlist):  # Then the records are too many to stay in the processor's cache.
        for server in shortlist.shown:
            prefetch(history.points, board.position[np.uint32(server)])
    describe_servers(history, shortlist.shown, board.position, as_int(request), observer.picked, observer.scratch, rows)
    if shortlist.classes[0].is_sorted:
        sort_rows(shortlist, rows)


@inlined
def record(observer: Observer, episode: int, point: int, server: int, missed: bool) -> None:
    """Remember that `server` has served a request."""
    note_service(shortlist_of(observer, episode), as_int(server), missed)
    history = History(observer.points[episode], observer.episodes[episode], observer.servers, observer.fleet[0])
    if point != history.episode.previous:
        update_groups(history, as_int(point), missed)
        history.points[point].last_visit = history.episode.visits
        history.points[point].seen = True
        history.episode.visits += 1
        history.episode.previous = point
    else:
        note_repeat(history, as_int(point), missed)


@inlined
def shortlist_of(observer: Observer, episode: int) -> Shortlist:
    batch = observer.shortlists
    return Shortlist(batch.links[episode], batch.classes[episode], batch.shown[episode])
