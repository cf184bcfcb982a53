"""Belady's rule: move the server whose point is needed last.

It is optimal for one class, and so for several once each visit has been assigned to a class. Every offline schedule
here is such an assignment, completed by this rule.
"""

from collections.abc import Iterator

import numpy as np

from baselines.heap import Heaps, new_heaps, place
from baselines.offline.paging import page_optimally
from baselines.offline.visits import Visits
from wk_env import PARKED, Fleet, Instance, Run, check_schedule
from wk_env.problem.dynamics import NOBODY, Board, new_board, serve
from wk_env.problem.next_visits import NextVisits, next_visits
from wk_env.support.compiled import compiled, compiled_in_place


def schedule_classes(instance: Instance, visits: Visits, classes: np.ndarray, fleet: Fleet | None = None) -> Run:
    """The cheapest schedule in which class `classes[v]` serves visit `v`, made lazy and replayed by the checker."""
    fleet = fleet or instance.fleet
    positions = instance.start_positions(fleet)
    if fleet.num_classes == 1:
        servers = page_optimally(visits, positions)
    else:
        heaps, classes = new_heaps(fleet.num_classes, fleet.num_servers), classes.astype(np.int32)
        needs = _needs_by_class(visits, classes)
        servers = _belady(visits.point, classes, needs, fleet.server_classes, positions.copy(), heaps)
        _skip_needless_moves(new_board(positions, instance.num_points), visits.point, servers)
    return check_schedule(instance, servers[visits.of_request], fleet)


def improvements(instance: Instance, visits: Visits, run: Run) -> Iterator[Run]:
    """A lazy schedule, and then the same classes with the evictions redone, for as long as that helps."""
    yield run
    while (better := schedule_classes(instance, visits, classes_of(run, visits))).cost < run.cost:
        yield (run := better)


def classes_of(run: Run, visits: Visits) -> np.ndarray:
    """The class that serves each visit."""
    classes = np.empty(len(visits.point), np.int32)
    classes[visits.of_request] = run.fleet.server_classes[run.servers]
    return classes


def _needs_by_class(visits: Visits, classes: np.ndarray) -> NextVisits:
    """When a class is next needed at a point. `first` has a row for each class."""
    num_classes, num_points = len(visits.weights), len(visits.first)
    following, first = next_visits(classes * np.int64(num_points) + visits.point, num_classes * num_points)
    return NextVisits(following, first.reshape(num_classes, num_points))


@compiled
def _belady(
    points: np.ndarray, classes: np.ndarray, needs: NextVisits, class_of: np.ndarray, position: np.ndarray, heaps: Heaps
) -> np.ndarray:
    never = len(points)
    holder = np.full(needs.first.shape, NOBODY, np.int32)
    for server, j in enumerate(class_of):
        heaps.key[j, server] = 0.5 - never  # After any whose point is done with, so that no more are used than needed.
        if position[server] != PARKED and holder[j, position[server]] == NOBODY:
            holder[j, position[server]] = server
            heaps.key[j, server] = -needs.first[j, position[server]]
        place(heaps, j, server)
    servers = np.empty(never, np.int32)
    for visit, point in enumerate(points):
        j = classes[visit]
        server = holder[j, point]
        if server == NOBODY:
            server = heaps.items[j, 0]
            if position[server] != PARKED and holder[j, position[server]] == server:
                holder[j, position[server]] = NOBODY
            position[server], holder[j, point] = point, server
        heaps.key[j, server] = -needs.following[visit]
        place(heaps, j, server)
        servers[visit] = server
    return servers


@compiled_in_place
def _skip_needless_moves(board: Board, points: np.ndarray, servers: np.ndarray) -> None:
    for visit, point in enumerate(points):
        servers[visit] = serve(board, point, servers[visit])
