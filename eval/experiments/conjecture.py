"""The paper's conjecture, that the integrality gap is constant or even 1 with ℓ times the servers, and how it fails.

The instances are those of the workload `GapAugmented`. docs/proofs.md proves the formulas.
"""

import itertools
import math
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from baselines.attack.target import exact_cost
from baselines.offline.fractional import checked_cost
from baselines.offline.sharing import serve_shares
from baselines.offline.visits import visits_of
from eval.experiments.offline import Solved
from eval.report.numbers import amount, bound_above, bound_below
from eval.report.page import Section
from eval.report.tables import Table
from wk_env.workloads import GapAugmented
from wk_env.workloads.hard import nested_shares, nested_sizes
from wk_programs.plotting import plain_log_ticks

_BUILT = (
    GapAugmented(),
    GapAugmented(points=8, weight=400, cycles=402),
    GapAugmented(points=12, weight=400, cycles=402),
    GapAugmented(points=16, weight=1000, cycles=1002),
    GapAugmented(points=12, weight=1000, cycles=1004, light=2),
)
_COUNTED = ((2, 1), (2, 2), (2, 10), (3, 1), (3, 10), (4, 1), (4, 3))  # classes and light servers
_POINTS_OVER_SET = (2, 4, 10, 30, 100)
_LIGHTER_SHARE = Fraction(1, 1000)  # of the fractional cost, at most, goes to all classes but the heaviest


class Counts(NamedTuple):
    """What can be said of an instance without building it."""

    requests: int
    fractional_by_class: list[Fraction]  # at most
    optimum: int  # with ℓ times the servers, at least

    @property
    def gap(self) -> Fraction:
        return self.optimum / sum(self.fractional_by_class, Fraction(0))


def refute_conjecture(out: Path, quick: bool, seed: int) -> Section:
    """The results are exact, so `seed` has no effect."""
    GapAugmented().instance().save(out / "conjecture.npz", overwrite=True)
    rows = [_measure(workload) for workload in _BUILT[: 2 if quick else None]]
    header = ["base fleet", "augmented", "points", "requests", "LP at most", "exact optimum", "gap at least"]
    built = Table("The conjecture: instances that were built", header, rows, 2)
    base, augmented, _, _, fractional, optimum, _ = rows[0]
    result = (
        "The paper conjectures that the integrality gap is constant, or even 1, when the optimum has ℓ times the "
        f"servers. It is not 1: on the instance in conjecture.npz, the LP of {base} costs at most {fractional}, and "
        f"the exact optimum of {augmented} is {optimum}. This instance and those below are ours, not the paper's."
    )
    growth = (
        "With m light servers, the requests cycle over every set of ℓm + 1 points, and further classes nest the sets. "
        "As the weights and then the points grow, the gap tends to (ℓm + 1) / (m + 1), and so to ℓ as m grows. The "
        "paper's simple rounding shows that it is never above ℓ. So no constant bounds it for all ℓ. Only the first "
        "table's instances can be built. The second table and the figure count the costs of far longer ones."
    )
    counted, figure = _count_and_draw(_COUNTED[: 4 if quick else None])
    return Section("The conjecture", [result, growth], [built, counted], figure, "conjecture")


def count(points: int, weight: int, cycles: int, light: int, classes: int) -> Counts:
    """The arguments are those of `GapAugmented`."""
    sizes = nested_sizes(points, classes, light)
    weights = [weight**level for level in reversed(range(classes))]
    # The fractional solution loads a class afresh for each of its sets.
    sets = [1]
    for level, (whole, part) in enumerate(itertools.pairwise(sizes)):
        sets.append(sets[-1] * (cycles if level else 1) * math.comb(whole, part))
    masses = [size * share for size, share in zip(sizes, nested_shares(classes, light), strict=True)]
    fractional = [number * mass * each for number, mass, each in zip(sets, masses, weights, strict=True)]
    # In each cycle over a set that no heavier server touches, its own class moves, or leaves a subset untouched too.
    of_untouched_set = cycles
    for class_weight in reversed(weights[1:-1]):
        of_untouched_set = cycles * min(class_weight, of_untouched_set)
    optimum = min(of_untouched_set, (points - sizes[1] + 1) * weights[0])
    return Counts(sets[-1] * cycles * sizes[-1], fractional, optimum)


def two_class_optimum(workload: GapAugmented) -> float:
    """The exact optimum with twice the servers."""
    light = 2 * workload.light
    if workload.cycles >= workload.weight + light:  # Then a heavy server is cheaper than leaving a set without one.
        return (workload.points - light) * workload.weight + light
    return exact_cost(workload.instance(workload.own_fleet.augment(2)), workload.points)


def counterexample_solution(workload: GapAugmented) -> Solved:
    """The instance, with the fractional solution of the proof."""
    instance = workload.instance()
    visits = visits_of(instance)
    shares = np.array(nested_shares(workload.classes, workload.light), float)
    return Solved(instance, visits, serve_shares(visits, np.tile(shares, (len(visits.point), 1))))


def _measure(workload: GapAugmented) -> list[str]:
    instance, visits, solution = counterexample_solution(workload)
    fractional = checked_cost(visits, solution)
    optimum = two_class_optimum(workload)
    fleets = [str(instance.fleet), str(instance.fleet.augment(2))]
    sizes = [amount(workload.points), amount(len(instance))]
    return [*fleets, *sizes, bound_above(fractional), amount(optimum), bound_below(optimum / fractional)]


def _count_and_draw(settings: tuple[tuple[int, int], ...]) -> tuple[Table, Figure]:
    figure = Figure((5.2, 4.2))
    axes = figure.subplots()
    rows = []
    for classes, light in settings:
        largest_set = nested_sizes(0, classes, light)[1]
        found = [_with_large_weight(factor * largest_set, light, classes) for factor in _POINTS_OVER_SET]
        gaps = [float(counts.gap) for _, counts in found]
        axes.semilogx(_POINTS_OVER_SET, gaps, "o-", label=f"ℓ = {classes}, m = {light}")
        digits, counts = found[-1]
        sizes = [amount(_POINTS_OVER_SET[-1] * largest_set), f"10^{digits}", f"10^{math.log10(counts.requests):.0f}"]
        limit = (classes * light + 1) / (light + 1)
        rows.append([str(classes), str(light), *sizes, bound_below(gaps[-1]), f"{limit:.3f}"])
    axes.axhline(1, color="black", linestyle="--", linewidth=1, label="no gap")
    axes.set(xlabel="points / size of the largest set", ylabel="gap with ℓ times the servers, at least")
    plain_log_ticks(axes.xaxis)
    figure.legend(loc="outside lower center", ncols=3)
    header = ["ℓ", "light servers m", "points", "weight over the next", "requests, about", "gap at least", "limit"]
    return Table("The conjecture: instances that are too long to build", header, rows, 0), figure


def _with_large_weight(points: int, light: int, classes: int) -> tuple[int, Counts]:
    """The exponent of a power of ten as the weight, at which the lighter classes hardly count, and the counts."""
    # With these cycles, the lighter classes' cost over the heaviest's falls in proportion to the weight.
    heaviest, *lighter = count(points, 1, points, light, classes).fractional_by_class
    digits = math.ceil(math.log10(math.ceil(sum(lighter) / heaviest / _LIGHTER_SHARE)))
    return digits, count(points, 10**digits, points * 10**digits, light, classes)
