"""What each decision loses against a point's best plan under the rents of an online bound.

The *cost of keeping* a point in a class is that class's rent, plus what the point is expected to cost from then on,
less what it would cost if it were let go. After each request, a policy has lost in three ways:

- *Wrong class*: a miss was served by a class whose weight plus cost of keeping was not the least.
- *Wrong point*: a point was kept though that cost was positive, or evicted though it was negative.
- *Idle server*: a parked server's rent was refunded by the bound, and bought nothing.

No term is negative, and none looks at the future. What they leave out of the cost is a martingale, so for every online
policy their expected sum is its expected cost less the bound.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from wk_env.envs.stepping import PROGRESS
from wk_env.problem.dynamics import PARKED
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance
from wk_env.support.compiled import as_int, compiled_in_place, fixed_types_for, inlined
from wk_env.workloads.laws import Law
from wk_env.workloads.states import Tracker, new_tracker, note_request, state_of, tenants_in

CAUSES = ("wrong class", "wrong point", "idle servers")
_WRONG_CLASS, _WRONG_POINT, _IDLE = range(len(CAUSES))


class Prices(NamedTuple):
    """In units of the lightest weight. Row t − 1 is for the time after request t."""

    law: Law
    fleet: Fleet
    rents: np.ndarray  # float64 (requests, classes)
    keeping: np.ndarray  # float32 (requests, classes, states)


class OnlineBound(Protocol):
    """What an environment needs of `baselines.best_online_cost`."""

    lower: float

    def check_instance(self, instance: Instance) -> None: ...

    @property
    def prices(self) -> Prices: ...


_SERVER = np.dtype([("position", "i4"), ("weight_class", "i4")])
_ENTRY = np.dtype([("point", "i4"), ("tenant", "i4"), ("regret", "f8", len(CAUSES))])


class Accounts:
    """The regret of some episodes, each on an instance that the bound's law could have produced."""

    def __init__(self, bound: OnlineBound, count: int) -> None:
        self.bound = bound  # It holds the large table, which a copy then need not carry.
        law = bound.prices.law
        fleet = bound.prices.fleet
        tracker = new_tracker(law, law.length)
        self._tenants = tracker.tenants
        self._tops = np.tile(tracker.tops, (count, 1))
        self._points = np.tile(tracker.points, (count, 1))
        self._weights = np.array(fleet.weights)
        self._servers = np.zeros((count, fleet.num_servers), _SERVER)
        self._servers["weight_class"] = fleet.server_classes
        self._entries = np.zeros((count, law.length), _ENTRY)
        self._charged = np.zeros(count, np.int64)

    def open(self, episode: int, instance: Instance) -> None:
        """Begin afresh."""
        self._tops[episode] = 0
        self._points[episode].view(np.uint8)[:] = 0
        self._servers["position"][episode] = PARKED
        self._entries["point"][episode] = instance.requests
        self._entries["tenant"][episode] = tenants_in(self.bound.prices.law, instance.context, len(instance))
        self._charged[episode] = 0

    def charge(self, schedules: np.ndarray, progress: np.ndarray, rewards: np.ndarray) -> None:
        """Set each episode's reward to minus the regret of the requests that it has served since the last call.

        Args:
            schedules: int32 (episodes, requests), the server of each request.
            progress: `PROGRESS` (episodes,), of which only the time is read.
            rewards: float64 (episodes,).
        """
        prices = self.bound.prices
        # One by one, since Numba takes longer to unpack a tuple than to charge a request.
        _charge_quickly(
            *(self._tenants, self._tops, self._points, self._weights, prices.rents, prices.keeping),
            *(self._servers, self._entries, self._charged, schedules, progress, rewards),
        )

    def by_cause(self, episode: int) -> np.ndarray:
        """The regret of each request so far, of shape (requests, causes)."""
        return self._entries["regret"][episode, : self._charged[episode]].copy()


def regret_by_cause(bound: OnlineBound, instance: Instance, servers: np.ndarray) -> np.ndarray:
    """The regret of each request of a whole schedule, of shape (requests, causes)."""
    accounts = Accounts(bound, 1)
    accounts.open(0, instance)
    progress = np.zeros(1, PROGRESS)
    progress["time"] = len(instance)
    accounts.charge(np.array([servers], np.int32), progress, np.zeros(1))
    return accounts.by_cause(0)


@compiled_in_place
def _charge(
    tenants: np.ndarray,
    tops: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray,
    rents: np.ndarray,
    keeping: np.ndarray,
    servers: np.ndarray,
    entries: np.ndarray,
    charged: np.ndarray,
    schedules: np.ndarray,
    progress: np.ndarray,
    rewards: np.ndarray,
) -> None:
    for episode in range(len(rewards)):
        tracker = Tracker(tenants, tops[episode], points[episode])
        rewards[episode] = 0.0
        for time in range(charged[episode], progress[episode].time):
            entry = entries[episode, time]
            note_request(tracker, as_int(entry.point), as_int(entry.tenant), time + 1)
            mover = servers[episode, schedules[episode, time]]
            wrong_class, lost_by_evicting = _regret_of_move(tracker, weights, keeping[time], mover, entry.point, time)
            mover.position = entry.point
            lost_by_keeping, idle = _regret_of_others(
                tracker, rents[time], keeping[time], servers[episode], entry, time
            )
            entry.regret[_WRONG_CLASS] = weights[-1] * wrong_class
            entry.regret[_WRONG_POINT] = weights[-1] * (lost_by_evicting + lost_by_keeping)
            entry.regret[_IDLE] = weights[-1] * idle
            for amount in entry.regret:
                rewards[episode] -= amount
        charged[episode] = progress[episode].time


@inlined
def _regret_of_move(
    tracker: Tracker, weights: np.ndarray, keeping: np.ndarray, mover: Any, point: int, time: int
) -> tuple[float, float]:
    """Of the class, and of the eviction."""
    if mover.position == point:
        return 0.0, 0.0
    state = state_of(tracker, as_int(point), time + 1)
    least = np.inf
    for j in range(len(weights)):
        least = min(least, weights[j] / weights[-1] + keeping[j, state])
    wrong_class = weights[mover.weight_class] / weights[-1] + keeping[mover.weight_class, state] - least
    if mover.position == PARKED:
        return wrong_class, 0.0
    return wrong_class, max(-keeping[mover.weight_class, state_of(tracker, as_int(mover.position), time + 1)], 0.0)


@inlined
def _regret_of_others(
    tracker: Tracker, rents: np.ndarray, keeping: np.ndarray, servers: np.ndarray, entry: Any, time: int
) -> tuple[float, float]:
    """Of the servers that stay on other points, and of those that stay parked."""
    lost_by_keeping = idle = 0.0
    for server in servers:
        j = np.uint32(server.weight_class)
        if server.position == PARKED:
            idle += rents[j]
        elif server.position != entry.point:
            lost_by_keeping += max(keeping[j, np.uint64(state_of(tracker, as_int(server.position), time + 1))], 0.0)
    return lost_by_keeping, idle


_charge_quickly = fixed_types_for(_charge, None)
