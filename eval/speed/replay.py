"""From a file to a cost, beside libCacheSim, and how that grows with the trace."""

import importlib.util
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import baselines
from eval.speed.timing import Ratio, median_seconds
from wk_env import InputError, Instance, read_trace, rollout
from wk_env.workloads import DEFAULT_FLEET, Zipf
from wk_programs.commandline import say

_CACHE_SIZE = 1000


def measure_replay(trace: Path | None, folder: Path, repeats: int) -> Iterator[Ratio]:
    """Both sides read the same files: a text one and, as libCacheSim's Belady needs it, an oracleGeneral one."""
    requests = read_trace(trace) if trace else Zipf(length=114_000, points=100_000, exponent=0.6).instance().requests
    text, oracle = _write_text(requests, folder / "trace.txt"), _write_oracle(requests, folder / "trace.oracleGeneral")
    ours: dict[str, Callable[[], float]] = {
        "lru": partial(_cost, "lru", text, f"{_CACHE_SIZE}@1", 1),
        "belady": lambda: (
            baselines.estimate_optimum(Instance(read_trace(oracle), f"{_CACHE_SIZE}@1"), cache=False).upper
        ),
        "primal-dual": partial(_cost, "primal-dual", text, DEFAULT_FLEET, "paper"),
        "large": partial(_cost, "primal-dual", text, "32@10,32@1", "paper"),
        "pretrained": partial(_cost, "pretrained", text, DEFAULT_FLEET, "paper"),
    }
    peers = {}
    if importlib.util.find_spec("libcachesim"):
        peers = {"peer lru": partial(_peer, "LRU", text), "peer belady": partial(_peer, "Belady", oracle)}
        for name in ("lru", "belady"):
            if round(peers[f"peer {name}"]() * len(requests)) != ours[name]():
                raise InputError(
                    f"libCacheSim and wk-env disagree on the cost of {name}, so their times do not compare."
                )
    else:
        say("libcachesim is not installed, so its rows are left out. It comes with the 'bench' extra.")
    rivals = ours | peers
    ms = {name: 1000 * each for name, each in zip(rivals, median_seconds(repeats, *rivals.values()), strict=True)}
    if peers:
        yield Ratio("LRU, 1000@1 / libCacheSim's", ms["lru"], ms["peer lru"], "ms", 1 / 3)
        yield Ratio("Belady with its certificate, 1000@1 / libCacheSim's", ms["belady"], ms["peer belady"], "ms", 1 / 3)
        for name in ("primal-dual", "pretrained"):
            yield Ratio(f"{name}, 16 servers / libCacheSim's LRU", ms[name], ms["peer lru"], "ms", 5)
    yield Ratio("primal-dual, 256 servers / 16 servers", ms["large"], ms["primal-dual"], "ms", 20)


def measure_growth(folder: Path, repeats: int) -> Iterator[Ratio]:
    sizes = {"base": (100_000, 5_000), "requests": (1_000_000, 5_000), "points": (100_000, 50_000)}
    files = [
        _write_text(np.random.default_rng(0).integers(points, size=length), folder / f"{name}.txt")
        for name, (length, points) in sizes.items()
    ]
    for policy in ("lru", "primal-dual", "pretrained"):
        runs = [partial(_cost, policy, file, DEFAULT_FLEET, "paper") for file in files]
        times = [1000 * each for each in median_seconds(repeats, *runs)]
        for what, values, unit in (("time", times, "ms"), ("memory", list(map(_peak_megabytes, runs)), "MB")):
            for grown, value in zip(("requests", "points"), values[1:], strict=True):
                yield Ratio(f"{policy}, {what} with ten times the {grown}", value, values[0], unit, 12)


def _cost(policy: str, path: Path, fleet: str, augmentation: int | str) -> float:
    return rollout(baselines.make(policy), Instance(read_trace(path), fleet), augmentation).cost


def _peer(algorithm: str, path: Path) -> float:
    """libCacheSim's miss ratio."""
    import libcachesim as peer

    kind = peer.TraceType.PLAIN_TXT_TRACE if path.suffix == ".txt" else peer.TraceType.ORACLE_GENERAL_TRACE
    reader = peer.TraceReader(str(path), kind, peer.ReaderInitParam(ignore_obj_size=True))
    return getattr(peer, algorithm)(_CACHE_SIZE).process_trace(reader)[0]


def _peak_megabytes(run: Callable[[], object]) -> float:
    tracemalloc.start()  # It sees NumPy's arrays and Numba's too.
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _write_text(requests: np.ndarray, path: Path) -> Path:
    np.savetxt(path, requests + 10_000_000, fmt="%d")  # Eight digits, as block addresses have.
    return path


def _write_oracle(requests: np.ndarray, path: Path) -> Path:
    records = np.zeros(len(requests), [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["id"], records["size"], records["next"] = requests + 10_000_000, 1, -1
    order = np.argsort(requests, kind="stable")
    returns = requests[order[:-1]] == requests[order[1:]]
    records["next"][order[:-1][returns]] = order[1:][returns] + 1
    records.tofile(path)
    return path
