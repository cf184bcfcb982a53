"""Each policy's cost over the best of all, on every family of workloads, shape of fleet, augmentation and length.

    python -m benchmarks.breadth TRACES OUT choosing [POLICY ...] [--group NAME]...
    python -m benchmarks.breadth TRACES OUT final [POLICY ...]

The rivals are the hand rules, the earlier pretrained policies and, on a solved task, the informed one. The latest
pretrained policy and each POLICY, such as a run folder, are measured against the best of those.

Compare candidates on `choosing`. Score `final` once, when the choice is made: it has other instances and traces, and
mostly other fleets. OUT keeps the costs by the policy's name, so a changed policy needs a new name.
"""

import argparse
import statistics
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import baselines
from baselines.learned.run_folder import PRETRAINED
from benchmarks.costs import COLUMNS, Setting, load, measure_all, named
from eval.report.tables import Table
from wk_env import Fleet, Instance, make_workload, read_trace
from wk_env.envs.registration import SOLVED_TASKS

HAND_RULES = ("light-lru", "ski-rental", "tiered", "hazard", "arc", "s3-fifo", "pin-lfu", "pin-lfu-decayed")
PLAIN = ("uniform", "zipf", "drift", "cyclic", "scan", "markov", "bursts", "revisit")
OTHERS = ("habits", "crowd", "nested-loops", "delayed", "lifetimes", "programs")
AUGMENTATIONS = ("1", "paper")
TIERS = ("960@4,40@1", "250@2,6@1", "1000@20,16@1", "900@8,90@3,10@1", "16@10,500@1")

_MOST_SERVERS_FOR_V1 = 64  # It scores every server at every miss.
_REQUESTS_PER_ROW = 30_000
_MOST_REAL_REQUESTS = 150_000
_WORST_ROWS = 3


class Part(NamedTuple):
    stream: str
    small_fleets: tuple[str, ...]
    lengths: tuple[int, ...]  # besides the workloads' own
    variants: tuple[str, ...]  # workloads with other parameters
    large_fleets: tuple[str, ...]
    solved_instances: int
    equal_fleets: tuple[str, ...]
    tiers: tuple[str, ...]
    small_tiers: tuple[str, ...]
    systems: tuple[str, ...]  # patterns of the traces for those three
    check_ins: tuple[str, ...]


PARTS = {
    "choosing": Part(
        stream="validation",
        small_fleets=("2@10,2@1", "1@5,1@1", "3@4,1@1", "1@25,2@5,2@1", "4@1"),
        lengths=(300, 10_000),
        variants=("zipf:points=300,exponent=0.8", "cyclic:points=45", "drift:period=100", "bursts:hot=3"),
        large_fleets=("100@12,15@4,3@1", "150@32,8@1", "20@6,100@1"),
        solved_instances=100,
        equal_fleets=("32@1", "256@1", "1000@1"),
        tiers=TIERS,
        small_tiers=("16@10,16@1", "36@4,4@1", "4@30,4@1"),
        systems=("systems/*",),
        check_ins=("brightkite/train", "citibike/2017-01.txt"),
    ),
    "final": Part(
        stream="test",
        small_fleets=("2@10,2@1", "1@20,3@1", "2@3,2@1", "4@8,2@1", "1@9,1@3,1@1", "6@1"),
        lengths=(500, 4000, 30_000),
        variants=(
            *("zipf:points=30,exponent=1.3", "uniform:points=24", "cyclic:points=12,noise=0.1"),
            *("markov:points=200,jump=0.1", "scan:scan_length=100", "revisit:novelty=0.03"),
        ),
        large_fleets=("200@20,30@5,6@1", "80@3,20@1", "40@50,40@1"),
        solved_instances=400,
        equal_fleets=("100@1", "2000@1"),
        tiers=("400@12,60@4,12@1", "500@32,16@1", "2000@3,100@1", "50@6,300@1"),
        small_tiers=("8@10,8@1", "6@25,12@5,12@1"),
        systems=("cloudphysics/*.txt", "long/*", "spec/*_test*"),
        check_ins=("brightkite/test", "citibike/2017-02.txt"),
    ),
}


class Row(NamedTuple):
    data: str
    instances: list[Instance]
    augmentation: str = "1"


def drawn(part: Part, description: str, fleet: str, requests: int = _REQUESTS_PER_ROW) -> list[Instance]:
    workload = make_workload(description)
    count = max(1, requests // len(workload.instance(fleet, stream=part.stream)))
    return [workload.instance(fleet, seed, stream=part.stream) for seed in range(count)]


def plain_workloads(part: Part, _: Path) -> Iterator[Row]:
    for name, fleet, augmentation in product(PLAIN, part.small_fleets, AUGMENTATIONS):
        yield Row(name, drawn(part, name, fleet), augmentation)


def other_workloads(part: Part, _: Path) -> Iterator[Row]:
    for name, fleet, augmentation in product((*OTHERS, *part.variants), part.small_fleets[:3], AUGMENTATIONS):
        yield Row(name, drawn(part, name, fleet), augmentation)


def other_lengths(part: Part, _: Path) -> Iterator[Row]:
    for name, length, augmentation in product(PLAIN, part.lengths, AUGMENTATIONS):
        description = f"{name}:length={length}"
        yield Row(description, drawn(part, description, part.small_fleets[0]), augmentation)


def large_workloads(part: Part, _: Path) -> Iterator[Row]:
    descriptions = (
        *("zipf:points=2000", "drift:points=2000,period=100", "markov:points=1000", "cyclic:points=300"),
        *("scan:points=1000,scan_length=300", "revisit:points=1000,reach=3000", "lifetimes:gap=1000"),
        "bursts:points=3000,hot=90,burst_points=40,burst_length=400",
    )
    for description, fleet in product(descriptions, part.large_fleets):
        yield Row(description, drawn(part, f"{description},length=30000", fleet, 60_000))


def solved_tasks(part: Part, _: Path) -> Iterator[Row]:
    for name in SOLVED_TASKS.values():
        yield Row(name, drawn(part, name, make_workload(name).own_fleet, 1000 * part.solved_instances), "paper")


def scans(part: Part, _: Path) -> Iterator[Row]:
    """Until its points return, a new working set looks like a scan. So these two pull apart."""
    for fleet in part.equal_fleets:
        servers = Fleet.parse(fleet).num_servers
        held = [*range(servers * 3 // 4)]
        yield Row("a first long scan", [Instance([*held * 4, *range(servers, 4 * servers), *held], fleet)])
        loops = np.arange(6 * (servers * 9 // 10)).reshape(6, -1)
        yield Row("a new working set", [Instance(np.tile(loops, 5).ravel(), fleet)])


def check_ins(part: Part, traces: Path) -> Iterator[Row]:
    fleets = ("2@10,2@1", "1@25,2@5,2@1", "4@3,4@1", "50@10,50@1", "10@25,20@5,20@1")
    for data, fleet, augmentation in product(part.check_ins, fleets, AUGMENTATIONS):
        yield Row(data, load(traces / data, fleet), augmentation)


def on_systems(part: Part, traces: Path, fleets: tuple[str, ...]) -> Iterator[Row]:
    for pattern in part.systems:
        for file in sorted(traces.glob(pattern)):
            options = {"column": "address", "block_size": 64} if file.parent.name == "spec" else {}
            requests = read_trace(file, limit=_MOST_REAL_REQUESTS, **options)
            for fleet in fleets:
                yield Row(file.name.split(".")[0], [Instance(requests, fleet)])


def equal_weights(part: Part, traces: Path) -> Iterator[Row]:
    return on_systems(part, traces, part.equal_fleets)


def tiers(part: Part, traces: Path) -> Iterator[Row]:
    return on_systems(part, traces, part.tiers)


def small_tiers(part: Part, traces: Path) -> Iterator[Row]:
    return on_systems(part, traces, part.small_tiers)


GROUPS = {
    group.__name__: group
    for group in (
        *(plain_workloads, other_workloads, other_lengths, large_workloads),
        *(solved_tasks, scans, check_ins, equal_weights, tiers, small_tiers),
    )
}


def setting_of(row: Row, candidates: list[str]) -> Setting:
    fleet = row.instances[0].fleet
    policies = named([*HAND_RULES, *PRETRAINED, *candidates])
    if fleet.augment(row.augmentation).num_servers > _MOST_SERVERS_FOR_V1:
        del policies["pretrained-v1"]
    if row.data in SOLVED_TASKS.values():
        policies["informed"] = baselines.best_online_cost(row.data, fleet, row.augmentation).policy
    return Setting(row.data, row.instances, row.augmentation, policies, bracket=False)


def over_the_best(rows: list[tuple], judged: list[str]) -> pd.DataFrame:
    """A column for each policy. The best is of all but the `judged`, so these may come out below 1."""
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"cost": float})
    costs = table.pivot(index=["data", "base_fleet", "augmentation"], columns="policy", values="cost")
    return costs.div(costs.drop(columns=judged).min(axis=1), axis=0)


def summary(group: str, ratios: pd.DataFrame) -> Table:
    lines = []
    for policy in ratios.columns:
        own = ratios[policy].dropna()
        worst = [f"{ratio:.3f} on {' '.join(place)}" for place, ratio in own.nlargest(_WORST_ROWS).items()]
        lines.append([policy, str(len(own)), f"{statistics.geometric_mean(own):.4f}", "; ".join(worst)])
    lines.sort(key=lambda line: float(line[2]))
    return Table(f"{group}: cost over the best rival", ["policy", "rows", "geometric mean", "worst rows"], lines)


def measured(part: str, group: str, candidates: list[str], traces: Path, out: Path) -> pd.DataFrame:
    settings = (setting_of(row, candidates) for row in GROUPS[group](PARTS[part], traces))
    return over_the_best(measure_all(group, settings, out / part), [PRETRAINED[-1], *candidates])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("traces", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("policies", nargs="*")
    parser.add_argument("--group", action="append", choices=GROUPS)
    arguments = parser.parse_args()
    for group in arguments.group or GROUPS:
        ratios = measured(arguments.part, group, arguments.policies, arguments.traces, arguments.out)
        print(summary(group, ratios).markdown(), flush=True)


if __name__ == "__main__":
    main()
