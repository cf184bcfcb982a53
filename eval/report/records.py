"""The rows of a comparison as data files."""

from pathlib import Path
from typing import Any

from eval.comparison.results import Results
from eval.report.numbers import fleet_text
from eval.report.tables import csv_text
from wk_env.problem.checker import competitive_ratio
from wk_env.support.storage import Format, write_text
from wk_programs.provenance import versions

RESULTS_FORMAT = Format("results", 1)
_ONLINE_COLUMNS = (
    *("instance", "policy", "seed", "cost", "lower", "upper", "ratio", "ratio_low", "augmentation", "base_fleet"),
    *("fleet", "fleet_lower", "fleet_upper", "fleet_ratio", "fleet_ratio_low", "format_version"),
)
_OFFLINE_COLUMNS = (
    *("instance", "checksum", "requests", "points", "base_fleet", "method", "lower", "upper", "rounded"),
    *("rounded_servers", "format_version"),
)


def write_records(results: Results, out: Path) -> None:
    online, offline = _online_rows(results), _offline_rows(results)
    for name, columns, rows in (("results", _ONLINE_COLUMNS, online), ("offline", _OFFLINE_COLUMNS, offline)):
        versioned = [row | {"format_version": RESULTS_FORMAT.version} for row in rows]
        write_text(out / f"{name}.csv", csv_text(columns, versioned))
    content = {"versions": versions(), "notes": results.notes, "errors": results.errors}
    RESULTS_FORMAT.write_json(out / "results.json", content | {"online": online, "offline": offline})


def _online_rows(results: Results) -> list[dict[str, Any]]:
    rows = []
    for augmentation in results.plan.augmentations:
        contenders = [each for each in results.plan.contenders if not results.is_left_out(augmentation, each)]
        for instance in results.plan.instances:
            setting = {"instance": instance.name, "augmentation": augmentation, "base_fleet": str(instance.fleet)}
            setting["fleet"] = str(instance.fleet.augment(augmentation))
            brackets = {"": results.bracket(instance).values, "fleet_": results.bracket(instance, augmentation).values}
            for contender in contenders:
                for seed, run in results.runs(instance, augmentation, contender).items():
                    cost = run.values["cost"]
                    row = {**setting, "policy": contender.name, "seed": seed, "cost": cost}
                    for prefix, bracket in brackets.items():
                        row[f"{prefix}lower"], row[f"{prefix}upper"] = bracket["lower"], bracket["cost"]
                        row[f"{prefix}ratio"] = competitive_ratio(cost, bracket["lower"])
                        row[f"{prefix}ratio_low"] = competitive_ratio(cost, bracket["cost"])
                    rows.append(row)
    return rows


def _offline_rows(results: Results) -> list[dict[str, Any]]:
    rows = []
    for instance in results.plan.instances:
        values = results.bracket(instance).values
        rounded = values["rounded"]
        rows.append(
            {
                "instance": instance.name,
                "checksum": instance.checksum,
                "requests": len(instance),
                "points": instance.num_points,
                "base_fleet": str(instance.fleet),
                "method": values["method"],
                "lower": values["lower"],
                "upper": values["cost"],
                "rounded": rounded and rounded["cost"],
                "rounded_servers": rounded and fleet_text(rounded["servers"], instance.fleet.weights),
            }
        )
    return rows
