"""Theorem 1.3: the offline rounding, against ε."""

import functools
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from baselines.offline.fractional import FractionalSolution
from baselines.offline.lp import solve_lp
from baselines.offline.two_stage import round_in_two_stages
from baselines.offline.visits import Visits, visits_of
from eval.report.page import Section
from eval.report.tables import Table
from wk_env import Instance, Run
from wk_env.workloads import GapRecursive, GapTwoClass, Uniform
from wk_programs.plotting import plain_log_ticks

_TITLE = "Theorem 1.3: offline rounding"
_EPSILONS = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5])
_EXPLANATION = (
    "ε only moves two thresholds. A server arrives where the LP's mass reaches 1 / ((2 + ε/2)ℓ), and leaves where it "
    "falls to 1 - ε/2 times that. So ε matters only if some mass lies between 1 / (3ℓ) and 1 / (2ℓ). The paper's gap "
    "instances split servers in halves, and ε changes nothing there. Uniform requests with three classes split them "
    "finely. The bounds are for the worst case, and a single instance need not follow their trend. Above 1/2, ε is "
    "taken as 1/2. The bound on the cost is ours, and unrefereed. The paper states O(1/ε)."
)


class Solved(NamedTuple):
    instance: Instance
    visits: Visits
    solution: FractionalSolution

    def augmentation_of(self, run: Run) -> float:
        """The most servers that a rounding uses in any class j, over ℓk_j."""
        return float(max(run.servers_used / self.visits.counts) / len(self.visits.counts))


@functools.lru_cache(maxsize=1)  # Both roundings are measured on them.
def fractional_instances(quick: bool, seed: int) -> list[Solved]:
    """Instances with an optimum of the LP that splits servers."""
    found = []
    for instance in _instances(range(seed, seed + (2 if quick else 10))):
        visits = visits_of(instance)
        relaxation = solve_lp(visits)
        if relaxation is not None and np.abs(relaxation.present - relaxation.present.round()).max() > 1e-6:
            found.append(Solved(instance, visits, relaxation))
    return found


def offline_rounding(quick: bool, seed: int) -> Section:
    costs = []
    servers = []
    for solved in fractional_instances(quick, seed):
        runs = [round_in_two_stages(*solved, "lp", epsilon) for epsilon in _EPSILONS]
        costs.append([run.cost / run.fractional_cost for run in runs])
        servers.append([solved.augmentation_of(run) for run in runs])
    figure = Figure((5.2, 4.2))
    header = ["ε"]
    columns = [_EPSILONS]
    cost_bound = np.ceil(1000 * (4 + _EPSILONS) / (2 + _EPSILONS)) / 1000  # A bound is never rounded down.
    panels = (("cost / LP", costs, cost_bound), ("servers / (ℓ k_j)", servers, 2 * (1 + _EPSILONS)))
    for axes, (name, measured, proven) in zip(figure.subplots(1, 2), panels, strict=True):
        axes.semilogy(_EPSILONS, np.transpose(measured), color="0.75", linewidth=0.7)[0].set_label("one instance")
        axes.semilogy(_EPSILONS, np.mean(measured, axis=0), "o-", color="C0", label="mean")
        axes.semilogy(_EPSILONS, proven, "--", color="C1", label="proven at most")
        axes.set(xlabel="ε", ylabel=name)
        plain_log_ticks(axes.yaxis)
        header += [f"{name}: mean", "largest", "proven at most"]
        columns += [np.mean(measured, axis=0), np.max(measured, axis=0), proven]
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    rows = [[f"{value:.3f}" for value in row] for row in zip(*columns, strict=True)]
    spread = np.max(costs, axis=1) / np.min(costs, axis=1)
    result = (
        f"{len(costs)} instances whose LP solution is fractional. On {(spread > 1).sum()} of them the cost changes "
        f"with ε, by a factor of up to {spread.max():.2f}. The rounded schedule has extra servers, so it can cost less "
        "than the base fleet's LP."
    )
    return Section(_TITLE, [result, _EXPLANATION], [Table(_TITLE, header, rows, 0)], figure, "offline-rounding")


def _instances(seeds: range) -> list[Instance]:
    instances = [GapTwoClass(sweeps=8, weight=8).instance(), GapRecursive(shrink=3, scale=6, repeats=2).instance()]
    for seed in seeds:
        instances.append(Uniform(length=500, points=7).instance("1@9,1@3,1@1", seed))
        instances.append(Uniform(length=500, points=12).instance("2@9,2@3,2@1", seed))
    return instances
