"""Theorems 1.1 and 1.2: the reduction from vertex cover, and the integrality gap."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from baselines import exact_optimum
from baselines.offline.belady import schedule_classes
from baselines.offline.fractional import checked_cost
from baselines.offline.sharing import serve_shares
from baselines.offline.visits import visits_of
from eval.report.numbers import amount, bound_above, bound_below
from eval.report.page import Section
from eval.report.tables import Table
from wk_env import Fleet
from wk_env.workloads import GapRecursive, VertexCover
from wk_programs.plotting import plain_log_ticks


def cover_separation(quick: bool, seed: int) -> Section:
    edges = 5  # The default graph is the 5-cycle.
    cover = 3
    weights = [4, 8, 16] if quick else [4, 8, 16, 32, 64]
    covered = [_cover_optimum(cover, weight) for weight in weights]
    uncovered = [_cover_optimum(cover - 1, weight) for weight in weights]
    at_most = [(cover + edges) * weight for weight in weights]
    at_least = [weight**2 for weight in weights]
    figure = Figure((5.2, 4.2))
    axes = figure.subplots()
    axes.loglog(weights, uncovered, "o-", color="C1", label="no cover: exact optimum")
    axes.loglog(weights, at_least, "--", color="C1", label="proven at least W²")
    axes.loglog(weights, covered, "o-", color="C0", label="cover: exact optimum")
    axes.loglog(weights, at_most, "--", color="C0", label="proven at most (t + m)W")
    axes.set(xlabel="heavy weight W", ylabel="cost")
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=2)
    rows = [list(map(amount, row)) for row in zip(weights, covered, at_most, uncovered, at_least, strict=True)]
    header = ["W", "cover: exact optimum", "proven at most", "no cover: exact optimum", "proven at least"]
    text = (
        "The graph is the 5-cycle, with m = 5 edges and a smallest cover of 3 vertices. With t = 3 heavy servers the "
        "optimum grows as W, and with 2 it grows as W². Telling the two apart decides vertex cover."
    )
    title = "Theorem 1.1: hardness"
    return Section(title, [text], [Table(title, header, rows, 0)], figure, "vertex-cover")


def _cover_optimum(heavy_servers: int, weight: int) -> float:
    return exact_optimum(VertexCover(heavy=heavy_servers, weight=weight).instance(), method="dp").cost


class _Gap(NamedTuple):
    requests: int
    fleet: Fleet  # the most servers that the theorem allows
    fractional: float  # the paper's solution, for the base fleet
    optimum: float  # for `fleet`
    doubled: float  # a schedule with ℓ = 2 times the base fleet


def integrality_gap(quick: bool, seed: int) -> Section:
    scales = [4, 8, 16] if quick else [4, 8, 16, 24, 32, 48]
    rows = []
    figure = Figure((5.2, 4.2))
    axes = figure.subplots()
    for shrink, augmentation in ((2, "1"), (3, "4/3")):
        gaps = [_measure_gap(shrink, scale) for scale in scales]
        axes.plot(scales, [gap.optimum / gap.fractional for gap in gaps], "o-", label=f"augmentation {augmentation}")
        for scale, gap in zip(scales, gaps, strict=True):
            costs = map(amount, (scale, gap.requests, gap.fractional, gap.optimum, scale**2))
            ratios = bound_below(gap.optimum / gap.fractional), bound_above(gap.doubled / gap.fractional)
            rows.append([augmentation, str(gap.fleet), *costs, *ratios])
    axes.plot(scales, [gap.doubled / gap.fractional for gap in gaps], "s--", label="augmentation ℓ = 2, at most")
    axes.set(xlabel="M", ylabel="optimum / fractional cost", xticks=scales)
    figure.legend(loc="outside lower center", ncols=2)
    text = (
        "The recursive instance with ℓ = 2 classes has 2C points and the base fleet C@M,1@1. The theorem allows "
        "2 - 2/C times these servers, which is 1 for C = 2 and 4/3 for C = 3. The exact optimum with those servers is "
        "divided by the cost of the paper's fractional solution for the base fleet, which serves half of each request "
        "with each class. The LP costs no more, so the gap is at least this ratio, and it grows with M. With ℓ times "
        "the servers the growth stops. The instance is repeated M times so that the first placement does not dominate."
    )
    title = "Theorem 1.2: the integrality gap"
    header = ["augmentation", "fleet", "M", "requests", "fractional", "exact optimum", "proven at least"]
    header += ["gap at least", "ratio with ℓ times the servers"]
    return Section(title, [text], [Table(title, header, rows, 2)], figure, "integrality-gap")


def _measure_gap(shrink: int, scale: int) -> _Gap:
    instance = GapRecursive(shrink=shrink, scale=scale, repeats=scale).instance()
    visits = visits_of(instance)
    fleet = instance.fleet.augment(2 - 2 / shrink)
    all_heavy = np.zeros(len(visits.point), np.int32)
    return _Gap(
        requests=len(instance),
        fleet=fleet,
        fractional=checked_cost(visits, serve_shares(visits, np.full((len(visits.point), 2), 0.5))),
        optimum=exact_optimum(instance.with_fleet(fleet), method="dp").cost,
        doubled=schedule_classes(instance, visits, all_heavy, instance.fleet.augment(2)).cost,
    )
