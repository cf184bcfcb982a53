"""The offline roundings, and the fractional solutions that they start from."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import baselines
from baselines import estimate_optimum
from baselines.offline import estimate as estimate_module
from baselines.offline.denominator import denominator
from baselines.offline.fractional import checked_cost, from_schedule
from baselines.offline.lp import solve_lp
from baselines.offline.sharing import serve_shares
from baselines.offline.two_stage import (
    Stay,
    cover_with_stays,
    papers_levels,
    round_by_stays,
    round_in_two_stages,
    scale_and_discretise,
)
from baselines.offline.visits import visits_of
from tests.cases import FRACTIONAL, instances
from tests.fractional_oracle import replay_fractional
from tests.oracles import brute_force_optimum
from wk_env import InputError, Instance, check_schedule, make_workload, rollout
from wk_env.workloads import GapTwoClass

pytestmark = pytest.mark.filterwarnings("ignore::numba.NumbaPendingDeprecationWarning")  # about passing lists


def check_theorem(instance, run, epsilon=0.5):
    capped, base = min(epsilon, 0.5), np.array(instance.fleet.counts)
    replayed = check_schedule(instance, run.servers, run.fleet).cost
    assert replayed == run.cost <= (4 + capped) / (2 + capped) * run.fractional_cost + 1e-6
    assert (np.array(run.fleet.counts) <= 2 * (1 + capped) * len(base) * base).all()


def check_our_theorem(instance, run, c):
    base = np.array(instance.fleet.counts)
    assert check_schedule(instance, run.servers, run.fleet).cost == run.cost <= c / (c - 1) * run.fractional_cost + 1e-6
    assert (np.array(run.fleet.counts) <= c * len(base) * base).all()


def check_roundings(instance, epsilon):
    relaxed, base = estimate_optimum(instance, method="lp").lower, np.array(instance.fleet.counts)
    run = baselines.round_lp(instance, epsilon)
    assert (run.fractional_source, run.fractional_cost) == ("lp", pytest.approx(relaxed, abs=1e-6))
    check_theorem(instance, run, epsilon)
    check_our_theorem(instance, baselines.round_lp_by_stays(instance, 1 + epsilon), 1 + epsilon)
    simple = baselines.round_lp_simply(instance)
    assert simple.cost <= len(base) * relaxed + 1e-6
    assert simple.fleet.counts == tuple(len(base) * base)
    return run


@given(st.sampled_from([*FRACTIONAL, GapTwoClass(sweeps=6, weight=6).instance()]), st.floats(0.01, 0.99))
def test_roundings_of_fractional_solutions(instance, epsilon):
    present = solve_lp(visits_of(instance)).present
    assert np.abs(present - present.round()).max() > 0.1
    check_roundings(instance, epsilon)


@given(instances(), st.floats(0.01, 0.99))
def test_roundings_with_starting_points(instance, epsilon):
    run = check_roundings(instance, epsilon)
    if instance.fleet.num_classes == 1:
        assert run.cost == estimate_optimum(instance).rounded.cost


@given(instances(max_length=20))
def test_rounding_with_weights_as_powers_of_two(instance):
    run, merged = baselines.round_lp(instance, powers_of_two=True), baselines.round_weights(instance.fleet)
    assert run.fleet.weights == instance.fleet.weights
    assert run.fleet.num_servers <= 3 * merged.num_classes * merged.num_servers
    assert brute_force_optimum(instance.with_fleet(run.fleet)) - 1e-9 <= run.cost <= 3.6 * brute_force_optimum(instance)


@given(st.integers(0, 10**6), st.integers(1, 3), st.floats(0.01, 0.5))
def test_stage_one_lemmas(seed, classes, epsilon):
    rng, scale = np.random.default_rng(seed), (2 + epsilon / 2) * classes
    present = rng.dirichlet(np.ones(classes), size=12)
    kept = np.minimum(present, np.roll(present, -1, axis=0)) * rng.random(present.shape) ** 0.2
    stays = scale_and_discretise(present, kept, np.zeros(classes), papers_levels(classes, epsilon))
    rounded = np.zeros(present.shape)
    for stay in stays:
        rounded[stay.first : stay.last + 1, stay.weight_class] += 1
    assert (rounded < scale * present + epsilon / 2).all()
    assert (rounded >= np.minimum(np.floor(scale * present), classes)).all()
    assert (rounded.sum(axis=1) >= classes).all()
    assert len(stays) <= 2 / epsilon * scale * (present.sum() - kept[:-1].sum())


def test_hysteresis_ignores_a_wobble():
    scaled = np.array([[1.0], [1.0], [1.0]]), np.array([[0.76], [0.75], [0.0]])
    stays = scale_and_discretise(*(each / 2.25 for each in scaled), np.zeros(1), papers_levels(1, 0.5))
    assert stays == [Stay(0, 0, 1, False), Stay(0, 2, 2, False)]


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 5), st.integers(0, 5)), max_size=4))
def test_stage_two_is_the_cheapest_cover(spans):
    weights = np.array([2.5, 1])
    stays = [Stay(j, min(a, b), max(a, b), False) for j, a, b in [*spans, *((1, v, v) for v in range(6))]]

    def cost(chosen):
        covers = {visit for stay in chosen for visit in range(stay.first, stay.last + 1)} == set(range(6))
        return sum(weights[stay.weight_class] for stay in chosen) if covers else math.inf

    subsets = (subset for size in range(7) for subset in itertools.combinations(stays, size))
    assert cost(cover_with_stays(sorted(stays, key=lambda stay: stay.first), weights, 6)) == min(map(cost, subsets))


def random_shares(visits, seed):
    counts = np.random.default_rng(seed).multinomial(1 + seed % 7, [1 / len(visits.counts)] * len(visits.counts), 99)
    return counts[: len(visits.point)] / counts[0].sum()


def cheapest_paging(instance, visits, j, share):
    """The literal LP of one class: variables x(t, v) and their rises."""
    length, points = len(share), instance.num_points
    start = np.zeros((length, points))
    start[0, [point for point in instance.initial[instance.fleet.server_classes == j] if point >= 0]] = 1
    needed = np.eye(points)[visits.point] * share[:, None]
    rises = np.kron(np.eye(length) - np.eye(length, k=-1), np.eye(points))
    loads = np.kron(np.eye(length), np.ones(points))
    return linprog(
        np.repeat([0, visits.weights[j]], needed.size),
        np.block([[rises, -np.eye(needed.size)], [loads, 0 * loads]]),
        np.append(start, [visits.counts[j]] * length),
        bounds=[(low, None) for low in np.append(needed, 0 * needed)],
    ).fun


@given(instances(max_length=20), st.integers(0, 999), st.floats(0.01, 0.99))
def test_any_shares_give_their_cheapest_solution_and_a_rounding(instance, seed, epsilon):
    visits = visits_of(instance)
    shares = random_shares(visits, seed)
    solution = serve_shares(visits, shares)
    run = round_in_two_stages(instance, visits, solution, "average", epsilon)
    cheapest = sum(cheapest_paging(instance, visits, j, share) for j, share in enumerate(shares.T))
    assert [run.fractional_cost, replay_fractional(instance, solution)] == pytest.approx([cheapest] * 2, abs=1e-7)
    check_theorem(instance, run, epsilon)


@settings(max_examples=200)
@given(
    instances(max_points=12, max_length=60),
    st.integers(0, 999),
    st.sampled_from([1 + 1e-15, 1.05, 1.25, 1.5, 2, 9, 1e308]),
)
def test_rounding_by_stays_any_shares(instance, seed, c):
    visits = visits_of(instance)
    solution = serve_shares(visits, random_shares(visits, seed))
    check_our_theorem(instance, round_by_stays(instance, visits, solution, "average", c), min(c, 1e9))


def test_rounding_by_stays_covers_a_solution_that_is_feasible_only_within_tolerance():
    instance = Instance("abcabc", "2@3,1@1")
    visits = visits_of(instance)
    solution = serve_shares(visits, np.full((6, 2), 0.5))
    solution = replace(solution, present=solution.present * (1 - 1e-7), kept=solution.kept * (1 - 1e-7))
    assert round_by_stays(instance, visits, solution, "lp", 1 + 1e-12).cost <= 9


def test_rounding_by_stays_the_counterexample():
    """The LP has 2/3 of a heavy server on each of 8 points, and 1/3 of the light one on each point of a triple."""
    instance = make_workload("gap-augmented").instance()
    visits = visits_of(instance)
    solution = serve_shares(visits, np.tile([2 / 3, 1 / 3], (len(visits.point), 1)))
    for c in (1.01, 1.5):  # The light mass is not above the threshold.
        assert round_by_stays(instance, visits, solution, "lp", c).cost == 8 * 45
    with_light = round_by_stays(instance, visits, solution, "lp", 1.51)
    assert (with_light.servers_used, with_light.cost < 265) == ((0, 3), True)


@settings(max_examples=200)
@given(instances(), st.integers(0, 99))
def test_a_schedule_is_a_feasible_solution(instance, seed):
    visits, run = visits_of(instance), rollout(baselines.make("random"), instance, seed=seed)
    solution = from_schedule(visits, run)
    assert replay_fractional(instance, solution) == pytest.approx(checked_cost(visits, solution))
    assert checked_cost(visits, solution) <= run.cost + 1e-9


@pytest.mark.parametrize(
    ("field", "change", "fault"), [("present", -0.1, "uncovered"), ("present", 1, "too many"), ("kept", -1, "negative")]
)
def test_an_infeasible_solution_is_not_rounded(field, change, fault):
    instance = Instance("abacab", "1@3,1@1")
    visits = visits_of(instance)
    solution = serve_shares(visits, np.tile([0.6, 0.4], (6, 1)))
    solution = replace(solution, **{field: getattr(solution, field) + change})
    with pytest.raises(RuntimeError, match=fault):
        round_in_two_stages(instance, visits, solution, "average", 0.5)


@pytest.mark.parametrize(
    ("workload", "fleet"),
    [("gap-two-class:weight=100,sweeps=100,repeats=6", None), ("uniform:length=5000,points=7", "1@9,1@3,1@1")],
)
def test_long_traces_round_a_solution_close_to_the_lp(workload, fleet):
    instance = make_workload(workload).instance(fleet)
    estimate, run = estimate_optimum(instance), baselines.round_lp(instance)
    assert (estimate.method, run.fractional_source) == ("lagrangian", "average")
    assert estimate.lower <= run.fractional_cost <= 1.01 * estimate.lower < estimate.upper / 1.02
    assert replay_fractional(instance, estimate.fractional_solution()[0]) == pytest.approx(run.fractional_cost)
    assert denominator(instance, "rounded") == run.cost
    check_theorem(instance, run)
    by_stays = baselines.round_lp_by_stays(instance, c=1.25)
    assert by_stays.fractional_cost == run.fractional_cost
    check_our_theorem(instance, by_stays, 1.25)
    assert baselines.round_lp_simply(instance).cost <= instance.fleet.num_classes * run.fractional_cost


def test_without_time_the_schedule_is_rounded():
    instance = GapTwoClass(weight=100, sweeps=100, repeats=6).instance()
    estimate_optimum(instance)  # The limit must also hold for a bracket from the cache.
    for estimate in (estimate_optimum(instance, time_limit=0, cache=cache) for cache in (True, False)):
        assert (estimate.rounded.fractional_source, estimate.rounded.fractional_cost) == ("schedule", estimate.upper)
    run = baselines.round_lp(instance, time_limit=0)
    assert run.fractional_source == "schedule"
    check_theorem(instance, run)
    assert baselines.round_lp_by_stays(instance, time_limit=0).fractional_source == "schedule"


def test_the_rounding_is_made_once_and_only_when_asked_for(monkeypatch):
    calls = []
    monkeypatch.setattr(estimate_module, "round_in_two_stages", lambda *given: calls.append(given) or len(calls))
    estimate = estimate_optimum(FRACTIONAL[0], cache=False)
    assert (repr(estimate).startswith("Estimate(lower=27.5"), calls) == (True, [])
    assert (estimate.rounded, estimate.rounded) == (1, 1)


@pytest.mark.parametrize("options", [{"epsilon": 1}, {"epsilon": math.nan}, {"time_limit": -1}, {"time_limit": "1"}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        baselines.round_lp(FRACTIONAL[0], **options)


@pytest.mark.parametrize("c", [1, 0.5, math.inf, math.nan, "2", None, True])
def test_a_bad_c_is_named(c):
    with pytest.raises(InputError, match="c must be"):
        baselines.round_lp_by_stays(FRACTIONAL[0], c)
