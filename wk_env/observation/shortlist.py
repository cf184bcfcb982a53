"""Choose at most m servers of each class to show, in time that does not depend on the size of the class.

A class that has more shows, in this order until its rows are full:

1. the server on the requested point, if there is one;
2. its least recently used server, which is a parked one while there is any;
3. the server that moved last, and the one that served last, since a loop is best served by leaving the newest points;
4. with 16 rows or more, the next least recently used and the three that moved before;
5. servers under a clock hand, which goes round the class in long strides, and moves on with each visit.

Nothing is random and nothing depends on a policy's scores, so the environment and compiled replay show the same rows.
"""

import math
from typing import NamedTuple

import numpy as np

from wk_env.problem.dynamics import NOBODY, PARKED
from wk_env.problem.fleet import Fleet
from wk_env.support.compiled import as_int, compiled_in_place, inlined, subroutine

_MOVES_KEPT = 4
_LONG_LIST = 16
_TURN = int((math.sqrt(2) - 1) * 2**32)

# Each class is a ring of its servers, from the least recently used. Link `servers + j` closes that of class j.
_LINK = np.dtype([("older", "i4"), ("newer", "i4"), ("weight_class", "i4"), ("is_listed", "?")], align=True)
_CLASS = np.dtype(
    [
        *((name, "i8") for name in ("first", "count", "rows", "stride")),
        ("last_moved", "i8", _MOVES_KEPT),  # latest first
        ("is_sorted", "?"),
    ],
    align=True,
)


class Shortlist(NamedTuple):
    """In a batch, each array has one more axis in front."""

    links: np.ndarray  # _LINK (servers + classes,)
    classes: np.ndarray  # _CLASS (classes,)
    shown: np.ndarray  # int32 (rows,): the server in each row of the latest observation


def rows_by_class(fleet: Fleet, size: int | None) -> tuple[int, ...]:
    return fleet.counts if size is None else tuple(min(count, size) for count in fleet.counts)


def new_shortlist(fleet: Fleet, size: int | None, batch: tuple[int, ...] = (), *, is_sorted: bool = False) -> Shortlist:
    """`begin_shortlist` makes it ready for an episode."""
    rows = rows_by_class(fleet, size)
    links = np.zeros((*batch, fleet.num_servers + len(rows)), _LINK)
    classes = np.zeros((*batch, len(rows)), _CLASS)
    links["weight_class"][..., : fleet.num_servers] = fleet.server_classes
    classes["first"] = fleet.class_starts[:-1]
    classes["count"] = fleet.counts
    classes["rows"] = rows
    classes["is_sorted"] = is_sorted
    classes["stride"] = [_golden_stride(count) for count in fleet.counts]
    shown = np.concatenate([first + np.arange(count) for first, count in zip(fleet.class_starts, rows, strict=False)])
    return Shortlist(links, classes, np.tile(shown.astype(np.int32), (*batch, 1)))


def _golden_stride(count: int) -> int:
    """Servers fill in order, so neighbours hold similar points. Strides of the golden ratio sample them evenly."""
    return next(stride for stride in range(int(0.618 * count), count + 1) if math.gcd(stride, count) == 1)


@compiled_in_place
def begin_shortlist(shortlist: Shortlist, positions: np.ndarray) -> None:
    """Start an episode. In each class, the parked servers count as the least recently used."""
    links = shortlist.links
    for j in range(len(shortlist.classes)):
        own = shortlist.classes[j]
        end = len(positions) + j
        links[end].older = links[end].newer = end
        for rank in range(_MOVES_KEPT):
            own.last_moved[rank] = NOBODY
        for is_parked in (True, False):
            for server in range(own.first, own.first + own.count):
                if (positions[server] == PARKED) == is_parked:
                    _append(links, end, server)


@inlined
def note_service(shortlist: Shortlist, server: int, moved: bool) -> None:
    links = shortlist.links
    classes = shortlist.classes
    link = links[np.uint64(server)]
    links[np.uint32(link.older)].newer = link.newer
    links[np.uint32(link.newer)].older = link.older
    _append(links, len(links) - len(classes) + link.weight_class, server)
    if moved and leaves_some_out(shortlist):
        last_moved = classes[link.weight_class].last_moved
        for rank in range(_MOVES_KEPT - 1, 0, -1):
            last_moved[rank] = last_moved[rank - 1]
        last_moved[0] = server


@inlined
def least_recently_used(shortlist: Shortlist, weight_class: int) -> int:
    return shortlist.links[len(shortlist.links) - len(shortlist.classes) + weight_class].newer


@inlined
def choose_rows(shortlist: Shortlist, holder: int, visits: int) -> None:
    """Fill `shown`. `holder` is the server on the requested point, or NOBODY."""
    if not leaves_some_out(shortlist):
        return
    first_row = 0
    for j in range(len(shortlist.classes)):
        own = shortlist.classes[j]
        if own.rows < own.count:
            choose_in_class(shortlist, j, holder, visits, shortlist.shown[first_row : first_row + own.rows])
        first_row += own.rows


@inlined
def choose_in_class(shortlist: Shortlist, j: int, holder: int, visits: int, shown: np.ndarray) -> None:
    """Fill the rows `shown` of one class, which has more servers than that."""
    links = shortlist.links
    own = shortlist.classes[j]
    end = links[len(links) - len(shortlist.classes) + j]
    filled = _list(links, shown, 0, holder if own.first <= holder < own.first + own.count else NOBODY)
    filled = _list(links, shown, filled, as_int(end.newer))
    filled = _list(links, shown, filled, own.last_moved[0])
    filled = _list(links, shown, filled, as_int(end.older))
    if len(shown) >= _LONG_LIST:
        filled = _list(links, shown, filled, as_int(links[end.newer].newer))
        for rank in range(1, _MOVES_KEPT):
            filled = _list(links, shown, filled, own.last_moved[rank])
    # The hand turns by an irrational angle, so that no loop in the requests keeps meeting the same servers.
    hand = ((visits * _TURN & 0xFFFFFFFF) * own.count) >> 32
    while filled < len(shown):
        hand += own.stride - (own.count if hand + own.stride >= own.count else 0)
        filled = _list(links, shown, filled, own.first + hand)
    for server in shown:
        links[np.uint32(server)].is_listed = False


@subroutine
def sort_rows(shortlist: Shortlist, rows: np.ndarray) -> None:
    """Sort each class's rows, and `shown` with them. The latest order is nearly right, so insertion is quick."""
    shown = shortlist.shown
    first = 0
    for own in shortlist.classes:
        for unsorted in range(first + 1, first + own.rows):
            row = unsorted
            while row > first and _comes_before(rows[row], shown[row], rows[row - 1], shown[row - 1]):
                shown[row], shown[row - 1] = shown[row - 1], shown[row]
                for column in range(rows.shape[1]):
                    rows[row, column], rows[row - 1, column] = rows[row - 1, column], rows[row, column]
                row -= 1
        first += own.rows


@inlined
def _comes_before(row: np.ndarray, server: int, other_row: np.ndarray, other_server: int) -> bool:
    """Equal rows go by their servers, so the order does not depend on which earlier requests were observed."""
    for column in range(len(row)):
        if row[column] != other_row[column]:
            return row[column] < other_row[column]
    return server < other_server


@inlined
def _list(links: np.ndarray, shown: np.ndarray, filled: int, server: int) -> int:
    if server == NOBODY or filled == len(shown) or links[np.uint64(server)].is_listed:
        return filled
    shown[np.uint64(filled)] = server
    links[np.uint64(server)].is_listed = True
    return filled + 1


@inlined
def _append(links: np.ndarray, end: int, server: int) -> None:
    link = links[np.uint64(server)]
    last = links[np.uint64(end)].older
    link.older = last
    link.newer = end
    links[np.uint32(last)].newer = links[np.uint64(end)].older = server


@inlined
def leaves_some_out(shortlist: Shortlist) -> bool:
    return len(shortlist.shown) + len(shortlist.classes) < len(shortlist.links)
