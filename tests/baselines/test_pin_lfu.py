import math
import statistics

import pytest
from hypothesis import given

import baselines
from tests.cases import instances
from wk_env import PARKED, Instance, make_workload, rollout


def plain_schedule(instance, fleet, decay):
    """The rule, by scanning all servers and decaying all counts."""
    positions = instance.start_positions(fleet).tolist()
    first_light = fleet.num_servers - fleet.counts[-1]
    light = range(first_light, fleet.num_servers)
    counts = {}
    rank = {server: (0, positions[server] != PARKED, server) for server in light}  # of servers that have not served
    last_request = {}
    schedule = []

    def rarity(server):
        return rank.get(server) or (counts[positions[server]], last_request[positions[server]])

    for time, point in enumerate(instance.requests.tolist()):
        parked = [server for server in range(first_light) if positions[server] == PARKED]
        if point in positions:
            server = max(server for server, position in enumerate(positions) if position == point)
        elif point in counts and parked:
            server = parked[-1]
        else:
            server = min(light, key=rarity)
        counts = {each: count * decay for each, count in counts.items()}
        counts[point] = counts.get(point, 0) + 1
        last_request[point] = time
        positions[server] = point
        rank.pop(server, None)
        schedule.append(server)
    return schedule


@given(instances(max_count=4, max_points=16, max_length=150))
def test_both_rules_match_their_definition(instance):
    fleet = instance.fleet
    for name, decay in (("pin-lfu", 1), ("pin-lfu-decayed", math.exp(-1 / (4 * fleet.num_servers)))):
        assert rollout(baselines.make(name), instance).servers.tolist() == plain_schedule(instance, fleet, decay)


def test_heavy_servers_go_to_points_that_return_cheapest_first_and_stay():
    run = rollout(baselines.make("pin-lfu"), Instance("abcabcdede", "1@9,1@3,1@1"))
    assert run.servers.tolist() == [2, 2, 2, 1, 0, 2, 2, 2, 2, 2]


def test_decayed_counts_forget_and_stay_finite():
    instance = Instance("a" * 100_000 + "bc" * 1000, "2@1")
    assert rollout(baselines.make("pin-lfu"), instance).cost == 2001
    assert rollout(baselines.make("pin-lfu-decayed"), instance).cost < 20


def test_they_are_strong_on_the_default_workloads():
    def mean_cost(name, workload):
        cases = [make_workload(workload).instance("2@10,2@1", seed) for seed in range(30)]
        return statistics.fmean(rollout(baselines.make(name), each, "paper").cost for each in cases)

    assert mean_cost("pin-lfu", "zipf") == pytest.approx(417, rel=0.005)
    assert mean_cost("pin-lfu-decayed", "drift") < 0.9 * min(mean_cost(name, "drift") for name in ("pin-lfu", "tiered"))
