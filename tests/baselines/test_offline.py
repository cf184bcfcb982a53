import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines import estimate_optimum, exact_optimum
from baselines.offline.certificate import certified_bound
from baselines.offline.lp import solve_lp
from baselines.offline.proof import _FORMAT as PROOF_FORMAT
from baselines.offline.rounding import Stay, cover_with_stays, scale_and_discretise
from baselines.offline.visits import visits_of
from tests.cases import FRACTIONAL, REFERENCES, instances, reference_instance
from tests.oracles import brute_force_optimum, literal_lp
from wk_env import InputError, Instance, UnsupportedError, check_schedule, make_workload, rollout
from wk_env.workloads import GapRecursive, GapTwoClass, VertexCover


def check_certified(instance, estimate):
    assert check_schedule(instance, estimate.schedule.servers).cost == estimate.upper
    assert estimate.lower <= certified_bound(visits_of(instance), estimate.prices)
    assert estimate.lower <= estimate.upper


@pytest.mark.parametrize("reference", REFERENCES)
def test_references(reference):
    instance = reference_instance(reference)
    estimate = estimate_optimum(instance)
    assert estimate.lower == pytest.approx(reference["lp"], abs=1e-5)
    assert estimate.lower <= reference["optimum"] <= estimate.upper
    assert {exact_optimum(instance, method=each).cost for each in ("auto", "dp", "milp")} == {reference["optimum"]}


@given(instances(max_length=20))
def test_every_method_against_brute_force_and_the_literal_lp(instance):
    optimum, relaxed = brute_force_optimum(instance), literal_lp(instance)
    for method in ("auto", "lp", "lagrangian"):
        estimate = estimate_optimum(instance, method=method)
        check_certified(instance, estimate)
        assert estimate.lower == pytest.approx(relaxed, abs=1e-6, rel=0.005 if method == "lagrangian" else 0)
        assert estimate.lower - 1e-9 <= optimum <= estimate.upper + 1e-9
    for method in ("auto", "dp", "milp"):
        assert exact_optimum(instance, method=method).cost == pytest.approx(optimum)


@settings(max_examples=300)
@given(instances(max_classes=1, max_count=6, max_points=14, max_length=100))
def test_belady_is_certified_optimal(instance):
    estimate = estimate_optimum(instance)
    check_certified(instance, estimate)
    assert (estimate.method, estimate.lower) == ("belady", pytest.approx(estimate.upper, rel=1e-9))


@given(instances(max_length=20), st.integers(0, 99), st.sampled_from([0.01, 1, 1e6]))
def test_any_prices_give_a_lower_bound(instance, seed, scale):
    visits = visits_of(instance)
    prices = scale * np.random.default_rng(seed).exponential(size=(len(visits.point), len(visits.weights))) ** 3
    assert certified_bound(visits, prices) <= brute_force_optimum(instance) + 1e-9


@pytest.mark.parametrize(
    "fleet", ["2@2,2@1", "2@1000,2@1", "1@25,2@5,2@1", "1@1000,1@180,1@30,1@6,1@1", "1@1e9,1@1e-3"]
)
def test_long_trace_method_reaches_the_lp(fleet):
    instance = make_workload("drift:length=600,points=30").instance(fleet)
    relaxed, estimate = estimate_optimum(instance, method="lp"), estimate_optimum(instance, method="lagrangian")
    assert 0.995 * relaxed.lower <= estimate.lower <= relaxed.lower * (1 + 1e-8)
    assert estimate.upper <= 1.01 * relaxed.upper


def test_long_traces_get_a_bracket_but_no_rounding():
    instance = make_workload("zipf:length=20000").instance()
    estimate = estimate_optimum(instance)
    check_certified(instance, estimate)
    assert (estimate.method, estimate.rounded) == ("lagrangian", None)
    assert "LP" in estimate.why_not_rounded
    assert estimate.gap < 0.01
    assert all(estimate.upper <= rollout(baselines.make(name), instance).cost for name in ("light-lru", "ski-rental"))


@pytest.mark.parametrize("method", ["lp", "lagrangian"])
def test_stopping_early_leaves_a_valid_bracket(method):
    instance, calls = make_workload("zipf:length=700").instance(), itertools.count()
    optimum = exact_optimum(instance).cost

    def interrupt(stage, lower, upper):
        assert lower <= optimum <= upper
        if next(calls) == (2 if method == "lp" else 150):
            raise KeyboardInterrupt

    for options, reason in (({"time_limit": 0}, "time limit"), ({"progress": interrupt}, "interrupted")):
        estimate = estimate_optimum(instance, method=method, interruptible=True, **options)
        check_certified(instance, estimate)
        assert estimate.stopped == reason
        assert 0 < estimate.lower <= optimum <= estimate.upper
    assert estimate_optimum(instance, method=method).gap < estimate.gap  # The early ones were not cached.
    assert solve_lp(visits_of(instance), time_limit=1e-9) is None


def test_estimates_are_cached_by_content():
    assert estimate_optimum(Instance("abcab", "1@3,1@1")) is estimate_optimum(Instance([5, 4, 3, 5, 4], "1@1,1@3"))


def test_an_unproven_value_is_not_called_exact():
    with pytest.raises(UnsupportedError, match=r"not proven.*lies between"):
        exact_optimum(make_workload("uniform:points=40").instance("3@7,3@3,3@1"), time_limit=0)


def test_zero_optimum():
    estimate = estimate_optimum(Instance("abab", "1@5,1@1", initial="ab"))
    assert (estimate.lower, estimate.upper, estimate.rounded.cost, estimate.gap) == (0, 0, 0, 0)


def check_roundings(instance, epsilon):
    relaxed, base = estimate_optimum(instance, method="lp").lower, np.array(instance.fleet.counts)
    run, capped = baselines.round_lp(instance, epsilon), min(epsilon, 0.5)
    assert check_schedule(instance, run.servers, run.fleet).cost == run.cost <= (4 / capped + 1) * relaxed + 1e-6
    assert (np.array(run.fleet.counts) <= 2 * (1 + capped) * len(base) * base).all()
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
    assert brute_force_optimum(instance.with_fleet(run.fleet)) - 1e-9 <= run.cost <= 18 * brute_force_optimum(instance)


@given(st.integers(0, 10**6), st.integers(1, 3), st.floats(0.01, 0.5))
def test_stage_one_lemmas(seed, classes, epsilon):
    rng, scale = np.random.default_rng(seed), (2 + epsilon / 2) * classes
    present = rng.dirichlet(np.ones(classes), size=12)
    kept = np.minimum(present, np.roll(present, -1, axis=0)) * rng.random(present.shape) ** 0.2
    stays, rounded = scale_and_discretise(present, kept, np.zeros(classes), epsilon), np.zeros(present.shape)
    for stay in stays:
        rounded[stay.first : stay.last + 1, stay.weight_class] += 1
    assert (rounded < scale * present + epsilon / 2).all()
    assert (rounded >= np.minimum(np.floor(scale * present), classes)).all()
    assert (rounded.sum(axis=1) >= classes).all()
    assert len(stays) <= 2 / epsilon * scale * (present.sum() - kept[:-1].sum())


def test_hysteresis_ignores_a_wobble():
    scaled = np.array([[1.0], [1.0], [1.0]]), np.array([[0.76], [0.75], [0.0]])
    stays = scale_and_discretise(*(each / 2.25 for each in scaled), np.zeros(1), 0.5)
    assert stays == [Stay(0, 0, 1, False), Stay(0, 2, 2, False)]


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 5), st.integers(0, 5)), max_size=4))
def test_stage_two_is_the_cheapest_cover(spans):
    weights = np.array([2.5, 1])
    stays = [Stay(j, min(a, b), max(a, b), False) for j, a, b in [*spans, *((1, v, v) for v in range(6))]]

    def cost(chosen):
        covers = {visit for stay in chosen for visit in range(stay.first, stay.last + 1)} == set(range(6))
        return sum(weights[stay.weight_class] for stay in chosen) if covers else math.inf

    subsets = (subset for size in range(7) for subset in itertools.combinations(stays, size))
    assert cost(cover_with_stays(stays, weights, 6)) == min(map(cost, subsets))


def test_vertex_cover_separates_costs():
    with_cover, without = (exact_optimum(VertexCover(heavy=t, weight=12).instance()).cost for t in (3, 2))
    assert with_cover <= (3 + 5) * 12 < 12**2 <= without


def test_two_class_gap_has_its_known_values():
    instance = GapTwoClass(weight=100, sweeps=100, repeats=6).instance()
    assert exact_optimum(instance).cost == 911
    estimate = estimate_optimum(instance)
    assert 0.995 * 224 <= estimate.lower <= 224
    assert estimate.upper <= 1.05 * 911


def test_recursive_gap_grows():
    gaps = []
    for scale in (2, 4, 8):
        instance = GapRecursive(scale=scale, repeats=scale).instance()
        assert exact_optimum(instance).cost >= scale**2
        gaps.append(exact_optimum(instance).cost / estimate_optimum(instance).lower)
    assert 1 < gaps[0] < gaps[1] < gaps[2]


@pytest.mark.parametrize("tampered", ["lower", "upper", "prices", "servers", "requests"])
def test_proofs_are_checked_not_believed(tmp_path, tampered):
    instance, path = FRACTIONAL[0], tmp_path / "proof.npz"
    baselines.save_proof(path, instance, estimate_optimum(instance))
    assert baselines.verify_proof(path) == (instance, pytest.approx(27.5), 28)
    with PROOF_FORMAT.read_archive(path) as (header, arrays):
        if tampered in header:
            header[tampered] = 27.75
        else:
            arrays[tampered] = arrays[tampered] * 0
    PROOF_FORMAT.write_archive(path, header, arrays)
    with pytest.raises(InputError, match=r"claims|checksum"):
        baselines.verify_proof(path)
