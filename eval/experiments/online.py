"""Theorem 1.4: the online policy, beside three simple rules, where the light servers alone are not enough."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import baselines
from eval.report.numbers import bound_above
from eval.report.page import Section
from eval.report.tables import Table
from wk_env import Fleet, Workload, rollout
from wk_env.workloads import Cyclic, Uniform
from wk_env.workloads.rent_or_buy import RentOrBuy
from wk_programs.plotting import plain_log_ticks

_TITLE = "Theorem 1.4: the online policy"
_POLICIES = ("primal-dual", "class-harmonic", "class-rent", "light-lru")
_SEEDS = 10


class _Ratios(NamedTuple):
    measured: float
    proven: float | None


def online_ratio(quick: bool, seed: int) -> Section:
    length = 600 if quick else 6000
    heavy_counts = [1, 8] if quick else [1, 2, 4, 8, 16, 32]
    class_counts = [2, 3] if quick else [2, 3, 4]
    by_heavy = [Fleet([16, 1], [count, 1]) for count in heavy_counts]
    by_classes = list(map(_fleet_with_classes, class_counts))
    ratios = {fleet: _worst_ratios(fleet, length, seed) for fleet in dict.fromkeys(by_heavy + by_classes)}

    figure = Figure((5.2, 4.2))
    left, right = figure.subplots(1, 2, sharey=True)
    left.set_xscale("log")
    _draw(left, heavy_counts, [ratios[fleet] for fleet in by_heavy])
    _draw(right, class_counts, [ratios[fleet] for fleet in by_classes])
    left.set(xlabel="heavy servers, with ℓ = 2", ylabel="cost / lower bound")
    right.set(xlabel="classes ℓ")
    plain_log_ticks(left.yaxis)
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)

    header = ["base fleet"]
    rows = [[str(fleet)] for fleet in ratios]
    for index, name in enumerate(_POLICIES):
        header += [name, f"{name}: proven"]
        for row, found in zip(rows, ratios.values(), strict=True):
            row += _cells(found[index])
    text = (
        "Each policy has 2ℓ times the servers, and is divided by a lower bound on the base fleet's optimum. Each point "
        f"is the policy's worst of eight sequences of about {length:,} requests: cycles and uniform requests on just "
        "enough points to overflow the light servers, fill the base fleet or overflow all the servers; points that "
        "never return; and points that live for as many requests as a heavy move costs. "
        f"A randomised policy's cost is an estimate, the mean of {_SEEDS} seeds. "
        "Once the base fleet has more servers than light-lru has light ones, light-lru has no bound, and its figure "
        "grows with the length. The proven ratios are ours, and unrefereed. That of primal-dual is below 16ℓ, where "
        "the paper states O(ℓ² log ℓ), and those of class-harmonic and class-rent are at most 2ℓ."
    )
    return Section(_TITLE, [text], [Table(_TITLE, header, rows)], figure, "online-ratio")


def _fleet_with_classes(count: int) -> Fleet:
    """One light server, and eight in each heavier class."""
    return Fleet(weights=[16**j for j in range(count)], counts=[1] + [8] * (count - 1))


def _worst_ratios(base_fleet: Fleet, length: int, seed: int) -> list[_Ratios]:
    """For each of `_POLICIES`."""
    policies = [baselines.make(name) for name in _POLICIES]
    worst = np.zeros(len(policies))
    for workload in _hard_workloads(base_fleet, length):
        instance = workload.instance(base_fleet, seed)
        lower = baselines.estimate_optimum(instance, method="lagrangian", gap=0.01).lower
        for index, policy in enumerate(policies):
            cost = statistics.fmean(rollout(policy, instance, "paper", seed + each).cost for each in range(_SEEDS))
            worst[index] = max(worst[index], cost / lower)
    proven = [baselines.proven_ratio(policy, base_fleet, base_fleet.augment("paper")) for policy in policies]
    return list(map(_Ratios, worst.tolist(), proven))


def _hard_workloads(base_fleet: Fleet, length: int) -> list[Workload]:
    fleet = base_fleet.augment("paper")
    sizes = (fleet.counts[-1] + 1, base_fleet.num_servers, fleet.num_servers + 1)
    live = base_fleet.counts[-2]
    return [
        *(Cyclic(length=length, points=points, noise=0) for points in (*sizes, length)),
        *(Uniform(length=length, points=points) for points in sizes),
        RentOrBuy(live=live, lifetimes=(int(base_fleet.weights[-2]),), sweeps=length // live),
    ]


def _draw(axes: Axes, sizes: Sequence[int], ratios: Sequence[list[_Ratios]]) -> None:
    for index, name in enumerate(_POLICIES):
        colour = f"C{index}"
        axes.semilogy(sizes, [each[index].measured for each in ratios], "o-", color=colour, label=name)
        axes.semilogy(sizes, [each[index].proven or np.nan for each in ratios], "--", color=colour, label="proven")
    axes.set_xticks(sizes, list(map(str, sizes)))
    axes.set_xticks([], minor=True)


def _cells(ratios: _Ratios) -> list[str]:
    return [f"{ratios.measured:,.3f}", "none" if ratios.proven is None else bound_above(ratios.proven)]
