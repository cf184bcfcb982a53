"""What the line charts of a comparison show."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eval.comparison.contenders import Contender
from eval.comparison.jobs import OptimumJob
from eval.comparison.plan import Case, Plan, Setting
from eval.comparison.results import Results
from eval.comparison.statistics import Standing, geometric_mean, ratios
from eval.report.curves import Band, Chart
from eval.report.leaderboards import Boards
from eval.report.wording import base_fleets, score_name

_BASE, _USED = "optimum, base fleet", "optimum, used fleet"


class Sweep(NamedTuple):
    """Settings that differ in the size of the base fleet, smallest first."""

    settings: list[Setting]
    x: np.ndarray
    ticks: list[str]
    x_label: str


def find_sweeps(plan: Plan) -> list[Sweep]:
    """Fleets with different weights are not points of one curve."""
    families = defaultdict(list)
    for setting in plan.settings:
        fleet, size = setting.choice.fleet, setting.choice.size
        family = (fleet, size.is_share) if size else fleet and fleet.weights
        families[setting.augmentation, family].append(setting)
    return [_sweep(sorted(settings, key=_size)) for settings in families.values() if len(settings) > 1]


def cost_against_size(results: Results, sweep: Sweep, boards: Boards, instances: slice = slice(None)) -> Chart:
    def band(job_of: Callable[[Case], OptimumJob]) -> Band:
        optima = [[results.optimum(job_of(case)) for case in each.cases[instances]] for each in sweep.settings]
        return Band(*np.array([[(each.lower, each.upper) for each in row] for row in optima]).sum(axis=1).T)

    bands = {_BASE: band(lambda case: case.optimum)}
    if sweep.settings[0].augmentation != "1":
        bands[_USED] = band(lambda case: case.used_optimum)
    lines = _lines([boards[setting] for setting in sweep.settings], lambda each: each.costs[instances].sum())
    y_label = "total cost" if len(sweep.settings[0].cases[instances]) > 1 else "cost"
    return Chart(sweep.x, lines, bands, sweep.x_label, y_label, sweep.ticks)


def ratio_against_size(results: Results, sweep: Sweep, boards: Boards) -> Chart:
    tops = []
    for setting in sweep.settings:
        optima = np.array([(each.upper, each.lower) for each in (results.optimum(c.optimum) for c in setting.cases)])
        tops.append(geometric_mean(ratios(*optima.T)))
    lines = _lines([boards[setting] for setting in sweep.settings], lambda each: each.geometric_ratio.high)
    y_label = "geometric mean ratio" if len(sweep.settings[0].cases) > 1 else "ratio"
    return Chart(sweep.x, lines, {_BASE: Band(np.ones(len(tops)), np.array(tops))}, sweep.x_label, y_label, sweep.ticks)


def ratio_against_augmentation(plan: Plan, overall: dict[str, list[Standing]]) -> Chart:
    def servers(augmentation: str) -> int:
        return sum(case.fleet.num_servers for each in plan.with_augmentation(augmentation) for case in each.cases)

    order = sorted(overall, key=servers)
    example = next(standing for board in overall.values() for standing in board)
    lines = _lines([overall[each] for each in order], lambda each: each.score.high)
    bands = {_BASE: Band(np.ones(len(order)), np.ones(len(order)))}
    return Chart(np.arange(len(order)), lines, bands, "augmentation", score_name(example), order)


def cumulative_cost(results: Results, case: Case, board: list[Standing]) -> Chart:
    offline = results.outcomes[case.optimum.key].arrays
    lines = {}
    for standing in board:
        runs = results.runs(case, standing.contender).values()
        lines[standing.contender] = np.append(0, np.mean([run.arrays["cumulative"] for run in runs], axis=0))
    best, times = np.append(0, offline["cumulative"]), np.append(case.warmup, offline["times"])
    bands = {"offline, base fleet": Band(best, best)}
    return Chart(times, lines, bands, "requests served", "cost so far", is_logarithmic=False)


def _lines(boards: Sequence[list[Standing]], value_of: Callable[[Standing], float]) -> dict[Contender, np.ndarray]:
    lines: dict[Contender, np.ndarray] = {}
    for index, board in enumerate(boards):
        for standing in board:
            lines.setdefault(standing.contender, np.full(len(boards), np.nan))[index] = value_of(standing)
    return lines


def _size(setting: Setting) -> float:
    size, fleet = setting.choice.size, setting.choice.fleet
    return float(size.value) if size else fleet.num_servers if fleet else 0


def _sweep(settings: list[Setting]) -> Sweep:
    sizes, first = list(map(_size, settings)), settings[0].choice.size
    if len(set(sizes)) < len(sizes):
        return Sweep(settings, np.arange(len(sizes)), [base_fleets([each]) for each in settings], "base fleet")
    if first is not None and first.is_share:
        ticks = [str(setting.choice.size) for setting in settings]
        return Sweep(settings, np.log(sizes), ticks, "servers in the base fleet, as a share of the distinct points")
    return Sweep(settings, np.log(sizes), [f"{size:,.0f}" for size in sizes], "servers in the base fleet")
