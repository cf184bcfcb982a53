"""The figures of a benchmark."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eval.benchmark.entries import Entry, Standing
from eval.benchmark.runs import CURVE_POINTS, FLOOR, INFORMED
from eval.benchmark.statistics import Estimate, interquartile_mean, profile
from eval.benchmark.tasks import Task
from eval.report.curves import short_name
from eval.report.page import Section
from wk_programs.plotting import COLOURS, plain_log_ticks, style

_SCORES = (-0.25, 1.1)  # the range that is shown
_RIVALS = 2  # reference methods that are drawn beside the user's
_PANELS_IN_A_ROW = 3


def figure_sections(
    standings: Sequence[Standing], own: Sequence[Entry], fixed: Sequence[Entry], tasks: Sequence[Task]
) -> list[Section]:
    tracks = {entry.track for entry in own}
    rivals = [each.entry for each in standings if each.entry.is_reference and each.entry.track in tracks]
    colours = {entry: COLOURS[index % len(COLOURS)] for index, entry in enumerate([*own, *rivals[:_RIVALS]])}
    sections = []
    with style():
        if standings:
            text = "The interquartile mean over tasks and seeds, with its 95% interval. An arrow is off the scale."
            sections.append(Section("Scores", [text], figure=score_chart(standings, colours), figure_name="scores"))
        if drawn := [standing for standing in standings if standing.entry in colours]:
            text = "The share of a method's runs that score above each value, with a 95% band."
            figure = _profiles(drawn, colours)
            sections.append(Section("Performance profiles", [text], figure=figure, figure_name="profiles"))
        if own:
            text = (
                "Training episodes, exploration included, as the environments logged them: the interquartile mean over "
                f"seeds, with a 95% band. The dashed lines are {FLOOR} and the informed policy on the test instances."
            )
            figure = _learning_curves(colours, fixed, tasks)
            sections.append(Section("Learning curves", [text], figure=figure, figure_name="learning-curves"))
        if own and len({task.weight for task in tasks}) > 1:
            text = "The interquartile mean over seeds, with a 95% band. A dearer heavy move takes longer to pay back."
            figure = _against_weight(colours, tasks)
            sections.append(Section("Score against weight", [text], figure=figure, figure_name="score-against-weight"))
    return sections


def score_chart(standings: Sequence[Standing], colours: dict[Entry, str]) -> Figure:
    figure = Figure((6.4, 0.8 + 0.22 * len(standings)))
    axes = figure.subplots()
    for row, (entry, _, (value, low, high)) in enumerate(standings):
        colour = colours.get(entry, "0.25" if entry.budget else "0.6")
        shown = float(np.clip(value, *_SCORES))
        marker = "o" if shown == value else "<>"[int(value > shown)]
        axes.plot([low, high], [row, row], color=colour, linewidth=5, alpha=0.4, solid_capstyle="butt")
        axes.plot(shown, row, marker, color=colour, markersize=5, clip_on=False)
    for anchor in (0, 1):
        axes.axvline(anchor, color="0.7", linewidth=0.8, linestyle="--", zorder=0)
    axes.set_yticks(range(len(standings)), [_label(standing.entry) for standing in standings])
    axes.set(xlim=_SCORES, ylim=(len(standings) - 0.5, -0.5), xlabel=f"Score (0 is {FLOOR}, 1 the informed policy)")
    return figure


def _profiles(standings: Sequence[Standing], colours: dict[Entry, str]) -> Figure:
    figure = Figure((6.4, 3.6 + 0.1 * len(standings)))
    axes = figure.subplots()
    thresholds = np.linspace(*_SCORES, 136)
    for entry, scores, _ in standings:
        _draw_with_band(axes, thresholds, profile(scores, thresholds), entry, colours[entry])
    axes.set(xlabel="Score", ylabel="Share of runs above it", xlim=_SCORES, ylim=(-0.02, 1.02))
    _add_legend(figure)
    return figure


def _learning_curves(colours: dict[Entry, str], fixed: Sequence[Entry], tasks: Sequence[Task]) -> Figure:
    figure, panels = _panels(list(map(str, tasks)), len(colours))
    for task, axes in zip(tasks, panels, strict=True):
        for entry, colour in colours.items():
            losses = np.array([_filled(run.curve) for run in entry.runs.get(task, ())]).reshape(-1, CURVE_POINTS)
            parts = np.flatnonzero(np.isfinite(losses).all(axis=0)) if len(losses) else ()
            if len(parts):
                estimate = _by_column(_on_scale(task, losses[:, parts]))
                _draw_with_band(axes, (np.array(parts) + 1) * entry.budget / CURVE_POINTS, estimate, entry, colour)
        for entry in fixed:
            for run in entry.runs.get(task, ()) if entry.method in (FLOOR, INFORMED) else ():
                loss = run.cost if run.regret is None else run.regret
                axes.axhline(float(_on_scale(task, np.array(loss))), color="0.5", linewidth=0.8, linestyle="--")
        axes.set(xlabel="Requests served", ylabel="Cost" if task.best is None else "Cost over the bound", yscale="log")
        axes.ticklabel_format(axis="x", style="sci", scilimits=(0, 4))
        plain_log_ticks(axes.yaxis)
    _add_legend(figure)
    return figure


def _against_weight(colours: dict[Entry, str], tasks: Sequence[Task]) -> Figure:
    ids = list(dict.fromkeys(task.id for task in tasks))
    figure, panels = _panels([str(Task(env_id)) for env_id in ids], len(colours))
    for env_id, axes in zip(ids, panels, strict=True):
        swept = {task.base_fleet.weights[0]: task for task in tasks if task.id == env_id}
        for entry, colour in colours.items():
            scores = {weight: entry.scores([swept[weight]]) for weight in sorted(swept)}
            columns = {weight: column for weight, column in scores.items() if column is not None}
            if len(set(map(len, columns.values()))) == 1:
                estimate = _by_column(np.hstack(list(columns.values())))
                _draw_with_band(axes, np.array(list(columns)), estimate, entry, colour)
        axes.set(xlabel="Heavy weight", ylabel="Score", xscale="log", ylim=_SCORES)
        axes.set_xticks(list(swept), [f"{weight:g}" for weight in swept])
        axes.minorticks_off()
    _add_legend(figure)
    return figure


def _on_scale(task: Task, losses: np.ndarray) -> np.ndarray:
    return losses if task.best is None else 1 + losses / task.best.lower


def _filled(curve: Sequence[float | None]) -> np.ndarray:
    """Interpolated where no episode ended, and NaN before the first and after the last."""
    values = np.array(curve, np.float64)
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known], np.nan, np.nan) if len(known) else values


def _by_column(table: np.ndarray) -> Estimate:
    estimates = [interquartile_mean(column[:, None]) for column in table.T]
    return Estimate(*np.transpose(estimates))


def _draw_with_band(axes: Axes, x: np.ndarray, estimate: Estimate, entry: Entry, colour: str) -> None:
    axes.fill_between(x, estimate.low, estimate.high, color=colour, alpha=0.15, linewidth=0)
    marker = "o" if len(x) < 8 else ""
    axes.plot(x, estimate.value, color=colour, linewidth=1.3, marker=marker, markersize=3, label=f" {_label(entry)}")


def _panels(titles: Sequence[str], num_lines: int) -> tuple[Figure, list[Axes]]:
    columns = min(len(titles), _PANELS_IN_A_ROW)
    rows = math.ceil(len(titles) / columns)
    figure = Figure((max(3.0 * columns, 6.4), 2.5 * rows + 0.3 + 0.1 * num_lines))
    return figure, [figure.add_subplot(rows, columns, place, title=title) for place, title in enumerate(titles, 1)]


def _add_legend(figure: Figure) -> None:
    lines: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        lines.update(zip(labels, handles, strict=True))
    if lines:
        figure.legend(list(lines.values()), list(lines), loc="outside lower center", ncols=2)


def _label(entry: Entry) -> str:
    return f"{short_name(entry.name)}: {entry.track}" if entry.track else entry.name
