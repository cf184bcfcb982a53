"""The tables of the optimum and of the paper's rounding."""

import numpy as np

from eval.comparison.jobs import OptimumJob
from eval.comparison.plan import Setting
from eval.comparison.results import Results
from eval.report.numbers import amount, bound_above, bound_below, fleet_text
from eval.report.tables import Table
from eval.report.wording import GROWTH_MEANS, base_fleets, optimum_name, used_fleets


def totals_table(results: Results) -> Table:
    plan = results.plan
    rows = []
    for setting in plan.base_settings:
        jobs = [case.optimum for case in setting.cases]
        rows.append(_optimum_row(results, base_fleets([setting]), jobs))
    for setting in plan.fleet_settings:
        jobs = [case.used_optimum for case in setting.cases]
        row = _optimum_row(results, used_fleets([setting]), jobs)
        if row not in rows:  # One size's augmented fleet can be another's base fleet.
            rows.append(row)
    for setting in plan.base_settings:
        rows += _rounding_rows(results, setting)
    title = "Offline, knowing all requests" + (", after the warm-up" if plan.warmup.value else "")
    return Table(title, ["quantity", "servers", "total cost"], rows, text_columns=2, footnote=_footnote(results))


def instance_table(results: Results) -> Table:
    rows = []
    for setting in results.plan.base_settings:
        for case in setting.cases:
            instance = case.instance
            optimum = results.optimum(case.optimum)
            rounding = results.rounding(case)
            method = f"{optimum.method}, {'exact' if optimum.is_exact else 'bounds'}"
            sizes = [f"{len(instance):,}", f"{instance.num_points:,}"]
            bracket = [bound_below(optimum.lower), bound_above(optimum.upper)]
            rounded = f"{amount(rounding.cost)} with {fleet_text(rounding.servers, instance.fleet.weights)}"
            rows.append([instance.name, str(instance.fleet), method, *sizes, *bracket, rounded])
    header = ["instance", "base fleet", "method", "requests", "points", "lower", "upper", "the paper's rounding"]
    title = f"{optimum_name(results.plan.settings).capitalize()} of each instance's base fleet"
    return Table(title, header, rows, text_columns=3, footnote=_footnote(results))


def _footnote(results: Results) -> str:
    sentences = [GROWTH_MEANS] if results.plan.warmup.value else []
    if any(case.fleet.num_classes > 1 for case in results.plan.cases):
        sentences.append("An LP can have several optima, so the rounding can change with highspy's release.")
    return " ".join(sentences)


def _optimum_row(results: Results, fleets: str, jobs: list[OptimumJob]) -> list[str]:
    optima = list(map(results.optimum, jobs))
    lower = sum(each.lower for each in optima)
    upper = sum(each.upper for each in optima)
    name = optimum_name(results.plan.settings)
    if all(each.is_exact for each in optima):
        return [f"{name}, exact", fleets, amount(upper)]
    return [f"{name}, lower and upper bound", fleets, f"{bound_below(lower)}–{bound_above(upper)}"]


def _rounding_rows(results: Results, setting: Setting) -> list[list[str]]:
    weights = {case.instance.fleet.weights for case in setting.cases}
    if all(len(each) == 1 for each in weights):  # With one class, the rounding is the optimum itself.
        return []
    roundings = list(map(results.rounding, setting.cases))
    servers = "see each instance"
    if len(weights) == 1:
        most_servers = np.max([each.servers for each in roundings], axis=0)
        servers = f"at most {fleet_text(most_servers, *weights)}"
    rows = [["the paper's LP rounding, not a bound", servers, amount(sum(each.cost for each in roundings))]]
    if not results.plan.warmup.value:
        is_optimal = all(each.fractional_source == "lp" for each in roundings)
        name = "what it rounds: " + ("the LP's optimum" if is_optimal else "a feasible LP solution")
        rows.append([name, base_fleets([setting]), amount(sum(each.fractional_cost for each in roundings))])
    return rows
