"""Train the policies of docs/results.md, and measure them beside the built-in ones.

    python -m benchmarks.learning TRACES OUT [PART ...]

TRACES holds brightkite/, systems/ and long/. The parts are in PARTS, and all run by default. Each writes
its exact costs to OUT/PART.csv. Runs, rows and bounds that OUT already has are reused, so give a new OUT after a policy
changes. `benchmarks.results` then makes the tables.
"""

import contextlib
import sys
from itertools import product
from pathlib import Path

import gymnasium as gym
import numpy as np

import baselines
from benchmarks.breadth import TIERS
from benchmarks.costs import Setting, load, measure_all, named
from train.cli import main as wk_train
from wk_env import Instance, make_workload, read_trace
from wk_env.traces import find_traces

SEEDS = range(3)
BUILT_IN = [
    name
    for name in baselines.POLICIES
    if name not in ("pretrained", "work-function") and not getattr(baselines.make(name), "context_columns", ())
]
FOR_TIERS = [
    *("pretrained-v4", "pretrained-v3", "pretrained-v2", "tiered", "hazard", "arc", "s3-fifo", "w-tinylfu", "lirs"),
    *("light-lru", "pin-lfu", "lru+always", "lru+probability", "lru+frequency", "lru+nth-miss"),
]
LONG_TIERS = {"cloudphysics-w106": "20000@4,1000@1", "kv-agents": "9000@4,400@1"}
TIERS_ID = "WeightedKServer-Tiers-v0"
PPO = ("--algorithm", "ppo", "--network", "scoring")


def trained(name, out, *flags, seeds=1):
    runs = {f"{name}, seed {seed}": out / f"seed-{seed}" for seed in range(seeds)}
    if not all((run / "summary.json").exists() for run in runs.values()):
        with contextlib.redirect_stdout(sys.stderr):
            try:
                wk_train([*map(str, flags), "--seeds", str(seeds), "--resume", "--out", str(out)])
            except SystemExit as end:
                if end.code:
                    raise
    return runs


def brightkite(traces, out, name="wk-train", flags=(), rivals=BUILT_IN, seeds=1):
    for augmentation in ("1", "4"):
        task = ("--fleet", "2@10,2@1", "--augmentation", augmentation, "--trace", traces / "brightkite/train")
        runs = trained(name, out / f"brightkite-{name}-{augmentation}", *task, *flags, seeds=seeds)
        yield Setting(
            "brightkite/test", load(traces / "brightkite/test", "2@10,2@1"), augmentation, runs | named(rivals)
        )


def ppo(traces, out):
    return brightkite(traces, out, "ppo", PPO, rivals=(), seeds=len(SEEDS))


def systems(traces, out):
    for file in find_traces([traces / "systems"]):
        for fleet in ("32@1", "256@1", "1000@1"):
            yield Setting(file.stem, load(file, fleet), "1", named(BUILT_IN))


def weighted(traces, out):
    for file, fleet in product(find_traces([traces / "systems"]), ("16@10,16@1", "64@5,64@1", "8@25,16@5,32@1")):
        yield Setting(file.stem, load(file, fleet), "1", named(BUILT_IN), bracket=False)


def paper_fleet(traces, out):
    """The paper's policy needs twice the servers, so here every policy has them."""
    for file in find_traces([traces / "systems"]):
        yield Setting(file.stem, load(file, "128@1"), "paper", named(BUILT_IN))


def tiers(traces, out):
    for fleet, file in product(TIERS, find_traces([traces / "systems"])):
        yield Setting(file.stem, load(file, fleet), "1", named(FOR_TIERS))


def long_tiers(traces, out):
    for name, fleet in LONG_TIERS.items():
        yield Setting(name, load(traces / "long" / f"{name}.txt.xz", fleet), "1", named(FOR_TIERS))


def halves(traces, out, fleets=TIERS[:2], start="pretrained-v4", rivals=FOR_TIERS):
    """Train on the first half of each trace, and play the second half from a cold start."""
    for fleet, file in product(fleets, find_traces([traces / "systems"])):
        first, second = np.array_split(read_trace(file), 2)
        flags = ("--fleet", fleet, "--augmentation", 1, "--trace", file, "--limit", len(first), "--start", start)
        runs = trained(f"wk-train from {start}", out / f"half-{start}-{fleet}-{file.stem}", *flags)
        yield Setting(file.stem, [Instance(second, fleet)], "1", runs | named(rivals), bracket=False)


def halves_from_random(traces, out):
    return halves(traces, out, TIERS[:1], "random", ["hazard"])


def tiers_ppo(traces, out):
    """Instances of the "test" stream, which no environment draws."""
    task = gym.spec(TIERS_ID).kwargs
    instances = [make_workload(task["workload"]).instance(task["fleet"], seed) for seed in range(50)]
    runs = trained("ppo", out / "tiers-ppo", "--env", TIERS_ID, *PPO)
    yield Setting(TIERS_ID, instances, "1", runs | named(FOR_TIERS), bracket=False)


PARTS = {
    part.__name__: part
    for part in (
        *(brightkite, ppo, systems, weighted, paper_fleet),
        *(tiers, long_tiers, halves, halves_from_random, tiers_ppo),
    )
}


def main(traces, out, parts):
    for part in parts:
        measure_all(part, PARTS[part](traces, out), out)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or PARTS)
