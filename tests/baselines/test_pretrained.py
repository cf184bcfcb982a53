"""A numbered policy never changes, and the latest gets the plainest patterns right."""

import dataclasses
import hashlib

import numpy as np
import pytest

import baselines
from baselines.learned.inference import LearnedPolicy
from baselines.learned.run_folder import load_weights
from baselines.learned.weights import Weights
from baselines.making.registry import resolve
from benchmarks.pretrain import for_many_servers
from wk_env import Fleet, InputError, Instance, make_workload, rollout


@pytest.mark.parametrize(
    ("workload", "fleet", "digest"),
    [("habits", "2@10,2@1", "f6457a25d10b"), ("programs:length=9000,size=100", "40@5,60@1", "3dcfaa6606d4")],
)
def test_pretrained_v2_keeps_its_decisions(workload, fleet, digest):
    servers = rollout(baselines.make("pretrained-v2"), make_workload(workload).instance(fleet)).servers
    assert hashlib.sha256(servers.astype("<i4")).hexdigest()[:12] == digest


def misses(name, requests, servers):
    return rollout(baselines.make(name), Instance(requests, f"{servers}@1")).cost


@pytest.mark.parametrize(
    ("name", "after_scan", "after_move"),
    [("pretrained-v2", 1.01, 1.3), ("pretrained-v3", 1.21, 1.01), ("pretrained", 1.11, 1.18)],
)
@pytest.mark.parametrize("servers", [32, 256, 1000])
def test_a_first_scan_and_a_new_working_set(name, after_scan, after_move, servers):
    """Until its points return, a new working set looks like a scan. So no policy can be best on both."""
    assert misses(name, [*range(servers)] * 2, servers) == servers
    held = [*range(servers * 3 // 4)]
    scan = [*range(servers, 4 * servers)]
    assert misses(name, held * 4 + scan + held, servers) <= after_scan * len(held + scan)
    loops = np.arange(6 * (servers * 9 // 10)).reshape(6, -1)
    assert misses(name, np.tile(loops, 5).ravel(), servers) <= after_move * loops.size


@pytest.mark.parametrize(
    "servers", [32, 256, pytest.param(1000, marks=pytest.mark.xfail(reason="It misses 16% more.", strict=True))]
)
def test_pretrained_takes_up_a_new_working_set_nearly_as_lru_does(servers):
    loops = np.tile(np.arange(6 * (servers * 9 // 10)).reshape(6, -1), 5).ravel()
    assert misses("pretrained", loops, servers) <= 1.1 * misses("lru", loops, servers)


@pytest.mark.parametrize(
    ("workload", "rival"),
    [("zipf", "pin-lfu"), ("markov", "pin-lfu"), ("cyclic", "pretrained-v2"), ("bursts", "pretrained-v1")],
)
def test_pretrained_is_near_the_best_rival_with_the_papers_augmentation(workload, rival):
    instances = [make_workload(workload).instance(seed=seed, stream="validation") for seed in range(20)]
    own, rivals = (
        sum(rollout(policy, each, "paper").cost for each in instances)
        for policy in map(baselines.make, ("pretrained", rival))
    )
    assert own <= 1.06 * rivals


@pytest.mark.parametrize(
    ("fleets", "kind"),
    [
        (["500@1"], "equal"),
        (["2@1", "9@1"], "equal"),
        (["79@2,1@1"], "few"),
        (["80@2,1@1"], None),
        (["2@1", "1@2,1@1"], None),
    ],
)
def test_each_kind_of_fleet_gets_its_network(fleets, kind):
    weights = load_weights("pretrained-v4")
    chosen = weights.for_fleets(map(Fleet.parse, fleets))
    assert chosen.layers is (weights.specialists[kind] if kind else weights.layers)
    assert not chosen.specialists


@pytest.mark.parametrize("fleet", ["6@1", "3@4,3@1", "90@3,4@1"])
def test_specialists_survive_saving_and_another_shortlist(fleet, tmp_path):
    weights = load_weights("pretrained-v4")
    weights.save(tmp_path / "copy.npz")
    instance = make_workload("zipf:points=400").instance(fleet)
    alone = LearnedPolicy(dataclasses.replace(weights.for_fleets([instance.fleet]), shortlist=5))
    copy = baselines.make(tmp_path / "copy.npz", shortlist=5)
    assert rollout(copy, instance).servers.tolist() == rollout(alone, instance).servers.tolist()


def test_a_bad_specialist_is_refused():
    weights = load_weights("pretrained-v4")
    with pytest.raises(InputError, match="kind of fleet"):
        Weights(**vars(weights) | {"specialists": {"tiny": weights.layers}})
    with pytest.raises(InputError, match="do not make"):
        Weights(**vars(weights) | {"specialists": {"few": weights.layers[:3]}})


def test_the_network_for_many_servers_is_the_recipes_and_evicts_as_v3_does():
    built = for_many_servers()
    for layer, shipped in zip(built.layers, load_weights("pretrained-v4").layers, strict=True):
        np.testing.assert_allclose(layer.weight, shipped.weight)
        np.testing.assert_allclose(layer.bias, shipped.bias)
    instance = make_workload("programs:size=100").instance("100@1")
    assert rollout(LearnedPolicy(built), instance).cost == pytest.approx(
        rollout(baselines.make("pretrained-v3"), instance).cost, rel=0.002
    )


def test_pretrained_names_the_latest():
    assert [resolve(name) for name in ("pretrained", "guard:pretrained", "pretrained-v1")] == [
        "pretrained-v4",
        "guard:pretrained-v4",
        "pretrained-v1",
    ]
