"""The tables that rank the policies."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from eval.comparison.contenders import Contender
from eval.comparison.plan import Plan, Setting
from eval.comparison.statistics import Span, Standing, ratios
from eval.report.numbers import amount, bound_above, span, span_top
from eval.report.tables import Table
from eval.report.wording import TRAINING_SEEDS_MEAN, differences, given_predictions, servers_and_optimum

Boards = dict[Setting, list[Standing]]
_Columns = dict[str, list[str]]  # a cell for each policy, under each heading

_PROVEN = "proven ratio"
_PROVEN_MEANS = (
    "Proven ratio: on every sequence, the cost is at most this times the base fleet's optimum, plus a constant (for a "
    "guard, a logarithmic term), so a short one can measure higher. E: in expectation. Blank: none is known."
)


def online_table(setting: Setting, board: list[Standing]) -> Table:
    several = len(setting.cases) > 1
    ratio_heading = "mean ratio" if several else "ratio"
    columns = {"total cost": [amount(each.costs.sum()) for each in board]}
    columns[ratio_heading] = [span(*each.mean_ratio) for each in board]
    if any(each.interval for each in board):
        columns["95% interval"] = [interval_text(each.interval, ".3f") for each in board]
    if several:
        columns["geometric mean"] = [span(*each.geometric_ratio) for each in board]
        columns["worst ratio"] = [span(*each.worst_ratio) for each in board]
    if _has_proofs(board):
        columns[_PROVEN] = list(map(_proven, board))
    return _policy_table(f"Online policies {servers_and_optimum(setting)}", board, columns)


def further_table(plan: Plan, setting: Setting, board: list[Standing]) -> Table | None:
    """The ratios of totals, and the paired comparison."""
    columns: _Columns = {}
    if len(setting.cases) > 1:
        columns["ratio of totals"] = [span(*each.total_ratio) for each in board]
    if setting.augmentation != "1":
        columns["to used fleet"] = [span(*each.used_fleet_ratio) for each in board]
    if reference := _reference(plan, board):
        columns |= _paired_columns(board, reference)
    return _policy_table(f"More measures {servers_and_optimum(setting)}", board, columns) if columns else None


def _paired_columns(board: list[Standing], reference: Standing) -> _Columns:
    differences = [""] * len(board)  # The reference's own cells stay blank.
    intervals = [""] * len(board)
    for row, standing in enumerate(board):
        if standing is not reference:
            paired = standing.against(reference)
            differences[row] = f"{paired.difference:+.3f}"
            intervals[row] = interval_text(paired.interval, "+.3f")
    columns = {f"vs {reference.contender.name}": differences}
    if any(intervals):
        columns["95% interval"] = intervals
    columns["won/tied/lost"] = [_record(each, reference) for each in board]
    return columns


def settings_table(plan: Plan, settings: Sequence[Setting], boards: Boards, overall: list[Standing]) -> Table:
    """A column for each setting. A policy that was left out of one has no overall figure."""
    own_boards = [boards[setting] for setting in settings]
    standings = list(chain(*own_boards))
    varied, names = differences(settings)
    cells: dict[Contender, list[str]] = {each.contender: [] for each in (*overall, *standings)}

    def add_column(board: list[Standing], cell: Callable[[Standing], str]) -> None:
        present = {standing.contender: cell(standing) for standing in board}
        for contender, row in cells.items():
            row.append(present.get(contender, ""))

    header = ["policy", *names, "all"]
    for board in (*own_boards, overall):
        add_column(board, lambda each: span_top(*each.geometric_ratio))
    if _has_proofs(overall):
        header.append(_PROVEN)
        add_column(overall, _proven)
    if reference := _reference(plan, overall):
        header.append(f"won/tied/lost vs {reference.contender.name}")
        add_column(overall, lambda each: _record(each, reference))
    title = (
        f"Geometric mean of {_ratio_name(settings, standings)}, by {varied}, at augmentation {settings[0].augmentation}"
    )
    rows = [[contender.name, *row] for contender, row in cells.items()]
    return Table(title + given_predictions(settings), header, rows, footnote=_footnote(header))


def per_instance_table(setting: Setting, board: list[Standing]) -> Table:
    columns = [[*(case.instance.name for case in setting.cases), "geometric mean"]]
    for standing in board:
        lows = ratios(standing.costs, standing.upper)[:, 0]
        highs = ratios(standing.costs, standing.lower)[:, 0]
        columns.append([*map(span_top, lows, highs), span_top(*standing.geometric_ratio)])
    rows = list(zip(*columns, strict=True))
    title = f"Each instance's {_ratio_name([setting], board)}, {servers_and_optimum(setting)}"
    return Table(title, ["instance", *(each.contender.name for each in board)], rows)


def training_seeds_table(setting: Setting, board: list[Standing]) -> Table | None:
    rows = []
    for standing in board:
        for index, member in enumerate(standing.contender.trained_seeds):
            assert standing.training_costs is not None
            own = replace(standing, seed_costs=standing.training_costs[..., index, None])
            rows.append([member.name, str(member.training_seed), amount(own.costs.sum()), span(*own.mean_ratio)])
    header = ["policy", "training seed", "total cost", "mean ratio" if len(setting.cases) > 1 else "ratio"]
    title = f"Each training seed {servers_and_optimum(setting)}"
    return Table(title, header, rows, footnote=TRAINING_SEEDS_MEAN) if rows else None


def _policy_table(title: str, board: list[Standing], columns: _Columns) -> Table:
    names = [each.contender.name for each in board]
    rows = list(zip(names, *columns.values(), strict=True))
    return Table(title, ["policy", *columns], rows, footnote=_footnote(columns))


def _has_proofs(board: list[Standing]) -> bool:
    return any(each.proven_ratio is not None for each in board)


def _proven(standing: Standing) -> str:
    if standing.proven_ratio is None:
        return ""
    return f"{'' if standing.contender.deterministic else 'E '}≤ {bound_above(standing.proven_ratio)}"


def _footnote(header: Iterable[str]) -> str:
    return _PROVEN_MEANS if _PROVEN in header else ""


def _reference(plan: Plan, board: list[Standing]) -> Standing | None:
    if len(board) < 2:
        return None
    return next((each for each in board if each.contender == plan.reference), None)


def _record(standing: Standing, reference: Standing) -> str:
    paired = standing.against(reference)
    return "" if standing is reference else f"{paired.wins}/{paired.ties}/{paired.losses}"


def _ratio_name(settings: Sequence[Setting], standings: list[Standing]) -> str:
    is_exact = all(np.array_equal(each.lower, each.upper) for each in standings)
    if any(setting.has_warmup for setting in settings):
        return f"cost over the {'exact' if is_exact else 'lower bound on the'} growth of the optimum"
    return "cost over the exact optimum" if is_exact else "cost over the optimum's lower bound"


def interval_text(interval: Span | None, style: str) -> str:
    return "" if interval is None else f"[{interval.low:{style}}, {interval.high:{style}}]"
