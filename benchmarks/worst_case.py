"""The worst ratio that the attack finds for each deterministic policy, at augmentation 1 with 1,500 requests.

python -m benchmarks.worst_case [--effort 50] [--seed 0] [--only] [RUN_FOLDER ...]
"""

import argparse
import time

import baselines
from baselines.worst_case.attack import find_worst_sequences
from eval.report.tables import Table
from wk_env import InputError, UnsupportedError, make_workload, rollout
from wk_env.problem.policy import is_deterministic

SETTINGS = (("1@10,1@1", 3), ("2@10,2@1", 5))
LENGTH = 1500


def attacked(policy, fleet, points, effort, seed):
    """The ratio of the always-uncovered adversary, the worst ratio found, and the seconds that the search took."""
    start = time.perf_counter()
    try:
        found = find_worst_sequences(policy, fleet, 1, points, LENGTH, effort, seed)
    except InputError:  # The policy refuses this fleet.
        return ["–"] * 4
    uncovered = max(ratio for instance, ratio in found if instance.name == "always uncovered")
    return [f"{uncovered:.2f}", f"{found[0][1]:.2f}", f"{time.perf_counter() - start:.1f}", zipf_cost(policy, fleet)]


def zipf_cost(policy, fleet):
    """What the policy pays on ten ordinary instances, if it takes that many points."""
    try:
        return f"{sum(rollout(policy, make_workload('zipf').instance(fleet, seed)).cost for seed in range(10)):,.0f}"
    except InputError:
        return "–"


def optimal_row(effort, seed):
    cells = ["optimal"]
    for fleet, points in SETTINGS:
        try:
            cells += attacked(baselines.best_online_ratio(fleet, points).policy, fleet, points, effort, seed)
        except UnsupportedError:
            cells += ["–"] * 4
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", help="run folders, or any other policies, to attack as well")
    parser.add_argument("--effort", type=float, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", action="store_true", help="leave out the built-in policies")
    options = parser.parse_args()
    policies = {name: baselines.make(name) for name in (*(() if options.only else baselines.POLICIES), *options.runs)}
    rows = [] if options.only else [optimal_row(options.effort, options.seed)]
    for name, policy in policies.items():
        if is_deterministic(policy) or name in options.runs:
            cells = [cell for setting in SETTINGS for cell in attacked(policy, *setting, options.effort, options.seed)]
            rows.append([name if is_deterministic(policy) else f"{name} (oblivious, estimated)", *cells])
    header = ["policy"]
    for fleet, points in SETTINGS:
        header += [f"{fleet}, {points} points: uncovered", "attack", "seconds", "total cost on zipf"]
    Table(f"Exact ratios on {LENGTH:,} requests, at effort {options.effort:g}", header, rows).print()


if __name__ == "__main__":
    main()
