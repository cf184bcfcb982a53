"""Theorem 1.4: the online policy."""

import statistics

import numpy as np
from matplotlib.figure import Figure

import baselines
from baselines.online.primal_dual import online_bound
from eval.report.page import Section
from eval.report.tables import Table
from wk_env import Fleet, Instance, rollout
from wk_env.workloads import Cyclic, Uniform, Zipf
from wk_programs.plotting import plain_log_ticks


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
    figure = Figure((5.2, 4.2))
    axes = figure.subplots()
    names = ("primal-dual", "its fractional solution", "proven at most")
    for values, name, line in zip(np.transpose(measured), names, ("o-", "s-", "--"), strict=True):
        axes.semilogy(classes, values, line, label=name)
    axes.set(xlabel="classes ℓ", ylabel="cost / lower bound", xticks=classes)
    plain_log_ticks(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=2)
    rows = [[str(count), *(f"{value:,.3f}" for value in row)] for count, row in zip(classes, measured, strict=True)]
    text = (
        "One server each of weights 1, 3, 9, ..., with 2ℓ-fold augmentation. Each point is the worst of nine cyclic, "
        "uniform and Zipf instances; the policy's cost is an estimate, the mean of 10 seeds. The proven bound is "
        "32ℓ² ln(1 + 2ℓ), plus the starting potential's share on the worst instance."
    )
    title = "Theorem 1.4: the online policy"
    return Section(title, [text], [Table(title, ["ℓ", *names], rows, 0)], figure, "online-ratio")
