"""Train three seeds for each learning target, for pretraining and for each ablation, and test them.

    python benchmarks/learning.py TRACES OUT [targets] [pretrained] [ablation]

TRACES holds brightkite/ and citibike/. Runs that OUT already has are resumed or reused. Allow an hour on two cores.
"""

import json
import statistics
import subprocess
import sys
from itertools import product
from pathlib import Path

import baselines
from eval.report.tables import Table
from train.config import Config, gather_settings
from train.scenarios import load_scenarios
from train.validation import Validator
from wk_env import Instance, UnsupportedError, read_trace, rollout
from wk_env.traces import find_traces

BRIGHTKITE, CITIBIKE = ("brightkite/train", "brightkite/test"), ("citibike/2017-01.txt", "citibike/2017-02.txt")
TARGETS = {
    "brightkite-1": (BRIGHTKITE, "2@10,2@1", "1"),
    "brightkite-4": (BRIGHTKITE, "2@10,2@1", "4"),
    "brightkite-paging": (BRIGHTKITE, "10@1", "1"),
    "citibike-paging": (CITIBIKE, "100@1", "1"),
}
EARLIER_STAGES = "start = 'random'\nimitation_steps = 200_000\n"
ABLATIONS = {  # of brightkite-1
    "no noise on the weights": "spread = 0",
    "random start": "start = 'random'",
    "random start, imitation, PPO, branching": EARLIER_STAGES + "ppo_steps = 300_000",
    "random start, imitation, PPO": EARLIER_STAGES + "ppo_steps = 300_000\nsteps = 0",
    "random start, imitation": EARLIER_STAGES + "steps = 0",
    "stock PPO": "algorithm = 'ppo'",
}
PRETRAINING = Path(__file__).parents[1] / "configs" / "pretrained.toml"
PRETRAINED_FLEETS = ("2@10,2@1", "1@25,2@5,2@1", "4@3,4@1", "50@10,50@1", "10@25,20@5,20@1")


def load(path, fleet):
    return [Instance(read_trace(file), fleet) for file in find_traces([path])]


def total_cost(name, instances, augmentation):
    policy = baselines.make(name)
    seeds = range(1 if getattr(policy, "deterministic", False) else 3)
    return statistics.fmean(sum(rollout(policy, each, augmentation, seed).cost for each in instances) for seed in seeds)


def best_rival(instances, augmentation):
    costs = {}
    for name in set(baselines.POLICIES) - {"pretrained"}:
        try:
            costs[name] = total_cost(name, instances, augmentation)
        except UnsupportedError:
            continue
    name = min(sorted(costs), key=costs.get)
    return f"{name} {costs[name]:,.0f}"


def train_seeds(out, *flags):
    command = [sys.executable, "-m", "train", *flags, "--seeds", "3", "--jobs", "2", "--resume", "--out", out]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return sorted(out.glob("seed-*"))


def each_and_median(costs):
    return [" / ".join(f"{cost:,.0f}" for cost in costs), f"{statistics.median(costs):,.0f}"]


def train_and_test(traces, out, target, settings=""):
    (training, test), fleet, augmentation = TARGETS[target]
    out.parent.mkdir(parents=True, exist_ok=True)
    out.with_suffix(".toml").write_text(settings)
    task = ("--fleet", fleet, "--augmentation", augmentation, "--trace", traces / training)
    runs, instances = train_seeds(out, *task, "--config", out.with_suffix(".toml")), load(traces / test, fleet)
    costs = [total_cost(run, instances, augmentation) for run in runs]
    summaries = [json.loads((run / "summary.json").read_text()) for run in runs]
    lower = sum(baselines.estimate_optimum(each).lower for each in instances)
    return instances, [
        *each_and_median(costs),
        f"{statistics.median(costs) / lower:.3f}",
        f"{statistics.median(each['best_score'] for each in summaries):.3f}",
        f"{max(each['seconds']['total'] for each in summaries):.0f}",
    ]


def synthetic_scores(runs):
    """Validation scores on 90 instances for each fleet. A run's own two are too few to tell good policies apart."""
    config = Config(**gather_settings(PRETRAINING, {"pool": 10, "validation": 0.9}))
    validator = Validator(load_scenarios(config))
    return [validator.score(baselines.make(run)) for run in runs]


def main(traces, out, parts):
    header = ["test cost of each seed", "median", "median / lower bound", "validation", "seconds"]
    if "targets" in parts:
        rows = []
        for name, (_, fleet, augmentation) in TARGETS.items():
            instances, cells = train_and_test(traces, out / name, name)
            rows.append([name, fleet, augmentation, *cells, best_rival(instances, augmentation)])
        print(Table("Targets", ["data", "fleet", "augmentation", *header, "best other"], rows, 2).markdown())
    if "pretrained" in parts:
        rows, runs = [], train_seeds(out / "pretraining", "--config", PRETRAINING)
        print("Synthetic validation score of each seed:", *(f"{score:.4f}" for score in synthetic_scores(runs)))
        for (_, test), fleet, augmentation in product((BRIGHTKITE, CITIBIKE), PRETRAINED_FLEETS, ("1", "paper")):
            instances = load(traces / test, fleet)
            shipped, *costs = (total_cost(name, instances, augmentation) for name in ("pretrained", *runs))
            rival = best_rival(instances, augmentation)
            rows.append([test, fleet, augmentation, f"{shipped:,.0f}", *each_and_median(costs), rival])
        columns = ["data", "fleet", "augmentation", "shipped", *header[:2], "best other"]
        print(Table("Pretrained", columns, rows, 3).markdown())
    if "ablation" in parts:
        rows = [
            [name, *train_and_test(traces, out / f"ablation-{index}", "brightkite-1", settings)[1]]
            for index, (name, settings) in enumerate(ABLATIONS.items())
        ]
        print(Table("Ablation", ["variant", *header], rows).markdown())


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or ["targets", "pretrained", "ablation"])
