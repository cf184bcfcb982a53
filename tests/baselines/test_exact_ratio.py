import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

import baselines
from baselines.online.lru import Lru
from baselines.worst_case import queue_rules
from baselines.worst_case.cycle_ratio import Graph, worst_cycle
from baselines.worst_case.queue_rules import MISS, QUEUE_RULES, QueueRule, build_automaton, slot_of
from baselines.worst_case.verification import ProofError
from eval.cli import main
from wk_env import Fleet, Instance, UnsupportedError, rollout

RULES = ["lru", "fifo", "greedy-dual", "balance", "light-lru"]
KNOWN = {  # From a separate program, with its own copies of the rules.
    ("3@1", 1): [3, 3, 3, 3, 3],
    ("1@10,1@1", 1): [11, Fraction(33, 4), 20, 20, math.inf],
    ("2@10,2@1", 1): [22, Fraction(55, 3), 40, Fraction(200, 7), math.inf],
    ("1@4,1@1", 2): [Fraction(10, 3), Fraction(25, 8), Fraction(8, 3), Fraction(24, 11), 2],
}
small_fleets = st.sampled_from(["2@0.1", "1@2.5,1@1", "2@3,1@2", "1@4,2@1", "1@4,1@2,1@1"])


@pytest.mark.parametrize(("fleet", "augmentation"), KNOWN)
@pytest.mark.parametrize("name", RULES)
def test_known_ratios_are_reached_by_the_real_policy_on_the_cycle(name, fleet, augmentation):
    found = baselines.exact_ratio(name, fleet, augmentation)
    assert found.ratio == KNOWN[fleet, augmentation][RULES.index(name)]
    short, long = (Instance(found.opening + found.cycle * rounds, fleet) for rounds in (30, 60))
    costs = np.diff([rollout(baselines.make(name), each, augmentation).cost for each in (short, long)])
    optima = np.diff([baselines.exact_optimum(each, method="dp").cost for each in (short, long)])
    assert costs > 0
    assert optima == pytest.approx(costs / float(found.ratio), rel=0.03)


@settings(max_examples=30)
@given(st.sampled_from(RULES), small_fleets, st.lists(st.integers(0, 4), min_size=60, max_size=60))
def test_the_automaton_pays_what_the_real_policy_pays(name, fleet, events):
    policy = baselines.make(name)
    rule = QUEUE_RULES[type(policy)]
    fleet = Fleet([round(10 * weight) for weight in Fleet.parse(fleet).weights], Fleet.parse(fleet).counts)
    weights = fleet.server_weights.astype(int).tolist()[-fleet.counts[-1] if rule.is_light_only else 0 :]
    automaton = build_automaton(rule, weights, 10_000)
    points, requests, costs, state = [None] * len(weights), [], [], 0

    def request(event, new_slot):
        point = points.pop(slot_of(event))
        requests.append(len(requests) if event == MISS else point)
        points.insert(new_slot, requests[-1])

    for step in automaton.placing:
        request(*step)
    for event in np.array(events) % (len(weights) + 1):
        costs.append(automaton.miss_cost[state] * (event == MISS))
        if event == MISS or rule.renews_on_hits:
            request(event, automaton.new_slot[state, event])
            state = automaton.successor[state, event]
        else:
            request(event, slot_of(event))
    assert rollout(policy, Instance(requests, fleet)).step_costs[-len(costs) :].tolist() == costs


@settings(max_examples=25)
@given(st.sampled_from([*RULES, "random", "harmonic", "class-harmonic"]), small_fleets, st.sampled_from([1, 1.5, 2]))
def test_no_exact_ratio_is_above_the_proven_one(name, fleet, augmentation):
    try:
        found = baselines.exact_ratio(name, fleet, augmentation)
    except UnsupportedError:
        return
    proven = baselines.proven_ratio(baselines.make(name), fleet, found.fleet) or math.inf
    assert 1 <= found.ratio <= proven * (1 + 1e-9)
    if name == "light-lru" or found.fleet.num_classes == 1:
        assert found.ratio == pytest.approx(proven)


@given(st.integers(1, 6), st.integers(0, 10**6))
def test_the_worst_cycle_against_all_cycles(nodes, seed):
    rng = np.random.default_rng(seed)
    graph = Graph(
        rng.integers(nodes, size=(nodes, 2)), rng.integers(1, 9, (nodes, 2)), rng.integers(9, size=(nodes, 2))
    )

    def ratios(path, policy_cost, adversary_cost):
        for following, more, more_for_adversary in zip(*(array[path[-1]].tolist() for array in graph), strict=True):
            costs = policy_cost + more, adversary_cost + more_for_adversary
            if following == path[0]:
                yield Fraction(*costs) if costs[1] else math.inf
            elif following not in path:
                yield from ratios([*path, following], *costs)

    cycle = worst_cycle(graph)
    found = Fraction(cycle.policy_cost, cycle.adversary_cost) if cycle.adversary_cost else math.inf
    assert found == max(ratio for start in range(nodes) for ratio in ratios([start], 0, 0))
    assert graph.successor[cycle.nodes, cycle.edges].tolist() == np.roll(cycle.nodes, -1).tolist()


@pytest.mark.parametrize(
    ("fleet", "augmentation", "expected"),
    [("1@10,1@1", 1, [4.733, 4.733]), ("2@10,2@1", 1, [19.391, 19.391]), ("8@1000,1@1", 4, [12.227, 2.957])],
)
def test_known_ratios_of_random_rules(fleet, augmentation, expected):
    ratios = [baselines.exact_ratio(name, fleet, augmentation).ratio for name in ("harmonic", "class-harmonic")]
    assert ratios == pytest.approx(expected, abs=5e-4)


def test_a_random_rule_against_the_literal_program():
    """Class-harmonic with 1@3,2@1 against 1@3,1@1, with named points and servers, and with hits."""
    weights, chances = np.array([3, 1, 1]), np.array([2, 3, 3]) / 8
    states = list(itertools.product(itertools.permutations(range(5), 3), itertools.permutations(range(5), 2)))
    column = {state: index + 1 for index, state in enumerate(states)}
    entries, limits = [], []

    def moved(places, server, point):
        return places if point in places else (*places[:server], point, *places[server + 1 :])

    for (ours, theirs), point, server in itertools.product(states, range(5), range(2)):
        row = len(limits)
        limits.append(-(point not in ours) * chances @ weights)
        entries += [(row, 0, -(point not in theirs) * weights[server]), (row, column[ours, theirs], -1)]
        entries += [(row, column[moved(ours, i, point), moved(theirs, server, point)], chances[i]) for i in range(3)]
    rows, columns, values = zip(*entries, strict=True)
    literal = optimize.linprog(np.arange(len(states) + 1) == 0, sparse.csr_array((values, (rows, columns))), limits)
    assert baselines.exact_ratio("class-harmonic", "1@3,1@1", "1:2").ratio == pytest.approx(literal.fun)


def test_replay_catches_a_model_that_is_not_the_policy(monkeypatch):
    monkeypatch.setitem(queue_rules.QUEUE_RULES, Lru, QueueRule(renews_on_hits=True, has_credits=True))
    with pytest.raises(ProofError, match="replayed"):
        baselines.exact_ratio("lru", "1@10,1@1")


@pytest.mark.parametrize(
    ("policy", "fleet", "message"),
    [
        *((name, "2@1", "whose states we can list") for name in ("lfu", "marking", "pretrained", "guard:lru")),
        (type("Changed", (Lru,), {})(), "2@1", "this Changed is not one"),
        *((name, "1000000@4,1000@1", "too many states") for name in ("lru", "light-lru", "harmonic")),
        ("lru", "20@1", "too many states"),
        ("greedy-dual", "2@1000,2@1", "too many states"),
        ("harmonic", "1@6,1@5,1@4,1@3,1@2,1@1", "too many states"),
        ("fifo", "1@3.14159265,1@1", "multiples of one unit"),
        ("harmonic", "1@1e9,1@1", "within a factor"),
    ],
)
def test_refusals_name_their_cause(policy, fleet, message):
    with pytest.raises(UnsupportedError, match=message):
        baselines.exact_ratio(policy, fleet)


def test_the_command_gives_the_ratios_of_policies(program):
    policies = [part for name in ("fifo", "light-lru", "harmonic") for part in ("--policy", name)]
    status, output, _ = program(main, "best-ratio", "--fleet", "1@10,1@1", *policies)
    expected = ["fifo: 8.2500 (exactly 33/4)", "light-lru: unbounded", "harmonic: 4.7328", "adaptive online", "0 1"]
    assert (status, [text for text in expected if text not in output]) == (0, [])
    status, _, error = program(main, "best-ratio", "--fleet", "1@10,1@1", *policies, "--points", 3)
    assert (status, "any number of points" in error) == (2, True)
