"""The widest mixture of workloads, from which the latest pretrained policy learns what to expect of requests."""

import functools
from dataclasses import dataclass

import numpy as np

from wk_env.support.errors import InputError, check_integer, check_number
from wk_env.workloads.broad import Broad
from wk_env.workloads.lifetimes import Lifetimes
from wk_env.workloads.mixtures import between
from wk_env.workloads.programs import Programs
from wk_env.workloads.textbook import textbook_requests

_SHARE_OF_LIFETIMES = 0.35
_SHARE_OF_MOVES = 0.04
_LEAST_SERVERS_FOR_LIFETIMES = 17
_LONGEST = 120_000  # requests
_MOST_DRAWS = 200  # for one instance
_LONG_LENGTHS = (25_000, 160_000)


@dataclass(frozen=True, kw_only=True)
class Varied(Broad):
    """`Broad`, or a working set that suddenly moves on, or for a larger fleet `Lifetimes` with random parameters.

    Args:
        servers: about the size of the fleet, which the lengths and the numbers of points suit.
        short: as for `Broad`.
        long: the share of instances with 25,000 to 160,000 requests, as real traces have. That gives a dear server
            time to pay back.
        textbook: the share that is a plain workload, an `Urn` or `Stacks`, with random parameters.
        scans: the share in which a working set comes back after long scans.
        shortest: an instance with fewer requests is drawn again.
        longest: the most requests of an instance, or 0 for no limit.
    """

    long: float = 0.0
    textbook: float = 0.0
    scans: float = 0.0
    shortest: int = 0
    longest: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("long", "textbook", "scans"):
            check_number(name, getattr(self, name), 0, 1)
        check_integer("shortest", self.shortest, 0)
        check_integer("longest", self.longest, 0)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        for _ in range(_MOST_DRAWS):
            requests = self._whole_sample(rng)
            if len(requests) >= self.shortest:
                return requests[: self.longest or None]
        raise InputError(f"Hardly any instance of {self} has {self.shortest:,} requests. Lower `shortest`.")

    def _whole_sample(self, rng: np.random.Generator) -> np.ndarray:
        # A share of 0 draws no number, so that a seed keeps its sequence.
        if self.textbook and rng.random() < self.textbook:
            return textbook_requests(rng, self.servers)
        if self.scans and rng.random() < self.scans:
            return _scanned_working_set(rng, self.servers)
        if self.long and rng.random() < self.long:
            return _long_trace(rng, self.servers)
        kind = rng.random()
        if kind < _SHARE_OF_MOVES:
            return _moving_working_set(rng, self.servers)[:_LONGEST]
        if kind < _SHARE_OF_MOVES + _SHARE_OF_LIFETIMES and self.servers >= _LEAST_SERVERS_FOR_LIFETIMES:
            return _lifetimes(rng, self.servers)
        return super().sample(rng)


def _moving_working_set(rng: np.random.Generator, servers: int) -> np.ndarray:
    """Loops over sets that have no point in common, one after the other."""
    size = 1 + int(servers * between(rng, 0.5, 1.1))
    sweeps = int(between(rng, 2, 9))
    times = np.arange(size * sweeps * int(between(rng, 3, 10)))
    return times // (size * sweeps) * size + times % size


def _scanned_working_set(rng: np.random.Generator, servers: int) -> np.ndarray:
    """A loop, which goes on after each of a few scans. Until then, a scan looks like the start of another loop."""
    loop = np.arange(1 + int(servers * between(rng, 0.45, 1)))
    parts = []
    unseen = len(loop)
    for _ in range(int(between(rng, 1, 3))):
        scan = unseen + np.arange(int(servers * between(rng, 1, 5)))
        unseen += len(scan)
        parts += [np.tile(loop, int(between(rng, 2, 8))), scan]
    return np.concatenate([*parts, loop])


def _long_trace(rng: np.random.Generator, servers: int) -> np.ndarray:
    length = int(between(rng, *_LONG_LENGTHS))
    if rng.random() < _SHARE_OF_LIFETIMES:
        return _lifetimes(rng, servers, length)
    return Programs(length=length, size=1 + int(servers * between(rng, 0.4, 8))).sample(rng)


def _lifetimes(rng: np.random.Generator, servers: int, length: int | None = None) -> np.ndarray:
    draw = functools.partial(between, rng)
    is_mostly_reused = rng.random() < 0.25
    return Lifetimes(
        length=length or min(int(servers * draw(8, 300)), _LONGEST),
        gap=1 + int(servers * draw(0.3, 60)),
        least_visits=draw(1.5, 10) if is_mostly_reused else 1.0,
        tail=draw(0.6, 2.2),
        stretch=draw(0.3, 1),
        jitter=draw(0.5, 4),
        echoes=draw(0.03, 0.8),
        reach=2 + int(servers * draw(0.01, 4)),
    ).sample(rng)
