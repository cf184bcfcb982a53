"""The figures of a comparison that are not line charts."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eval.comparison.contenders import Contender
from eval.comparison.jobs import Outcome
from eval.comparison.plan import Case, Setting
from eval.comparison.results import Results
from eval.comparison.statistics import Span, Standing
from eval.report.curves import WIDTH, short_name
from eval.report.numbers import exactly, span_top
from eval.report.prominence import is_asked_for, near_the_best
from eval.report.wording import score_name
from wk_env import Fleet
from wk_env.envs.viewer import point_colour
from wk_programs.plotting import COLOURS

_OFFLINE = "offline, base fleet"
_TIMELINES = 4
_MOST_RIVALS = 10
_ROW_INCHES = 0.21
_BASELINE_COLOUR = COLOURS[0]
_NAMED_COLOUR = COLOURS[1]


def _leading_rows(board: list[Standing], reference: Contender | None) -> list[Standing]:
    """The policies that get a row in a figure: those that the reader will look for, and the best of the others."""
    rivals = near_the_best(board)[:_MOST_RIVALS]
    return [each for each in board if each in rivals or is_asked_for(each.contender) or each.contender == reference]


def ratio_dots(board: list[Standing], reference: Contender | None) -> Figure:
    """Dots, unlike bars, need no axis from 0, so the scale can be that of the policies near the best."""
    shown = _leading_rows(board, reference)
    figure = Figure((WIDTH, 1 + _ROW_INCHES * len(shown)))
    axes = figure.subplots()
    limits = _ratio_limits([each for each in near_the_best(board) if each in shown])
    has_baselines = any(each.contender.optional for each in board)
    for row, standing in enumerate(shown):
        colour = _NAMED_COLOUR if has_baselines and not standing.contender.optional else _BASELINE_COLOUR
        if standing.score.high > limits.high:
            axes.plot(limits.high, row, marker=">", color=colour, markersize=6, clip_on=False)
            continue
        if standing.interval is not None:
            axes.plot(standing.interval, [row, row], color="0.25", linewidth=0.8, marker="|", markersize=5)
        axes.plot(standing.score, [row, row], color=colour, alpha=0.35, linewidth=6, solid_capstyle="butt")
        axes.plot(standing.score.high, row, marker="o", color=colour, markersize=6)
    axes.axvline(1, color="black", linewidth=0.8, linestyle=":")
    axes.set(xlim=limits, ylim=(len(shown) - 0.4, -0.6), xlabel=f"{score_name(board[0])} (lower is better)")
    _label_rows(axes, shown)
    others = [each for each in board if each not in shown]
    if others:
        ends = dict.fromkeys(span_top(*each.score) for each in (others[0], others[-1]))
        axes.set_title(f"The tables have {len(others)} more, at {' to '.join(ends)}", loc="right", size=8, color="0.35")
    return figure


def _ratio_limits(standings: list[Standing]) -> Span:
    """The intervals and the optimum's line are in view, as far as they do not squeeze the policies together."""
    ends = np.ravel([each.score for each in standings])
    scores = ends[np.isfinite(ends)]
    if not scores.size:
        scores = np.ones(1)
    slack = max(2 * np.ptp(scores), 0.3 * scores.min())
    widest = Span(scores.min() - slack, scores.max() + slack)
    intervals = np.ravel([each.interval for each in standings if each.interval])
    optimum = [1] if widest.low <= 1 <= widest.high else []
    in_view = np.clip([*scores, *intervals, *optimum], *widest)
    margin = 0.06 * max(np.ptp(in_view), 0.1)
    return Span(in_view.min() - margin, in_view.max() + margin)


def _label_rows(axes: Axes, standings: list[Standing]) -> None:
    """Names go on the left, and values on the right."""
    rows = range(len(standings))
    axes.set_yticks(rows, [short_name(each.contender.name) for each in standings])
    axes.grid(axis="y", color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    # The default functions are lambdas, which cannot be sent to another process.
    values = axes.secondary_yaxis("right", functions=(np.asarray, np.asarray))
    values.set_yticks(rows, [span_top(*each.score) for each in standings])
    values.spines["right"].set_visible(False)
    for each in (axes, values):
        each.tick_params(axis="y", length=0, pad=6)


def cost_by_class(results: Results, setting: Setting, board: list[Standing]) -> Figure:
    shown = [each.contender for each in _leading_rows(board, results.plan.reference)]
    weights = sorted({weight for case in setting.cases for weight in case.fleet.weights}, reverse=True)
    totals = np.zeros((len(shown) + 1, len(weights)))
    for case in setting.cases:
        moves = [results.moves(case.runs[contender]) for contender in shown]
        moves.append(results.moves([case.optimum]))
        columns = [weights.index(weight) for weight in case.fleet.weights]
        totals[:, columns] += np.array(moves) * case.fleet.weights
    figure = Figure((WIDTH, 1.2 + _ROW_INCHES * len(totals)))
    axes = figure.subplots()
    rows = np.append(np.arange(len(shown)), len(shown) + 0.5)
    for column, weight in enumerate(weights):
        left = totals[:, :column].sum(axis=1)
        colour = COLOURS[column % len(COLOURS)]
        axes.barh(rows, totals[:, column], 0.72, left=left, color=colour, label=f"weight {exactly(weight)}")
    names = [short_name(contender.name) for contender in shown]
    axes.set_yticks(rows, [*names, _OFFLINE])
    axes.set(xlabel="total cost", ylim=(rows[-1] + 0.6, -0.6))
    axes.locator_params("x", nbins=4)
    axes.xaxis.set_major_formatter("{x:,.10g}")
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1)
    return figure


class _Timeline(NamedTuple):
    name: str
    fleet: Fleet
    outcome: Outcome


def timelines(results: Results, case: Case, board: list[Standing]) -> Figure:
    """The policies that the user named and the reference come first, and then the best of the others."""
    shown = sorted(board, key=lambda each: each.contender.optional and each.contender != results.plan.reference)
    panels = [_Timeline(_OFFLINE, case.instance.fleet, results.outcomes[case.optimum.key])]
    for standing in shown[:_TIMELINES]:
        first_run = results.runs(case, standing.contender)[0]
        panels.append(_Timeline(short_name(standing.contender.name), case.fleet, first_run))
    heights = [0.45 + 0.03 * len(panel.outcome.arrays["shown_servers"]) for panel in panels]
    figure = Figure((WIDTH, sum(heights) + 0.3 * len(panels) + 0.5))
    grid = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, panel in zip(grid, panels, strict=True):
        _draw_timeline(axes, panel, case.warmup, len(case.instance))
    grid[-1].set_xlabel("requests served")
    return figure


def _draw_timeline(axes: Axes, panel: _Timeline, start: int, end: int) -> None:
    points = panel.outcome.arrays["timeline"]
    image = np.array([list(map(point_colour, row)) for row in points.tolist()], np.uint8)
    axes.imshow(image, aspect="auto", interpolation="nearest", extent=(start, end, len(points), 0))
    row_weights = panel.fleet.server_weights[panel.outcome.arrays["shown_servers"]]
    _, first_rows, row_counts = np.unique(-row_weights, return_index=True, return_counts=True)
    axes.set_yticks(first_rows + row_counts / 2, [f"weight {exactly(weight)}" for weight in row_weights[first_rows]])
    axes.hlines(first_rows[1:], start, end, color="black", linewidth=1)
    axes.set_title(panel.name, loc="left")
