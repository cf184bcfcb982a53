"""The classic caching rules on systems traces: beside libCacheSim with equal weights, and beside ski-rental without.

python benchmarks/classic_rules.py ANSWERS TRACES

ANSWERS is a CSV file with the columns trace, servers, optimum and libCacheSim's misses under each policy's name there.
TRACES is the folder that holds TRACE.txt for each of its rows. Every figure comes from exact costs.
"""

import csv
import sys
from pathlib import Path
from statistics import geometric_mean, median

import baselines
from wk_env import Fleet, Instance, check_schedule, read_trace, rollout

PEER_NAMES = {
    "lru": "LRU",
    "lfu": "LFU",
    "arc": "ARC",
    "sieve": "Sieve",
    "s3-fifo": "S3FIFO",
    "lirs": "LIRS",
    "w-tinylfu": "WTinyLFU",
}
WEIGHTED_FLEETS = [Fleet.parse("16@10,16@1"), Fleet.parse("64@5,64@1")]


def run(name, requests, fleet):
    return rollout(baselines.make(name), Instance(requests, fleet))


def weight_blind_cost(name, requests, fleet):
    """The rule treats the fleet as one cache of equal slots, and pays the true weights."""
    return check_schedule(Instance(requests, fleet), run(name, requests, f"{fleet.num_servers}@1").servers).cost


def print_equal_weights(settings, traces):
    print("| Policy | Misses over the optimum's | Equal to libCacheSim | Median difference | Range of differences |")
    print("|---|--:|--:|--:|--:|")
    for name, peer in PEER_NAMES.items():
        ratios, differences = [], []
        for row in settings:
            misses = run(name, traces[row["trace"]], f"{row['servers']}@1").cost
            ratios.append(misses / int(row["optimum"]))
            if row[peer]:
                differences.append(misses / int(row[peer]) - 1)
        print(
            f"| `{name}` | {geometric_mean(ratios):.3f} | {differences.count(0)} of {len(differences)} "
            f"| {median(map(abs, differences)):.2%} | {min(differences):+.1%} to {max(differences):+.1%} |"
        )


def print_unequal_weights(traces):
    print("| Cost over `ski-rental`'s |", *(f"`{fleet}` | Weight-blind |" for fleet in WEIGHTED_FLEETS))
    print("|---|" + "--:|--:|" * len(WEIGHTED_FLEETS))
    references = {
        fleet: geometric_mean(run("ski-rental", requests, fleet).cost for requests in traces.values())
        for fleet in WEIGHTED_FLEETS
    }
    for name in ("light-lru", "greedy-dual", *list(PEER_NAMES)[1:]):
        cells = []
        for fleet, reference in references.items():
            aware = geometric_mean(run(name, requests, fleet).cost for requests in traces.values())
            cells += [f"{aware / reference:.3f}", ""]
            if name in PEER_NAMES:
                blind = geometric_mean(weight_blind_cost(name, requests, fleet) for requests in traces.values())
                cells[-1] = f"{blind / reference:.3f}"
        print(f"| `{name}` |", " | ".join(cells), "|")


def main(answers, folder):
    settings = list(csv.DictReader(answers.read_text().splitlines()))
    traces = {name: read_trace(folder / f"{name}.txt") for name in sorted({row["trace"] for row in settings})}
    print(f"Geometric means over {len(settings)} settings with equal weights\n")
    print_equal_weights(settings, traces)
    print(f"\nGeometric means over {len(traces)} traces with unequal weights\n")
    print_unequal_weights(traces)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
