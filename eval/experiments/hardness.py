"""Theorems 1.1 and 1.2: the reduction from vertex cover, and the integrality gap."""

from matplotlib.figure import Figure

from baselines import estimate_optimum, exact_optimum
from eval.report.numbers import amount, bound_below
from eval.report.page import Section
from eval.report.tables import Table
from wk_env.workloads import GapRecursive, VertexCover
from wk_programs.plotting import plain_log_ticks


def cover_separation(quick: bool, seed: int) -> Section:
    edges, cover = 5, 3  # The default graph is the 5-cycle.
    weights = [4, 8, 16] if quick else [4, 8, 16, 32, 64]
    covered, uncovered = (
        [exact_optimum(VertexCover(heavy=heavy, weight=weight).instance(), method="dp").cost for weight in weights]
        for heavy in (cover, cover - 1)
    )
    at_most, at_least = [(cover + edges) * weight for weight in weights], [weight**2 for weight in weights]
    figure = Figure((7, 3.6))
    axes = figure.subplots()
    axes.loglog(weights, uncovered, "o-", color="C1", label="no cover: exact optimum")
    axes.loglog(weights, at_least, "--", color="C1", label="proven at least W²")
    axes.loglog(weights, covered, "o-", color="C0", label="cover: exact optimum")
    axes.loglog(weights, at_most, "--", color="C0", label="proven at most (t + m)W")
    axes.set(xlabel="heavy weight W", ylabel="cost")
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    figure.legend(loc="outside right upper")
    rows = [list(map(amount, row)) for row in zip(weights, covered, at_most, uncovered, at_least, strict=True)]
    header = ["W", "cover: exact optimum", "proven at most", "no cover: exact optimum", "proven at least"]
    text = (
        "The graph is the 5-cycle, with m = 5 edges and a smallest cover of 3 vertices. With t = 3 heavy servers the "
        "optimum grows as W, and with 2 it grows as W². Telling the two apart decides vertex cover."
    )
    title = "Theorem 1.1: hardness"
    return Section(title, [text], [Table(title, header, rows, 0)], figure, "vertex-cover")


def integrality_gap(quick: bool, seed: int) -> Section:
    scales = [2, 4, 8] if quick else [2, 4, 8, 12, 16, 20]
    instances = [GapRecursive(scale=scale, repeats=scale).instance() for scale in scales]
    relaxed = [estimate_optimum(instance, method="lp").lower for instance in instances]
    exact = [exact_optimum(instance, method="dp").cost for instance in instances]
    gaps, proven = (
        [top / value for top, value in zip(tops, relaxed, strict=True)] for tops in (exact, [m * m for m in scales])
    )
    figure = Figure((7, 3.6))
    axes = figure.subplots()
    axes.plot(scales, gaps, "o-", label="exact optimum / LP")
    axes.plot(scales, proven, "--", label="proven at least M² / LP")
    axes.set(xlabel="M", ylabel="integrality gap", xticks=scales)
    figure.legend(loc="outside right upper")
    rows = [
        [str(scale), f"{len(instance):,}", bound_below(value), amount(optimum), amount(scale**2), f"{gap:.3f}"]
        for scale, instance, value, optimum, gap in zip(scales, instances, relaxed, exact, gaps, strict=True)
    ]
    text = (
        "The recursive instance with two classes, 4 points and the fleet 2@M,1@1. It is repeated M times so that the "
        "first placement does not dominate, and each repeat costs any schedule at least M."
    )
    title = "Theorem 1.2: the integrality gap"
    header = ["M", "requests", "LP", "exact optimum", "proven at least", "gap"]
    return Section(title, [text], [Table(title, header, rows, 0)], figure, "integrality-gap")
