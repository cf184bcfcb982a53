"""The figures of a comparison."""

import numpy as np
from matplotlib.figure import Figure

from eval.comparison.jobs import Outcome
from eval.comparison.results import Results
from eval.comparison.statistics import Standing
from wk_env import Fleet, Instance
from wk_env.envs.viewer import point_colour
from wk_programs.plotting import COLOURS, plain_log_ticks

Boards = dict[str, list[Standing]]
_OFFLINE = "offline schedule, base fleet"
_TIMELINES = 5


def ratio_against_augmentation(results: Results, boards: Boards) -> Figure:
    def servers(augmentation: str) -> int:
        return sum(instance.fleet.augment(augmentation).num_servers for instance in results.plan.instances)

    figure = Figure((9, 4.2))
    axes, order, lines, names = figure.subplots(), sorted(boards, key=servers), [], []
    for index, contender in enumerate(results.plan.contenders):
        points = [(x, *s.mean_ratio) for x, each in enumerate(order) for s in boards[each] if s.contender == contender]
        if points:
            x, low, high = np.array(points).T
            # With one augmentation there is no curve, so spread the policies out.
            x = x + (len(order) == 1) * (index - len(results.plan.contenders) / 2) * 0.02
            lines += axes.plot(x, high, marker="osD^v"[index % 5], markersize=5, color=_colour(index))
            axes.vlines(x, low, high, color=_colour(index), linewidth=4, alpha=0.4)
            names.append(_short(contender.name))
    axes.axhline(1, color="black", linewidth=0.8, linestyle=":")
    axes.set(yscale="log", xlabel="augmentation", ylabel="mean ratio to the base fleet's optimum")
    axes.set_xticks(range(len(order)), order)
    plain_log_ticks(axes.yaxis)
    figure.legend(lines, names, loc="outside right upper")
    return figure


def cumulative_cost(results: Results, instance: Instance, augmentation: str, board: list[Standing]) -> Figure:
    figure = Figure((9, 4.2))
    axes, offline = figure.subplots(), results.bracket(instance).arrays
    times, lines, finals = np.append(0, offline["times"]), [], [offline["cumulative"][-1]]
    for standing in board:
        runs = results.runs(instance, augmentation, standing.contender).values()
        curve = np.append(0, np.mean([run.arrays["cumulative"] for run in runs], axis=0))
        lines += axes.plot(
            times, curve, color=_colour(results.plan.contenders.index(standing.contender)), linewidth=1.3
        )
        finals.append(curve[-1])
    lines += axes.plot(times, np.append(0, offline["cumulative"]), color="black", linestyle="--")
    # Keep the good policies apart, at the price of letting the worst leave the frame.
    top = min(max(finals), 2.5 * max(sorted(finals)[:2]))
    axes.set(xlabel="requests served", ylabel="cost so far", xlim=(0, times[-1]), ylim=(0, 1.03 * top or 1))
    figure.legend(lines, [*(_short(each.contender.name) for each in board), _OFFLINE], loc="outside right upper")
    return figure


def cost_by_class(results: Results, augmentation: str, board: list[Standing]) -> Figure:
    instances = results.plan.instances
    weights = sorted({weight for instance in instances for weight in instance.fleet.weights}, reverse=True)
    totals = np.zeros((len(board) + 1, len(weights)))
    for instance in instances:
        groups = [list(results.runs(instance, augmentation, each.contender).values()) for each in board]
        for row, runs in enumerate([*groups, [results.bracket(instance)]]):
            columns = [weights.index(weight) for weight in instance.fleet.weights]
            totals[row, columns] += np.mean([run.values["cost_by_class"] for run in runs], axis=0)
    figure = Figure((9, 1.2 + 0.26 * len(totals)))
    axes, rows = figure.subplots(), np.append(np.arange(len(board)), len(board) + 0.5)
    for column, weight in enumerate(weights):
        left = totals[:, :column].sum(axis=1)
        axes.barh(rows, totals[:, column], left=left, color=_colour(column), label=f"weight {weight:g}")
    axes.set_yticks(rows, [*(_short(each.contender.name) for each in board), _OFFLINE])
    axes.invert_yaxis()
    axes.set_xlabel("total cost")
    figure.legend(loc="outside right upper")
    return figure


def timelines(results: Results, instance: Instance, augmentation: str, board: list[Standing]) -> Figure:
    fleet = instance.fleet.augment(augmentation)
    shown = sorted(board, key=lambda each: each.contender.optional and each.contender.name != "primal-dual")[
        :_TIMELINES
    ]
    panels: list[tuple[str, Fleet, Outcome]] = [(_OFFLINE, instance.fleet, results.bracket(instance))]
    for standing in shown:
        first_run = next(iter(results.runs(instance, augmentation, standing.contender).values()))
        panels.append((_short(standing.contender.name), fleet, first_run))
    heights = [0.45 + 0.04 * len(outcome.arrays["shown_servers"]) for _, _, outcome in panels]
    figure = Figure((9, sum(heights) + 0.3 * len(panels) + 0.5))
    grid = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (name, its_fleet, outcome) in zip(grid, panels, strict=True):
        points = outcome.arrays["timeline"]
        image = np.array([[point_colour(point) for point in row] for row in points.tolist()], np.uint8)
        axes.imshow(image, aspect="auto", interpolation="nearest", extent=(0, len(instance), len(points), 0))
        weights, starts, counts = np.unique(
            -its_fleet.server_weights[outcome.arrays["shown_servers"]], return_index=True, return_counts=True
        )
        axes.set_yticks(starts + counts / 2, [f"weight {-weight:g}" for weight in weights])
        axes.hlines(starts[1:], 0, len(instance), color="black", linewidth=1)
        axes.set_title(name, loc="left")
    grid[-1].set_xlabel("requests served")
    return figure


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _short(name: str) -> str:
    return name if len(name) <= 36 else f"…{name[-35:]}"
