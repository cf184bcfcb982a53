"""The six classic caching rules. test_online.py checks that they step as they replay, and see no future."""

import csv
import functools
import statistics

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import baselines
from benchmarks.classic_rules import PEER_NAMES
from tests.baselines.plain_caches import RULES
from tests.cases import instances
from wk_env import PARKED, Instance, State, check_schedule, make_workload, read_trace, rollout

read_once = functools.cache(read_trace)
every_rule = pytest.mark.parametrize("name", RULES)


def cost(name, requests, fleet):
    return rollout(baselines.make(name), Instance(requests, fleet)).cost


@every_rule
@settings(max_examples=25)
@given(size=st.integers(1, 24), spread=st.sampled_from([1.3, 2, 6]), seed=st.integers(0, 99))
@example(size=210, spread=4, seed=0)  # large enough for a window, and an HIR queue, of two
def test_rules_match_their_definitions(name, size, spread, seed):
    draws = np.random.default_rng(seed).random(200 + 12 * size)
    instance = Instance(((size * spread + 1) * draws**2).astype(int), f"{size}@2.5")
    requests, positions = instance.requests.tolist(), {}
    servers = rollout(baselines.make(name), instance).servers.tolist()
    for point, server, cached in zip(requests, servers, RULES[name](requests, size), strict=True):
        positions[server] = point
        assert set(positions.values()) == cached


@every_rule
def test_rules_agree_with_the_recorded_answers(name, traces):
    answers = traces.parent / "systems-answers.csv"
    if not answers.exists():
        pytest.skip("the answers are not beside the traces")
    rows = [row for row in csv.DictReader(answers.read_text().splitlines()) if row[PEER_NAMES[name]]]
    ours = [cost(name, read_once(traces / "systems" / f"{row['trace']}.txt"), f"{row['servers']}@1") for row in rows]
    differences = [abs(misses / int(row[PEER_NAMES[name]]) - 1) for misses, row in zip(ours, rows, strict=True)]
    if name == "w-tinylfu":
        assert statistics.median(differences) <= 0.02
    else:
        assert max(differences) <= (0.002 if name == "lirs" else 0)


@every_rule
def test_rules_agree_with_libcachesim(name, tmp_path):
    peer = pytest.importorskip("libcachesim")
    ours, theirs = [], []
    for exponent, size in ((0.6, 200), (0.9, 333), (0.3, 500)):
        requests = make_workload(f"zipf:exponent={exponent},points=3000,length=20000").instance().requests
        np.savetxt(path := tmp_path / f"{size}.txt", requests + 1, fmt="%d")
        reader = peer.TraceReader(str(path), peer.TraceType.PLAIN_TXT_TRACE, peer.ReaderInitParam(ignore_obj_size=True))
        theirs.append(
            round(getattr(peer, PEER_NAMES[name])(size, hashpower=12).process_trace(reader)[0] * len(requests))
        )
        ours.append(cost(name, requests, f"{size}@1"))
    # The manual says why two differ. On these steady workloads exact counts do better than libCacheSim's sketch.
    least, most = {"lirs": (0.998, 1.002), "w-tinylfu": (0.95, 1.002)}.get(name, (1, 1))
    assert all(least <= ratio <= most for ratio in np.divide(ours, theirs)), np.divide(ours, theirs)


@every_rule
def test_a_heavy_server_is_bought_only_once_the_rent_is_paid(name):
    assert rollout(baselines.make(name), Instance(range(500), "2@10,2@1")).moves == (0, 500)
    heavy, light = rollout(baselines.make(name), Instance("ab" * 500, "1@10,1@1")).moves
    assert heavy == 1
    assert 10 <= light <= 40


@every_rule
def test_rules_are_fair_rivals_with_unequal_weights(name):
    instance = make_workload("zipf:length=20000,points=300").instance("16@10,16@1")
    aware = rollout(baselines.make(name), instance).cost
    blind = check_schedule(instance, rollout(baselines.make(name), instance.with_fleet("32@1")).servers).cost
    assert aware < blind / (1 if name == "lfu" else 2)  # LFU churns one slot, which here happens to be light.
    assert aware < rollout(baselines.make("light-lru"), instance).cost
    assert aware < 1.1 * rollout(baselines.make("ski-rental"), instance).cost


@every_rule
def test_starting_points_are_given_up_last(name):
    """Parked servers go first, then those that share a point, then those on a point that was never requested."""
    instance = Instance("bxyzb", "4@1", initial=["a", "b", "b", None])
    assert rollout(baselines.make(name), instance).servers.tolist() == [2, 3, 1, 0, 2]


def drive(policy, instance, rng, ask_share):
    """Yield each state, with the policy's answer. A third of the answers are overruled, and some are not asked for."""
    fleet, positions = instance.fleet, instance.initial.copy()
    for time, point in enumerate(instance.requests.tolist()):
        holder = max(np.flatnonzero(positions == point), default=-1)
        state = State(time, point, holder, positions.copy(), None, fleet, fleet)
        if time == 0:
            policy.reset(state, 0)
        server = rng.randrange(fleet.num_servers)
        if rng.random() < ask_share:
            answer = policy.act(state)
            yield state, answer
            server = answer if rng.random() < 2 / 3 else server
        if not state.hit:
            positions[server] = point


@every_rule
@settings(max_examples=25)
@given(
    instances(max_count=5, max_points=14, max_length=100), st.randoms(use_true_random=True), st.sampled_from([1, 0.6])
)
def test_rules_follow_a_caller_who_overrules(name, instance, rng, ask_share):
    policy = baselines.make(name)
    for state, answer in drive(policy, instance, rng, ask_share):
        assert 0 <= answer < instance.fleet.num_servers
        if ask_share == 1:
            believed = policy._memory.point_of
            assert (
                (believed == state.positions) | ((believed == PARKED) & (state.positions == instance.initial))
            ).all()


def test_lfu_keeps_the_count_of_a_point_that_the_caller_spared():
    instance, policy, answers = Instance("aabbbcd", "2@1"), baselines.make("lfu"), []
    positions, moves = instance.initial.copy(), [0, 0, 1, 1, 1, 1, 1]  # c replaces b, although a is the victim.
    for time, point in enumerate(instance.requests.tolist()):
        state = State(time, point, -1, positions.copy(), None, instance.fleet, instance.fleet)
        if time == 0:
            policy.reset(state, 0)
        answers.append(policy.act(state))
        positions[moves[time]] = point
    assert answers[-2:] == [0, 1]
