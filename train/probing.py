"""Play one instance greedily, and measure at some of its misses what other choices would have cost."""

from typing import NamedTuple

import numpy as np

from baselines.compiled_policy import Setting
from baselines.learned.branches import Curiosity, Game, Player, Probes, Trunk, explore, grow, simulate
from baselines.learned.inference import LearnedPolicy, Scorer
from train.hindsight import next_times
from train.stopwatch import Stopwatch
from wk_env import FEATURES, PARKED, Fleet
from wk_env.observation import forget, new_history
from wk_env.problem.dynamics import new_board

# So many of each for an instance, and more for a long one. The trunk costs as much as several branches.
_COMPARISONS, _REQUESTS_PER_COMPARISON = 20, 1000
_SNAPSHOTS, _REQUESTS_PER_SNAPSHOT = 32, 400
# In requests per server. A light server soon moves again, and following such a branch further only adds noise.
_LIGHT_HORIZON, _HEAVY_HORIZON = 30, 60
_LEAST_HEAVY_HORIZON, _HORIZON_PER_WEIGHT = 1500, 200  # A point with 1% of the requests has time to repay its server.
_TIMED_ONE_IN = 16


class Comparisons(NamedTuple):
    rows: np.ndarray  # (comparisons, servers, features)
    pairs: np.ndarray  # (comparisons, 2): the server that moved, and its rival
    regrets: np.ndarray  # how much more the rival would have cost, in light moves
    shares: np.ndarray  # how much each counts


class Snapshots(NamedTuple):
    rows: np.ndarray  # (snapshots, servers, features)
    waits: np.ndarray  # (snapshots, lightest servers): the requests until each one's point comes again, or infinity
    shares: np.ndarray


class Prober:
    def __init__(self, fleet: Fleet, stopwatch: Stopwatch) -> None:
        self.fleet, self.weights, self._stopwatch = fleet, fleet.server_weights / fleet.weights[-1], stopwatch
        self.replayed = 0  # requests so far
        self._games = self._timed = 0
        self._parked = np.full(fleet.num_servers, PARKED, np.int32)

    def load(self, policy: LearnedPolicy, num_points: int) -> None:
        """Play with this policy from now on, on points below `num_points`."""
        net = policy.new_memory(Setting(self.fleet, self.fleet, self._parked, 0), num_points)
        assert isinstance(net, Scorer)
        senses = net.senses._replace(history=new_history(num_points), rows=net.senses.rows.copy())
        self._net, self._num_points = net, num_points
        self._spare = Player(net._replace(senses=senses), new_board(self._parked, num_points))

    def probe(
        self, requests: np.ndarray, curiosity: Curiosity, rng: np.random.Generator
    ) -> tuple[Comparisons, Snapshots]:
        length, servers = len(requests), self.fleet.num_servers
        keys = rng.integers(2**63, size=(self._num_points, self.fleet.num_classes))
        game = Game(requests.copy(), self.weights, self.fleet.server_classes.astype(np.int64), keys)
        trunk = Trunk(rng.random(length), *(np.zeros(length, kind) for kind in ("i4", "f8", "i8", "i4", "f8")))
        grow(self._fresh_player(), game, curiosity, trunk, np.zeros(servers))

        wanted = max(_COMPARISONS, length // _REQUESTS_PER_COMPARISON)
        compared, repeats = np.unique(_spaced(np.minimum(trunk.doubt, 1), wanted, rng), return_counts=True)
        pairs = np.column_stack([trunk.servers[compared], trunk.rivals[compared]]).astype(np.int64)
        snapped = _spaced(trunk.paid > 0, max(_SNAPSHOTS, length // _REQUESTS_PER_SNAPSHOT), rng)
        times = np.union1d(compared, snapped)
        of_compared, of_snapped = np.searchsorted(times, compared), np.searchsorted(times, snapped)
        probes = Probes(
            times,
            np.zeros(len(times), np.int64),
            np.zeros((len(times), servers, len(FEATURES)), np.float32),
            np.full((len(times) + 1, servers), -1),
            np.zeros(len(times)),
        )
        heavier = self.weights[pairs].max(axis=1)
        payback = np.clip(_HORIZON_PER_WEIGHT * heavier, max(_LEAST_HEAVY_HORIZON, _HEAVY_HORIZON * servers), 2**31)
        probes.horizons[of_compared] = np.where(heavier == 1, _LIGHT_HORIZON * servers, payback)
        self.replayed += length + explore(self._fresh_player(), self._spare, game, trunk, probes)
        self._time_simulator(game, trunk)

        # The samples of one instance share a future, so n times as many count only the root of n times as much.
        comparisons = Comparisons(
            probes.rows[of_compared], pairs, probes.regrets[of_compared], repeats * (_COMPARISONS / wanted) ** 0.5
        )
        last_used = probes.last_used[of_snapped, self.fleet.class_starts[-2] :]
        waits = next_times(game.requests, self._num_points)[last_used] - snapped[:, None]
        snapshots = Snapshots(probes.rows[of_snapped], waits, np.full(len(snapped), (_SNAPSHOTS / len(snapped)) ** 0.5))
        informative, all_placed = comparisons.regrets != 0, (last_used >= 0).all(axis=1)
        return (
            Comparisons(*(each[informative] for each in comparisons)),
            Snapshots(*(each[all_placed] for each in snapshots)),
        )

    def _fresh_player(self) -> Player:
        forget(self._net.senses.history)
        return Player(self._net, new_board(self._parked, self._num_points))

    def _time_simulator(self, game: Game, trunk: Trunk) -> None:
        """One loop holds both the simulator and the network, so time a sample of games again without the network."""
        self._games += 1
        if self._games % _TIMED_ONE_IN != 1:
            return
        # The simulator also runs when `explore` follows the trunk. A first call may compile, which happens only once.
        games = 1 if self._games == 1 else (self.replayed - self._timed) / len(game.requests) + _TIMED_ONE_IN
        player, self._timed = self._fresh_player(), self.replayed
        with self._stopwatch.timing("environment", times=games):
            simulate(player.net.senses, player.board, game.requests, trunk.servers)


def _spaced(mass: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` indices, drawn by `mass` at even spacing; none if there is no mass."""
    cumulative = np.cumsum(mass, dtype=np.float64)
    targets = (np.arange(count) + rng.random()) / count * cumulative[-1]
    return np.searchsorted(cumulative, targets[targets < cumulative[-1]], side="right")
