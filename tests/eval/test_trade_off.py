"""Misses against heavy moves, and the region that is out of reach."""

import random

import numpy as np
import pytest
from matplotlib.image import imread

import baselines
from benchmarks.trade_off import DOCS, draw
from eval.cli import main
from eval.comparison.fleets import fleet_choices
from eval.comparison.jobs import compute
from eval.comparison.results import Results
from eval.comparison.trade_off import Bound, TradeOff, Traffic, trade_off
from eval.report.trade_off_chart import TradeOffChart
from tests.eval.comparisons import plan_for, rows, table_row
from wk_env import Instance, make_workload, rollout

WORKLOAD = "zipf:length=100,points=16"


def reachable(instance, fleet, warmup):
    """(heavy moves, misses) after the warm-up, of every schedule, including those that move a server on a hit."""
    heavy_servers = fleet.counts[0]
    states = {(tuple(instance.start_positions(fleet).tolist()), 0, 0)}
    for time, point in enumerate(instance.requests.tolist()):
        following = set()
        for positions, heavy_moves, misses in states:
            for server, old_point in enumerate(positions):
                moved = [*positions[:server], point, *positions[server + 1 :]]
                moved = (*sorted(moved[:heavy_servers]), *sorted(moved[heavy_servers:]))
                counts = old_point != point and time >= warmup
                following.add((moved, heavy_moves + (counts and server < heavy_servers), misses + counts))
        states = following
    return {(heavy_moves, misses) for _, heavy_moves, misses in states}


@pytest.mark.parametrize(
    ("fleet", "augmentation", "warmup"),
    [("1@3,1@1", "1", 0), ("1@3,1@1", "2:1", 0), ("2@5,1@2", "1", 0), ("1@3,2@0.5", "1", 4), ("1@3,1@1", "2:1", 4)],
)
def test_no_schedule_enters_the_region_and_one_has_the_fewest_misses(fleet, augmentation, warmup):
    rng = random.Random(f"{fleet} {augmentation} {warmup}")
    servers = Instance("a", fleet).fleet.num_servers
    parked = Instance(rng.choices("abcde", k=14), fleet)
    placed = Instance(rng.choices("abcde", k=8), fleet, rng.choices("abc", k=servers))
    instances = [parked, placed]
    choices = fleet_choices((), (), ["2.5,4,9"])
    plan = plan_for(instances, ["lru"], choices=choices, augmentation=augmentation, warmup=warmup)
    found = trade_off(Results(plan, {job.key: compute(job) for job in plan.jobs()}, {}), plan.settings)

    first, second = (reachable(each, each.fleet.augment(augmentation), warmup) for each in instances)
    sums = {(one[0] + other[0], one[1] + other[1]) for one in first for other in second}
    heavy_moves, misses = np.array(list(sums)).T
    assert (misses >= found.fewest_misses(heavy_moves) - 1e-9).all()
    assert {*found.offline, *found.policies[plan.contenders[0]]} <= sums
    if not warmup:
        assert (min(misses), min(misses[heavy_moves == 0])) == (found.floor.least, found.without_writes)


def test_a_position_that_was_paid_for_in_the_warmup_is_not_ruled_out():
    """The optimum grows by 2 after "ab", but a schedule that has already placed both servers pays nothing."""
    plan = plan_for(
        [Instance("abab", "1@9,1@1")], ["lru"], choices=fleet_choices((), (), ["9"]), augmentation="1", warmup=2
    )
    results = Results(plan, {job.key: compute(job) for job in plan.jobs()}, {})
    found = trade_off(results, plan.settings)
    assert results.optimum(plan.cases[0].optimum).lower == 2
    assert (found.policies[plan.contenders[0]], found.fewest_misses(np.zeros(1))) == ([(0, 0)], 0)


def test_the_chart_shows_the_rows_and_the_bounds_of_the_fleet_that_was_used(program, tmp_path, sections):
    source = ("--workload", WORKLOAD, "--instances", 2, "--fleet", "2@4,1@1", "--augmentation", "2:1")
    assert program(main, "run", *source, "--weights", "8,2", "--policy", "arc", "--out", tmp_path)[0] == 0
    (figure,) = sections["Misses against heavy moves"].figures
    (axes,) = figure.axes
    curve, offline, edge, *_ = (line.get_xydata() for line in axes.lines)
    policy = curve[:: axes.lines[0].get_markevery()]
    assert ("4@W,1@1" in axes.get_xlabel(), axes.get_ylabel()) == (True, "misses, sum over 2 instances")

    def instances(fleet):
        return [make_workload(WORKLOAD).instance(fleet, seed) for seed in range(2)]

    least = [np.full(len(edge), sum(baselines.exact_optimum(each).cost for each in instances("5@1")))]
    for index, weight in enumerate((2, 8)):
        used = instances(f"4@{weight},1@1")
        heavy, light = np.sum([rollout(baselines.make("arc"), each).moves for each in used], axis=0)
        assert policy[index].tolist() == [heavy, heavy + light]
        assert table_row(tmp_path, "Total misses / heavy", "arc")[f"W = {weight}"] == f"{heavy + light} / {heavy}"
        optimum = sum(baselines.exact_optimum(each).cost for each in used)
        assert offline[index] @ (weight - 1, 1) == optimum
        inequality = table_row(tmp_path, "Proven for every schedule with 4@W,1@1", f"W = {weight}")["inequality"]
        left, _, bound = inequality.partition(" ≥ ")
        assert (left, 0.95 * optimum <= float(bound) <= optimum) == (f"misses + {weight - 1} × heavy moves", True)
        least.append(float(bound) - (weight - 1) * edge[:, 0])
    assert edge[:, 1] == pytest.approx(np.max(least, axis=0))
    # A segment that spans a corner would lie above the bounds in its middle.
    middles = (np.array(least)[:, 1:] + np.array(least)[:, :-1]) / 2
    assert (edge[1:, 1] + edge[:-1, 1]) / 2 == pytest.approx(middles.max(axis=0))
    assert [(row["weight"], row["base_fleet"]) for row in rows(tmp_path)[1:3]] == [("8", "2@8,1@1"), ("2", "2@2,1@1")]


def test_a_line_shows_mixtures_so_that_a_policy_which_loses_is_drawn_above_one_which_wins():
    """Mixing the far ends of the first gives 991 misses at 100 writes. A straight line on a log scale shows 500."""
    loser, winner = plan_for([Instance("a", "1@1")], ["lru", "fifo"]).contenders
    points = {loser: [Traffic(10_000, 100), Traffic(1, 1000)], winner: [Traffic(100, 800)] * 2}
    found = TradeOff(points, {winner: [1]}, [Traffic(50, 90)] * 2, [Bound(1, 100)], Bound(0, 80), 500)
    (axes,) = TradeOffChart(found, ["2", "4"], "", "").draw([loser, winner]).axes
    heavy_moves, misses = axes.lines[0].get_xydata()[::-1].T
    assert axes.get_xscale() == "symlog"
    assert np.interp(np.log(100), np.log(heavy_moves), misses) == pytest.approx(991, abs=1)
    assert [line.get_xydata().tolist() for line in axes.lines if line.get_marker() == "x"] == [[[100, 800]]]


def test_a_policy_that_never_fills_the_heavy_tier_is_named(program, tmp_path):
    (tmp_path / "a.txt").write_text("\n".join("abacabdb"))
    flags = ("--fleet", "3@4,1@1", "--weights", "2,4", "--augmentation", 1, "--no-figures", "--out", tmp_path / "out")
    output = program(main, "run", "--trace", tmp_path / "a.txt", *flags, "--policy", "fifo", "--policy", "light-lru")[1]
    assert "never filled the heavy tier: light-lru at W = 2, 4." in output
    # FIFO writes a, b and c, and puts d in memory. Of those, c is never hit.
    assert list(table_row(tmp_path / "out", "Total hits and writes", "fifo").values())[1:] == list("24440311")
    exact = table_row(tmp_path / "out", "Proven for every", "no heavy moves, exact")
    assert exact["inequality"] == "misses ≥ 8"


@pytest.mark.parametrize(
    ("fleets", "reason"), [(["1@9,1@3,1@1"], "more than two classes"), (["1@9,1@1", "1@9,1@2"], "differ in weight")]
)
def test_there_is_no_chart_where_the_two_counts_do_not_give_the_cost(program, tmp_path, sections, fleets, reason):
    for index, fleet in enumerate(fleets):
        Instance("abcabdab", fleet).save(tmp_path / "in" / f"{index}.npz")
    flags = ("--instance", tmp_path / "in", "--weights", "4,8", "--augmentation", 1, "--policy", "lru")
    status, output, _ = program(main, "run", *flags, "--out", tmp_path / "out")
    assert (status, reason in output) == (0, True)
    assert ("Misses against heavy moves" in sections, "Ratio against weight" in sections) == (False, True)


def test_the_manuals_command_draws_the_manuals_picture(tmp_path):
    np.savetxt(tmp_path / "a.txt", make_workload("zipf:length=300,points=200").instance().requests, fmt="%d")
    with pytest.raises(SystemExit) as exit_info:
        draw(tmp_path / "a.txt", tmp_path / "chart.png")
    assert not exit_info.value.code
    assert imread(tmp_path / "chart.png").shape == imread(DOCS / "misses-and-writes.png").shape
