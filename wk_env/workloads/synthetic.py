"""Seeded random workloads.

They draw only through `Generator.random`, the thinnest layer over the bit stream, so that a seed keeps its sequence
across NumPy releases.
"""

from dataclasses import dataclass

import numpy as np

from wk_env.errors import check_integer, check_number
from wk_env.workloads.base import Workload, check_at_most, check_size


@dataclass(frozen=True, kw_only=True)
class _Synthetic(Workload):
    length: int = 1000
    points: int = 64

    def __post_init__(self) -> None:
        check_size("requests", check_integer("length", self.length))
        check_size("points", check_integer("points", self.points))


@dataclass(frozen=True, kw_only=True)
class Uniform(_Synthetic):
    """Independent requests, each point as likely as any other."""

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return _uniform(rng, self.points, self.length)


@dataclass(frozen=True, kw_only=True)
class Zipf(_Synthetic):
    """Independent requests. The point of rank r has probability proportional to 1 / r^exponent."""

    exponent: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("exponent", self.exponent, 0, 20)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return self._ranks(rng, self.length)

    def _ranks(self, rng: np.random.Generator, count: int) -> np.ndarray:
        cumulative = np.cumsum(np.arange(1.0, self.points + 1) ** -self.exponent)
        return np.searchsorted(cumulative[:-1], rng.random(count) * cumulative[-1], side="right")


@dataclass(frozen=True, kw_only=True)
class Drift(Zipf):
    """Zipf with drifting popularity: every `period` requests, a rank drawn by popularity swaps with a random one."""

    period: int = 25

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("period", self.period)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        requests = self._ranks(rng, self.length)
        starts = range(0, self.length, self.period)
        swaps = zip(self._ranks(rng, len(starts)), _uniform(rng, self.points, len(starts)), strict=True)
        point_of_rank = np.arange(self.points)
        for start, (popular, other) in zip(starts, swaps, strict=True):
            requests[start : start + self.period] = point_of_rank[requests[start : start + self.period]]
            point_of_rank[popular], point_of_rank[other] = point_of_rank[other], point_of_rank[popular]
        return requests


@dataclass(frozen=True, kw_only=True)
class Cyclic(_Synthetic):
    """A loop over the points, in which each request is replaced by a random point with probability `noise`."""

    points: int = 20
    noise: float = 0.02

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("noise", self.noise, 0, 1)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        noisy = rng.random(self.length) < self.noise
        return np.where(noisy, _uniform(rng, self.points, self.length), np.arange(self.length) % self.points)


@dataclass(frozen=True, kw_only=True)
class Scan(Zipf):
    """Zipf, in which each block of `scan_length` requests is, with probability `share`, a scan of unseen points."""

    scan_length: int = 30
    share: float = 0.25

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("scan_length", self.scan_length)
        check_number("share", self.share, 0, 1)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        times = np.arange(self.length)
        scanning = (rng.random(self.length // self.scan_length + 1) < self.share)[times // self.scan_length]
        return np.where(scanning, self.points + times, self._ranks(rng, self.length))


@dataclass(frozen=True, kw_only=True)
class Markov(Zipf):
    """A random walk. Each point has `successors` Zipf-drawn ones; with probability `jump` the walk restarts."""

    successors: int = 3
    jump: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_size("transitions", check_integer("successors", self.successors) * self.points)
        check_number("jump", self.jump, 0, 1)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        table = self._ranks(rng, self.points * self.successors).reshape(self.points, -1)
        requests = self._ranks(rng, self.length)
        branches = _uniform(rng, self.successors, self.length)
        for time in np.flatnonzero(rng.random(self.length - 1) >= self.jump) + 1:
            requests[time] = table[requests[time - 1], branches[time]]
        return requests


@dataclass(frozen=True, kw_only=True)
class Bursts(_Synthetic):
    """A hot set with bursts.

    With probability `hot_share` a request goes to one of `hot` points. The others go to `burst_points` cold points,
    which are redrawn once every `burst_length` requests on average.
    """

    points: int = 200
    hot: int = 6
    hot_share: float = 0.5
    burst_points: int = 4
    burst_length: int = 25

    def __post_init__(self) -> None:
        super().__post_init__()
        check_at_most("hot", check_integer("hot", self.hot), "points - 1", self.points - 1)
        check_number("hot_share", self.hot_share, 0, 1)
        bursts = self.length / check_integer("burst_length", self.burst_length) + 1
        check_size("burst points", check_integer("burst_points", self.burst_points) * bursts)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        burst = np.cumsum(rng.random(self.length) * self.burst_length < 1)
        members = self.hot + _uniform(rng, self.points - self.hot, (burst[-1] + 1) * self.burst_points)
        cold = members[burst * self.burst_points + _uniform(rng, self.burst_points, self.length)]
        return np.where(rng.random(self.length) < self.hot_share, _uniform(rng, self.hot, self.length), cold)


@dataclass(frozen=True, kw_only=True)
class Revisit(Zipf):
    """Zipf with locality and novelty.

    A request goes to an unseen point with probability `novelty`. Otherwise, with probability `locality`, it repeats
    an earlier request, whose distance is log-uniform up to `reach`.
    """

    novelty: float = 0.15
    locality: float = 0.5
    reach: int = 300

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("novelty", self.novelty, 0, 1)
        check_number("locality", self.locality, 0, 1)
        check_size("requests of reach", check_integer("reach", self.reach))

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return self.overlay(rng, self._ranks(rng, self.length))

    def overlay(self, rng: np.random.Generator, requests: np.ndarray) -> np.ndarray:
        """Add this novelty and locality to any `length` requests with ids from 0."""
        times = np.arange(self.length)
        novel = rng.random(self.length) < self.novelty
        requests = np.where(novel, -1 - times, requests)
        sources = times - ((self.reach + 1) ** rng.random(self.length)).astype(np.int64)
        for time in np.flatnonzero(~novel & (rng.random(self.length) < self.locality) & (sources >= 0)):
            requests[time] = requests[sources[time]]
        return requests


@dataclass(frozen=True, kw_only=True)
class Mixed(_Synthetic):
    """One of the other workloads with random parameters, on about `points` points, with random novelty and locality."""

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        def between(low: float, high: float) -> float:
            return float(low * (high / low) ** rng.random())

        length, points = self.length, 4 + int(self.points * between(0.4, 2.5))
        exponent, hot = between(0.3, 1.8), 1 + int(points * between(0.02, 0.2))
        zipf = Zipf(length=length, points=points, exponent=exponent)
        drift = Drift(length=length, points=points, exponent=exponent, period=int(between(5, 400)))
        others = (
            Markov(length=length, points=points, exponent=exponent, jump=between(0.2, 0.9)),
            Bursts(
                length=length, points=points, hot=hot, hot_share=between(0.2, 0.7), burst_length=int(between(8, 200))
            ),
            Scan(length=length, points=points, exponent=exponent, share=between(0.05, 0.4)),
        )
        families = (zipf, zipf, drift, drift, drift, *others)
        requests = families[int(rng.random() * len(families))].sample(rng)
        # Half are mostly their family, and half are mostly passing interest in ever new points.
        is_restless = rng.random() < 0.5
        novelty = between(0.1, 0.6) if is_restless else between(0.001, 0.1)
        locality = between(0.4, 0.95) if is_restless else between(0.01, 0.4)
        return Revisit(length=length, novelty=novelty, locality=locality, reach=int(between(10, 2000))).overlay(
            rng, requests
        )


def _uniform(rng: np.random.Generator, bound: int, count: int) -> np.ndarray:
    return (rng.random(count) * bound).astype(np.int64)
