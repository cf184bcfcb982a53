"""Our policies beside libCacheSim's learning ones, for misses and for time. It needs the `bench` extra.

    python -m benchmarks.peers TRACES [PART ...]

TRACES holds systems/ and long/. The parts are in PARTS, and all run by default. Each side goes from the same
oracleGeneral file to a cost. 3L-Cache acts as LRU until it has 65,536 samples, so it runs on the long traces only.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import baselines
from eval.report.tables import Table
from eval.speed.replay import cost_from_file, peer_miss_ratio, write_oracle
from eval.speed.timing import median_seconds
from wk_env import Instance, read_trace, rollout
from wk_env.traces import find_traces

OURS = ("pretrained-v4", "hazard")
LONG = {"cloudphysics-w106": 2000, "kv-agents": 9400}  # with the servers for each
HASHPOWER = 16
REPEATS = 3


def contenders(trace, servers, peers, folder):
    """For each name, a function that replays the trace and returns its misses."""
    requests = read_trace(trace)
    file = write_oracle(requests, folder / "trace.oracleGeneral")

    def peer_misses(name):
        return round(peer_miss_ratio(name, file, HASHPOWER, servers) * len(requests))

    ours = {name: partial(cost_from_file, name, file, f"{servers}@1", 1) for name in OURS}
    return ours | {name: partial(peer_misses, name) for name in peers}


def systems(traces, folder):
    ratios = {}
    for trace in find_traces([traces / "systems"]):
        for servers in (256, 1000):
            optimum = baselines.exact_optimum(Instance(read_trace(trace), f"{servers}@1")).cost
            for name, replay in contenders(trace, servers, ("LHD", "Cacheus"), folder).items():
                ratios.setdefault(name, []).append(replay() / optimum)
    rows = [[name, f"{geometric_mean(each):.3f}"] for name, each in ratios.items()]
    print(Table("Systems traces, 256 and 1,000 servers", ["policy", "misses / optimum"], rows).markdown())


def long(traces, folder):
    for trace, servers in LONG.items():
        replays = contenders(traces / "long" / f"{trace}.txt.xz", servers, ("LHD", "Cacheus", "ThreeLCache"), folder)
        misses = {}
        seconds = median_seconds(1, *(partial(_record, misses, name, replay) for name, replay in replays.items()))
        rows = [[name, f"{misses[name]:,.0f}", f"{time:.2f}"] for name, time in zip(replays, seconds, strict=True)]
        print(Table(f"{trace}, {servers}@1", ["policy", "misses", "seconds"], rows).markdown())


def _record(misses, name, replay):
    misses[name] = replay()


def successors(traces, folder):
    """Our newer policies beside those that they succeed."""
    requests = read_trace(traces / "long" / "cloudphysics-w106.txt.xz")
    rows = []
    for fleet in ("2000@1", "20000@4,1000@1"):
        instance = Instance(requests, fleet)
        for pair in (("pretrained-v4", "pretrained-v3"), ("tiered", "hazard")):
            new, old = median_seconds(REPEATS, *(partial(rollout, baselines.make(name), instance) for name in pair))
            rows.append([" / ".join(pair), fleet, f"{new:.2f}", f"{old:.2f}", f"{new / old:.2f}"])
    print(Table("Replay of cloudphysics-w106", ["policies", "fleet", "seconds", "seconds", "ratio"], rows).markdown())


PARTS = {part.__name__: part for part in (systems, long, successors)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[2:] or PARTS:
            PARTS[part](Path(sys.argv[1]), Path(scratch))
