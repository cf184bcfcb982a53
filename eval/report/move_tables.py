"""The tables of misses, and of the moves of each class."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from eval.comparison.jobs import Job
from eval.comparison.plan import Setting
from eval.comparison.results import Results
from eval.comparison.statistics import Standing
from eval.comparison.sweeps import Sweep
from eval.comparison.trade_off import Bound, Traffic, trade_off
from eval.report.leaderboards import Boards
from eval.report.numbers import amount, bound_above, bound_below, exactly
from eval.report.tables import Table
from eval.report.wording import after_warmup, given_predictions, swept_fleet, used_fleets

_OFFLINE = "best offline schedule"
_OFFLINE_AFTER_WARMUP = (
    "The offline schedule is the best found for all requests, and need not be the best for this part."
)
_REGION_HOLDS = "These hold as well for a cache that demotes, with its writes as heavy moves. The proof is unrefereed."
_TRAFFIC_MEANS = (
    "Compulsory misses are first requests. A heavy move was never hit if its server moved on, or the requests ended, "
    "before any hit. With less than 1 write for each heavy server, these requests did not fill the heavy tier."
)


def moves_table(results: Results, setting: Setting, board: list[Standing]) -> Table | None:
    """With one class the cost says it all. If the instances' weights differ, only the heaviest class is set apart."""
    weights = {case.fleet.weights for case in setting.cases}
    if all(len(each) == 1 for each in weights):
        return None
    classes = ["heavy moves"]
    if len(weights) == 1:
        classes = [f"moves at weight {exactly(weight)}" for weight in weights.pop()]

    def row(name: str, moves_by_instance: list[np.ndarray]) -> list[str]:
        misses = sum(moves.sum() for moves in moves_by_instance)
        by_class = np.sum([moves[: len(classes)] for moves in moves_by_instance], axis=0)
        return [name, *map(amount, [misses, *by_class])]

    rows = []
    for standing in board:
        moves = [results.moves(case.runs[standing.contender]) for case in setting.cases]
        rows.append(row(standing.contender.name, moves))
    rows.append(row(_OFFLINE, [results.moves([case.used_optimum]) for case in setting.cases]))
    title = f"Total misses and moves {_conditions([setting], used_fleets([setting]))}"
    footnote = _OFFLINE_AFTER_WARMUP if setting.has_warmup else ""
    return Table(title, ["policy", "misses", *classes], rows, footnote=footnote)


def trade_off_tables(results: Results, sweep: Sweep, boards: Boards) -> list[Table]:
    """The points of the chart of misses against heavy moves, and the bounds of its region."""
    found = trade_off(results, sweep.settings)
    servers = swept_fleet(sweep.settings[0])
    ranking = dict.fromkeys(standing.contender for setting in sweep.settings for standing in boards[setting])
    points = [[contender.name, *map(_pair, found.policies[contender])] for contender in ranking]
    points.append([_OFFLINE, *map(_pair, found.offline)])
    header = ["policy", *(f"W = {weight}" for weight in sweep.ticks)]
    bounds = [["equal weights", _inequality(found.floor)]]
    bounds += [[name, _inequality(bound)] for name, bound in zip(header[1:], found.bounds, strict=True)]
    if found.without_writes is not None:
        bounds.append(["no heavy moves, exact", _inequality(Bound(0, found.without_writes))])
    proven = f"Proven for every schedule with {servers}{after_warmup(sweep.settings[0])}"
    return [
        Table(f"Total misses / heavy moves {_conditions(sweep.settings, servers)}", header, points),
        Table(proven, ["from the bound at", "inequality"], bounds, footnote=_REGION_HOLDS),
    ]


def traffic_table(results: Results, sweep: Sweep, boards: Boards) -> Table:
    """Why each point of that chart is where it is."""
    rows_by_name: dict[str, list[list[str]]] = {}
    offline_rows = []
    for weight, setting in zip(sweep.ticks, sweep.settings, strict=True):
        for standing in boards[setting]:
            name = standing.contender.name
            cells = _traffic_cells(results, [case.runs[standing.contender] for case in setting.cases])
            rows_by_name.setdefault(name, []).append([name, weight, *cells])
        cells = _traffic_cells(results, [[case.used_optimum] for case in setting.cases])
        offline_rows.append([_OFFLINE, weight, *cells])
    header = ["policy", "W", "misses", "compulsory misses", "heavy hits", "light hits", "heavy moves"]
    header += ["heavy moves never hit", "writes for each heavy server"]
    rows = [*itertools.chain(*rows_by_name.values()), *offline_rows]
    title = f"Total hits and writes {_conditions(sweep.settings, swept_fleet(sweep.settings[0]))}"
    return Table(title, header, rows, footnote=_TRAFFIC_MEANS)


def _traffic_cells(results: Results, jobs_by_instance: Sequence[Sequence[Job]]) -> list[str]:
    def total(name: str) -> np.ndarray:
        return np.sum([results.mean(jobs, name) for jobs in jobs_by_instance], axis=0)

    moves = total("moves")
    heavy_servers = sum(jobs[0].fleet.counts[0] for jobs in jobs_by_instance)
    counts = [moves.sum(), total("compulsory_misses"), *total("hits"), moves[0], total("unhit_heavy_moves")]
    # Rounding down keeps 0.9999 from showing as 1.
    return [*(amount(float(count)) for count in counts), bound_below(moves[0] / heavy_servers)]


def _conditions(settings: Sequence[Setting], servers: str) -> str:
    return f"with {servers}{after_warmup(settings[0])}{given_predictions(settings)}"


def _pair(traffic: Traffic) -> str:
    return "" if math.isnan(traffic.misses) else f"{amount(traffic.misses)} / {amount(traffic.heavy_moves)}"


def _inequality(bound: Bound) -> str:
    heavy_moves = f" + {bound_above(bound.price)} × heavy moves" if bound.price else ""
    return f"misses{heavy_moves} ≥ {bound_below(bound.least)}"
