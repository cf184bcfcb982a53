"""The figures of a comparison that are not line charts."""

import numpy as np
from matplotlib.figure import Figure

from eval.comparison.jobs import Outcome
from eval.comparison.plan import Case, Setting
from eval.comparison.results import Results
from eval.comparison.statistics import Standing
from eval.report.curves import WIDTH, short_name
from eval.report.numbers import span_top
from eval.report.wording import score_name
from wk_env import Fleet
from wk_env.envs.viewer import point_colour
from wk_programs.plotting import COLOURS

_OFFLINE = "offline, base fleet"
_TIMELINES = 4
_BAR_COLOUR, _NAMED_COLOUR = "#6fb1d9", "#f0a050"


def ratio_bars(board: list[Standing]) -> Figure:
    """A bar is pale between cost / upper and cost / lower. Among built-in policies, the user's own stand out."""
    figure = Figure((WIDTH, 0.9 + 0.21 * len(board)))
    axes, rows = figure.subplots(), np.arange(len(board))
    low, high = np.array([each.score for each in board]).T
    reach = np.array([each.interval.high if each.interval else each.score.high for each in board])
    finite = np.append(reach[np.isfinite(reach)], 1)
    # One very poor policy must not squeeze the others together.
    edge = 1.03 * max(1, min(finite.max(), 5 * np.median(finite)))
    has_defaults = any(each.contender.optional for each in board)
    colours = [_NAMED_COLOUR if has_defaults and not each.contender.optional else _BAR_COLOUR for each in board]
    axes.barh(rows, np.minimum(high, edge), 0.72, color=colours, alpha=0.4)
    axes.barh(rows, np.minimum(low, edge), 0.72, color=colours)
    for row, standing in enumerate(board):
        if high[row] > edge:
            axes.plot(edge, row, marker=">", color="black", markersize=4, clip_on=False)
        elif (interval := standing.interval) is not None:
            axes.plot(interval, [row, row], color="black", linewidth=1, marker="|", markersize=5)
    axes.axvline(1, color="black", linewidth=0.8, linestyle=":")
    axes.set(xlim=(0, edge), ylim=(len(board) - 0.4, -0.6), xlabel=f"{score_name(board[0])} (lower is better)")
    axes.set_yticks(rows, [short_name(each.contender.name) for each in board])
    values = axes.secondary_yaxis("right")
    values.set_yticks(rows, [span_top(*each.score) for each in board])
    values.spines["right"].set_visible(False)
    for each in (axes, values):
        each.tick_params(axis="y", length=0, pad=5)
    return figure


def cost_by_class(results: Results, setting: Setting, board: list[Standing]) -> Figure:
    weights = sorted({weight for case in setting.cases for weight in case.fleet.weights}, reverse=True)
    totals = np.zeros((len(board) + 1, len(weights)))
    for case in setting.cases:
        groups = [list(results.runs(case, each.contender).values()) for each in board]
        columns = [weights.index(weight) for weight in case.fleet.weights]
        for row, runs in enumerate([*groups, [results.outcomes[case.optimum.key]]]):
            totals[row, columns] += np.mean([run.values["cost_by_class"] for run in runs], axis=0)
    figure = Figure((WIDTH, 1.2 + 0.21 * len(totals)))
    axes, rows = figure.subplots(), np.append(np.arange(len(board)), len(board) + 0.5)
    for column, weight in enumerate(weights):
        left, colour = totals[:, :column].sum(axis=1), COLOURS[column % len(COLOURS)]
        axes.barh(rows, totals[:, column], 0.72, left=left, color=colour, label=f"weight {weight:g}")
    axes.set_yticks(rows, [*(short_name(each.contender.name) for each in board), _OFFLINE])
    axes.set(xlabel="total cost", ylim=(rows[-1] + 0.6, -0.6))
    axes.locator_params("x", nbins=4)
    axes.xaxis.set_major_formatter("{x:,.10g}")
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1)
    return figure


def timelines(results: Results, case: Case, board: list[Standing]) -> Figure:
    """The policies that the user named and the reference come first, and then the best of the others."""
    shown = sorted(board, key=lambda each: each.contender.optional and each.contender != results.plan.reference)
    instance = case.instance
    panels: list[tuple[str, Fleet, Outcome]] = [(_OFFLINE, instance.fleet, results.outcomes[case.optimum.key])]
    for standing in shown[:_TIMELINES]:
        first_run = next(iter(results.runs(case, standing.contender).values()))
        panels.append((short_name(standing.contender.name), case.fleet, first_run))
    heights = [0.45 + 0.03 * len(outcome.arrays["shown_servers"]) for _, _, outcome in panels]
    figure = Figure((WIDTH, sum(heights) + 0.3 * len(panels) + 0.5))
    grid = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (name, its_fleet, outcome) in zip(grid, panels, strict=True):
        points = outcome.arrays["timeline"]
        image = np.array([[point_colour(point) for point in row] for row in points.tolist()], np.uint8)
        extent = (case.warmup, len(instance), len(points), 0)
        axes.imshow(image, aspect="auto", interpolation="nearest", extent=extent)
        weights, starts, counts = np.unique(
            -its_fleet.server_weights[outcome.arrays["shown_servers"]], return_index=True, return_counts=True
        )
        axes.set_yticks(starts + counts / 2, [f"weight {-weight:g}" for weight in weights])
        axes.hlines(starts[1:], case.warmup, len(instance), color="black", linewidth=1)
        axes.set_title(name, loc="left")
    grid[-1].set_xlabel("requests served")
    return figure
