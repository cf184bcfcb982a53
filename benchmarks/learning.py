"""Train the policies of docs/results.md, and measure them beside the built-in ones.

    python -m benchmarks.learning TRACES OUT [PART ...]

TRACES holds brightkite/, citibike/ and systems/. The parts are in PARTS, and all run by default. Each writes its exact
costs to OUT/PART.csv. Runs and rows that OUT already has are reused. `benchmarks.results` then makes the tables.
"""

import contextlib
import csv
import statistics
import sys
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

import baselines
from train.cli import main as wk_train
from wk_env import Instance, UnsupportedError, make_workload, read_trace, rollout
from wk_env.problem.policy import is_deterministic
from wk_env.traces import find_traces

COLUMNS = ("part", "data", "base_fleet", "augmentation", "policy", "cost", "lower", "upper")
SEEDS = range(3)
BUILT_IN = [name for name in baselines.POLICIES if name not in ("pretrained", "work-function")]
PPO = ("--algorithm", "ppo", "--network", "scoring")


def load(path, fleet):
    return [Instance(read_trace(file), fleet) for file in find_traces([path])]


class Setting(NamedTuple):
    data: str
    instances: list[Instance]
    augmentation: str
    policies: dict  # from a name to what `baselines.make` takes
    bracket: bool = True


def measure(part, setting, known):
    """Rows of total costs. A randomised policy's is the mean of three seeds, which differ between the instances."""
    data, instances, augmentation, policies, bracket = setting
    for name, description in policies.items():
        key = (part, data, str(instances[0].fleet), augmentation, name)
        if key in known:
            yield known[key]
            continue
        estimates = [baselines.estimate_optimum(each) for each in instances if bracket]
        bounds = [sum(getattr(each, end) for each in estimates) if bracket else "" for end in ("lower", "upper")]
        policy = baselines.make(description)
        with contextlib.suppress(UnsupportedError):
            cost = statistics.fmean(
                sum(rollout(policy, each, augmentation, len(SEEDS) * i + seed).cost for i, each in enumerate(instances))
                for seed in SEEDS[: 1 if is_deterministic(policy) else None]
            )
            yield *key, cost, *bounds


def trained(name, out, *flags):
    with contextlib.redirect_stdout(sys.stderr):
        try:
            wk_train([*map(str, flags), "--seeds", str(len(SEEDS)), "--resume", "--out", str(out)])
        except SystemExit as end:
            if end.code:
                raise
    return {f"{name}, seed {seed}": out / f"seed-{seed}" for seed in SEEDS}


def named(names=BUILT_IN):
    return {name: name for name in names}


def brightkite(traces, out, name="wk-train", flags=(), rivals=BUILT_IN):
    for augmentation in ("1", "4"):
        task = ("--fleet", "2@10,2@1", "--augmentation", augmentation, "--trace", traces / "brightkite/train")
        runs = trained(name, out / f"brightkite-{name}-{augmentation}", *task, *flags)
        yield Setting(
            "brightkite/test", load(traces / "brightkite/test", "2@10,2@1"), augmentation, runs | named(rivals)
        )


def ppo(traces, out):
    return brightkite(traces, out, "ppo", PPO, rivals=())


def systems(traces, out):
    for file in find_traces([traces / "systems"]):
        for fleet in ("32@1", "256@1", "1000@1"):
            yield Setting(file.stem, load(file, fleet), "1", named())


def weighted(traces, out):
    for file, fleet in product(find_traces([traces / "systems"]), ("16@10,16@1", "64@5,64@1", "8@25,16@5,32@1")):
        yield Setting(file.stem, load(file, fleet), "1", named(), bracket=False)


def paper_fleet(traces, out):
    """The paper's policy needs twice the servers, so here every policy has them."""
    for file in find_traces([traces / "systems"]):
        yield Setting(file.stem, load(file, "128@1"), "paper", named())


def halves(traces, out):
    for file in find_traces([traces / "systems"]):
        first, second = np.array_split(read_trace(file), 2)
        flags = ("--fleet", "256@1", "--augmentation", 1, "--trace", file, "--limit", len(first))
        runs = trained("wk-train", out / f"half-{file.stem}", *flags)
        yield Setting(file.stem, [Instance(second, "256@1")], "1", runs | named())


def transfer(traces, out):
    fleets = ("2@10,2@1", "1@25,2@5,2@1", "4@3,4@1", "50@10,50@1", "10@25,20@5,20@1")
    for data, fleet, augmentation in product(("brightkite/test", "citibike/2017-02.txt"), fleets, ("1", "paper")):
        yield Setting(data, load(traces / data, fleet), augmentation, named(), bracket=False)


def short(traces, out):
    instances = [make_workload("zipf:length=300").instance(seed=seed) for seed in range(100)]
    for augmentation in ("1", "paper"):
        yield Setting("zipf:length=300", instances, augmentation, named(), bracket=False)


PARTS = {part.__name__: part for part in (brightkite, ppo, systems, weighted, paper_fleet, halves, transfer, short)}


def main(traces, out, parts):
    out.mkdir(parents=True, exist_ok=True)
    for part in parts:
        path = out / f"{part}.csv"
        known = {tuple(row[:5]): row for row in csv.reader(path.read_text().splitlines() if path.exists() else ())}
        rows = [row for setting in PARTS[part](traces, out) for row in measure(part, setting, known)]
        with path.open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([COLUMNS, *rows])


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or PARTS)
