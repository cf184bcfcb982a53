"""Several fleets, the warm-up, and the optimum that ratios divide by."""

import json
import math
from statistics import geometric_mean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from eval.cli import main
from eval.comparison.fleets import fleet_choices, scaled
from eval.comparison.optima import Effort, find_optimum
from eval.comparison.predictors import find_predictors
from eval.comparison.sweeps import find_sweeps
from eval.report.wording import differences
from tests.cases import REFERENCES, instances, reference_instance
from tests.eval.comparisons import plan_for, rows, table_row
from wk_env import Fleet, Instance, make_workload, rollout
from wk_env.problem.instance import as_ids

LRU = ("--policy", "lru", "--augmentation", 1, "--no-online-bound")


def test_sizes():
    choices = fleet_choices(["1@1"], ["3,32..200", "0.5%..2%"])
    assert [str(choice.size) for choice in choices] == ["3", "32", "64", "128", "200", "0.5%", "1%", "2%"]


@given(st.lists(st.integers(1, 50), min_size=1, max_size=4), st.integers(4, 500))
def test_a_scaled_fleet_has_the_size_and_the_proportions(counts, servers):
    fleet = Fleet(range(len(counts), 0, -1), counts)
    found, ideal = scaled(fleet, servers), np.array(counts) * servers / sum(counts)
    assert (found.num_servers, found.weights) == (servers, fleet.weights)
    assert ideal.min() < 1 or abs(found.counts - ideal).max() < 1


def test_each_sweep_holds_all_else_fixed():
    plan = plan_for(
        [Instance("abc", "1@1")],
        ["lru"],
        choices=fleet_choices(["1@4,1@1"], ["8,2"], ["2..8"]),
        predictors=find_predictors(["oracle:noise=1,0", "popularity"]),
    )
    for axis, count, ticks in (("size", 9, ["2", "8"]), ("weight", 6, ["2", "4", "8"]), ("noise", 6, ["0", "1"])):
        assert [sweep.ticks for sweep in find_sweeps(plan, axis)] == [ticks] * count
    for sweep in find_sweeps(plan, "weight"):
        fleets = [setting.cases[0].instance.fleet for setting in sweep.settings]
        assert [fleet.weights for fleet in fleets] == [(2, 1), (4, 1), (8, 1)]
        assert len({fleet.counts for fleet in fleets}) == len({setting.predictor for setting in sweep.settings}) == 1
    assert len(set(differences(plan.settings)[1])) == len(plan.settings) == 18


def test_a_sweep_gives_each_instance_its_share_and_draws_the_rows(program, tmp_path, sections):
    for name, points in (("a", 20), ("b", 41)):  # LRU misses every request of a cycle that does not fit.
        np.savetxt(tmp_path / f"{name}.txt", np.arange(300) % points, fmt="%d")
    source = ("--trace", tmp_path / "?.txt", "--fleet", "1@1", "--sizes", "25%..100%,1%")
    assert program(main, "run", *source, *LRU, "--out", tmp_path / "out")[0] == 0
    found = rows(tmp_path / "out")
    assert [row["base_fleet"] for row in found] == [f"{size}@1" for size in (5, 10, 10, 20, 20, 41, 1, 1)]
    assert [float(row["cost"]) for row in found] == [300, 300, 300, 300, 20, 41, 300, 300]
    ratios = [float(row["ratio"]) for row in found]
    summary = table_row(tmp_path / "out", "Geometric mean of cost over the exact optimum", "lru")
    assert (summary["50%"], summary["all"]) == (f"{geometric_mean(ratios[2:4]):.3f}", f"{geometric_mean(ratios):.3f}")
    assert table_row(tmp_path / "out", "Each instance's", "b.txt")["lru"] == f"{ratios[1]:.3f}"

    (figure,) = sections["Cost against size"].figures
    optima = [sum(float(row["lower"]) for row in found if row["size"] == size) for size in ("1%", "25%", "50%", "100%")]
    assert [line.get_ydata().tolist() for line in figure.axes[0].lines] == [[600, 600, 600, 61], optima]


@pytest.mark.usefixtures("without_page")
def test_a_policy_that_refuses_one_fleet_keeps_the_others(program, tmp_path):
    fleets = ("--fleet", "1@3,1@1", "--fleet", "1@1,1@3", "--fleet", "6@3,6@1", "--policy", "work-function")
    arguments = ("run", "--workload", "uniform:points=9,length=30", "--instances", 1, *fleets, *LRU, "--out", tmp_path)
    status, output, _ = program(main, *arguments)
    assert (status, "Left out at augmentation 1 of 6@3,6@1: work-function" in output) == (0, True)
    assert [row["policy"] for row in rows(tmp_path)] == ["work-function", "lru", "lru"]
    cells = table_row(tmp_path, "Geometric mean", "work-function")
    assert [bool(cells[column]) for column in ("1@3,1@1", "6@3,6@1", "all")] == [True, False, False]


@pytest.mark.usefixtures("without_page")
def test_a_warmup_leaves_out_the_same_requests_of_a_policy_and_of_beladys_rule(program, tmp_path):
    source = ("--workload", "zipf:length=300", "--instances", 1, "--fleet", "8@2")
    assert program(main, "run", *source, *LRU, "--warmup", "33.5%", "--out", tmp_path)[0] == 0
    (row,), instance = rows(tmp_path), make_workload("zipf:length=300").instance("8@2")
    runs = (rollout(baselines.make("lru"), instance), baselines.exact_optimum(instance))
    assert [float(row[name]) for name in ("cost", "lower")] == [run.step_costs[100:].sum() for run in runs]
    assert (row["warmup"], row["exact"]) == ("100", "True")


def test_an_optimum_of_zero_is_reported_as_such(program, tmp_path):
    Instance("abacab", "2@1").save(tmp_path / "b.npz")
    Instance("abacb", "2@1").save(tmp_path / "c.npz")  # LRU evicts b for c, and Belady's rule does not.
    status, output, _ = program(main, "run", "--instance", tmp_path, *LRU, "--warmup", 4, "--out", tmp_path / "out")
    assert (status, "is 0" in output, float(rows(tmp_path / "out")[1]["ratio"])) == (0, True, math.inf)
    assert json.loads((tmp_path / "out" / "results.json").read_text())["online"][1]["ratio"] is None


@given(instances(max_length=20), st.integers(1, 19), st.sampled_from([None, 0]), st.booleans())
def test_the_denominator_after_a_warmup_is_the_growth_of_the_optimum(instance, warmup, time_limit, needs_lp):
    warmup %= len(instance)
    growth = baselines.exact_optimum(instance, method="dp").cost
    if warmup:
        beginning = Instance(instance.requests[:warmup], instance.fleet, as_ids(instance.initial))
        growth -= baselines.exact_optimum(beginning, method="dp").cost
    optimum = find_optimum(instance, warmup, Effort(0.002, time_limit), needs_lp=needs_lp).optimum
    assert optimum.lower - 1e-9 <= growth <= optimum.upper + 1e-9
    assert optimum.is_exact or time_limit == 0


def test_small_optima_are_exact_even_where_the_lp_is_not():
    fractional = [each for each in REFERENCES if each["lp"] < each["optimum"]]
    found = [find_optimum(reference_instance(each), 0, Effort(0.002, None)).optimum for each in fractional]
    assert [(each.lower, each.upper) for each in found] == [(each["optimum"],) * 2 for each in fractional]
    gap = make_workload("gap-two-class:weight=100,sweeps=100,repeats=6").instance()
    optimum, schedule, _ = find_optimum(gap, 0, Effort(1000, None))
    assert (optimum.lower, optimum.upper, schedule.cost, optimum.method) == (911, 911, 911, "dp")


@pytest.mark.usefixtures("without_page")
def test_gap_and_time_limit_reach_the_bracket(program, tmp_path):
    source = ("run", "--workload", "zipf:length=6000", "--instances", 1, *LRU)
    status, output, _ = program(main, *source, "--time-limit", 0, "--out", tmp_path)
    (hurried,) = rows(tmp_path, "offline.csv")
    assert (status, hurried["stopped"], "--time-limit ended 1 bracket" in output) == (0, "time limit", True)
    assert hurried["fractional_source"] == "schedule"
    assert program(main, *source, "--gap", 0.1, "--out", tmp_path)[0] == 2
    status, output, _ = program(main, *source, "--gap", 0.1, "--out", tmp_path, "--overwrite")
    (row,) = rows(tmp_path, "offline.csv")
    estimate = baselines.estimate_optimum(make_workload("zipf:length=6000").instance(), gap=0.1)
    expected = {"lower": estimate.lower, "upper": estimate.upper, "rounded": estimate.rounded.cost}
    assert {name: float(row[name]) for name in expected} == expected
    assert (estimate.method, float(row["fractional_cost"])) == ("lagrangian", estimate.rounded.fractional_cost)
    assert (status, "Reusing 1 finished rows of 2" in output) == (0, True)
