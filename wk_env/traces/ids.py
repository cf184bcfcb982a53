"""Ids in bulk, each with a 64-bit code, so that labelling and sampling rarely need to look at text."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wk_env.support.compiled import compiled_in_place, inlined
from wk_env.traces.source import decoded

# The kinds of id. Kinds 1 to 8 are texts of that many bytes, whose code is those very bytes.
EMPTY = 0
NUMBER = 9  # A whole number below 2^64, written without sign or leading zeros. The code is its value.
LONG_TEXT = 10  # The code is a hash, so two such ids with equal codes may still differ.

_NO_TEXT = np.frombuffer(b"", np.uint8)


class Ids(NamedTuple):
    """Id i was written as `text[starts[i]:ends[i]]`, unless it is a NUMBER, whose text need not be kept."""

    codes: np.ndarray  # uint64
    kinds: np.ndarray  # uint8
    text: np.ndarray  # uint8, read-only
    starts: np.ndarray  # int64
    ends: np.ndarray  # int64

    @classmethod
    def of_integers(cls, integers: np.ndarray) -> "Ids":
        """Negative numbers wrap around, which keeps them distinct."""
        nowhere = np.empty(len(integers), np.int64)  # never read
        return cls(integers.astype(np.uint64), np.full(len(integers), NUMBER, np.uint8), _NO_TEXT, nowhere, nowhere)

    @classmethod
    def of_strings(cls, strings: list[bytes]) -> "Ids":
        bounds = np.cumsum([0, *map(len, strings)])
        return cls.of_spans(b"".join(strings), bounds[:-1], bounds[1:])

    @classmethod
    def of_spans(cls, text: bytes, starts: np.ndarray, ends: np.ndarray, *, trim: bool = False) -> "Ids":
        """With `trim`, padding and a pair of quotes around an id are no part of it."""
        codes = np.empty(len(starts), np.uint64)
        kinds = np.empty(len(starts), np.uint8)
        ids = cls(codes, kinds, np.frombuffer(text, np.uint8), starts.astype(np.int64), ends.astype(np.int64))
        _encode(ids, trim)
        return ids

    @classmethod
    def of_lines(cls, text: bytes, num_lines: int) -> "Ids":
        """One trimmed id a line. Each line ends with a line feed."""
        characters = np.frombuffer(text, np.uint8)
        numbers = np.empty(num_lines, np.uint64)
        if _parse_number_lines(characters, numbers):
            return cls.of_integers(numbers)
        ends = np.flatnonzero(characters == ord("\n"))
        return cls.of_spans(text, np.concatenate(([0], ends[:-1] + 1)), ends, trim=True)

    @property
    def size(self) -> int:
        return len(self.codes)

    @property
    def are_numbers(self) -> bool:
        return bool((self.kinds == NUMBER).all())

    def take(self, chosen: slice | np.ndarray) -> "Ids":
        return Ids(self.codes[chosen], self.kinds[chosen], self.text, self.starts[chosen], self.ends[chosen])

    def among(self, strings: Iterable[bytes]) -> np.ndarray:
        """Which ids are one of a few strings."""
        wanted = list(strings)
        found = np.zeros(self.size, np.bool_)
        codes = Ids.of_strings(wanted).codes
        has_ending = np.zeros(1 << 16, np.bool_)  # The last two bytes rule out nearly all ids, faster than `isin`.
        has_ending[codes.astype(np.uint16)] = True
        likely = np.flatnonzero(has_ending[self.codes.astype(np.uint16)])
        for index in likely[np.isin(self.codes[likely], codes)]:
            found[index] = self.bytes_at(index) in wanted
        return found

    def byte_at(self, positions: np.ndarray) -> np.ndarray:
        """The text at positions such as `starts + 1`, which may lie beyond its ends."""
        return self.text.take(positions, mode="clip") if len(self.text) else np.zeros(len(positions), np.uint8)

    def bytes_at(self, index: int | np.integer) -> bytes:
        if self.kinds[index] == NUMBER:
            return b"%d" % self.codes[index]
        return self.text[self.starts[index] : self.ends[index]].tobytes()

    def texts(self, *, signed: bool = False) -> list[bytes]:
        """`bytes_at` of all ids. With `signed`, numbers that have wrapped around are negative again."""
        if self.are_numbers:
            numbers = self.codes.view(np.int64) if signed else self.codes
            return [b"%d" % number for number in numbers.tolist()]
        text = self.text.tobytes()
        return [text[start:end] for start, end in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]

    def quoted(self, index: int | np.integer) -> str:
        """An id as messages show it."""
        return repr(decoded(self.bytes_at(index))[:60])


@compiled_in_place
def _parse_number_lines(text: np.ndarray, numbers: np.ndarray) -> bool:
    """One pass over the commonest kind of trace. It gives up at the first line that is not a plain NUMBER."""
    at = np.uint64(0)
    one = np.uint64(1)
    zero = np.uint64(ord("0"))
    for line in range(len(numbers)):
        start = at
        value = np.uint64(0)
        while np.uint64(text[at]) - zero <= np.uint64(9):  # The text's last line feed stops this.
            value = value * np.uint64(10) + (np.uint64(text[at]) - zero)
            at += one
        if text[at] != ord("\n") or not _is_exact(value, text[start], np.int64(at - start)):
            return False
        numbers[line] = value
        at += one
    return True


@compiled_in_place
def _encode(ids: Ids, trim: bool) -> None:
    text = ids.text
    for index in range(len(ids.codes)):
        start = ids.starts[index]
        end = ids.ends[index]
        is_number, code = _as_number(text, start, end)
        if trim and not is_number:
            start, end = _without_padding(text, start, end)
            if end - start >= 2 and text[start] == ord('"') and text[end - 1] == ord('"'):
                start, end = _without_padding(text, start + 1, end - 1)
            ids.starts[index] = start
            ids.ends[index] = end
            is_number, code = _as_number(text, start, end)
        if is_number:
            ids.kinds[index] = NUMBER
            ids.codes[index] = code
        elif end - start <= 8:
            ids.kinds[index] = end - start
            ids.codes[index] = _packed(text[start:end])
        else:
            ids.kinds[index] = LONG_TEXT
            ids.codes[index] = _hashed(text[start:end])


@inlined
def _without_padding(text: np.ndarray, start: int, end: int) -> tuple[int, int]:
    while start < end and text[start] <= ord(" "):
        start += 1
    while start < end and text[end - 1] <= ord(" "):
        end -= 1
    return start, end


@inlined
def _as_number(text: np.ndarray, start: int, end: int) -> tuple[bool, np.uint64]:
    value = np.uint64(0)
    for at in range(np.uint64(start), np.uint64(end)):  # Unsigned, so that Numba need not allow for negative indices.
        digit = np.uint64(text[at]) - np.uint64(ord("0"))
        if digit > np.uint64(9):
            return False, value
        value = value * np.uint64(10) + digit
    return start < end and _is_exact(value, text[start], end - start), value


@inlined
def _is_exact(value: np.uint64, first_digit: int, digits: int | np.int64) -> bool:
    """Whether printing the value gives back the digits that it was parsed from."""
    if digits == 20:  # A number that starts with 1 has overflowed exactly if it came out smaller than 10^19.
        return bool(first_digit == ord("1") and value >= np.uint64(10**19))
    return bool(digits == 1 or (1 < digits < 20 and first_digit != ord("0")))


@inlined
def _packed(text: np.ndarray) -> np.uint64:
    value = np.uint64(0)
    for byte in text:
        value = value << np.uint64(8) | np.uint64(byte)
    return value


@inlined
def _hashed(text: np.ndarray) -> np.uint64:
    value = np.uint64(0xCBF29CE484222325)
    for byte in text:
        value = (value ^ np.uint64(byte)) * np.uint64(0x100000001B3)  # FNV-1a
    return value
