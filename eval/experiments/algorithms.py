"""Theorems 1.3 and 1.4: the offline rounding and the online policy."""

import statistics

import numpy as np
from matplotlib.figure import Figure

import baselines
from baselines.offline.lp import solve_lp
from baselines.offline.two_stage import round_in_two_stages
from baselines.offline.visits import visits_of
from baselines.online.primal_dual import online_bound
from eval.report.page import Section
from eval.report.tables import Table
from wk_env import Fleet, Instance, rollout
from wk_env.workloads import Cyclic, GapRecursive, GapTwoClass, Uniform, Zipf
from wk_programs.plotting import plain_log_ticks


def offline_rounding(quick: bool, seed: int) -> Section:
    epsilons = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 0.95])
    candidates = [GapTwoClass(sweeps=8, weight=8).instance(), GapRecursive(shrink=3, scale=6, repeats=2).instance()]
    for index in range(seed, seed + (3 if quick else 15)):
        candidates.append(Uniform(length=300, points=7).instance("1@9,1@3,1@1", index))
        candidates.append(Uniform(length=300, points=6).instance("2@5,1@1", index))
    costs, servers = [], []
    for instance in candidates:
        visits = visits_of(instance)
        relaxation = solve_lp(visits)
        if relaxation is not None and np.abs(relaxation.present - relaxation.present.round()).max() > 1e-6:
            runs = [round_in_two_stages(instance, visits, relaxation, "lp", epsilon) for epsilon in epsilons]
            costs.append([run.cost / relaxation.value for run in runs])
            servers.append([max(run.servers_used / visits.counts) / len(visits.counts) for run in runs])
    capped = np.minimum(epsilons, 0.5)
    panels = (
        ("cost / LP", np.max(costs, axis=0), 4 / capped + 1),
        ("servers / (ℓ k_j)", np.max(servers, axis=0), 2 * (1 + capped)),
    )
    figure = Figure((8, 3.4))
    for axes, (name, measured, proven) in zip(figure.subplots(1, 2), panels, strict=True):
        axes.semilogy(epsilons, measured, "o-", label="largest measured")
        axes.semilogy(epsilons, proven, "--", label="proven at most")
        axes.set(xlabel="ε", ylabel=name)
        plain_log_ticks(axes.yaxis)
        axes.legend()
    columns = [epsilons, *(column for _, *pair in panels for column in pair)]
    rows = [[f"{value:.3f}" for value in row] for row in zip(*columns, strict=True)]
    text = (
        f"The worst over {len(costs)} instances whose LP solution is fractional. The rounded schedule has extra "
        "servers, so it can cost less than the base fleet's LP. Above 1/2, ε is taken as 1/2."
    )
    title = "Theorem 1.3: offline rounding"
    header = ["ε", "cost / LP", "proven at most", "servers / (ℓ k_j)", "proven at most"]
    return Section(title, [text], [Table(title, header, rows, 0)], figure, "offline-rounding")


def online_ratio(quick: bool, seed: int) -> Section:
    classes, length = range(1, 4 if quick else 7), 300 if quick else 1500
    policy, measured = baselines.make("primal-dual"), []

    def ratios(instance: Instance) -> tuple[float, float, float]:
        lower = baselines.estimate_optimum(instance, method="lagrangian").lower
        cost = statistics.fmean(rollout(policy, instance, "paper", seed + index).cost for index in range(10))
        return (
            cost / lower,
            baselines.online_fractional_cost(instance) / lower,
            online_bound(instance.fleet, lower) / lower,
        )

    for count in classes:
        fleet = Fleet([3**j for j in range(count)], [1] * count)
        sizes = (2 * count + 1, 2 * count**2 + 1, 200)
        workloads = [kind(length=length, points=points) for kind in (Cyclic, Uniform, Zipf) for points in sizes]
        found = np.array([ratios(workload.instance(fleet, seed)) for workload in workloads])
        measured.append((found[:, 0].max(), found[:, 1].max(), found[found[:, 0].argmax(), 2]))
    figure = Figure((7, 3.6))
    axes = figure.subplots()
    names = ("primal-dual", "its fractional solution", "proven at most")
    for values, name, line in zip(np.transpose(measured), names, ("o-", "s-", "--"), strict=True):
        axes.semilogy(classes, values, line, label=name)
    axes.set(xlabel="classes ℓ", ylabel="cost / lower bound", xticks=classes)
    plain_log_ticks(axes.yaxis)
    figure.legend(loc="outside right upper")
    rows = [[str(count), *(f"{value:,.3f}" for value in row)] for count, row in zip(classes, measured, strict=True)]
    text = (
        "One server each of weights 1, 3, 9, ..., with 2ℓ-fold augmentation. Each point is the worst of nine cyclic, "
        "uniform and Zipf instances; the policy's cost is an estimate, the mean of 10 seeds. The proven bound is "
        "32ℓ² ln(1 + 2ℓ), plus the starting potential's share on the worst instance."
    )
    title = "Theorem 1.4: the online policy"
    return Section(title, [text], [Table(title, ["ℓ", *names], rows, 0)], figure, "online-ratio")
