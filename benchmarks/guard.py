"""What a guard costs a policy on the development traces, with each fallback, and what those rules cost alone.

python -m benchmarks.guard TRACES [POLICY]
"""

import argparse
import statistics
from pathlib import Path

import baselines
from baselines.making.registry import resolve
from baselines.online.default_fallback import DefaultFallback
from eval.report.numbers import bound_above
from eval.report.tables import Table
from wk_env import Fleet, Instance, read_trace, rollout
from wk_env.envs.rollouts import ServesWholeInstances

FOLDERS = ("systems", "brightkite/test", "citibike")
SETTINGS = (("2@10,2@1", 1), ("2@10,2@1", "paper"), ("256@1", 1), ("960@4,40@1", 1), ("60@10,4@1", "paper"))
FALLBACKS = {
    "default": None,
    "best-proven": "best-proven",
    "class-harmonic": "class-harmonic",
    "class-rent": "class-rent",
}
HEADER = [
    "base fleet",
    "augmentation",
    "fallback",
    "guard: proven ratio",
    "traces changed",
    "fallback alone",
    "guard",
    "guard: largest",
]


class Recorded(ServesWholeInstances):
    """A run that has been made already, since that is the slow part."""

    def __init__(self, run):
        self.servers = run.servers

    def reset(self, state, seed):
        pass

    def act(self, state):
        return int(self.servers[state.time])

    def serve_instance(self, instance, fleet, seed):
        return self.servers


def measure(policy, traces, base_fleet, augmentation):
    """For each fallback that gives the guard a proven ratio, a row of `HEADER` from "fallback" on."""
    instances = [Instance(requests, base_fleet) for requests in traces]
    runs = [rollout(policy, instance, augmentation) for instance in instances]
    rows = []
    for name, fallback in FALLBACKS.items():
        proven = baselines.proven_ratio(baselines.Guard(policy, fallback), base_fleet, base_fleet.augment(augmentation))
        if proven is None:
            continue
        rule = DefaultFallback() if fallback is None else baselines.make(fallback)
        alone = []
        guarded = []
        for instance, run in zip(instances, runs, strict=True):
            fallback_run = rollout(rule, instance, augmentation)
            guard = baselines.Guard(Recorded(run), Recorded(fallback_run))
            alone.append(fallback_run.cost / run.cost)
            guarded.append(rollout(guard, instance, augmentation).cost / run.cost)
        changed = sum(overhead != 1 for overhead in guarded)
        overheads = (statistics.geometric_mean(alone), statistics.geometric_mean(guarded), max(guarded))
        rows.append([name, bound_above(proven), str(changed), *(f"{each:.4f}" for each in overheads)])
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", type=Path, help="the folder of the public traces")
    parser.add_argument("policy", nargs="?", default="pretrained")
    options = parser.parse_args()
    policy = baselines.make(options.policy)
    traces = [read_trace(path) for folder in FOLDERS for path in sorted((options.traces / folder).iterdir())]
    rows = []
    for fleet, augmentation in SETTINGS:
        for row in measure(policy, traces, Fleet.parse(fleet), augmentation):
            rows.append([fleet, str(augmentation), *row])
    title = f"Costs over that of {resolve(options.policy)} alone: geometric means on {len(traces)} traces, with seed 0"
    print(Table(title, HEADER, rows, 3).markdown())


if __name__ == "__main__":
    main()
