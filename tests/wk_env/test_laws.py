"""Each sampler against its declared law, and the laws' parameters."""

from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from tests.online_oracle import Ages, Mixture, next_requests
from wk_env import InputError, make_workload
from wk_env.workloads import Law, Stacks, Tenant, Urn

TINY = [
    Urn(length=5, discount=0.5, strength=1.0),
    Urn(length=5, discount=0.8, strength=-0.5),
    Stacks(length=5, depths=[[0.2, 0.0, 0.5]]),
    Stacks(length=5, depths=[[0.5, 0.5]]),
    Stacks(length=4, shares=(0.7, 0.3), depths=([0.1, 0.6], [0.5])),
    Ages(5),
    Mixture(4),
]


def chance_of_each_sequence(law):
    chances = {(): 1.0}
    for _ in range(law.length):
        chances = {
            (*history, request): chance * of_request
            for history, chance in chances.items()
            for request, of_request in next_requests(law, history)
        }
    return chances


@pytest.mark.parametrize("workload", TINY, ids=repr)
def test_whole_sequences_come_as_often_as_the_law_says(workload):
    expected = chance_of_each_sequence(workload.law)
    drawn = Counter()
    for seed in range(1500):
        instance = workload.instance("1@1", seed)
        tenants = instance.context["tenant"] if instance.context else np.zeros(len(instance), int)
        drawn[tuple(zip(instance.requests.tolist(), tenants.tolist(), strict=True))] += 1
    assert set(drawn) <= set(expected)
    common = [sequence for sequence, chance in expected.items() if chance > 0.004]
    counts = [drawn[sequence] for sequence in common]
    wanted = [1500 * expected[sequence] for sequence in common]
    assert chisquare([*counts, 1501 - sum(counts)], [*wanted, 1501 - sum(wanted)]).pvalue > 1e-3


def test_an_urn_has_as_many_points_as_pitman_and_yor_say():
    expected = 0.0
    for served in range(300):
        expected += (5 + 0.5 * expected) / (5 + served)
    points = [Urn(length=300).instance(seed=seed).num_points for seed in range(200)]
    assert np.mean(points) == pytest.approx(expected, abs=4 * np.std(points) / 200**0.5)


def test_stacks_by_name():
    named = make_workload("stacks:length=50,shares=0.6/0.4,depths=flat(1,3,0.5)+list(0.1)/zipf(2,1,0.9)")
    assert [tenant.chances.tolist() for tenant in named.law.tenants] == [
        pytest.approx([0.1, 0.25, 0.25]),
        pytest.approx([0.6, 0.3]),
    ]
    assert set(named.instance().context["tenant"].tolist()) == {0, 1}
    assert make_workload("urn:discount=0.2,strength=3") == Urn(discount=0.2, strength=3.0)


def test_a_tasks_dials():
    larger = make_workload("tenants:weight=12,size=2")
    assert (str(larger.own_fleet), larger.law.length) == ("6@12,2@1", 2000)
    assert np.flatnonzero(larger.law.tenants[0].chances)[[0, -1]].tolist() == [12, 27]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Urn(discount=1.0), "discount"),
        (lambda: Urn(discount=0.2, strength=-0.2), "strength"),
        (lambda: Stacks(depths=[[0.7, 0.7]]), "can sum to 1.4"),
        (lambda: Stacks(depths=[[0.7, -0.1]]), "negative"),
        (lambda: Stacks(depths=[[float("nan")]]), "finite"),
        (lambda: Stacks(depths=[0.5, 0.2]), "for each tenant"),
        (lambda: Stacks(shares=(0.5, 0.4), depths=([0.5], [0.5])), "sum to 1"),
        (lambda: Stacks(shares=(0.5, 0.5), depths=([0.5],)), "for each tenant"),
        (lambda: make_workload("stacks:depths=flat(3,2,0.5)"), "first depth"),
        (lambda: make_workload("stacks:depths=bell(3)"), "Malformed depths"),
        (lambda: make_workload("stacks:shares=a/b"), "numbers with /"),
        (lambda: make_workload("loop:weight=1"), "above 1"),
        (lambda: Law(10, [Tenant("visits", [0.2, 0.2])]), "can sum to 1.8"),
        (lambda: Law(10, [Tenant("age", [0.5], pace=[1.0])]), "1 values for 10"),
        (lambda: Tenant("depth", [0.5], pace=[1.0]), "no pace"),
    ],
)
def test_a_law_that_is_none_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
