"""The tables of a comparison."""

from collections.abc import Callable, Sequence

import numpy as np

from eval.comparison.jobs import OptimumJob
from eval.comparison.plan import Plan, Setting
from eval.comparison.results import Results
from eval.comparison.statistics import Span, Standing, ratios
from eval.report.numbers import amount, bound_above, bound_below, fleet_text, span, span_top
from eval.report.tables import Table
from eval.report.wording import base_fleets, servers_and_optimum, used_fleets

Boards = dict[Setting, list[Standing]]


def online_table(setting: Setting, board: list[Standing]) -> Table:
    several = len(setting.cases) > 1
    columns: dict[str, Callable[[Standing], str]] = {
        "total cost": lambda each: amount(each.costs.sum()),
        "mean ratio" if several else "ratio": lambda each: span(*each.mean_ratio),
    }
    if any(each.interval for each in board):
        columns["95% interval"] = lambda each: _interval(each.interval, ".3f")
    if several:
        columns["geometric mean"] = lambda each: span(*each.geometric_ratio)
        columns["worst ratio"] = lambda each: span(*each.worst_ratio)
    return _policy_table(f"Online policies {servers_and_optimum([setting])}", board, columns)


def further_table(plan: Plan, setting: Setting, board: list[Standing]) -> Table | None:
    """The ratios of totals, and the paired comparison."""
    columns: dict[str, Callable[[Standing], str]] = {}
    if len(setting.cases) > 1:
        columns["ratio of totals"] = lambda each: span(*each.total_ratio)
    if setting.augmentation != "1":
        columns["to used fleet"] = lambda each: span(*each.used_fleet_ratio)
    if (reference := _reference(plan, board)) is not None:
        pairs = {each: each.against(reference) for each in board if each is not reference}
        name = reference.contender.name
        columns[f"vs {name}"] = lambda each: f"{pairs[each].difference:+.3f}" if each in pairs else ""
        if any(pair.interval for pair in pairs.values()):
            columns["95% interval"] = lambda each: _interval(pairs[each].interval, "+.3f") if each in pairs else ""
        columns["won/tied/lost"] = lambda each: _record(each, reference)
    return _policy_table(f"More measures {servers_and_optimum([setting])}", board, columns) if columns else None


def fleets_table(plan: Plan, settings: Sequence[Setting], boards: Boards, overall: list[Standing]) -> Table:
    """A column for each base fleet. A policy that was left out of one has no overall figure."""
    by_column = [{each.contender: each for each in board} for board in (*map(boards.__getitem__, settings), overall)]
    reference, rows = _reference(plan, overall), []
    for contender in dict.fromkeys([*by_column[-1], *(each for column in by_column for each in column)]):
        cells = [span_top(*column[contender].geometric_ratio) if contender in column else "" for column in by_column]
        if reference is not None:
            cells.append(_record(by_column[-1][contender], reference) if contender in by_column[-1] else "")
        rows.append([contender.name, *cells])
    is_one_sweep = len({setting.choice.fleet for setting in settings}) == 1
    names = [str(each.choice.size) if is_one_sweep else base_fleets([each]) for each in settings]
    header = ["policy", *names, "all"] + ([f"won/tied/lost vs {reference.contender.name}"] if reference else [])
    by = f"size of the base fleet {settings[0].choice.fleet or ''}".strip() if is_one_sweep else "base fleet"
    title = f"Geometric mean of {_ratio_name([each for s in settings for each in boards[s]])}"
    return Table(f"{title}, by {by}, at augmentation {settings[0].augmentation}", header, rows)


def per_instance_table(setting: Setting, board: list[Standing]) -> Table:
    ends = [(ratios(each.costs, each.upper)[:, 0], ratios(each.costs, each.lower)[:, 0]) for each in board]
    rows = [
        [case.instance.name, *(span_top(low[index], high[index]) for low, high in ends)]
        for index, case in enumerate(setting.cases)
    ]
    rows.append(["geometric mean", *(span_top(*each.geometric_ratio) for each in board)])
    title = f"Each instance's {_ratio_name(board)}, {servers_and_optimum([setting])}"
    return Table(title, ["instance", *(each.contender.name for each in board)], rows)


def offline_table(results: Results) -> Table:
    plan = results.plan
    firsts = plan.with_augmentation(plan.augmentations[0])
    rows = [_optimum_row(results, base_fleets([each]), [case.optimum for case in each.cases]) for each in firsts]
    for setting in plan.settings:
        row = _optimum_row(results, used_fleets([setting]), [case.used_optimum for case in setting.cases])
        if row not in rows:  # One size's augmented fleet can be another's base fleet.
            rows.append(row)
    rows += [row for setting in firsts for row in _rounding_rows(results, setting)]
    title = "Offline, knowing all requests" + (", after the warm-up" if plan.warmup.value else "")
    return Table(title, ["quantity", "servers", "total cost"], rows, text_columns=2)


def instance_table(results: Results) -> Table:
    rows = []
    for setting in results.plan.with_augmentation(results.plan.augmentations[0]):
        for case in setting.cases:
            instance, optimum, rounding = case.instance, results.optimum(case.optimum), results.rounding(case)
            method = f"{optimum.method}, {'exact' if optimum.is_exact else 'bounds'}"
            sizes = [f"{len(instance):,}", f"{instance.num_points:,}"]
            bracket = [bound_below(optimum.lower), bound_above(optimum.upper)]
            rounded = f"{amount(rounding.cost)} with {fleet_text(rounding.servers, instance.fleet.weights)}"
            rows.append([instance.name, str(instance.fleet), method, *sizes, *bracket, rounded])
    header = ["instance", "base fleet", "method", "requests", "points", "lower", "upper", "the paper's rounding"]
    return Table("The optimum of each instance's base fleet", header, rows, text_columns=3)


def _optimum_row(results: Results, fleets: str, jobs: list[OptimumJob]) -> list[str]:
    optima = list(map(results.optimum, jobs))
    lower, upper = sum(each.lower for each in optima), sum(each.upper for each in optima)
    if all(each.is_exact for each in optima):
        return ["the optimum, exact", fleets, amount(upper)]
    return ["the optimum, lower and upper bound", fleets, f"{bound_below(lower)}–{bound_above(upper)}"]


def _rounding_rows(results: Results, setting: Setting) -> list[list[str]]:
    weights = {case.instance.fleet.weights for case in setting.cases}
    if all(len(each) == 1 for each in weights):  # With one class, the rounding is the optimum itself.
        return []
    roundings, servers = list(map(results.rounding, setting.cases)), "see each instance"
    if len(weights) == 1:
        servers = f"at most {fleet_text(np.max([each.servers for each in roundings], axis=0), *weights)}"
    rows = [["the paper's LP rounding, not a bound", servers, amount(sum(each.cost for each in roundings))]]
    if not results.plan.warmup.value:
        is_optimal = all(each.fractional_source == "lp" for each in roundings)
        name = "what it rounds: " + ("the LP's optimum" if is_optimal else "a feasible LP solution")
        rows.append([name, base_fleets([setting]), amount(sum(each.fractional_cost for each in roundings))])
    return rows


def _policy_table(title: str, board: list[Standing], columns: dict[str, Callable[[Standing], str]]) -> Table:
    rows = [[each.contender.name, *(cell(each) for cell in columns.values())] for each in board]
    return Table(title, ["policy", *columns], rows)


def _reference(plan: Plan, board: list[Standing]) -> Standing | None:
    return next((each for each in board if each.contender == plan.reference), None) if len(board) > 1 else None


def _record(standing: Standing, reference: Standing) -> str:
    paired = standing.against(reference)
    return "" if standing is reference else f"{paired.wins}/{paired.ties}/{paired.losses}"


def _ratio_name(standings: list[Standing]) -> str:
    is_exact = all(np.array_equal(each.lower, each.upper) for each in standings)
    return "cost over the exact optimum" if is_exact else "cost over the optimum's lower bound"


def _interval(interval: Span | None, style: str) -> str:
    return "" if interval is None else f"[{interval.low:{style}}, {interval.high:{style}}]"
