"""From a file to a cost, beside libCacheSim, and how that grows with the trace."""

import importlib.util
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import baselines
from eval.speed.timing import Ratio, median_seconds
from wk_env import InputError, Instance, read_trace, rollout
from wk_env.problem.next_visits import next_visits
from wk_env.workloads import DEFAULT_FLEET, Zipf
from wk_programs.commandline import say

_CACHE_SIZE = 1000
_ONE_CLASS = f"{_CACHE_SIZE}@1"
_OPTIMUM = "belady"  # with its certificate
_SCATTERED = "oracleGeneral with scattered ids"  # We label consecutive ids faster than hashed ones, so both are timed.
# The peer's hash table starts with 2^hashpower slots. Its default of 24 takes longer to set up than a short replay.
_HASHPOWERS = (10, 12, 14, 16, 18)


class Contest(NamedTuple):
    """Our policy and the peer's algorithm each go from the same file to a cost."""

    policy: str
    peer_algorithm: str
    format: str = "oracleGeneral"  # the peer's fastest
    target: float | None = 2 / 3  # the most that our time may be, as a multiple of the peer's
    fleet: str = _ONE_CLASS
    augmentation: int | str = 1
    costs_agree: bool = False  # Other rules leave details open, so their costs may differ a little.


_ON_BOTH_TRACES = (
    Contest("lru", "LRU", "text", costs_agree=True),
    Contest("lru", "LRU", costs_agree=True),
    Contest("lru", "LRU", _SCATTERED, costs_agree=True),
    Contest(_OPTIMUM, "Belady", costs_agree=True),
)
_ON_THE_FIRST_TRACE = (
    Contest("primal-dual", "LRU", "text", target=None, fleet=DEFAULT_FLEET, augmentation="paper"),
    Contest("pretrained", "LRU", "text", target=None, fleet=DEFAULT_FLEET, augmentation="paper"),
)
_ON_THE_LONG_TRACE = (
    Contest("lfu", "LFU"),
    Contest("arc", "ARC"),
    Contest("lirs", "LIRS"),
    Contest("s3-fifo", "S3FIFO"),
    Contest("sieve", "Sieve"),
    Contest("w-tinylfu", "WTinyLFU"),
    Contest("hazard", "LRU", target=4),
)


def measure_replay(first: np.ndarray, folder: Path, repeats: int) -> Iterator[Ratio]:
    """On the given requests, and then on three million requests."""
    has_peer = importlib.util.find_spec("libcachesim") is not None
    if not has_peer:
        say("libcachesim is not installed, so its rows are left out. It comes with the 'bench' extra.")

    files = _write_formats(first, folder / "first")
    if has_peer:
        yield from _beside_peer(_ON_BOTH_TRACES + _ON_THE_FIRST_TRACE, files, len(first), repeats)
    large = partial(cost_from_file, "primal-dual", files["text"], "32@10,32@1", "paper")
    small = partial(cost_from_file, "primal-dual", files["text"], DEFAULT_FLEET, "paper")
    yield _timed("primal-dual, 256 servers / 16 servers", large, small, 20, repeats)

    long = Zipf(length=3_000_000, points=300_000, exponent=0.8).instance().requests
    files = _write_formats(long, folder / "long")
    if has_peer:
        yield from _beside_peer(_ON_BOTH_TRACES + _ON_THE_LONG_TRACE, files, len(long), repeats)
    large = partial(cost_from_file, "hazard", files["oracleGeneral"], "10000@1", 1)
    small = partial(cost_from_file, "hazard", files["oracleGeneral"], "32@1", 1)
    yield _timed(f"hazard, {len(long):,} requests: 10,000 servers / 32 servers", large, small, 2, repeats)


def _beside_peer(contests: tuple[Contest, ...], files: dict[str, Path], length: int, repeats: int) -> Iterator[Ratio]:
    for contest in contests:
        ours = partial(cost_from_file, contest.policy, files[contest.format], contest.fleet, contest.augmentation)
        peer = partial(peer_miss_ratio, contest.peer_algorithm, files[contest.format])
        if contest.costs_agree and round(peer() * length) != ours():
            raise InputError(
                f"libCacheSim and wk-env disagree on the cost of {contest.policy}, so their times do not compare."
            )
        best = min(_HASHPOWERS, key=lambda power: min(timeit.repeat(partial(peer, power), number=1, repeat=2)))
        measure = (
            f"{contest.policy} with {contest.fleet}, {length:,} requests from {contest.format} / "
            f"libCacheSim's {contest.peer_algorithm} (hashpower {best})"
        )
        yield _timed(measure, ours, partial(peer, best), contest.target, repeats)


def _timed(
    measure: str, ours: Callable[[], object], other: Callable[[], object], target: float | None, repeats: int
) -> Ratio:
    our_seconds, other_seconds = median_seconds(repeats, ours, other)
    return Ratio(measure, 1000 * our_seconds, 1000 * other_seconds, "ms", target)


def measure_growth(folder: Path, repeats: int) -> Iterator[Ratio]:
    sizes = {"base": (100_000, 5_000), "requests": (1_000_000, 5_000), "points": (100_000, 50_000)}
    files = [
        _write_text(np.random.default_rng(0).integers(points, size=length), folder / f"{name}.txt")
        for name, (length, points) in sizes.items()
    ]
    for policy in ("lru", "primal-dual", "pretrained"):
        runs = [partial(cost_from_file, policy, file, DEFAULT_FLEET, "paper") for file in files]
        times = [1000 * each for each in median_seconds(repeats, *runs)]
        for what, values, unit in (("time", times, "ms"), ("memory", list(map(_peak_megabytes, runs)), "MB")):
            for grown, value in zip(("requests", "points"), values[1:], strict=True):
                yield Ratio(f"{policy}, {what} with ten times the {grown}", value, values[0], unit, 12)


def cost_from_file(policy: str, path: Path, fleet: str, augmentation: int | str) -> float:
    instance = Instance(read_trace(path), fleet)
    if policy == _OPTIMUM:
        return baselines.estimate_optimum(instance, cache=False).upper
    return rollout(baselines.make(policy), instance, augmentation).cost


def peer_miss_ratio(algorithm: str, path: Path, hashpower: int = 14, servers: int = _CACHE_SIZE) -> float:
    """libCacheSim's miss ratio. It is told that the ids are numbers, which saves it from hashing their text."""
    import libcachesim as peer

    kind = peer.TraceType.PLAIN_TXT_TRACE if path.suffix == ".txt" else peer.TraceType.ORACLE_GENERAL_TRACE
    settings = peer.ReaderInitParam(ignore_obj_size=True, obj_id_is_num=True, obj_id_is_num_set=True)
    cache = getattr(peer, algorithm)(servers, hashpower=hashpower)
    return cache.process_trace(peer.TraceReader(str(path), kind, settings))[0]


def _peak_megabytes(run: Callable[[], object]) -> float:
    tracemalloc.start()  # It sees NumPy's arrays and Numba's too.
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _write_formats(requests: np.ndarray, stem: Path) -> dict[str, Path]:
    return {
        "text": _write_text(requests, stem.with_suffix(".txt")),
        "oracleGeneral": write_oracle(requests, stem.with_suffix(".oracleGeneral")),
        _SCATTERED: write_oracle(requests, stem.with_suffix(".scattered.oracleGeneral"), scattered=True),
    }


def _write_text(requests: np.ndarray, path: Path) -> Path:
    ids = (requests + 10_000_000).tolist()  # Eight digits, as block addresses have.
    path.write_text("".join(map("{}\n".format, ids)), newline="\n")
    return path


def write_oracle(requests: np.ndarray, path: Path, *, scattered: bool = False) -> Path:
    records = np.zeros(len(requests), [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["id"] = requests + 10_000_000
    records["size"] = 1
    following = next_visits(requests, int(requests.max()) + 1).following
    records["next"] = np.where(following < len(requests), following + 1, -1)
    if scattered:
        records["id"] = np.random.default_rng(0).choice(2**62, requests.max() + 1, replace=False)[requests]
    records.tofile(path)
    return path
