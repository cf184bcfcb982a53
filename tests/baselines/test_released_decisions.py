"""The hand-written policies decide as they did at commit 76ffd69.

Run as a script with that commit on the path, this file records the fixture. It uses only the public interface.
"""

import json
import zlib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import baselines
from wk_env import Instance, UnsupportedError, rollout

FIXTURE = Path(__file__).parents[1] / "data" / "released" / "hand-policies.json"
NAMES = [
    *("primal-dual", "lru", "fifo", "light-lru", "random", "marking", "harmonic", "balance", "greedy-dual"),
    *("ski-rental", "work-function", "guard:lru", "guard:harmonic", "guard:ski-rental", "pow2:primal-dual"),
    *("pow2:greedy-dual", "pow2:marking", "guard:pow2:fifo", "pow2:guard:random"),
]
CASES = {  # fleet, augmentation, points, starting points
    "one server": ("1@3", 1, 4, None),
    "few points": ("1@6,1@1", 1, 5, [2, None]),
    "paging": ("5@1", "paper", 30, None),
    "two classes": ("2@10,2@1", 1, 24, None),
    "two classes, augmented": ("2@10,2@1", "paper", 60, None),
    "shared starting points": ("2@4,3@1", "paper", 50, [1, 1, 1, None, 70]),
    "fractional weights": ("1@7.5,2@5,2@0.3", "1:2:1.5", 25, [0, None, 3, 3, 9]),
    "three classes": ("1@7,1@5,1@1", "paper", 45, None),
    "over 64 caches": ("35@2", "paper", 300, None),
}


def instance_of(case):
    fleet, _, points, initial = CASES[case]
    draws = np.array([zlib.crc32(f"{case} {time}".encode() * 3) / 2**32 for time in range(600)])
    return Instance((points * draws**2.5).astype(int).tolist(), fleet, initial)


def overruled_answers(name, instance, augmentation):
    """What the policy answers on misses when every seventh answer is replaced by another."""
    env = gym.make("WeightedKServer-v0", instance=instance, augmentation=augmentation, reward="cost").unwrapped
    env.reset()
    policy, answers = baselines.make(name), []
    policy.reset(env.state, 3)
    for time in range(80):
        answer = policy.act(env.state)
        answers.append(-1 if env.state.hit else answer)
        env.step(answer if time % 7 else time % env.action_space.n)
    return answers


def decisions(name, case):
    """Checksums of the schedules with two seeds, and of the answers to a caller who overrules some."""
    instance, augmentation = instance_of(case), CASES[case][1]
    schedules = [rollout(baselines.make(name), instance, augmentation, seed).servers for seed in (0, 11)]
    schedules.append(overruled_answers(name, instance, augmentation))
    return " ".join(f"{zlib.crc32(np.array(each, '<i4').tobytes()):08x}" for each in schedules)


@pytest.mark.parametrize("name", NAMES)
def test_released_policies_keep_their_decisions(name):
    recorded = json.loads(FIXTURE.read_text())[name]
    assert recorded
    if name == "balance":  # Rounding broke its ties there. That commit gives this with the same weights in tenths.
        recorded["fractional weights"] = "36983550 36983550 3d2ded5d"
    assert {case: decisions(name, case) for case in recorded} == recorded


def test_released_policies_keep_their_order():
    assert baselines.POLICIES[:12] == (*NAMES[:11], "pretrained")


def record():
    recorded = {name: {} for name in NAMES}
    for name in NAMES:
        for case in CASES:
            try:
                recorded[name][case] = decisions(name, case)
            except UnsupportedError:
                continue
    FIXTURE.write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    record()
