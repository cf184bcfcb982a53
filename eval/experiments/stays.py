"""Our rounding by stays: cost against augmentation, between its proven bound and the counterexample."""

import numpy as np
from matplotlib.figure import Figure

from baselines.offline.fractional import checked_cost
from baselines.offline.two_stage import RoundedRun, round_by_stays
from eval.experiments.conjecture import counterexample_solution, two_class_optimum
from eval.experiments.offline import Solved, fractional_instances
from eval.report.page import Section
from eval.report.tables import Table
from wk_env.workloads import GapAugmented
from wk_programs.plotting import plain_log_ticks

_TITLE = "More than ℓ times the servers: rounding by stays"
_FACTORS = np.arange(105, 301, 5) / 100
_FACTORS_IN_TABLE = (1.05, 1.25, 1.5, 2, 3)
_CLASSES_DRAWN = {2: ":", 8: "-."}
_RESULT = (
    "With any more than ℓ times the servers, the conjectured constant exists: cℓ times the servers cost at most "
    "c / (c - 1) times the LP, whatever ℓ is. The result is ours, and unrefereed."
)
_EXPLANATION = (
    "No rounding has a smaller bound for all ℓ, since larger kin of the counterexample have a gap that tends to "
    "cℓ / (cℓ - ℓ + 1). On the counterexample itself, the rounding puts a heavy server on every point until c passes "
    "3/2, and then three light servers cover each triple. The other instances are those of Theorem 1.3. A rounded "
    "schedule has extra servers, so it can cost less than the base fleet's LP."
)


def rounding_by_stays(quick: bool, seed: int) -> Section:
    counterexample = counterexample_solution(GapAugmented())
    costs = []
    servers = []
    for solved in (counterexample, *fractional_instances(quick, seed)):
        runs = _round_at_each_factor(solved)
        costs.append([run.cost / run.fractional_cost for run in runs])
        servers.append([solved.augmentation_of(run) for run in runs])
    of_counterexample = np.array(costs[0])
    of_others = np.max(costs[1:], axis=0)
    most_servers = np.max(servers, axis=0)

    header = ["c", "cost / LP: counterexample", "largest of the others", "proven at most", "servers / (ℓ k_j): largest"]
    rows = []
    for index, c in enumerate(_FACTORS):
        if c in _FACTORS_IN_TABLE:
            measured = [f"{of_counterexample[index]:.3f}", f"{of_others[index]:.3f}"]
            rows.append([f"{c:g}", *measured, f"{c / (c - 1):.3f}", f"{most_servers[index]:.3f}"])
    exact_gap = two_class_optimum(GapAugmented()) / checked_cost(counterexample.visits, counterexample.solution)
    figure = _draw(of_counterexample, of_others, exact_gap)
    return Section(_TITLE, [_RESULT, _EXPLANATION], [Table(_TITLE, header, rows, 0)], figure, "rounding-by-stays")


def _round_at_each_factor(solved: Solved) -> list[RoundedRun]:
    return [round_by_stays(solved.instance, solved.visits, solved.solution, "lp", c) for c in _FACTORS]


def _draw(of_counterexample: np.ndarray, of_others: np.ndarray, exact_gap: float) -> Figure:
    figure = Figure((6.4, 4.8))
    axes = figure.subplots()
    c = np.linspace(1, _FACTORS[-1], 201)
    axes.semilogy(c[1:], c[1:] / (c[1:] - 1), "--", color="C1", label="by stays: proven at most")
    epsilon = np.linspace(0, 0.5, 11)
    axes.semilogy(
        2 * (1 + epsilon), (4 + epsilon) / (2 + epsilon), "--", color="C3", label="Theorem 1.3: proven at most"
    )
    for classes, dashes in _CLASSES_DRAWN.items():
        limit = c * classes / (c * classes - classes + 1)
        axes.semilogy(c, limit, dashes, color="black", linewidth=1, label=f"larger counterexamples, ℓ = {classes}")
    axes.semilogy(_FACTORS, of_counterexample, drawstyle="steps-pre", color="C0", label="by stays: the counterexample")
    axes.semilogy(_FACTORS, of_others, ".", color="C2", label="by stays: worst other instance")
    axes.semilogy([1], [exact_gap], "*", color="C0", markersize=10, label="the counterexample's optimum")
    axes.axhline(1, color="0.8", linewidth=0.7, zorder=0)
    axes.set(xlabel="c: the servers, over ℓ times the base fleet's", ylabel="cost / LP")
    axes.set_ylim(top=12)
    plain_log_ticks(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
