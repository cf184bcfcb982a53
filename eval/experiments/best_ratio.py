"""The paper's open ground: the best ratio that any deterministic policy can have, as servers are added."""

import functools
import itertools
import math
from fractions import Fraction

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from baselines import best_online_ratio
from eval.report.page import Section
from eval.report.tables import Table
from wk_env import Fleet, UnsupportedError

_PAPER_FACTOR = 4  # 2ℓ, for two classes
_MAX_STATES = 1_000_000
_MAX_STATES_FOR_PAPER_FACTOR = 4_000_000
_REACH_PAPER_FACTOR = ("1@2,1@1", "1@4,1@1")
_POINTS_OF_FLEET = {"1@2,1@1": 6, "1@4,1@1": 6, "1@10,1@1": 5, "1@2,2@1": 5, "2@2,1@1": 5}  # in the figure
_PLAIN_FLEETS = ("1@2,1@1", "1@4,1@1", "1@10,1@1", "1@4,2@1", "2@4,1@1", "1@10,2@1", "1@100,1@1")

Grid = dict[tuple[int, int], Fraction | None]
"""The best ratio for each number of heavy and of light servers."""


def best_ratios(quick: bool, seed: int) -> Section:
    """The results are exact, so `seed` has no effect."""
    fleets = [Fleet.parse(text) for text in _POINTS_OF_FLEET][: 1 if quick else None]
    on_fixed_points = {fleet: _grid(fleet, _POINTS_OF_FLEET[str(fleet)]) for fleet in fleets}
    on_fewest_points = {fleet: _grid(fleet, None) for fleet in fleets}
    paragraphs = [
        "Each figure is the exact best competitive ratio of any deterministic policy, against the optimum of the base "
        "fleet, with both bounds proven. It holds for the number of points in its row, and on more points it is a "
        "lower bound. So only ratios on the same number of points can be compared, and each panel of the figure keeps "
        "to one number. The first table also has one point more than the policy has servers, which reaches larger "
        "fleets. A dash marks a game that is too large.",
        *(_finding(fleet, on_fixed_points[fleet]) for fleet in fleets),
    ]
    tables = [_grid_table(on_fewest_points, on_fixed_points), _points_table(_PLAIN_FLEETS[: 3 if quick else None])]
    return Section("The best possible online ratio", paragraphs, tables, _figure(on_fixed_points), "best-ratio")


def _grid(base: Fleet, points: int | None) -> Grid:
    """Up to three more servers in each class, which for one server is the paper's factor.

    Without `points`, each fleet has one point more than it has servers.
    """
    grid: Grid = {}
    base_heavy, base_light = base.counts
    for heavy, light in itertools.product(*(range(count, count + _PAPER_FACTOR) for count in base.counts)):
        if points is not None and heavy + light >= points:
            continue
        # A game is larger than those with a server fewer, so it need not be tried if one of them was refused.
        in_reach = all(grid.get(fewer, 0) is not None for fewer in ((heavy - 1, light), (heavy, light - 1)))
        factors = (heavy / base_heavy, light / base_light)
        grid[heavy, light] = _ratio(base, points or heavy + light + 1, factors) if in_reach else None
    return grid


@functools.cache
def _ratio(base: Fleet, points: int, factors: tuple[float, float] = (1, 1)) -> Fraction | None:
    max_states = _MAX_STATES_FOR_PAPER_FACTOR if str(base) in _REACH_PAPER_FACTOR else _MAX_STATES
    try:
        return best_online_ratio(base, points, factors, max_states=max_states).ratio
    except UnsupportedError:
        return None


def _finding(base: Fleet, grid: Grid) -> str:
    heavy, light = base.counts
    text = (
        f"For {base} on {_POINTS_OF_FLEET[str(base)]} points the best ratio is {_text(grid[heavy, light])}. "
        f"One more heavy server makes it {_text(grid[heavy + 1, light])}, "
        f"and one more light server {_text(grid[heavy, light + 1])}."
    )
    paper = base.augment("paper")
    if str(base) not in _REACH_PAPER_FACTOR:
        return f"{text} The paper's fleet {paper} is out of reach."
    points = paper.num_servers + 1
    at_paper = _ratio(base, points, (_PAPER_FACTOR, _PAPER_FACTOR))
    return f"{text} With the paper's fleet {paper} it is {_text(at_paper)}, on {points} points."


def _grid_table(on_fewest_points: dict[Fleet, Grid], on_fixed_points: dict[Fleet, Grid]) -> Table:
    rows = []
    for base, grid in on_fewest_points.items():
        for counts, ratio in grid.items():
            by_points = {_POINTS_OF_FLEET[str(base)]: on_fixed_points[base].get(counts), sum(counts) + 1: ratio}
            fleet = Fleet(base.weights, counts)
            rows += [[str(base), str(fleet), str(n), _text(by_points[n])] for n in sorted(by_points) if by_points[n]]
    header = ["base fleet", "the policy's fleet", "points", "best ratio, exact"]
    return Table("The best online ratio as servers are added", header, rows, 2)


def _points_table(texts: tuple[str, ...]) -> Table:
    rows = []
    for base in map(Fleet.parse, texts):
        for points in range(base.num_servers + 1, base.num_servers + 4):
            rows.append([str(base), str(points), _text(_ratio(base, points))])
    header = ["fleet", "points", "best ratio, exact"]
    return Table("The best online ratio without augmentation, as points are added", header, rows)


def _figure(grids: dict[Fleet, Grid]) -> Figure:
    columns = min(len(grids), 3)
    rows = math.ceil(len(grids) / columns)
    figure = Figure((5.2, 1.2 + 2.4 * rows))
    for place, (base, grid) in enumerate(grids.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for added in range(_PAPER_FACTOR):
            line = {light: float(r) for (heavy, light), r in grid.items() if heavy == base.counts[0] + added and r}
            label = f"{added} added" if place == 1 else None
            # Lines often coincide, so each is drawn thinner than the one below it.
            axes.plot(list(line), list(line.values()), "o-", markersize=9 - 2 * added, lw=3 - 0.7 * added, label=label)
        axes.set(title=f"{base}\non {_POINTS_OF_FLEET[str(base)]} points", xlabel="light servers", ylabel="best ratio")
        axes.set_ylim(1, 1.08 * float(max(filter(None, grid.values()))))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside lower center", ncols=4, title="heavy servers, beyond the base fleet's")
    return figure


def _text(ratio: Fraction | None) -> str:
    if ratio is None:
        return "–"
    return str(ratio) if ratio.denominator == 1 else f"{ratio} ({float(ratio):.3f})"
