"""The chart of misses against heavy moves."""

import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from eval.comparison.contenders import Contender
from eval.comparison.trade_off import TradeOff, Traffic
from eval.report.curves import Curve, Legend, PolicyChart

_SAMPLES_BETWEEN_POINTS = 32
_MARGIN = 0.05  # of an axis's length
_LABEL_WIDTH = 0.14  # likewise
_LABEL_HEIGHT = 0.05
_X_LABEL_CHARACTERS = 60
_Y_LABEL_CHARACTERS = 32
_WIDEST_LINEAR_RANGE = 8
_WIDEST_LOG_RANGE = 1000
_LOG_TICKS = {30: (1, 2, 5), 300: (1, 3), math.inf: (1,)}  # in each power of ten, for a range of at most this factor


@dataclass(frozen=True)
class TradeOffChart(PolicyChart):
    trade_off: TradeOff
    weights: Sequence[str]
    servers: str  # those that the policies had, in words
    scope: str  # what the counts cover, in words

    height = 4.1

    @property
    def curves(self) -> Mapping[Contender, Curve]:
        return {contender: _curve(points) for contender, points in self.trade_off.policies.items()}

    def complete(self, axes: Axes, policy_lines: Mapping[Contender, Line2D]) -> Legend:
        for line in policy_lines.values():
            line.set_markevery(_SAMPLES_BETWEEN_POINTS)
        (offline,) = axes.plot(*np.transpose(self.trade_off.offline), "k.", markersize=7)
        measured = [*self.trade_off.offline]
        unfilled = []
        for contender in policy_lines:
            points = self.trade_off.policies[contender]
            measured += points
            unfilled += [points[index] for index in self.trade_off.unfilled.get(contender, ())]
        heavy_moves, misses = np.transpose(measured)
        _scale_heavy_moves(axes, heavy_moves[np.isfinite(heavy_moves)])
        _scale_misses(axes, self.trade_off.floor.least, np.nanmax(misses))
        for line in axes.lines:
            line.set_clip_on(False)  # A marker at no heavy moves stands on the axis.
        legend: Legend = {offline: "offline schedules", self._draw_region(axes): "proven out of reach"}
        if unfilled:
            (crosses,) = axes.plot(*np.transpose(unfilled), "kx", markersize=4, markeredgewidth=0.8, clip_on=False)
            legend[crosses] = "heavy tier not filled"
        self._label_weights(axes)
        scale = "" if axes.get_xscale() == "linear" else " (log scale)"
        axes.set_xlabel(textwrap.fill(f"heavy moves{scale} with {self.servers}", _X_LABEL_CHARACTERS))
        axes.set_ylabel(textwrap.fill(f"misses{self.scope}", _Y_LABEL_CHARACTERS))
        return legend

    def _draw_region(self, axes: Axes) -> Artist:
        heavy_moves, misses = self._edge(*axes.get_xlim())
        region = axes.fill_between(heavy_moves, misses, 0, color="0.9", linewidth=0, zorder=0.5)
        axes.plot(heavy_moves, misses, color="0.5", linewidth=0.8, zorder=0.5)
        if heavy_moves[0] == 0 and self.trade_off.without_writes is not None:
            # At no writes the region reaches higher. It has no width there, so it is drawn as a bar on the axis.
            ends = np.clip([misses[0], self.trade_off.without_writes], *axes.get_ylim())
            axes.plot([0, 0], ends, color="0.75", linewidth=5, solid_capstyle="butt", clip_on=False, zorder=0.5)
        return region

    def _edge(self, left: float, right: float) -> Curve:
        """Every corner is on the curve, since a chord across one would claim too much."""
        samples = np.geomspace(max(left, 0.1), right, 200)
        heavy_moves = np.unique(np.clip([left, *samples, *self.trade_off.corners()], left, right))
        return heavy_moves, self.trade_off.fewest_misses(heavy_moves)

    def _label_weights(self, axes: Axes) -> None:
        """A label goes into the region if there is room, since no curve can cross it there. Near points share one."""
        place_of = (axes.transScale + axes.transLimits).transform

        def overlap(one: Traffic, other: Traffic) -> bool:
            return bool(np.all(abs(place_of(one) - place_of(other)) < (_LABEL_WIDTH, _LABEL_HEIGHT)))

        clusters: dict[Traffic, list[str]] = {}
        for weight, point in zip(self.weights, self.trade_off.offline, strict=True):
            near = (each for each in clusters if overlap(each, point))
            clusters.setdefault(next(near, point), []).append(weight)
        for point, weights in clusters.items():
            text = f"W = {weights[0]}" + (f"–{weights[-1]}" if weights[1:] else "")
            has_room = place_of(point)[0] > _LABEL_WIDTH
            offset = (-3, -10) if has_room else (5, 3)
            side = "right" if has_room else "left"
            axes.annotate(text, point, offset, textcoords="offset points", ha=side, fontsize=7.5)


def _curve(points: Sequence[Traffic]) -> Curve:
    """The points, and the mixtures of each with the next.

    A straight line on a log scale would show fewer misses than any mixture has, and so flatter a policy whose points
    are far apart.
    """
    samples = []
    steps = np.arange(1, _SAMPLES_BETWEEN_POINTS) / _SAMPLES_BETWEEN_POINTS
    for start, end in itertools.pairwise(np.array(points)):
        growth = (1 + end[0]) / (1 + start[0])
        shares = steps if growth == 1 else (growth**steps - 1) / (growth - 1)  # evenly spaced on a log scale
        samples += [start, *(start + np.outer(shares, end - start))]
    heavy_moves, misses = np.transpose([*samples, np.array(points[-1])])
    return heavy_moves, misses


def _scale_heavy_moves(axes: Axes, values: np.ndarray) -> None:
    """A wide range is logarithmic, but for a short linear stretch next to 0."""
    most = max(values.max(), 1)
    least = max(values[values > 0].min(initial=most), most / _WIDEST_LOG_RANGE, 1)
    if most <= _WIDEST_LINEAR_RANGE * least:
        axes.set_xlim(0, (1 + _MARGIN) * most)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    else:
        powers = 10 ** np.arange(math.floor(math.log10(least)), math.ceil(math.log10(most)) + 1)
        spread = most / least
        steps = next(steps for widest, steps in _LOG_TICKS.items() if spread <= widest)
        axes.set_xscale("symlog", linthresh=powers[0], linscale=0.5)
        axes.set_xticks([0, *np.outer(powers, steps).flat])
        axes.xaxis.set_minor_locator(NullLocator())
        left = least / spread ** (1.3 * _LABEL_WIDTH) if values.min() >= least else 0
        axes.set_xlim(left, most * spread**_MARGIN)
    axes.xaxis.set_major_formatter("{x:,.0f}")


def _scale_misses(axes: Axes, fewest: float, most: float) -> None:
    margin = _MARGIN * max(most - fewest, 20)
    axes.set_ylim(max(0, fewest - 2 * margin), most + margin)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter("{x:,.0f}")
