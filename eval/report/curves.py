"""Line charts of many policies.

Twenty lines in one chart cannot be told apart. So the policies are split by rank into groups of at most six, and each
group gets a chart in which the others are grey. A policy has the same colour and marker in every chart.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from eval.comparison.contenders import Contender
from wk_programs.plotting import COLOURS, plain_log_ticks

WIDTH = 5.2  # inches: two charts fit a laptop's window, and one a phone's
_GROUP_SIZE, _MARKERS, _MOST_MARKERS = 6, "osD^vP", 12


@dataclass(frozen=True)
class Band:
    """A quantity that is known to lie between two curves."""

    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Chart:
    x: np.ndarray
    lines: Mapping[Contender, np.ndarray]  # NaN where a policy was left out
    bands: Mapping[str, Band]  # at most two, drawn in black
    x_label: str
    y_label: str
    ticks: Sequence[str] = ()  # a name for each x
    is_logarithmic: bool = True


def groups_of(ranking: Sequence[Contender]) -> list[Sequence[Contender]]:
    size = math.ceil(len(ranking) / math.ceil(len(ranking) / _GROUP_SIZE))
    return [ranking[first : first + size] for first in range(0, len(ranking), size)]


def draw_by_rank(chart: Chart, ranking: Sequence[Contender]) -> list[Figure]:
    groups, figures = groups_of(ranking), []
    for group in groups:
        first = ranking.index(group[0]) + 1
        title = f"Policies {first} to {first + len(group) - 1} of {len(ranking)}, best first" if groups[1:] else ""
        if any(contender in chart.lines for contender in group):
            figures.append(draw_group(chart, group, title))
    return figures


def draw_group(chart: Chart, group: Sequence[Contender], title: str) -> Figure:
    figure = Figure((WIDTH, 3.7))
    axes, legend = figure.subplots(), {}
    every = math.ceil(len(chart.x) / _MOST_MARKERS)
    for index, contender in enumerate(group):
        if contender in chart.lines:
            # Hollow markers of falling size stay visible where policies tie.
            (line,) = axes.plot(chart.x, chart.lines[contender], color=COLOURS[index], linewidth=1.3)
            line.set(marker=_MARKERS[index], markersize=8 - 0.8 * index, fillstyle="none", markevery=every)
            legend[line] = short_name(contender.name)
    for (name, band), dashes in zip(chart.bands.items(), ("--", ":"), strict=False):
        legend[_draw_band(axes, chart.x, band, dashes)] = name
    shown = np.concatenate([line.get_ydata() for line in axes.lines])
    shown = shown[np.isfinite(shown)]
    if chart.is_logarithmic and shown.size and shown.max() > 3 * shown.min() > 0:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
    else:
        axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label, ylim=axes.get_ylim())
    for contender in chart.lines:
        if contender not in group:
            axes.plot(chart.x, chart.lines[contender], color="0.87", linewidth=0.7, zorder=0)
    if chart.ticks:
        is_crowded = len(chart.ticks) * (max(map(len, chart.ticks)) + 1) > 54
        axes.set_xticks(chart.x, chart.ticks, rotation=45 * is_crowded, ha="right" if is_crowded else "center")
    else:
        axes.locator_params("x", nbins=5, integer=True)
        axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_title(title, loc="left")
    columns = 3 if max(map(len, legend.values())) <= 20 else 2
    figure.legend(list(legend), list(legend.values()), loc="outside lower center", ncols=columns, columnspacing=1)
    return figure


def short_name(name: str) -> str:
    """Both ends are kept, since runs often differ in one of them only."""
    return name if len(name) <= 30 else f"{name[:10]}…{name[-19:]}"


def _draw_band(axes: Axes, x: np.ndarray, band: Band, dashes: str) -> Line2D:
    if not np.array_equal(band.low, band.high):
        axes.fill_between(x, band.low, band.high, color="black", alpha=0.2, linewidth=0)
        axes.plot(x, band.high, color="black", linewidth=0.4)
    return axes.plot(x, band.low, color="black", linestyle=dashes, linewidth=1.1)[0]
