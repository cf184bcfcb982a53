import math
import re
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from baselines.attack.lasting import find_lasting_sequences
from baselines.attack.local_search import climb, climb_periodic
from baselines.attack.replicas import TURN, CompiledReplicas, SteppedReplicas, replicas_of, requests_of
from baselines.attack.running_optimum import optimum_of, optimum_per_round, prefix_optima, updates_for
from baselines.attack.search import find_worst_sequences, search_sequences
from baselines.attack.target import Target, _lasting_block_cost
from eval.cli import main
from tests.cases import instances
from tests.oracles import brute_force_optimum
from wk_env import Fleet, InputError, Instance, rollout


class Stepped:
    """A user's policy, which is neither compiled nor able to serve a whole instance."""

    deterministic = True

    def __init__(self, name):
        self.policy = baselines.make(name)

    def reset(self, state, seed):
        self.policy.reset(state, seed)

    def act(self, state):
        return self.policy.act(state)


def exact_ratio(policy, instance, augmentation=1):
    return rollout(policy, instance, augmentation).cost / baselines.exact_optimum(instance).cost


def printed_ratio(output, label="Worst ratio found"):
    return float(re.search(rf"{label}[^:]*: ([\d.]+)", output)[1])


@given(instances(max_points=4, max_length=12))
def test_the_running_optimum_is_exact(instance):
    updates, parked = updates_for(instance.fleet, 5), Instance(instance.requests, instance.fleet)
    optima = prefix_optima(updates, parked.requests)
    assert optimum_of(updates, parked.requests) == optima[-1] == pytest.approx(brute_force_optimum(parked))
    assert optima[0] == instance.fleet.weights[-1]


@pytest.mark.parametrize(("make", "kind"), [(baselines.make, CompiledReplicas), (Stepped, SteppedReplicas)])
@given(st.integers(0, 1000))
def test_each_replica_pays_what_its_own_requests_cost(make, kind, seed):
    policy, fleet, rng = make("greedy-dual"), Fleet.parse("1@3,2@1"), np.random.default_rng(seed)
    replicas = replicas_of(policy, fleet, 1, points=5, length=5)
    assert type(replicas) is kind
    replicas.restart(0)
    lines = [([], 0.0)]
    for depth in range(7):
        turns = np.zeros(rng.integers(1, 4), TURN)
        turns["source"], turns["request"] = rng.integers(len(lines), size=len(turns)), depth
        if depth >= 5:
            turns["request"], turns["hits"] = rng.integers(5, size=(2, len(turns)))
            turns["hit_points"] = rng.integers(5, size=(len(turns), 2))
        lines = [
            (lines[turn["source"]][0] + requests_of(turn), lines[turn["source"]][1] + cost)
            for turn, cost in zip(turns, replicas.play(turns).costs, strict=True)
        ]
    expected = [rollout(baselines.make("greedy-dual"), Instance(requests, fleet)).cost for requests, _ in lines]
    assert [cost for _, cost in lines] == expected


def test_a_subclass_that_overrules_a_compiled_policy_is_stepped():
    class Stubborn(type(baselines.make("ski-rental"))):
        def act(self, state):
            return 0

    assert type(replicas_of(Stubborn(), Fleet.parse("1@3,1@1"), 1, 3, 20)) is SteppedReplicas


def plain_uncovered(policy, fleet, points, length, choose):
    """The simple adversary, by replaying the sequence so far."""
    requests = [0]
    while len(requests) < length:
        covered = dict(zip(rollout(policy, Instance(requests, fleet)).servers, requests, strict=True)).values()
        requests.append(choose([point for point in range(points) if point not in covered], requests))
    return Instance(requests, fleet)


TIE_BREAKS = [
    lambda points, _: points[0],
    lambda points, _: points[-1],
    lambda points, past: min(points, key=lambda point: (point <= past[-1], point)),
    lambda points, past: max(points, key=lambda point: [*past[::-1], point].index(point)),
    lambda points, past: min(points, key=lambda point: [*past[::-1], point].index(point)),
]


@pytest.mark.parametrize("make", [baselines.make, Stepped])
@pytest.mark.parametrize(("fleet", "points"), [("1@10,1@1", 3), ("1@4,2@1", 6)])
def test_no_effort_is_needed_to_match_the_uncovered_adversary(make, fleet, points):
    policy = baselines.make("greedy-dual")
    simple = max(exact_ratio(policy, plain_uncovered(policy, fleet, points, 80, choose)) for choose in TIE_BREAKS)
    assert find_worst_sequences(make("greedy-dual"), fleet, 1, points, 80, effort=0)[0][1] >= simple


def test_sequences_are_different_exact_and_repeatable_and_beat_the_uncovered_adversary():
    policy = baselines.make("greedy-dual")
    found, again = (find_worst_sequences(policy, "2@10,2@1", 1, 5, 1500, effort=1, seed=3) for _ in range(2))
    ratios = [ratio for _, ratio in found]
    assert found == again
    assert len(dict(found)) == len(found) >= 5
    assert ratios == sorted(ratios, reverse=True) == [exact_ratio(policy, instance) for instance, _ in found]
    assert all(len(instance) == 1500 and instance.num_points <= 5 for instance, _ in found)
    worst = {instance.name: ratio for instance, ratio in reversed(found)}
    assert min(worst["beam search"], worst["uncovered with lures"]) > worst["always uncovered"] > 23


@pytest.mark.parametrize(
    ("fleet", "points", "augmentation"), [("1@10,1@1", 3, 1), ("1@10,1@1", 4, 1), ("1@4,2@1", 4, 1), ("2@1", 4, 1.5)]
)
def test_the_attack_reaches_the_exact_ratio_of_the_optimal_policy(fleet, points, augmentation):
    game = baselines.best_online_ratio(fleet, points, augmentation)
    found = find_worst_sequences(game.policy, fleet, augmentation, points, 1500, effort=0.3)
    optima = [baselines.exact_optimum(instance).cost for instance, _ in found]
    pairs = [(ratio, optimum) for (_, ratio), optimum in zip(found, optima, strict=True)]
    assert max(ratio for ratio, optimum in pairs if optimum > 300) >= 0.95 * game.lower
    assert all(ratio <= game.upper + game.additive_constant / optimum for ratio, optimum in pairs)


@given(instances(max_points=5, max_length=12))
def test_the_optimum_per_round_is_what_a_long_run_costs(instance):
    updates, period = updates_for(instance.fleet, 5), Instance(instance.requests, instance.fleet).requests
    long_run = (optimum_of(updates, np.tile(period, 1440)) - optimum_of(updates, np.tile(period, 720))) / 720
    assert optimum_per_round(updates, period, 720) == pytest.approx(long_run, abs=1e-6)
    assert optimum_per_round(updates, period, 2) >= long_run - 1e-6


@pytest.mark.parametrize(
    ("name", "fleet", "augmentation", "effort"),
    [
        *((name, "1@10,1@1", 1, 1) for name in ("lru", "fifo", "balance")),
        ("light-lru", "1@4,1@1", 2, 3),
        ("greedy-dual", "2@10,2@1", 1, 2),
    ],
)
def test_the_lasting_ratio_is_close_to_the_exact_one_and_lasts(name, fleet, augmentation, effort):
    policy, exact = baselines.make(name), baselines.exact_ratio(name, fleet, augmentation)
    target = Target(policy, fleet, augmentation, exact.fleet.num_servers + 1, 300)
    worst, ratio = find_lasting_sequences(target, search_sequences(target, 1, 0), effort, 0)[0]
    assert 0.9 * exact.ratio <= ratio <= exact.ratio + 1e-9
    repeated = Instance(np.tile(worst.requests, 200), fleet)
    optimum = baselines.exact_optimum(repeated, method="dp").cost
    assert rollout(policy, repeated, augmentation).cost / optimum == pytest.approx(ratio, rel=0.02)


@pytest.mark.parametrize("name", ["fifo", "balance", "ski-rental"])
@pytest.mark.parametrize("weight", [10, 5000, 10**6])
def test_a_cost_that_is_paid_once_does_not_last(name, weight):
    target = Target(baselines.make(name), f"1@{weight},1@1", 1, 3, 300)
    assert target.lasting_ratio(np.zeros(300, int), target.rounds_per_block, range(1)) == 0
    assert math.isfinite(target.lasting_ratio(np.arange(300) % 2, target.rounds_per_block, range(1)))


def test_a_pattern_that_does_not_fit_the_blocks_is_not_overstated():
    pattern = np.array([9, 9, 9, 9, 1.0])
    assert _lasting_block_cost(np.resize(pattern, 18), 6) == pytest.approx(6 * pattern.mean())
    assert _lasting_block_cost(np.array([2, 2, 2, 50, 2, 2.0]), 2) == 4


def test_a_policy_that_cannot_be_copied_is_still_attacked():
    policy = Stepped("greedy-dual")
    policy.lock = threading.Lock()
    found = find_worst_sequences(policy, "2@1", 1, 3, 60)
    assert found[0][1] > 1.9
    assert "beam search" not in {instance.name for instance, _ in found}


@pytest.mark.parametrize(("fleet", "points", "length"), [("70@1", 71, 300), ("3@1", 2, 10), ("1@2,1@1", 9, 2)])
def test_sizes_at_the_edges(fleet, points, length):
    policy = baselines.make("greedy-dual")
    target = Target(policy, fleet, 1, points, length)
    found = search_sequences(target, 0.1, 0)
    worst, ratio = found[0]
    assert (len(worst), ratio) == (length, exact_ratio(policy, worst))
    lasting, ratio = find_lasting_sequences(target, found, 0.1, 0)[0]
    assert len(lasting) == length
    assert 60 < ratio <= 70 if fleet == "70@1" else ratio == 0


@pytest.mark.parametrize("bad", [{"points": 1}, {"length": 1}, {"effort": -1}, {"seed": -1}, {"steps": 0.5}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        find_worst_sequences(baselines.make("greedy-dual"), "2@1", 1, **({"points": 3, "length": 9} | bad))


def test_local_search_finds_a_hidden_sequence():
    hidden = np.array([0, 2, 2, 1, 0, 1, 2, 0])
    found, score = climb(lambda requests: (requests == hidden).sum(), [hidden * 0], points=3, steps=2000, seed=0)
    assert (found.tolist(), score) == (hidden.tolist(), 8)
    hidden = np.resize([0, 2, 2, 1], 40)
    found = climb_periodic(lambda requests: (requests == hidden).sum(), [hidden[:4] * 0], 3, 40, steps=2000, seed=0)
    assert found.tolist() == hidden.tolist()


@pytest.fixture
def attack(program, tmp_path):
    def run(policy, fleet, *flags):
        flags = ("--augmentation", 1, "--effort", 1, "--out", tmp_path / "worst.npz", *flags)
        return program(main, "attack", "--policy", policy, "--fleet", fleet, *flags)

    return run


@pytest.mark.parametrize("servers", [2, 4])
def test_attack_drives_paging_to_k(attack, tmp_path, servers):
    status, output, _ = attack("greedy-dual", f"{servers}@1", "--steps", 50)
    worst = Instance.load(tmp_path / "worst.npz")
    assert (status, printed_ratio(output), len(worst)) == (0, servers, 300)
    assert f"That ratio, {exact_ratio(baselines.make('greedy-dual'), worst):.4f}," in output
    assert f"competitive ratio is {servers}.0000 (exactly {servers})" in output


def test_the_attack_takes_as_many_points_as_the_known_worst_case(attack):
    assert printed_ratio(attack("balance", "1@5,2@1", "--effort", 3)[1]) == 11.25
    assert printed_ratio(attack("balance", "1@5,2@1", "--points", 4, "--overwrite")[1]) < 7


def test_a_policy_that_never_stops_paying_is_called_unbounded(attack):
    _, output, _ = attack("light-lru", "1@10,1@1", "--effort", 0)
    assert output.startswith("Worst ratio found: inf")


def test_a_randomised_policy_gets_a_figure_for_each_adversary(attack):
    _, output, _ = attack("marking", "4@1")
    # On five points marking's ratio is the harmonic number H_4, unless the adversary sees its servers.
    assert printed_ratio(output) == pytest.approx(25 / 12, rel=0.06)
    assert printed_ratio(output, "Against an adaptive adversary") == pytest.approx(4, rel=0.06)
    assert "oblivious" in output.splitlines()[0]


def test_the_optimal_policy_has_a_name_and_its_one_off_cost_does_not_count(attack):
    status, output, _ = attack("optimal", "1@10,1@1", "--length", 1500)
    assert (status, "exactly 47/11" in output) == (0, True)
    assert printed_ratio(output) == round(47 / 11, 4)


def test_attack_keeps_an_existing_file_and_names_a_bad_flag(attack, tmp_path):
    assert "--effort" in attack("greedy-dual", "2@1", "--effort", -1)[2]
    (tmp_path / "worst.npz").write_text("mine")
    assert (attack("greedy-dual", "2@1")[0], (tmp_path / "worst.npz").read_text()) == (2, "mine")
