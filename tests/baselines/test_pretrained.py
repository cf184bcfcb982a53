"""A numbered policy never changes."""

import hashlib

import pytest

import baselines
from baselines.registry import resolve
from wk_env import make_workload, rollout


@pytest.mark.parametrize(
    ("workload", "fleet", "digest"),
    [("habits", "2@10,2@1", "6658d53db722"), ("programs:length=9000,size=100", "40@5,60@1", "c20195f98445")],
)
def test_pretrained_v2_keeps_its_decisions(workload, fleet, digest):
    servers = rollout(baselines.make("pretrained-v2"), make_workload(workload).instance(fleet)).servers
    assert hashlib.sha256(servers.astype("<i4")).hexdigest()[:12] == digest


def test_pretrained_names_the_latest():
    assert [resolve(name) for name in ("pretrained", "guard:pretrained", "pretrained-v1")] == [
        "pretrained-v2",
        "guard:pretrained-v2",
        "pretrained-v1",
    ]
