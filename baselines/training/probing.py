"""Play one instance greedily, and measure at some of its misses what other choices would have cost."""

import time
from typing import NamedTuple

import numpy as np

from baselines.learned.inference import Scorer, new_network, scoring_view
from baselines.learned.weights import Weights
from baselines.training.branches import STEP, Game, Player, Probes, RivalOdds, explore, grow, simulate
from wk_env import PARKED, Fleet
from wk_env.observation.observer import View, started_observer
from wk_env.problem.dynamics import new_board
from wk_env.support.compiled import fixed_types_for

# So many of each for an instance, and more for a long one. The trunk costs as much as several branches.
_COMPARISONS, _REQUESTS_PER_COMPARISON = 30, 600
_FORECASTS, _REQUESTS_PER_FORECAST = 32, 100
# In requests per server. A light server soon moves again, and following such a branch further only adds noise.
_LIGHT_HORIZON, _HEAVY_HORIZON = 30, 60
_LONGEST_FOR_SIZE = 10_000  # in requests
_LEAST_HEAVY_HORIZON, _HORIZON_PER_WEIGHT = 1500, 200  # A point with 1% of the requests has time to repay its server.
_TIMED_ONE_IN = 16


class Comparisons(NamedTuple):
    times: np.ndarray
    rows: np.ndarray  # (comparisons, rows, columns)
    pairs: np.ndarray  # (comparisons, 2): the row that moved, and its rival
    regrets: np.ndarray  # how much more the rival would have cost, in light moves
    shares: np.ndarray  # how much each counts


class Forecasts(NamedTuple):
    times: np.ndarray
    rows: np.ndarray  # (forecasts, rows, columns)
    waits: np.ndarray  # (forecasts, lightest rows): the requests until each one's point comes again, or infinity
    parked: np.ndarray  # bool (forecasts, rows)
    shares: np.ndarray


class Prober:
    def __init__(self, fleet: Fleet, view: View) -> None:
        self.fleet, self._view = fleet, scoring_view(view)
        self._weights, row_classes = fleet.server_weights / fleet.weights[-1], view.row_classes(fleet)
        self.row_weights = np.array(fleet.weights)[row_classes] / fleet.weights[-1]
        self._columns = [self._view.features.names.index(name) for name in view.features.names]
        self.replayed = 0  # requests so far
        self.trunk_cost = 0.0  # of the latest instance
        self.simulator_seconds = 0.0  # an estimate of the part of their time that was not the network's
        self._games = self._timed = 0

    def load(self, weights: Weights) -> None:
        """Play with this network from now on."""
        self._network = new_network(weights, self._view, len(self.row_weights))

    def probe(
        self, requests: np.ndarray, positions: np.ndarray, odds: RivalOdds, rng: np.random.Generator
    ) -> tuple[Comparisons, Forecasts]:
        length, num_rows, layout = len(requests), len(self.row_weights), self._view.features.layout
        num_points = int(max(requests.max(), positions.max())) + 1
        keys = rng.integers(2**63, size=(num_points, self.fleet.num_classes))
        game = Game(requests.copy(), self._weights, self.fleet.server_classes.astype(np.int64), keys)
        trunk = np.zeros(length, STEP)
        trunk["uniform"] = rng.random(length)
        player = self._new_player(positions, num_points)
        fixed_types_for(grow, layout)(player, game, odds, trunk, np.zeros(num_rows))
        self.trunk_cost = trunk["paid"].sum() * self.fleet.weights[-1]

        wanted = max(_COMPARISONS, length // _REQUESTS_PER_COMPARISON)
        compared, repeats = np.unique(_spaced(np.minimum(trunk["closeness"], 1), wanted, rng), return_counts=True)
        pairs = np.column_stack([trunk["row"][compared], trunk["rival_row"][compared]])
        forecast = _spaced(trunk["paid"] > 0, max(_FORECASTS, length // _REQUESTS_PER_FORECAST), rng)
        times = np.union1d(compared, forecast)
        of_compared, of_forecast = np.searchsorted(times, compared), np.searchsorted(times, forecast)
        probes = Probes(
            times=times,
            horizons=np.zeros(len(times), np.int64),
            rows=np.zeros((len(times), num_rows, len(self._columns)), np.float32),
            points=np.zeros((len(times), num_rows), np.int32),
            regrets=np.zeros(len(times)),
        )
        probes.horizons[of_compared] = self.horizons(pairs)
        spare, player = player, self._new_player(positions, num_points)
        self.replayed += length + fixed_types_for(explore, layout)(player, spare, game, trunk, probes)
        self._time_simulator(positions, num_points, game, trunk)

        # The samples of one instance share a future, so n times as many count only the root of n times as much.
        rows, shares = probes.rows[..., self._columns], repeats * (_COMPARISONS / wanted) ** 0.5
        comparisons = Comparisons(compared, rows[of_compared], pairs, probes.regrets[of_compared], shares)
        points = probes.points[of_forecast]
        waits = _waits(requests, forecast, points[:, self.row_weights == 1])
        shares = np.full(len(forecast), (_FORECASTS / max(1, len(forecast))) ** 0.5)
        return (
            Comparisons(*(each[comparisons.regrets != 0] for each in comparisons)),
            Forecasts(forecast, rows[of_forecast], waits, points == PARKED, shares),
        )

    def horizons(self, pairs: np.ndarray) -> np.ndarray:
        """For how many requests a branch between two rows is followed at most."""
        heavier, servers = self.row_weights[pairs].max(axis=-1), self.fleet.num_servers
        payback = np.clip(
            _HORIZON_PER_WEIGHT * heavier,
            max(_LEAST_HEAVY_HORIZON, min(_HEAVY_HORIZON * servers, _LONGEST_FOR_SIZE)),
            2**31,
        )
        return np.where(heavier == 1, _LIGHT_HORIZON * servers, payback).astype(np.int64)

    def _new_player(self, positions: np.ndarray, num_points: int) -> Player:
        rows = np.zeros((len(self._network.encoded), len(self._columns)), np.float32)
        observer = started_observer(self._view, self.fleet, positions, num_points)
        return Player(Scorer(observer, rows, self._network), new_board(positions, num_points))

    def _time_simulator(self, positions: np.ndarray, num_points: int, game: Game, trunk: np.ndarray) -> None:
        """One loop holds both the simulator and the network, so time a sample of games again without the network."""
        self._games += 1
        if self._games % _TIMED_ONE_IN != 1:
            return
        # A first call may compile, which happens only once.
        games = 1 if self._games == 1 else (self.replayed - self._timed) / len(game.requests)
        player, self._timed, start = self._new_player(positions, num_points), self.replayed, time.perf_counter()
        fixed_types_for(simulate, self._view.features.layout)(player, game, trunk)
        self.simulator_seconds += games * (time.perf_counter() - start)


def _waits(requests: np.ndarray, times: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From each of `times` until the next request for each of its `points`, or infinity."""
    length = len(requests)
    visits = np.append(np.sort(requests.astype(np.int64) * length + np.arange(length)), np.iinfo(np.int64).max)
    now = points.astype(np.int64) * length + times[:, None]
    following = visits[np.searchsorted(visits, now)]
    return np.where(following // length == points, following - now, np.inf)


def _spaced(mass: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` indices, drawn by `mass` at even spacing; none if there is no mass."""
    cumulative = np.cumsum(mass, dtype=np.float64)
    targets = (np.arange(count) + rng.random()) / count * cumulative[-1]
    return np.searchsorted(cumulative, targets[targets < cumulative[-1]], side="right")
