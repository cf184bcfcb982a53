"""What training may know and the policy may not: the future of each episode.

Requests do not depend on actions, so showing them to the critic lowers the variance of the policy gradient without
biasing it. The actor never sees these columns.
"""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from baselines import estimate_optimum
from wk_env import FEATURES, Instance
from wk_env.compiled import compiled
from wk_env.sb3 import WeightedKServerVecEnv

_SCALES = np.array([4.0, 32.0, 256.0])
_PER_POINT = 2 * len(_SCALES)
HINDSIGHT_COLUMNS = 2 * _PER_POINT + 1


class Futures:
    """For the requests of a pool of instances laid end to end: when each point is next requested, and how often."""

    def __init__(self, pool: list[Instance]) -> None:
        self.pool = pool
        starts = np.cumsum([0, *map(len, pool)])
        self.start = {id(instance): int(start) for instance, start in zip(pool, starts, strict=False)}
        parts = [_look_ahead(each.requests, np.zeros(len(each), np.int32), each.num_points) for each in pool]
        self.gap, self.frequency = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))


class WithHindsight(VecEnvWrapper):
    """Adds HINDSIGHT_COLUMNS to each server's row. Environments in a group of `replays` play the same episodes."""

    def __init__(self, venv: WeightedKServerVecEnv, futures: Futures, replays: int) -> None:
        self._episodes, self._futures, self._replays = venv.episodes, futures, replays
        self._shape = (venv.num_envs, self._episodes.fleet.num_servers, len(FEATURES) + HINDSIGHT_COLUMNS)
        self._starts, self._lengths = np.zeros((2, venv.num_envs), np.int64)
        super().__init__(venv, spaces.Box(0.0, 1.0, self._shape[1:], np.float32))

    def seed(self, seed: int | None = None) -> list[int | None]:
        seeds: list[int | None] = [(seed or 0) + index // self._replays for index in range(self.num_envs)]
        self.venv._seeds = seeds
        return seeds

    def reset(self) -> np.ndarray:
        return self._extend(self.venv.reset(), np.ones(self.num_envs, np.bool_))

    def step_wait(self) -> VecEnvStepReturn:
        rows, rewards, ended, infos = self.venv.step_wait()
        return self._extend(rows, ended), rewards, ended, infos

    @property
    def now(self) -> np.ndarray:
        """Each environment's request, as an index into the pool laid end to end."""
        return self._starts + self._episodes.times

    @property
    def last_used(self) -> np.ndarray:
        """Likewise, the last request that each server served; negative as in `Episodes.last_used`."""
        times = self._episodes.last_used
        return np.where(times < 0, times, times + self._starts[:, None])

    def _extend(self, rows: Any, restarted: np.ndarray) -> np.ndarray:
        for index in restarted.nonzero()[0].tolist():
            instance = self._episodes.instances[index]
            self._starts[index], self._lengths[index] = self._futures.start[id(instance)], len(instance)
        extended, now = np.empty(self._shape, np.float32), self.now
        extended[..., : len(FEATURES)] = rows
        remaining = self._starts + self._lengths - now
        _describe(self._futures.gap, self._futures.frequency, now, self.last_used, remaining, extended)
        return extended


class Teacher:
    """The offline schedule's advice, in whatever state the learner has got to."""

    def __init__(self, futures: Futures, augmentation: str) -> None:
        self._futures = futures
        classes, gaps = [], []
        for instance in futures.pool:
            fleet = instance.fleet.augment(augmentation)
            # Advice needs a good schedule, not a tight bound, and this method finds one sooner than the LP.
            method = "auto" if fleet.num_classes == 1 else "lagrangian"
            schedule = estimate_optimum(instance.with_fleet(fleet), gap=0.02, method=method).schedule
            classes.append(fleet.server_classes[schedule.servers])
            gaps.append(_look_ahead(instance.requests, classes[-1], instance.num_points)[0])
        self._class_of_server = fleet.server_classes
        self._classes, self._gap_in_class = np.concatenate(classes), np.concatenate(gaps)

    def advise(self, env: WithHindsight) -> np.ndarray:
        """True for the servers worth moving: in the class that the schedule uses, those that it needs last."""
        last_used = env.last_used
        needed_at = np.where(last_used < 0, np.inf, last_used + self._futures.gap[last_used])
        # A heavy server whose point the schedule next serves from another class is as good as free.
        by_other = self._classes[np.where(np.isfinite(needed_at), needed_at, 0).astype(np.int64)] != self._class_of_server
        needed_at = np.minimum(needed_at, 1e12) + np.where(by_other & np.isfinite(needed_at), 1e11, 0) + (last_used == -2)
        needed_at[self._classes[env.now][:, None] != self._class_of_server] = -1
        return needed_at == needed_at.max(axis=1, keepdims=True)


@compiled
def _look_ahead(requests: np.ndarray, classes: np.ndarray, num_points: int) -> tuple[np.ndarray, np.ndarray]:
    gap, frequency = np.full(len(requests), np.inf), np.zeros((len(requests), len(_SCALES)), np.float32)
    following = np.full(num_points, -1)
    for time in range(len(requests) - 1, -1, -1):
        later, following[requests[time]] = following[requests[time]], time
        if later >= 0:
            gap[time] = later - time
            for lane, scale in enumerate(_SCALES):
                frequency[time, lane] = 1 + frequency[later, lane] * np.exp(-min(gap[later] / (8 * scale), 30.0))
    return gap, frequency


@compiled
def _describe(
    gap: np.ndarray, frequency: np.ndarray, now: np.ndarray, last_used: np.ndarray, remaining: np.ndarray, out: np.ndarray
) -> None:
    first = out.shape[2] - HINDSIGHT_COLUMNS
    for env in range(len(now)):
        for server in range(last_used.shape[1]):
            for part, time in enumerate((last_used[env, server], now[env])):
                wait = np.inf if time < 0 else time + gap[time] - now[env]
                for lane, scale in enumerate(_SCALES):
                    column = first + part * _PER_POINT + 2 * lane
                    count = frequency[time, lane] * 8 * scale / (8 * scale + wait)
                    out[env, server, column] = scale / (scale + wait)
                    out[env, server, column + 1] = count / (count + 2 * 3**lane)
            out[env, server, -1] = remaining[env] / (remaining[env] + 256)
