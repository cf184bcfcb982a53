"""The counterexample to the paper's conjecture, the formulas for its larger kin, and the slip in Generate."""

import dataclasses
import itertools
from fractions import Fraction

import numpy as np
import pytest

from baselines.attack.running_optimum import optimum_of, updates_for
from baselines.offline.fractional import checked_cost
from baselines.offline.sharing import serve_shares
from baselines.offline.visits import visits_of
from eval.experiments.conjecture import count, two_class_optimum
from wk_env import Fleet, InputError, Instance, make_workload
from wk_env.workloads import GapAugmented
from wk_env.workloads.hard import _generate, nested_shares

TRIPLES = list(itertools.combinations(range(8), 3))


def exact_optimum_with_twice_the_servers(workload):
    """By dynamic programming over all placements. Whole weights add up without rounding."""
    instance = workload.instance()
    return optimum_of(updates_for(instance.fleet.augment(2), workload.points), instance.requests)


def test_the_counterexample_has_an_lp_of_at_most_265_and_an_optimum_of_272():
    workload = make_workload("gap-augmented")
    assert workload.instance() == Instance([point for triple in TRIPLES for point in triple * 30], "6@45,1@1")
    heavy = np.full(8, Fraction(2, 3))
    light = np.zeros(8, int)
    cost = 45 * heavy.sum()
    for triple in TRIPLES:
        before, light = light, np.isin(range(8), triple) * Fraction(1, 3)
        cost += np.maximum(light - before, 0).sum()
        assert heavy.sum() <= 6 and light.sum() <= 1 and all((heavy + light)[list(triple)] >= 1)
    assert (cost, exact_optimum_with_twice_the_servers(workload)) == (265, 272)


@pytest.mark.parametrize(("points", "light"), [(3, 1), (6, 1), (7, 2)])
@pytest.mark.parametrize("cycles", [1, 7, 9, 40])
def test_the_formulas_for_the_optimum(points, light, cycles):
    workload = GapAugmented(points=points, weight=5, cycles=cycles, light=light)
    optimum = exact_optimum_with_twice_the_servers(workload)
    assert count(**dataclasses.asdict(workload)).optimum <= two_class_optimum(workload) == optimum


@pytest.mark.parametrize(
    "workload", [GapAugmented(), GapAugmented(light=2), GapAugmented(points=16, weight=3, cycles=2, classes=3)]
)
def test_the_counted_fractional_solution_is_feasible_and_costs_no_more(workload):
    instance, counts = workload.instance(), count(**dataclasses.asdict(workload))
    visits = visits_of(instance)
    shares = np.tile(np.array(nested_shares(workload.classes, workload.light), float), (len(visits.point), 1))
    assert len(instance) == counts.requests
    assert 0.25 < checked_cost(visits, serve_shares(visits, shares)) / sum(counts.fractional_by_class) <= 1
    # With ℓ times its servers, a lighter class still leaves a set of the next level uncovered.
    uncovered = np.array([16, 4] if workload.classes == 3 else [2 * workload.light + 1])
    uncovered -= instance.fleet.augment(workload.classes).counts[1:]
    assert uncovered.tolist() == [4, 1][-len(uncovered) :]


@pytest.mark.parametrize(("classes", "light"), [(2, 1), (2, 5), (3, 1), (3, 4)])
def test_the_gap_tends_to_its_limit(classes, light):
    points = 200 * (classes * light + 1) ** (classes - 1)
    weight = 10**600
    limit = Fraction(classes * light + 1, light + 1)
    assert 0.99 * limit < count(points, weight, points * weight, light, classes).gap < limit < classes


def test_larger_sets_leave_a_gap_with_more_than_twice_the_servers():
    """Three times the light server cannot cover sets of four points, of which the LP gives it a quarter."""
    points, weight = 14, 3000
    sets = np.array(list(itertools.combinations(range(points), 4)))
    # More cycles over a set cost the fractional solution nothing, and force heavy servers on all but three points.
    visits = visits_of(Instance(np.tile(sets, 2).ravel(), f"11@{weight},1@1"))
    fractional = checked_cost(visits, serve_shares(visits, np.tile([3 / 4, 1 / 4], (len(visits.point), 1))))
    assert fractional < (points - 3) * weight
    fewer = np.tile(np.array(list(itertools.combinations(range(6), 4)), np.int32), 8).ravel()
    assert optimum_of(updates_for(Fleet.parse("6@5,3@1"), 6), fewer) == (6 - 3) * 5 + 3


@pytest.mark.parametrize("settings", ["points=2", "classes=3", "points=999", "classes=99", "light=0", "weight=1"])
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError, match=r"points|limit|light|weight"):
        make_workload(f"gap-augmented:{settings}")


def test_the_papers_loops_move_the_lightest_of_four_classes_too_often():
    """Its lemma claims M² moves. With small sets in place of the paper's, count how often the innermost one changes."""

    def changes(loops):
        return np.count_nonzero(np.diff(_generate([4, 3, 2, 1], loops)))

    scales = np.array([2, 4])
    papers = [changes([1, scale, scale**2, scale**3]) for scale in scales]
    repaired = [changes([1, scale, scale, scale]) for scale in scales]
    assert papers == pytest.approx(24 * scales**3, rel=0.1)
    assert repaired == pytest.approx(24 * scales**2, rel=0.1)
