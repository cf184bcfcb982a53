"""The regret of some policies over time, split by its cause."""

import math

import numpy as np
from matplotlib.figure import Figure

from eval.comparison.contenders import Contender
from eval.comparison.expectations import BoundBoard
from eval.comparison.results import Results
from eval.report.curves import short_name
from eval.report.prominence import is_asked_for
from wk_env.envs.regret import CAUSES
from wk_programs.plotting import COLOURS

_MOST_PANELS = 9
_COLUMNS = 3
_WIDTH = 6.8  # inches
_OFF_SCALE = 3  # times the median regret


def shown_policies(board: BoundBoard, reference: Contender | None) -> list[Contender]:
    """Those that the reader will look for and the best of the others, if they have a regret, best first."""
    ranking = [each.standing.contender for each in board.expectations if each.regret is not None]
    by_interest = sorted(ranking, key=lambda each: not (is_asked_for(each) or each == reference))
    return [each for each in ranking if each in by_interest[:_MOST_PANELS]]


def regret_chart(results: Results, board: BoundBoard, shown: list[Contender]) -> Figure:
    """A panel for each policy. They share a scale, except for a policy that would flatten the others."""
    columns = min(len(shown), _COLUMNS)
    rows = math.ceil(len(shown) / columns)
    figure = Figure((_WIDTH, 1.1 + 1.45 * rows))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    curves = [_regret_so_far(results, board, contender) for contender in shown]
    totals = np.array([so_far[:, -1].sum() for _, so_far in curves])
    shared_top = totals[totals <= _OFF_SCALE * np.median(totals)].max()
    for axes, contender, (times, so_far), total in zip(panels, shown, curves, totals, strict=False):
        axes.stackplot(times, so_far, labels=CAUSES, colors=COLOURS, linewidth=0)
        scale = " (own scale)" if total > shared_top else ""
        axes.set_title(f"{short_name(contender.name)}: {total:,.1f}{scale}", loc="left", size=8)
        axes.set_ylim(0, 1.03 * max(total, shared_top) or 1)
        axes.set_xlim(0, times[-1])
        axes.locator_params(nbins=3)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.yaxis.set_major_formatter("{x:,.10g}")
    for axes in panels[len(shown) :]:
        axes.remove()
    figure.supxlabel("requests served", size=9)
    figure.supylabel("mean regret so far", size=9)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(CAUSES))
    return figure


def _regret_so_far(results: Results, board: BoundBoard, contender: Contender) -> tuple[np.ndarray, np.ndarray]:
    """The times from 0 on, and the mean over all runs with a row for each cause."""
    runs = [run for case in board.setting.cases for run in results.runs(case, contender)]
    so_far = np.mean([run.arrays["regret"].T for run in runs], axis=0)
    return np.append(0, runs[0].arrays["times"]), np.pad(so_far, [(0, 0), (1, 0)])
