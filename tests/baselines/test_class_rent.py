"""Class-rent against its definition, and its proof's inequalities on sequences that are searched to break them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from baselines.common.work_function_table import WorkFunction
from tests.cases import instances
from wk_env import PARKED, Fleet, Instance, rollout


def plain_schedule(instance, fleet):
    """The servers that serve, and the sum T of what the misses take off the debts."""
    positions = instance.start_positions(fleet).tolist()
    queues = [np.flatnonzero(fleet.server_classes == j).tolist() for j in range(fleet.num_classes)]
    for queue in queues:
        queue.sort(key=lambda server: positions[server] != PARKED)
    debts = {}
    schedule = []
    total = 0
    for point in instance.requests.tolist():
        if point not in positions:
            owed = debts.get(point, fleet.weights)
            total += min(owed)
            debts[point] = [debt - min(owed) for debt in owed]
            j = debts[point].index(0)
            debts[point][j] = fleet.weights[j]
            queues[j].append(queues[j].pop(0))
            positions[queues[j][-1]] = point
        schedule.append(max(server for server, position in enumerate(positions) if position == point))
    return schedule, total


def proven(base, fleet):
    return baselines.proven_ratio(baselines.make("class-rent"), base, fleet)


@given(instances(max_points=25, max_length=200), st.sampled_from([1, 2, "paper"]))
def test_it_matches_its_definition_and_no_class_pays_more_than_is_taken_off(instance, augmentation):
    run = rollout(baselines.make("class-rent"), instance, augmentation)
    schedule, total = plain_schedule(instance, run.fleet)
    assert run.servers.tolist() == schedule
    assert max(run.cost_by_class) <= total + 1e-9


@pytest.mark.parametrize(
    ("base", "augmentation", "initial"),
    [("1@1", 2, None), ("1@5,1@1", "3:2", None), ("1@20,1@1", 4, [0, 1]), ("2@3,1@1", "2:3", [0, 0, 1])],
)
def test_the_bound_on_what_is_taken_off_holds_under_search(base, augmentation, initial):
    """A short stretch of requests is repeated, and changed at random whenever that brings it nearer the bound."""
    base = Fleet.parse(base)
    fleet = base.augment(augmentation)
    points = fleet.num_servers + 2
    load = sum(np.divide(base.counts, fleet.counts))
    started = 0 if initial is None else base.server_weights.sum()

    def share_of_bound(stretch):
        instance = Instance(np.tile(stretch, 12), base, initial)
        work = WorkFunction(base, instance.initial, instance.num_points)
        work.serve(instance.requests)
        return plain_schedule(instance, fleet)[1] * (1 - load) / (work.values.min() + started)

    rng = np.random.default_rng(0)
    worst = np.arange(fleet.num_servers + 1)
    largest = share_of_bound(worst)
    for _ in range(80):
        changed = np.insert(worst, rng.integers(len(worst)), rng.integers(points))
        if (share := share_of_bound(changed)) >= largest:
            worst, largest = changed, share
    assert 0.05 < largest <= 1 + 1e-9


@pytest.mark.parametrize(
    ("fleet", "expected"), [("8@10,8@1", 4), ("5@10,5@1", 10), ("3@10,12@1", 12), ("4@10,4@1", None), (None, None)]
)
def test_the_ratio_has_its_value(fleet, expected):
    assert proven("2@10,2@1", fleet) == expected
