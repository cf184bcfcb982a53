"""Exact costs of policies on lists of instances, kept in a CSV file so that nothing is measured twice."""

import contextlib
import csv
import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import baselines
from eval.report.tables import csv_text
from wk_env import Instance, UnsupportedError, read_trace, rollout
from wk_env.problem.policy import is_deterministic
from wk_env.support.storage import write_text
from wk_env.traces import find_traces

COLUMNS = ("part", "data", "base_fleet", "augmentation", "policy", "cost", "lower", "upper")
_SEEDS = 3  # of a randomised policy


class Setting(NamedTuple):
    data: str
    instances: list[Instance]
    augmentation: str
    policies: dict[str, Any]  # from a name to what `baselines.make` takes
    bracket: bool = True  # whether to bound the optimum of the base fleet too


def load(path: Path, fleet: str) -> list[Instance]:
    return [Instance(read_trace(file), fleet) for file in find_traces([path])]


def named(names: Iterable[str]) -> dict[str, Any]:
    return {name: name for name in names}


def measure_all(part: str, settings: Iterable[Setting], out: Path) -> list[tuple[Any, ...]]:
    """The rows of these settings. OUT/PART.csv gains those that it lacks, and is saved after each setting."""
    path = out / f"{part}.csv"
    stored = list(csv.reader(path.read_text().splitlines()))[1:] if path.exists() else []
    known = {tuple(row[:5]): tuple(row) for row in stored}
    rows: list[tuple[Any, ...]] = []
    for setting in settings:
        new_rows = list(_measure(part, setting, known))
        rows += new_rows
        known |= {row[:5]: row for row in new_rows}
        records = [dict(zip(COLUMNS, row, strict=True)) for row in known.values()]
        write_text(path, csv_text(COLUMNS, records))
    return rows


def _measure(part: str, setting: Setting, known: dict[tuple[str, ...], tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    """Rows of total costs. A policy that refuses the setting has none."""
    place = (part, setting.data, str(setting.instances[0].fleet), setting.augmentation)
    bounds = next((row[-2:] for key, row in known.items() if key[:-1] == place), ("", ""))
    if setting.bracket and not bounds[0]:
        estimates = [baselines.estimate_optimum(each) for each in setting.instances]
        bounds = (sum(each.lower for each in estimates), sum(each.upper for each in estimates))
    for name, description in setting.policies.items():
        if (*place, name) in known:
            yield known[*place, name]
            continue
        with contextlib.suppress(UnsupportedError):
            yield *place, name, _total_cost(baselines.make(description), setting), *bounds


def _total_cost(policy: Any, setting: Setting) -> float:
    """A randomised policy's is the mean of three seeds, which differ between the instances."""
    totals = []
    for seed in range(1 if is_deterministic(policy) else _SEEDS):
        runs = (
            rollout(policy, each, setting.augmentation, _SEEDS * i + seed) for i, each in enumerate(setting.instances)
        )
        totals.append(sum(run.cost for run in runs))
    return statistics.fmean(totals)
