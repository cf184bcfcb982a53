"""Number opaque ids 0, 1, 2, ... in order of first appearance, so that a label says nothing about the future."""

from collections.abc import Hashable, Iterable

import numpy as np

from wk_env.problem.ids import plain_requests
from wk_env.support.compiled import compiled_in_place, inlined
from wk_env.support.errors import InputError


def label_ids(ids: Iterable[Hashable], first: Iterable[Hashable] = ()) -> tuple[np.ndarray, np.ndarray]:
    """Label the ids of `first` and then those of `ids`, and return the two new int32 arrays in that order."""
    first = list(first)
    ids = plain_requests(ids)
    if isinstance(ids, np.ndarray):
        if not first:
            labels = ids.astype(np.int32)
            is_labelled = (ids.dtype == np.int32 or np.array_equal(labels, ids)) and _are_labels(labels)
            return np.empty(0, np.int32), labels if is_labelled else _label_integers(ids.astype(np.uint64))
        ids = ids.tolist()
    known: dict[Hashable, int] = {}
    try:
        head = np.fromiter((known.setdefault(each, len(known)) for each in first), np.int32)
        tail = np.fromiter((known.setdefault(each, len(known)) for each in ids), np.int32)
    except TypeError as error:
        raise InputError(f"Requests must be a sequence of hashable ids: {error}.") from None
    return head, tail


@inlined
def scramble(value: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser: a bijection that spreads every input bit over the output."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@compiled_in_place
def _are_labels(ids: np.ndarray) -> bool:
    """Whether the ids are numbered in order of first appearance already, as those of a trace file are."""
    largest = -1
    for value in ids:
        if value < 0 or value > largest + 1:
            return False
        largest = max(largest, value)
    return True


def _label_integers(ids: np.ndarray) -> np.ndarray:
    """The arrays are made here, because making them in compiled code takes long to compile."""
    size = 1 << max(1, 2 * len(ids) - 1).bit_length()
    # Small ids index the table directly. Larger ones are hashed, with linear probing.
    direct = bool(len(ids) > 0 and ids.max() < size)
    labels = np.empty(len(ids), np.int32)
    _fill_labels(ids, direct, np.full(size, -1, np.int32), labels)
    return labels


@compiled_in_place
def _fill_labels(ids: np.ndarray, direct: bool, first_time: np.ndarray, labels: np.ndarray) -> None:
    last_slot = len(first_time) - 1
    count = 0
    for time in range(len(ids)):
        value = ids[time]
        slot = np.int64(value if direct else scramble(value) & np.uint64(last_slot))
        while not direct and first_time[slot] >= 0 and ids[first_time[slot]] != value:
            slot = (slot + 1) & last_slot
        if first_time[slot] < 0:
            first_time[slot] = time
            labels[time] = count
            count += 1
        else:
            labels[time] = labels[first_time[slot]]
