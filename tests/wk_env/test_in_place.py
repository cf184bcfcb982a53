"""What is put back goes into the same objects."""

import array
import collections
import dataclasses
import itertools
import queue
import random
import threading
import types

import numpy as np
import pytest
import torch

from wk_env.support.in_place import Contents, can_be_put_back, reachable


@dataclasses.dataclass(slots=True)
class Slotted:
    count: int = 0


def add_to_count(thing):
    thing.count += 1
    return thing.count


def enclosed():
    count = 0

    def counter():
        nonlocal count
        count += 1
        return count

    return counter


def batch_norm(module):
    module(torch.arange(4.0).reshape(2, 2))
    return module.running_mean.tolist()


CHANGES = [
    (lambda: [1], lambda each: each.append(2) or list(each)),
    (lambda: {1}, lambda each: each.add(len(each) + 1) or set(each)),
    (lambda: array.array("i"), lambda each: each.append(2) or list(each)),
    (lambda: collections.deque([0, 1], 2), lambda each: each.append(each[-1] + 1) or list(each)),
    (lambda: collections.Counter("a"), lambda each: each.update("ab") or dict(each)),
    (lambda: collections.OrderedDict(a=1, b=2), lambda each: each.move_to_end(next(iter(each))) or list(each)),
    (lambda: np.zeros(4)[::2], lambda each: np.add(each, 1, out=each).tolist()),
    (lambda: torch.nn.BatchNorm1d(2), batch_norm),
    (lambda: np.random.default_rng(0), lambda each: each.random()),
    (lambda: np.random.RandomState(0), lambda each: each.randn()),
    (lambda: random.Random(0), lambda each: each.random()),
    (torch.Generator, lambda each: torch.rand(1, generator=each).item()),
    (lambda: types.SimpleNamespace(count=0), add_to_count),
    (Slotted, add_to_count),
    (enclosed, lambda each: each()),
]


@pytest.mark.parametrize(("build", "change"), CHANGES)
def test_a_change_is_undone(build, change):
    thing = build()
    objects = reachable([{"key": ([thing],)}], lambda each: False)
    assert all(map(can_be_put_back, objects))
    contents = Contents(objects)
    first = change(thing)
    for _ in range(2):
        assert change(thing) != first
        contents.put_back()
        assert change(thing) == first


def test_a_gradient_that_is_being_computed_stays_valid():
    weight = torch.ones(1, requires_grad=True)
    contents = Contents([weight])
    loss = weight * weight
    weight.data += 1
    contents.put_back()
    loss.backward()
    assert weight.grad.item() == 2


@pytest.mark.parametrize("thing", [itertools.count(), iter([1]), threading.Lock(), threading.local(), queue.Queue()])
def test_a_hidden_state_is_noticed(thing):
    assert not can_be_put_back(thing)
