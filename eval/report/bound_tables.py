"""The tables of expected cost over the online bound."""

from collections.abc import Sequence

from eval.comparison.expectations import BoundBoard, Expectation
from eval.report.leaderboards import interval_text
from eval.report.numbers import amount, bound_below, counted, span
from eval.report.tables import Table
from eval.report.wording import differences, given_predictions
from wk_env.envs.regret import CAUSES

_BOUND_MEANS = (
    "The bound is on an expectation, and for the fleet that the policies used, so one episode can cost less than it."
)
_FROM_REGRET = "The expected cost is estimated as the bound plus the mean regret, which is less noisy than the cost."
_INFORMED_MEANS = "The informed policy knows the workload's law but not the future."
_USES_FUTURE = "uses the future"


def bound_table(board: BoundBoard) -> Table:
    has_regret = board.bound.told is None
    header = ["policy", f"expected cost / {_bound_name(board)}", "95% interval", "mean cost", "ratio to the optimum"]
    if has_regret:
        header += ["mean regret", *CAUSES]
    rows = []
    for each in board.expectations:
        standing = each.standing
        row = [standing.contender.name, _over_bound(each), interval_text(each.interval, ".3f")]
        row += [amount(standing.costs.mean()), span(*standing.mean_ratio)]
        if each.regret is not None:
            row += [f"{regret:,.1f}" for regret in (each.regret.sum(), *each.regret)]
        rows.append(row + [""] * (len(header) - len(row)))
    title = (
        f"Expected cost on {board.job.name} with {board.bound.fleet}{given_predictions([board.setting])}, over the "
        f"{_bound_name(board)} of {bound_below(board.bound.lower)} on every online policy, estimated from "
        f"{counted(len(board.setting.cases), 'instance')}"
    )
    optimum = f"The optimum is that of {board.setting.cases[0].instance.fleet}."
    return Table(title, header, rows, footnote=f"{_footnote([board])} {optimum}")


def sweep_tables(boards: Sequence[BoundBoard]) -> list[Table]:
    """For each workload and augmentation, a table with a column for each setting."""
    sweeps: dict[tuple[str, str], list[BoundBoard]] = {}
    for board in boards:
        sweeps.setdefault((board.job.name, board.setting.augmentation), []).append(board)
    return list(map(_sweep_table, sweeps.values()))


def _sweep_table(boards: list[BoundBoard]) -> Table:
    first = boards[0]
    if len(boards) == 1:
        return bound_table(first)
    settings = [board.setting for board in boards]
    varied, names = differences(settings)
    cells: dict[str, list[str]] = {}
    for column, board in enumerate(boards):
        for each in board.expectations:
            row = cells.setdefault(each.standing.contender.name, [""] * len(boards))
            row[column] = f"{_over_bound(each)} {interval_text(each.interval, '.3f')}".strip()
    rows = [[name, *row] for name, row in cells.items()]
    rows.append([f"the {_bound_name(first)}", *(bound_below(board.bound.lower) for board in boards)])
    title = (
        f"Expected cost on {first.job.name} over the {_bound_name(first)} on every online policy, estimated with a 95% "
        f"interval, by {varied}, at augmentation {first.setting.augmentation}{given_predictions(settings)}"
    )
    return Table(title, ["policy", *names], rows, footnote=_footnote(boards))


def _bound_name(board: BoundBoard) -> str:
    return "bound" if board.bound.told is None else "loose bound"


def _over_bound(expectation: Expectation) -> str:
    return _USES_FUTURE if expectation.over_bound is None else f"{expectation.over_bound:.3f}"


def _footnote(boards: Sequence[BoundBoard]) -> str:
    sentences = [_BOUND_MEANS]
    if told := boards[0].bound.told:
        sentences.append(
            f"It is loose: it holds even for a policy that is told {told}, so none may be able to come near it. The "
            "expected cost is estimated as the mean cost."
        )
    else:
        sentences.append(_FROM_REGRET)
    if any(each.standing.contender.is_informed for board in boards for each in board.expectations):
        sentences.append(_INFORMED_MEANS)
    return " ".join(sentences)
