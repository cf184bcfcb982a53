"""What the line charts of a comparison show. Those of a sweep cover all its instances, or the chosen ones."""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np

from eval.comparison.contenders import Contender
from eval.comparison.plan import Case, Plan, cases_of
from eval.comparison.results import Results
from eval.comparison.statistics import Standing, geometric_mean, ratios
from eval.comparison.sweeps import Sweep
from eval.comparison.trade_off import trade_off
from eval.report.curves import Band, Chart
from eval.report.leaderboards import Boards
from eval.report.trade_off_chart import TradeOffChart
from eval.report.wording import score_name, swept_fleet


def cost_chart(results: Results, sweep: Sweep, boards: Boards, instances: slice) -> Chart:
    def total(*, of_used_fleet: bool) -> Band:
        lower, upper = results.brackets(sweep.settings, of_used_fleet=of_used_fleet)
        return Band(lower[instances].sum(axis=0), upper[instances].sum(axis=0))

    def cost(standing: Standing) -> float:
        return standing.costs[instances].sum()

    bands = {_band_name(results.plan, "base"): total(of_used_fleet=False)}
    if sweep.settings[0].augmentation != "1":
        bands[_band_name(results.plan, "used")] = total(of_used_fleet=True)
    lines = _lines([boards[setting] for setting in sweep.settings], cost)
    y_label = "total cost" if _count(sweep, instances) > 1 else "cost"
    return Chart(sweep.x, lines, bands, sweep.x_label, y_label, sweep.ticks)


def ratio_chart(results: Results, sweep: Sweep, boards: Boards, instances: slice) -> Chart:
    def ratio(standing: Standing) -> float:
        return geometric_mean(ratios(standing.costs, standing.lower)[instances])

    lower, upper = results.brackets(sweep.settings)
    tops = np.array([geometric_mean(gaps) for gaps in ratios(upper, lower)[instances].T])
    bands = {_band_name(results.plan, "base"): Band(np.ones(len(tops)), tops)}
    lines = _lines([boards[setting] for setting in sweep.settings], ratio)
    y_label = "geometric mean ratio" if _count(sweep, instances) > 1 else "ratio"
    sweeps_noise = sweep.settings[0].predictor != sweep.settings[-1].predictor
    flat = {contender for contender in lines if sweeps_noise and not contender.may_read_predictions}
    return Chart(sweep.x, lines, bands, sweep.x_label, y_label, sweep.ticks, flat=flat)


def trade_off_chart(results: Results, sweep: Sweep, boards: Boards, instances: slice) -> TradeOffChart:
    count = _count(sweep, instances)
    scope = " after the warm-up" if results.plan.warmup.value else ""
    scope += f", sum over {count} instances" if count > 1 else ""
    servers = swept_fleet(sweep.settings[0], instances)
    return TradeOffChart(trade_off(results, sweep.settings, instances), sweep.ticks, servers, scope)


def ratio_against_augmentation(plan: Plan, overall: dict[str, list[Standing]]) -> Chart:
    def servers(augmentation: str) -> int:
        return sum(case.fleet.num_servers for case in cases_of(plan.with_augmentation(augmentation)))

    order = sorted(overall, key=servers)
    boards = [overall[augmentation] for augmentation in order]
    example = next(chain(*overall.values()))
    lines = _lines(boards, lambda each: each.score.high)
    bands = {_band_name(plan, "base"): Band(np.ones(len(order)), np.ones(len(order)))}
    return Chart(np.arange(len(order)), lines, bands, "augmentation", score_name(example), order)


def cumulative_cost(results: Results, case: Case, board: list[Standing]) -> Chart:
    lines = {}
    for standing in board:
        runs = results.runs(case, standing.contender)
        lines[standing.contender] = np.append(0, np.mean([run.arrays["cumulative"] for run in runs], axis=0))
    offline = results.outcomes[case.optimum.key].arrays
    times = np.append(case.warmup, offline["times"])
    best = np.append(0, offline["cumulative"])
    bands = {"offline, base fleet": Band(best, best)}
    return Chart(times, lines, bands, "requests served", "cost so far", is_logarithmic=False)


def _band_name(plan: Plan, fleet: str) -> str:
    quantity = "optimum's growth" if plan.warmup.value else "optimum"
    return f"{quantity}, {fleet} fleet"


def _count(sweep: Sweep, instances: slice) -> int:
    return len(sweep.settings[0].cases[instances])


def _lines(boards: Sequence[list[Standing]], value_of: Callable[[Standing], float]) -> dict[Contender, np.ndarray]:
    lines: dict[Contender, np.ndarray] = {}
    for index, board in enumerate(boards):
        for standing in board:
            lines.setdefault(standing.contender, np.full(len(boards), np.nan))[index] = value_of(standing)
    return lines
