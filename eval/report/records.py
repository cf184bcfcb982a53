"""The rows of a comparison as data files."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eval.comparison.optima import Optimum
from eval.comparison.results import Results
from eval.report.notes import errors_of, notes_of
from eval.report.numbers import fleet_text
from eval.report.tables import csv_text
from wk_env.problem.checker import competitive_ratio
from wk_env.support.storage import Format, write_text
from wk_programs.provenance import versions

RESULTS_FORMAT = Format("results", 2)
# New columns go at the end, for programs that read by position.
_ONLINE_COLUMNS = (
    *("instance", "policy", "seed", "cost", "lower", "upper", "ratio", "ratio_low", "augmentation", "base_fleet"),
    *("fleet", "fleet_lower", "fleet_upper", "fleet_ratio", "fleet_ratio_low", "format_version"),
    *("resolved_policy", "exact", "fleet_exact", "size", "warmup"),
)
_OFFLINE_COLUMNS = (
    *("instance", "checksum", "requests", "points", "base_fleet", "method", "lower", "upper", "rounded"),
    *("rounded_servers", "format_version", "exact", "stopped", "size", "warmup"),
    *("fractional_cost", "fractional_source"),
)


def write_records(results: Results, out: Path, command: str) -> None:
    online, offline = list(_online_rows(results)), list(_offline_rows(results))
    for name, columns, rows in (("results", _ONLINE_COLUMNS, online), ("offline", _OFFLINE_COLUMNS, offline)):
        versioned = [row | {"format_version": RESULTS_FORMAT.version} for row in rows]
        write_text(out / f"{name}.csv", csv_text(columns, versioned))
    # JSON has no infinity, which is the ratio to an optimum of 0.
    finite = [{name: None if value == math.inf else value for name, value in row.items()} for row in online]
    content = {"command": command, "versions": versions(), "notes": notes_of(results), "errors": errors_of(results)}
    RESULTS_FORMAT.write_json(out / "results.json", content | {"online": finite, "offline": offline})


def _online_rows(results: Results) -> Iterator[dict[str, Any]]:
    for setting in results.plan.settings:
        contenders = [
            each for each in results.plan.contenders if not (each.optional and results.refuses(setting, each))
        ]
        for case in setting.cases:
            shared = {
                "instance": case.instance.name,
                "augmentation": setting.augmentation,
                "base_fleet": str(case.instance.fleet),
                "fleet": str(case.fleet),
                "size": str(setting.choice.size or ""),
                "warmup": case.warmup,
            }
            for contender in contenders:
                for seed, run in results.runs(case, contender).items():
                    cost = run.values["cost"]
                    yield {
                        **shared,
                        **{"policy": contender.name, "resolved_policy": contender.resolved, "seed": seed, "cost": cost},
                        **_ratio_columns("", cost, results.optimum(case.optimum)),
                        **_ratio_columns("fleet_", cost, results.optimum(case.used_optimum)),
                    }


def _ratio_columns(prefix: str, cost: float, optimum: Optimum) -> dict[str, Any]:
    return {
        f"{prefix}lower": optimum.lower,
        f"{prefix}upper": optimum.upper,
        f"{prefix}exact": optimum.is_exact,
        f"{prefix}ratio": competitive_ratio(cost, optimum.lower),
        f"{prefix}ratio_low": competitive_ratio(cost, optimum.upper),
    }


def _offline_rows(results: Results) -> Iterator[dict[str, Any]]:
    for setting in results.plan.with_augmentation(results.plan.augmentations[0]):
        for case in setting.cases:
            instance, optimum, rounding = case.instance, results.optimum(case.optimum), results.rounding(case)
            yield {
                "instance": instance.name,
                "checksum": instance.checksum,
                "requests": len(instance),
                "points": instance.num_points,
                "base_fleet": str(instance.fleet),
                "size": str(setting.choice.size or ""),
                "warmup": case.warmup,
                "method": optimum.method,
                "lower": optimum.lower,
                "upper": optimum.upper,
                "exact": optimum.is_exact,
                "stopped": optimum.stopped,
                "rounded": rounding.cost,
                "rounded_servers": fleet_text(rounding.servers, instance.fleet.weights),
                "fractional_cost": rounding.fractional_cost,
                "fractional_source": rounding.fractional_source,
            }
