"""Play one instance greedily, and measure at some of its misses what other choices would have cost."""

import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from baselines.learned.inference import Agent
from baselines.learned.scoring import new_network, scoring_view
from baselines.learned.weights import Weights
from baselines.training.advice import Adviser
from baselines.training.branches import STEP, Game, Player, Probes, RivalOdds, explore, grow, simulate
from baselines.training.stays import Stays
from wk_env import PARKED, Fleet
from wk_env.observation.observer import View, started_observer
from wk_env.problem.context import NO_CONTEXT
from wk_env.problem.context_inputs import input_table
from wk_env.problem.dynamics import new_board
from wk_env.support.compiled import Function, fixed_types_for

MOST_SERVERS_FOR_BRANCHES = 16
"""Beyond this, branches on long traces are too noisy to learn from, so by default all labels come from the trace."""

# So many of each for an instance, and more for a long one. The trunk costs as much as several branches.
_COMPARISONS = 30
_REQUESTS_PER_COMPARISON = 600
_FORECASTS = 32
_REQUESTS_PER_FORECAST = 50
_REQUESTS_PER_ADVICE = 8
_MOST_FORECASTS = 2000
# In requests per server. A light server soon moves again, and following such a branch further only adds noise.
_LIGHT_HORIZON = 30
# A point with 1% of the requests has time to repay its server.
_LEAST_HEAVY_HORIZON = 1500
_HORIZON_PER_WEIGHT = 200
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
    waits: np.ndarray  # (forecasts, rows): the requests until each one's point comes again, or infinity
    parked: np.ndarray  # bool (forecasts, rows)
    hit_values: np.ndarray  # (forecasts, rows): what holding the point until then saves, in light moves
    move_costs: np.ndarray  # (forecasts, rows): by the adviser, or by `Stays` if admission is labelled, or 0
    shares: np.ndarray


class Prober:
    """An `adviser` gives all the labels. Otherwise a small fleet branches, and a large one reads the trace."""

    def __init__(
        self, fleet: Fleet, view: View, adviser: Adviser | None = None, branch_up_to: int = MOST_SERVERS_FOR_BRANCHES
    ) -> None:
        self.fleet = fleet
        self._adviser = adviser
        is_small = fleet.num_servers <= branch_up_to
        self.branches = adviser is None and is_small
        self.labels_admission = adviser is None and not is_small and fleet.num_classes > 1
        self.row_classes = view.row_classes(fleet)
        self.row_weights = np.array(fleet.weights)[self.row_classes] / fleet.weights[-1]
        self._view = scoring_view(view)
        self._weights = fleet.server_weights / fleet.weights[-1]
        self._columns = [self._view.features.names.index(name) for name in view.features.names]
        self.replayed = 0  # requests so far
        self.trunk_cost = 0.0  # of the latest instance
        self.trunk_servers = np.zeros(0, np.int32)  # the one that served each of its requests
        self.simulator_seconds = 0.0  # an estimate of the part of their time that was not the network's
        self._games = self._timed = 0

    def load(self, weights: Weights) -> None:
        """Play with this network from now on."""
        self._network = new_network(weights, self._view, self.fleet)

    def probe(
        self,
        requests: np.ndarray,
        positions: np.ndarray,
        odds: RivalOdds,
        rng: np.random.Generator,
        context: Mapping[str, np.ndarray] = NO_CONTEXT,
    ) -> tuple[Comparisons, Forecasts]:
        num_points = int(max(requests.max(), positions.max())) + 1
        keys = rng.integers(2**63, size=(num_points, self.fleet.num_classes))
        table = input_table(self._view.features.layout.inputs, context)
        game = Game(requests.copy(), self._weights, self.fleet.server_classes.astype(np.int64), keys, table)
        trunk = np.zeros(len(requests), STEP)
        trunk["uniform"] = rng.random(len(requests))
        spare = self._new_player(positions, num_points)
        self._compiled(grow)(spare, game, odds, trunk, np.zeros(len(self.row_weights)))
        self.trunk_cost = trunk["paid"].sum() * self.fleet.weights[-1]
        self.trunk_servers = trunk["server"].astype(np.int32)

        wanted = max(_COMPARISONS, len(requests) // _REQUESTS_PER_COMPARISON) if self.branches else 0
        compared, repeats = np.unique(_spaced(np.minimum(trunk["closeness"], 1), wanted, rng), return_counts=True)
        pairs = np.column_stack([trunk["row"][compared], trunk["rival_row"][compared]])
        forecast = self._times_to_forecast(trunk, rng)
        probes = self._new_probes(np.union1d(compared, forecast))
        of_compared = np.searchsorted(probes.times, compared)
        probes.horizons[of_compared] = self.horizons(pairs)
        branched = self._compiled(explore)(self._new_player(positions, num_points), spare, game, trunk, probes)
        self.replayed += len(requests) + branched
        self._time_simulator(positions, num_points, game, trunk)

        # The samples of one instance share a future, so n times as many count only the root of n times as much.
        shares = repeats * (_COMPARISONS / max(1, wanted)) ** 0.5
        rows = probes.rows[of_compared][..., self._columns]
        comparisons = Comparisons(compared, rows, pairs, probes.regrets[of_compared], shares)
        decisive = Comparisons(*(each[comparisons.regrets != 0] for each in comparisons))
        return decisive, self._forecasts(forecast, probes, game.requests, context, trunk)

    def horizons(self, pairs: np.ndarray) -> np.ndarray:
        """For how many requests a branch between two rows is followed at most."""
        heavier = self.row_weights[pairs].max(axis=-1)
        payback = np.clip(_HORIZON_PER_WEIGHT * heavier, _LEAST_HEAVY_HORIZON, 2**31)
        return np.where(heavier == 1, _LIGHT_HORIZON * self.fleet.num_servers, payback).astype(np.int64)

    def _times_to_forecast(self, trunk: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Misses at even spacing and, where admission is labelled, as many close calls between classes."""
        spacing = _REQUESTS_PER_FORECAST if self._adviser is None else _REQUESTS_PER_ADVICE
        count = min(max(_FORECASTS, len(trunk) // spacing), _MOST_FORECASTS)
        times = _spaced(trunk["paid"] > 0, count, rng)
        return np.union1d(times, _spaced(trunk["closeness"], count, rng)) if self.labels_admission else times

    def _forecasts(
        self,
        times: np.ndarray,
        probes: Probes,
        requests: np.ndarray,
        context: Mapping[str, np.ndarray],
        trunk: np.ndarray,
    ) -> Forecasts:
        places = np.searchsorted(probes.times, times)
        points = probes.points[places]
        waits = _waits(requests, times, points)
        parked = points == PARKED
        hit_values = np.ones_like(waits)
        move_costs = np.zeros_like(waits)
        if self._adviser is not None:
            move_costs = self._adviser.cost_of_moves(requests, context, times, points)
        elif self.labels_admission:
            stays = Stays(self.fleet, requests, trunk["server"], trunk["paid"] > 0)
            hit_values = stays.value_of_hits(times, waits, self.row_classes)
            move_costs = stays.cost_of_moves(times, waits, parked, self.row_classes)
        shares = np.full(len(times), (_FORECASTS / max(1, len(times))) ** 0.5)
        return Forecasts(times, probes.rows[places][..., self._columns], waits, parked, hit_values, move_costs, shares)

    def _new_probes(self, times: np.ndarray) -> Probes:
        num_rows = len(self.row_weights)
        return Probes(
            times=times,
            horizons=np.zeros(len(times), np.int64),
            rows=np.zeros((len(times), num_rows, len(self._columns)), np.float32),
            points=np.zeros((len(times), num_rows), np.int32),
            regrets=np.zeros(len(times)),
        )

    def _compiled(self, function: Function) -> Function:
        return fixed_types_for(function, (self._view.features.layout, self._network.mix.dtype))

    def _new_player(self, positions: np.ndarray, num_points: int) -> Player:
        rows = np.zeros((len(self._network.encoded), len(self._columns)), np.float32)
        observer = started_observer(self._view, self.fleet, positions, num_points)
        return Player(Agent(observer, rows, self._network), new_board(positions, num_points))

    def _time_simulator(self, positions: np.ndarray, num_points: int, game: Game, trunk: np.ndarray) -> None:
        """One loop holds both the simulator and the network, so time a sample of games again without the network."""
        self._games += 1
        if self._games % _TIMED_ONE_IN != 1:
            return
        # A first call may compile, which happens only once.
        games = 1 if self._games == 1 else (self.replayed - self._timed) / len(game.requests)
        self._timed = self.replayed
        player = self._new_player(positions, num_points)
        start = time.perf_counter()
        self._compiled(simulate)(player, game, trunk)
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
    targets = (np.arange(count) + rng.random()) / max(1, count) * cumulative[-1]
    return np.searchsorted(cumulative, targets[targets < cumulative[-1]], side="right")
