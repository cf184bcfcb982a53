"""The worst lasting ratio that the attack finds for each deterministic policy, at augmentation 1 with 1,500 requests.

python -m benchmarks.worst_case [--effort 50] [--seed 0] [--only] [POLICY ...]
"""

import argparse
import time

import baselines
from baselines.attack.lasting import find_lasting_sequences
from baselines.attack.search import search_sequences
from baselines.attack.target import Target
from baselines.making.registry import resolve
from eval.report.tables import Table
from wk_env import InputError, UnsupportedError, make_workload, rollout
from wk_env.problem.policy import context_columns_of, is_deterministic

SETTINGS = (("1@10,1@1", 3), ("2@10,2@1", 5))
LENGTH = 1500
COLUMNS = ("exact", "lasting", "uncovered alone", "played once", "seconds", "total cost on zipf")


def build(name, fleet, points):
    return baselines.best_online_ratio(fleet, points).policy if name == "optimal" else baselines.make(name)


def attacked(name, fleet, points, effort, seed):
    """The cells of `COLUMNS`."""
    start = time.perf_counter()
    try:
        target = Target(build(name, fleet, points), fleet, 1, points, LENGTH)
    except UnsupportedError:
        return ["–"] * len(COLUMNS)
    once = search_sequences(target, effort, seed)
    lasting = find_lasting_sequences(target, once, effort, seed)
    seconds = time.perf_counter() - start
    uncovered = max(ratio for instance, ratio in lasting if instance.name == "always uncovered")
    ratios = [f"{ratio:.2f}" for ratio in (lasting[0][1], uncovered, once[0][1])]
    return [exact_ratio(target.policy, fleet), *ratios, f"{seconds:.1f}", zipf_cost(target.policy, fleet)]


def exact_ratio(policy, fleet):
    try:
        return f"{float(baselines.exact_ratio(policy, fleet).ratio):.2f}"
    except UnsupportedError:
        return "–"


def zipf_cost(policy, fleet):
    """What the policy pays on ten ordinary instances, if it takes that many points."""
    try:
        return f"{sum(rollout(policy, make_workload('zipf').instance(fleet, seed)).cost for seed in range(10)):,.0f}"
    except InputError:
        return "–"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policies", nargs="*", help="run folders, or any other policies, to attack as well")
    parser.add_argument("--effort", type=float, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", action="store_true", help="leave out the built-in policies")
    options = parser.parse_args()
    policies = {name: baselines.make(name) for name in baselines.POLICIES}
    built_in = [
        "optimal",
        *(name for name, each in policies.items() if is_deterministic(each) and not context_columns_of(each)),
    ]
    names = options.policies if options.only else built_in + options.policies
    rows = []
    for name in dict.fromkeys(map(resolve, names)):
        cells = [cell for setting in SETTINGS for cell in attacked(name, *setting, options.effort, options.seed)]
        is_exact = name == "optimal" or is_deterministic(baselines.make(name))
        rows.append([name if is_exact else f"{name} (oblivious, estimated)", *cells])
    header = ["policy"]
    for fleet, points in SETTINGS:
        header += [f"{fleet}, {points} points: {COLUMNS[0]}", *COLUMNS[1:]]
    Table(f"Ratios on {LENGTH:,} requests, at effort {options.effort:g}", header, rows).print()


if __name__ == "__main__":
    main()
