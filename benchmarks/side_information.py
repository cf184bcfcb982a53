"""Learning from program counters, on the SPEC CPU2006 traces of Chłędowski, Polak, Szabucki and Żołna (ICML 2021).

python -m benchmarks.side_information TRACES OUT fleet [--fleet 1024@1] [--tune]
python -m benchmarks.side_information TRACES OUT published

Policies are trained on each program's valid file, with the defaults of wk-train, and scored on its test file. Runs are
kept in OUT and used again. `fleet` takes all lines as one cache. `published` has the paper's cache of 16 lines a set.
"""

import argparse
import contextlib
import csv
import io
import itertools
import lzma
import statistics
import sys
from pathlib import Path

import numpy as np

import baselines
from baselines.making.registry import resolve
from eval.report.tables import Table
from train.command import train_in
from train.settings.config import gather_settings
from wk_env import Instance, rollout

PROGRAMS = ("astar", "bwaves", "gems", "lbm", "leslie3d", "xalanc")
LINE_SIZE = 64
SETS = 2048
START = "pretrained-v3"  # of the manual's trained rows
SET_FLEET = "16@1"
TRAINING_SHARE = 0.6  # of a valid file, with --tune

# Misses on the test files. The last two rows are as Cache-Coliseum reports them.
PUBLISHED = {
    "optimum": (90_312, 67_805, 79_393, 73_486, 61_867, 3_725),
    "lru": (138_469, 71_296, 87_831, 97_760, 81_011, 4_745),
    "Parrot (published)": (121_277, 71_219, 89_544, 96_558, 84_144, 5_413),
    "LRB-style predictor (published)": (112_470, 67_806, 82_740, 83_104, 71_353, 4_170),
}


def read(path):
    """Rows of a program counter and a line. The set depends on the line's number, which `read_trace` does not keep."""
    with lzma.open(path, "rt") as file:
        rows = [[int(cell, 16) for cell in row] for row in itertools.islice(csv.reader(file), 1, None)]
    return np.array([(pc, address // LINE_SIZE) for pc, address in rows], np.int64)


def data_of(options, program):
    """The rows to train on, and those to score."""
    valid = read(options.traces / "spec" / f"{program}_valid.csv.xz")
    if options.tune:
        return np.split(valid, [int(TRAINING_SHARE * len(valid))])
    return valid, read(options.traces / "spec" / f"{program}_test.csv.xz")


def shuffled(rows):
    return np.column_stack([np.random.default_rng(0).permutation(rows[:, 0]), rows[:, 1]])


def by_set(rows):
    sets = rows[:, 1] % SETS
    return [rows[sets == each] for each in np.unique(sets)]


def instance_of(rows, fleet):
    return Instance(rows[:, 1], fleet, context={"pc": rows[:, 0]})


def trained(folder, parts, fleet, context, steps):
    """The policy that wk-train learns from these traces."""
    if not (folder / "run" / "summary.json").exists():
        (folder / "traces").mkdir(parents=True, exist_ok=True)
        for index, rows in enumerate(parts):
            np.savetxt(folder / "traces" / f"{index:04}.csv", rows, "%d", ",", header="pc,line", comments="")
        flags = {"trace": str(folder / "traces"), "column": "line", "context": context, "steps": steps}
        settings = gather_settings(None, flags | {"fleet": fleet, "augmentation": "1", "start": START})
        with contextlib.redirect_stdout(io.StringIO()):
            if train_in(folder / "run", settings, None, resume=False, overwrite=True, processes=1, scheduler=None):
                raise SystemExit(f"Training failed in {folder}.")
    return baselines.make(folder / "run")


def one_cache(options, program):
    """Costs, from the optimum's lower bound on. With equal weights that is exact."""
    training, scored = data_of(options, program)
    instance = instance_of(scored, options.fleet)
    costs = {"optimum": baselines.estimate_optimum(instance, gap=0.03).lower}
    for name in options.policy or ["lru", "hazard", "tiered", START, resolve("pretrained")]:
        costs[name] = rollout(baselines.make(name), instance).cost
    variants = {
        "plain": ("wk-train", None, np.asarray),
        "pc": ("wk-train --context pc", "pc", np.asarray),
        "shuffled": ("the same, with pc shuffled", "pc", shuffled),
    }
    for variant in variants if options.train is None else options.train:
        label, context, change = variants[variant]
        folder = options.out / f"{'tune-' * options.tune}{options.fleet}-{variant}-{program}"
        policy = trained(folder, [change(training)], options.fleet, context, options.steps)
        costs[label] = rollout(policy, instance_of(change(scored), options.fleet)).cost
    return costs


def published_sets(options, program):
    """Misses, from the optimum's on. Each set is an episode of its own, so no policy learns from another set."""
    training, scored = data_of(options, program)
    instances = [instance_of(rows, SET_FLEET) for rows in by_set(scored)]
    policies = {
        name: baselines.make(name) for name in ["lru", *(options.policy or ["hazard", START, resolve("pretrained")])]
    }
    for variant in ["pc"] if options.train is None else options.train:
        context = "pc" if variant == "pc" else None
        folder = options.out / f"{'tune-' * options.tune}sets-{variant}-{program}"
        policies[f"wk-train{' --context pc' * bool(context)}"] = trained(
            folder, by_set(training), SET_FLEET, context, options.steps
        )
    misses = {"optimum": sum(baselines.exact_optimum(each).cost for each in instances)}
    misses |= {name: sum(rollout(policy, each).cost for each in instances) for name, policy in policies.items()}
    for name, row in {} if options.tune else PUBLISHED.items():
        expected = row[PROGRAMS.index(program)]
        if misses.setdefault(name, expected) != expected:
            raise SystemExit(f"On {program}, {name} has {misses[name]:,.0f} misses and not the known {expected:,}.")
    return misses


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("traces", type=Path, help="the folder of the public traces")
    parser.add_argument("out", type=Path, help="a folder for the runs")
    parser.add_argument("setup", choices=["fleet", "published"])
    parser.add_argument("--fleet", default="1024@1")
    parser.add_argument("--programs", nargs="+", choices=PROGRAMS, default=PROGRAMS)
    parser.add_argument("--policy", nargs="+", help="the untrained policies to score")
    parser.add_argument("--train", nargs="*", choices=["plain", "pc", "shuffled"], help="what to train")
    parser.add_argument("--steps", type=int, help="for each run, in place of the default")
    parser.add_argument("--tune", action="store_true", help="split the valid files in time, and read no test file")
    options = parser.parse_args()
    if options.setup == "published" and "shuffled" in (options.train or ()):
        parser.error("Only the set-up `fleet` shuffles the column.")
    measure = one_cache if options.setup == "fleet" else published_sets
    columns = []
    for program in options.programs:
        columns.append(measure(options, program))
        print(program, columns[-1], file=sys.stderr, flush=True)
    rows = []
    for name in columns[0]:
        ratios = [costs[name] / costs["optimum"] for costs in columns]
        shows_ratios = options.setup == "fleet" and name != "optimum"
        cells = [f"{ratio:.3f}" for ratio in ratios] if shows_ratios else [f"{costs[name]:,.0f}" for costs in columns]
        rows.append([name, *cells, f"{statistics.geometric_mean(ratios):.3f}"])
    title = f"Cost with {options.fleet} over the optimum's lower bound" if options.setup == "fleet" else "Misses"
    print(Table(title, ["policy", *options.programs, "geometric mean ratio"], rows, 1).markdown())


if __name__ == "__main__":
    main()
