"""The columns on scans and loops, against their definitions and against known answers."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wk_env import PARKED, Instance

COLUMNS = (
    *("point_scan_depth", "point_scan_share", "point_age_over_elapsed", "scan_depth", "scan_share"),
    *("point_ahead_in_loop", "point_passed_by_loop"),
)


def rows_after(requests, actions, servers):
    """Each server's point, and its columns by name."""
    instance = Instance([*requests, "the end"], f"{servers}@1")
    env = gym.make(
        "WeightedKServer-v0", instance=instance, augmentation=1, reward="cost", features="all", flatten=False
    ).unwrapped
    env.reset()
    for action in actions:
        env.step(action)
    rows = [dict(zip(env.feature_names, row, strict=True)) for row in env.state.observation]
    ids = {PARKED: None, **dict(zip(instance.requests, requests, strict=False))}
    return [ids[at] for at in env.state.positions], rows


def faded(flags, memory):
    return sum(flag / memory * (1 - 1 / memory) ** age for age, flag in enumerate(reversed(flags)))


def by_definition(visits, point, servers):
    def last_visit(point, before):
        return max((time for time in range(before) if visits[time] == point), default=None)

    def scan(until):
        is_new = [last_visit(visits[time], time) is None for time in range(until)]
        depth = [False, *is_new][::-1].index(False)
        return [depth / (depth + servers / 4), faded(is_new, 2 + servers / 4)]

    now = len(visits)
    if point is None:
        return [0, 0, 0, *scan(now), 0, 0]
    waits = [(last_visit(visits[time], time), time) for time in range(now)]
    long_waits = [(began, ended - began) for began, ended in waits if began is not None and ended - began > servers]
    gaps = [0, *(gap for _, gap in long_waits)]
    steadiness = faded([abs(gaps[i] - gaps[i - 1]) < 0.1 * gaps[i] for i in range(1, len(gaps))], 8)
    last = last_visit(point, now)
    ahead = last - (long_waits[-1][0] if long_waits else 0)
    in_loop = [steadiness * servers / (servers + ahead), 0] if ahead > 0 else [0, steadiness]
    return [*scan(last + 1), (now - last) / (now + 1), *scan(now), *in_loop]


@settings(max_examples=40)
@given(st.lists(st.integers(0, 14), min_size=1, max_size=15), st.integers(1, 4), st.integers(1, 5), st.randoms())
def test_the_columns_are_as_defined(job, runs, servers, rng):
    requests = [point if rng.random() < 0.9 else rng.randrange(99) for point in job * runs]
    visits = [point for time, point in enumerate(requests) if time == 0 or requests[time - 1] != point]
    for point, row in zip(*rows_after(requests, [rng.randrange(servers) for _ in requests], servers), strict=True):
        assert [row[name] for name in COLUMNS] == pytest.approx(by_definition(visits, point, servers), abs=1e-6)


def test_a_loops_second_pass_shows_which_points_are_due():
    requests = [*range(100), *range(50)]
    actions = [{10: 0, 53: 1, 85: 2}.get(point, 3) for point in requests]
    points, rows = rows_after(requests, actions, 4)
    assert points == [10, 53, 85, 49]
    # Their next visits are 61, 4, 36 and 100 away.
    due = np.array([4 / (4 + wait) for wait in (61, 4, 36, 100)])
    assert [row["point_ahead_in_loop"] for row in rows] == pytest.approx(due, rel=0.01)
