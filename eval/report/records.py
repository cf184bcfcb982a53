"""The rows of a comparison as data files."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eval.comparison.jobs import Outcome, PolicyJob
from eval.comparison.online_bounds import with_tables
from eval.comparison.optima import Optimum
from eval.comparison.plan import Case, Setting
from eval.comparison.results import Results
from eval.report.notes import errors_of, notes_of
from eval.report.numbers import fleet_text
from eval.report.tables import csv_text
from wk_env import Fleet
from wk_env.predictions import Oracle
from wk_env.problem.checker import competitive_ratio
from wk_env.support.storage import Format, write_text
from wk_programs.outputs import CERTIFICATES, ROW_FILES
from wk_programs.provenance import versions

RESULTS_FORMAT = Format("results", 4)
# New columns go at the end, for programs that read by position.
_ONLINE_COLUMNS = (
    *("instance", "policy", "seed", "cost", "lower", "upper", "ratio", "ratio_low", "augmentation", "base_fleet"),
    *("fleet", "fleet_lower", "fleet_upper", "fleet_ratio", "fleet_ratio_low", "format_version"),
    *("resolved_policy", "exact", "fleet_exact", "size", "warmup"),
    *("misses", "heavy_moves", "moves", "weight", "predictions", "noise", "uses_future", "proven_ratio", "proven_for"),
    *("compulsory_misses", "hits", "unhit_heavy_moves", "writes_per_heavy_server"),
    *("regret", "online_bound", "online_bound_loose", "training_seed"),
)
_OFFLINE_COLUMNS = (
    *("instance", "checksum", "requests", "points", "base_fleet", "method", "lower", "upper", "rounded"),
    *("rounded_servers", "format_version", "exact", "stopped", "size", "warmup"),
    *("fractional_cost", "fractional_source", "misses", "heavy_moves", "moves", "weight"),
)


def write_records(results: Results, out: Path, command: str) -> None:
    online = list(_online_rows(results))
    offline = list(_offline_rows(results))
    for name, columns, rows in (("results", _ONLINE_COLUMNS, online), ("offline", _OFFLINE_COLUMNS, offline)):
        versioned = [row | {"format_version": RESULTS_FORMAT.version} for row in rows]
        write_text(out / f"{name}.csv", csv_text(columns, versioned))
    content = {
        "command": command,
        "versions": versions(),
        "notes": notes_of(results),
        "errors": errors_of(results),
        "online": list(map(_without_infinity, online)),
        "offline": offline,
        "online_bounds": _write_certificates(results, out),
    }
    RESULTS_FORMAT.write_json(out / "results.json", content)


def _without_infinity(row: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, which is the ratio to an optimum of 0."""
    return {name: None if value == math.inf else value for name, value in row.items()}


def _write_certificates(results: Results, out: Path) -> list[dict[str, Any]]:
    """Returns what each is for."""
    for path in (out / CERTIFICATES).glob(ROW_FILES):  # An earlier run's would pass for one of these results.
        path.unlink()
    rows = []
    for job, bound in results.online_bounds().items():
        name = f"{CERTIFICATES}/{job.key}.npz"
        with_tables(bound).save(out / name)
        row = {"workload": job.name, "fleet": str(bound.fleet), "lower": bound.lower, "told": bound.told}
        rows.append(row | {"certificate": name})
    return rows


def _online_rows(results: Results) -> Iterator[dict[str, Any]]:
    for setting in results.plan.settings:
        left_out = [each for each in results.plan.contenders if each.optional and results.refuses(setting, each)]
        for case in setting.cases:
            for contender, jobs in case.runs.items():
                for job in jobs:
                    if contender not in left_out and job.key in results.outcomes:
                        yield _online_row(results, setting, case, job)


def _online_row(results: Results, setting: Setting, case: Case, job: PolicyJob) -> dict[str, Any]:
    outcome = results.outcomes[job.key]
    cost = outcome.values["cost"]
    proven_ratio = outcome.values["proven_ratio"]
    bounded_cost = "cost" if job.contender.deterministic else "expected cost"
    return {
        **_case_columns(setting, case),
        "augmentation": setting.augmentation,
        "fleet": str(case.fleet),
        "policy": job.contender.name,
        "resolved_policy": job.contender.resolved,
        "seed": job.seed,
        "cost": cost,
        **_ratio_columns("", cost, results.optimum(case.optimum)),
        **_ratio_columns("fleet_", cost, results.optimum(case.used_optimum)),
        **_move_columns(outcome, case.fleet),
        "compulsory_misses": outcome.values["compulsory_misses"],
        "hits": fleet_text(outcome.values["hits"], case.fleet.weights),
        "unhit_heavy_moves": outcome.values["unhit_heavy_moves"],
        "writes_per_heavy_server": outcome.values["moves"][0] / case.fleet.counts[0],
        "predictions": str(setting.predictor or ""),
        "noise": setting.predictor.noise if isinstance(setting.predictor, Oracle) else None,
        "uses_future": job.uses_future,
        "proven_ratio": proven_ratio,
        "proven_for": "" if proven_ratio is None else bounded_cost,
        "regret": outcome.values.get("regret"),
        **_bound_columns(results, case, job),
        "training_seed": job.contender.training_seed,
    }


def _bound_columns(results: Results, case: Case, job: PolicyJob) -> dict[str, Any]:
    bound = results.outcomes.get(case.bound.key) if case.bound else None
    if bound is None or job.uses_future:
        return {"online_bound": None, "online_bound_loose": None}
    return {"online_bound": bound.values["lower"], "online_bound_loose": bound.values["told"] is not None}


def _case_columns(setting: Setting, case: Case) -> dict[str, Any]:
    return {
        "instance": case.instance.name,
        "base_fleet": str(case.instance.fleet),
        "size": str(setting.choice.size or ""),
        "weight": str(setting.choice.weight or ""),
        "warmup": case.warmup,
    }


def _move_columns(outcome: Outcome, fleet: Fleet) -> dict[str, Any]:
    moves = outcome.values["moves"]
    return {"misses": sum(moves), "heavy_moves": moves[0], "moves": fleet_text(moves, fleet.weights)}


def _ratio_columns(prefix: str, cost: float, optimum: Optimum) -> dict[str, Any]:
    return {
        f"{prefix}lower": optimum.lower,
        f"{prefix}upper": optimum.upper,
        f"{prefix}exact": optimum.is_exact,
        f"{prefix}ratio": competitive_ratio(cost, optimum.lower),
        f"{prefix}ratio_low": competitive_ratio(cost, optimum.upper),
    }


def _offline_rows(results: Results) -> Iterator[dict[str, Any]]:
    for setting in results.plan.base_settings:
        for case in setting.cases:
            instance = case.instance
            optimum = results.optimum(case.optimum)
            rounding = results.rounding(case)
            yield {
                **_case_columns(setting, case),
                "checksum": instance.checksum,
                "requests": len(instance),
                "points": instance.num_points,
                "method": optimum.method,
                "lower": optimum.lower,
                "upper": optimum.upper,
                "exact": optimum.is_exact,
                "stopped": optimum.stopped,
                "rounded": rounding.cost,
                "rounded_servers": fleet_text(rounding.servers, instance.fleet.weights),
                "fractional_cost": rounding.fractional_cost,
                "fractional_source": rounding.fractional_source,
                **_move_columns(results.outcomes[case.optimum.key], instance.fleet),
            }
