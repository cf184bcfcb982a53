"""The bound on every online policy, the informed policy and the regret."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines import best_online_cost
from baselines.solved.best_cost import SHIPPED_RENTS
from baselines.solved.certificate import certified_bound
from baselines.solved.passes import Terms, relaxed_cost
from tests.online_oracle import Ages, Mixture, all_histories, best_cost_of_law, best_expected_cost
from wk_env import Cache, Fleet, InputError, Instance, UnsupportedError, check_schedule, make_workload, rollout
from wk_env.envs.rollouts import step_through
from wk_env.workloads import Bursts, Drift, Stacks, Urn, Zipf
from wk_env.workloads.told import chains_of

TINY = [
    (Urn(length=6, discount=0.5, strength=1.0), "1@3,1@1"),
    (Stacks(length=7, depths=[[0.1, 0.0, 0.8]]), "1@2,1@1"),
    (Stacks(length=6, depths=[[0.3, 0.4, 0.3]]), "2@5"),
    (Stacks(length=5, shares=(0.7, 0.3), depths=([0.1, 0.8], [0.5])), "1@0.2,1@0.15,1@0.1"),
    (Ages(6), "1@1.5,1@1"),
    (Mixture(5), "1@2,1@1"),
]


@pytest.mark.parametrize(("workload", "fleet"), TINY, ids=repr)
def test_over_all_sequences_the_mean_regret_is_the_mean_cost_less_the_bound(workload, fleet):
    best = best_online_cost(workload, fleet)
    exact = best_cost_of_law(workload.law, Fleet.parse(fleet))
    assert 0.85 * exact <= best.lower <= exact * (1 + 1e-9)
    policies = [best.policy, baselines.make("lru"), baselines.make("light-lru")]
    costs = np.zeros(len(policies))
    regrets = np.zeros(len(policies))
    for history, chance in all_histories(workload.law):
        points, tenants = zip(*history, strict=True)
        instance = Instance(points, fleet, context={"tenant": tenants})
        for index, policy in enumerate(policies):
            run = rollout(policy, instance)
            by_cause = best.regret_by_cause(instance, run)
            assert by_cause.min() >= 0
            costs[index] += chance * run.cost
            regrets[index] += chance * by_cause.sum()
    assert regrets == pytest.approx(costs - best.lower, abs=1e-5)
    assert exact * (1 - 1e-9) <= costs[0] <= 1.1 * exact


@pytest.mark.parametrize(
    ("workload", "fleet", "exact", "earlier_bound"),
    [
        (Stacks(length=60, depths=[[0.3, 0.2, 0.15, 0.1, 0.1]]), "1@3,1@1", 38.221725, 38.18),
        (Stacks(length=60, depths=[[0.1, 0, 0, 0.4, 0.45]]), "2@3,1@1", 40.785698, 36.15),
        (Urn(length=14, discount=0.5, strength=1.0), "1@3,1@1", 10.673059, 10.26),
    ],
)
def test_known_answers(workload, fleet, exact, earlier_bound):
    assert earlier_bound - 0.01 <= best_online_cost(workload, fleet).lower <= exact


def drift_steps(workload):
    popularity = 1 / np.arange(1, workload.points + 1)
    popularity /= popularity.sum()

    def steps(ranking, served):
        swaps = [(1.0, 0, 0)]
        if (served + 1) % workload.period == 0:
            ranks = range(workload.points)
            swaps = [(popularity[a] / workload.points, a, b) for a in ranks for b in ranks]
        for (rank, point), (chance, a, b) in itertools.product(enumerate(ranking), swaps):
            following = list(ranking)
            following[a], following[b] = following[b], following[a]
            yield popularity[rank] * chance, point, tuple(following)

    return steps


def burst_steps(burst, served):
    """One hot point, 0, and bursts of two among the points 1 to 3, which end at every third request."""
    bursts = list(itertools.product((1, 2, 3), repeat=2))
    for present, first_chance in [(burst, 1)] if burst else [(each, 1 / 9) for each in bursts]:
        for point, chance in [(0, 0.5), (present[0], 0.25), (present[1], 0.25)]:
            for following in bursts:
                yield first_chance * chance * (1 / 27 + 2 / 3 * (following == present)), point, following


def test_loose_bounds_are_below_the_best_cost_of_a_policy_that_is_told():
    fleet = Fleet.parse("1@2,1@1")
    drift = Drift(length=12, points=4, period=3)
    bursts = Bursts(length=12, points=4, hot=1, hot_share=0.5, burst_points=2, burst_length=3)
    told = {
        Zipf(length=12, points=4): best_expected_cost(fleet, 12, (0, 1, 2, 3), drift_steps(Drift(points=4, period=99))),
        drift: best_expected_cost(fleet, 12, (0, 1, 2, 3), drift_steps(drift)),
        bursts: best_expected_cost(fleet, 12, (), burst_steps),
    }
    for workload, exact in told.items():
        best = best_online_cost(workload, fleet)
        assert 0.85 * exact <= best.lower <= exact
        assert best.told
        assert best.policy is None
        with pytest.raises(UnsupportedError, match="no regret"):
            best.regret(workload.instance(fleet), rollout(baselines.make("lru"), workload.instance(fleet)))


@pytest.mark.parametrize("name", ["uniform", "zipf", "drift:period=3", "bursts:burst_length=6", "urn", "stacks"])
def test_with_servers_to_spare_the_bound_is_the_samplers_mean_number_of_points(name):
    workload = make_workload(f"{name}{',' if ':' in name else ':'}length=40")
    points = [workload.instance(seed=seed).num_points for seed in range(400)]
    assert best_online_cost(workload, "40@1").lower == pytest.approx(np.mean(points), abs=np.std(points) / 5)


@settings(max_examples=15)
@given(st.sampled_from(["urn", "stacks", "drift:period=4,points=5", "bursts"]), st.integers(0, 99), st.integers(1, 3))
def test_for_any_rents_the_checker_and_the_search_agree(name, seed, classes):
    chains = chains_of(make_workload(f"{name}{',' if ':' in name else ':'}length=30")).chains
    fleet = Fleet((6, 2.5, 1)[-classes:], (1, 2, 3)[-classes:])
    rents = np.random.default_rng(seed).exponential(0.05, (30, classes))
    cost, _ = relaxed_cost(chains, Terms(np.array(fleet.weights), rents))
    assert certified_bound(chains, fleet, rents) == pytest.approx(cost - rents.sum(axis=0) @ fleet.counts, abs=1e-8)


def test_passes_in_blocks_give_the_same(monkeypatch):
    chains = Mixture(50).law.chains
    terms = Terms(np.array([3.0, 1.0]), np.full((50, 2), 0.1), 0.01, 0.01)
    whole = relaxed_cost(chains, terms)
    monkeypatch.setattr("baselines.solved.passes._BLOCK_BYTES", 0)
    np.testing.assert_allclose(relaxed_cost(chains, terms)[1], whole[1], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "lower", "most"),
    [
        ("recency", 573.6, 1.01),
        ("loop", 496.3, 1.02),
        ("popularity", 376.1, 1.03),
        ("tenants", 623.1, 1.02),
        ("tenant-tiers", 4713.8, 1.015),
    ],
)
def test_the_shipped_rents_prove_their_bounds_and_the_informed_policy_is_close(name, lower, most):
    best = best_online_cost(name, augmentation="paper")
    checked = best_online_cost(name, augmentation="paper", certificate=SHIPPED_RENTS / f"{name}.npz")
    assert best.lower == pytest.approx(checked.lower, rel=1e-9) == pytest.approx(lower, abs=0.06)
    instances = [make_workload(name).instance(seed=seed) for seed in range(3 if name == "tenant-tiers" else 60)]
    regrets = [best.regret(instance, rollout(best.policy, instance, "paper")) for instance in instances]
    assert 1 + np.mean(regrets) / best.lower < most


def test_the_informed_policy_is_an_ordinary_online_policy():
    best = best_online_cost("tenants", augmentation="paper")
    instance = make_workload("tenants").instance(seed=1)
    run = rollout(best.policy, instance, "paper")
    assert step_through(best.policy, instance, best.fleet, 0).tolist() == run.servers.tolist()
    assert rollout(best.policy, instance.select(slice(300)), "paper").servers.tolist() == run.servers[:300].tolist()
    cache = Cache(pickle.loads(pickle.dumps(best)).policy, instance.fleet, "paper")
    for time in range(1100):  # past the law's end
        cache.request(int(instance.requests[time % 1000]), context={"tenant": instance.context["tenant"][time % 1000]})
        assert time != 999 or cache.cost == run.cost
    with pytest.raises(InputError, match="plans for the fleet 12@6,4@1"):
        rollout(best.policy, instance)


def test_a_certificate_is_checked_against_the_workload(tmp_path):
    workload, fleet = TINY[1]
    best = best_online_cost(workload, fleet)
    best.save(tmp_path / "rents.npz")
    assert best_online_cost(workload, fleet, certificate=tmp_path / "rents.npz").lower == pytest.approx(best.lower)
    with pytest.raises(InputError, match="already exists"):
        best.save(tmp_path / "rents.npz")
    for other, other_fleet, cause in [
        (Stacks(length=7, depths=[[0.5]]), fleet, "its rents prove"),
        (Stacks(length=8, depths=[[0.5]]), fleet, "must be 8 by 2"),
        (workload, "2@2,1@1", "is for the fleet"),
    ]:
        with pytest.raises(InputError, match=cause):
            best_online_cost(other, other_fleet, certificate=tmp_path / "rents.npz")
    with pytest.raises(InputError, match="none of them negative"):
        certified_bound(workload.law.chains, best.fleet, best.rents - 1)


@pytest.mark.parametrize(
    ("requests", "tenants", "initial", "cause"),
    [
        ("abc", "000", None, "has 4 requests"),
        ("abab", "0000", ["a", None], "start parked"),
        ("abab", None, None, "no context column"),
        ("abab", "0002", None, "from 0 to 1"),
        ("abba", "0000", None, "request 2 has probability 0"),  # at depth 0
        ("abca", "0000", None, "request 3 has probability 0"),  # too deep
        ("abaa", "0001", None, "request 3 has probability 0"),  # of another tenant
        ("abbc", "0111", None, "request 3 has probability 0"),  # new, where none can be
    ],
)
def test_no_regret_for_what_the_law_cannot_draw(requests, tenants, initial, cause):
    best = best_online_cost(Stacks(length=4, depths=([0, 0.5], [1.0])), "1@2,1@1")
    instance = Instance(requests, "1@2,1@1", initial, context=tenants and {"tenant": list(map(int, tenants))})
    with pytest.raises(InputError, match=cause):
        best.regret(instance, rollout(baselines.make("lru"), instance))


def test_no_regret_for_another_run():
    best = best_online_cost(Urn(length=4), "1@2,1@1")
    instance = Instance("aaba", "1@2,1@1")
    for run, cause in [
        (rollout(baselines.make("lru"), instance, 2), "The run moved 2@2,2@1"),
        (rollout(baselines.make("lru"), Instance("abcd", "1@2,1@1")), "not of"),
        (check_schedule(instance, [0, 1, 1, 0]), "on a hit"),
    ]:
        with pytest.raises(InputError, match=cause):
            best.regret(instance, run)


def test_a_law_is_not_inherited_by_another_sampler():
    class Reversed(Urn):
        def sample(self, rng):
            return super().sample(rng)[::-1]

    for workload, cause in [("markov", "declares no law"), ("scan", "declares no law"), (Reversed(), "own `sample`")]:
        with pytest.raises(UnsupportedError, match=cause):
            best_online_cost(workload)
    with pytest.raises(UnsupportedError, match="steps a pass"):
        best_online_cost(Urn(length=100_000))
