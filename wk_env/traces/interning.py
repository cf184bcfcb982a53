"""Label byte strings in order of first appearance, in far less memory and time than a dict would take."""

from typing import NamedTuple

import numpy as np

from wk_env.problem.labels import scramble
from wk_env.support.compiled import compiled_in_place, inlined


class Keys(NamedTuple):
    """Key i is `data[starts[i]:ends[i]]`."""

    data: np.ndarray  # uint8
    starts: np.ndarray  # int64
    ends: np.ndarray  # int64

    @classmethod
    def of_strings(cls, strings: list[bytes]) -> "Keys":
        bounds = np.cumsum([0, *map(len, strings)])
        return cls(np.frombuffer(b"".join(strings), np.uint8), bounds[:-1], bounds[1:])

    @classmethod
    def of_records(cls, data: bytes, record_size: int, start: int, end: int) -> "Keys":
        records = np.arange(0, len(data), record_size)
        return cls(np.frombuffer(data, np.uint8), records + start, records + end)


class Interner:
    def __init__(self) -> None:
        self.count = 0
        self._arena = np.empty(0, np.uint8)  # the distinct keys, end to end
        self._bounds = np.zeros(1, np.int64)
        self._table = np.full(2, -1, np.int32)

    def label(self, keys: Keys) -> np.ndarray:
        most = self.count + len(keys.starts)
        _reserve(self._arena, self._bounds[self.count] + (keys.ends - keys.starts).sum())
        _reserve(self._bounds, most + 1)
        if 3 * most > 2 * len(self._table):
            self._table = np.full(1 << (2 * most).bit_length(), -1, np.int32)
            _rebuild(self._arena, self._bounds, self._table, self.count)
        labels = np.empty(len(keys.starts), np.int32)
        self.count = _intern(self._arena, self._bounds, self._table, self.count, keys, labels)
        return labels


def _reserve(array: np.ndarray, size: int) -> None:
    if size > len(array):
        array.resize(size + size // 4, refcheck=False)  # In place, so that memory does not briefly double.


@inlined
def _home(key: np.ndarray, table: np.ndarray) -> np.int64:
    value = np.uint64(0xCBF29CE484222325)
    for byte in key:
        value = (value ^ np.uint64(byte)) * np.uint64(0x100000001B3)  # FNV-1a
    return np.int64(scramble(value) & np.uint64(len(table) - 1))


@inlined
def _equal(first: np.ndarray, second: np.ndarray) -> bool:
    index = len(first) - 1 if len(first) == len(second) else -2
    while index >= 0 and first[index] == second[index]:
        index -= 1
    return index == -1


@compiled_in_place
def _intern(
    arena: np.ndarray, bounds: np.ndarray, table: np.ndarray, count: int, keys: Keys, labels: np.ndarray
) -> int:
    for index in range(len(labels)):
        key = keys.data[keys.starts[index] : keys.ends[index]]
        slot = _home(key, table)
        while table[slot] >= 0 and not _equal(key, arena[bounds[table[slot]] : bounds[table[slot] + 1]]):
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            for offset, byte in enumerate(key):
                arena[bounds[count] + offset] = byte
            bounds[count + 1], table[slot] = bounds[count] + len(key), count
            count += 1
        labels[index] = table[slot]
    return count


@compiled_in_place
def _rebuild(arena: np.ndarray, bounds: np.ndarray, table: np.ndarray, count: int) -> None:
    for label in range(count):
        slot = _home(arena[bounds[label] : bounds[label + 1]], table)
        while table[slot] >= 0:
            slot = (slot + 1) & (len(table) - 1)
        table[slot] = label
