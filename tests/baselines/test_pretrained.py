"""A numbered policy never changes, and the latest gets the plainest patterns right."""

import hashlib

import pytest

import baselines
from baselines.registry import resolve
from wk_env import Instance, make_workload, rollout


@pytest.mark.parametrize(
    ("workload", "fleet", "digest"),
    [("habits", "2@10,2@1", "f6457a25d10b"), ("programs:length=9000,size=100", "40@5,60@1", "3dcfaa6606d4")],
)
def test_pretrained_v2_keeps_its_decisions(workload, fleet, digest):
    servers = rollout(baselines.make("pretrained-v2"), make_workload(workload).instance(fleet)).servers
    assert hashlib.sha256(servers.astype("<i4")).hexdigest()[:12] == digest


@pytest.mark.parametrize("servers", [32, 256, 1000])
def test_pretrained_fills_the_fleet_and_keeps_a_working_set_through_a_scan(servers):
    def misses(requests):
        return rollout(baselines.make("pretrained"), Instance(requests, f"{servers}@1")).cost

    assert misses([*range(servers)] * 2) == servers
    working_set, scan = [*range(servers * 3 // 4)], [*range(servers, 4 * servers)]
    assert misses(working_set * 4 + scan + working_set) <= 1.01 * len(working_set + scan)


def test_pretrained_names_the_latest():
    assert [resolve(name) for name in ("pretrained", "guard:pretrained", "pretrained-v1")] == [
        "pretrained-v2",
        "guard:pretrained-v2",
        "pretrained-v1",
    ]
