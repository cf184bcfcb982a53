"""The servers: how many there are of each weight."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wk_env.support.errors import InputError, check_integer, check_number, is_finite_number

Augmentation = float | str | Sequence[float]

MAX_SERVERS = 10_000_000
# Sums over billions of moves, and ratios of weights, stay far inside the range of a float.
MIN_WEIGHT = 1e-100
MAX_WEIGHT = 1e100


@dataclass(frozen=True, init=False)
class Fleet:
    """`counts[j]` servers of weight `weights[j]`.

    Classes are kept heaviest first, and equal weights are merged. Servers are numbered in the same order.

    Examples:
        >>> Fleet.parse("2@1,2@10") == Fleet(weights=(10, 1), counts=(2, 2))
        True
        >>> str(Fleet.parse("2@10,2@1").augment("paper"))
        '8@10,8@1'
    """

    weights: tuple[float, ...]
    counts: tuple[int, ...]

    def __init__(self, weights: Iterable[float], counts: Iterable[int]) -> None:
        try:
            weights = list(weights)
            counts = list(counts)
        except TypeError:
            raise InputError("A fleet's weights and counts must be sequences, with one entry per class.") from None
        if not weights or len(weights) != len(counts):
            raise InputError(
                f"A fleet needs at least one class and one count per weight, not {len(weights)} weights "
                f"and {len(counts)} counts."
            )
        merged: dict[float, int] = Counter()
        for weight, count in zip(weights, counts, strict=True):
            if not is_finite_number(weight) or weight <= 0:
                raise InputError(f"A weight must be finite and positive, not {weight!r}.")
            merged[check_number("A weight", weight, MIN_WEIGHT, MAX_WEIGHT)] += check_integer("A server count", count)
        if sum(merged.values()) > MAX_SERVERS:
            raise InputError(f"A fleet has at most {MAX_SERVERS:,} servers, not {sum(merged.values()):,}.")
        object.__setattr__(self, "weights", tuple(sorted(merged, reverse=True)))
        object.__setattr__(self, "counts", tuple(merged[weight] for weight in self.weights))

    @classmethod
    def parse(cls, text: str | Fleet | Mapping[str, Any]) -> Fleet:
        """The fleet that `text` gives as `COUNT@WEIGHT,...`. A `Fleet` is returned as it is."""
        if isinstance(text, Fleet):
            return text
        if isinstance(text, Mapping) and text.keys() == {"weights", "counts"}:  # as in the JSON of an `EnvSpec`
            return cls(**text)
        try:
            parts = [part.split("@") for part in str(text).split(",")]
            counts = [int(count) for count, _ in parts]
            weights = [float(weight) for _, weight in parts]
        except ValueError:
            raise InputError(f"Malformed fleet {text!r}. Write COUNT@WEIGHT for each class, as in 2@10,2@1.") from None
        return cls(weights, counts)

    def __str__(self) -> str:
        classes = zip(self.counts, self.weights, strict=True)
        return ",".join(f"{count}@{repr(weight).removesuffix('.0')}" for count, weight in classes)

    @property
    def num_classes(self) -> int:
        """The number of distinct weights, ℓ."""
        return len(self.weights)

    @property
    def num_servers(self) -> int:
        """The number of servers in all classes."""
        return sum(self.counts)

    @property
    def server_weights(self) -> np.ndarray:
        """The weight of each server."""
        return np.repeat(self.weights, self.counts)

    @property
    def server_classes(self) -> np.ndarray:
        """The class of each server."""
        return np.repeat(np.arange(self.num_classes, dtype=np.int32), self.counts)

    @cached_property
    def class_starts(self) -> tuple[int, ...]:
        """Class `j` has the servers from `class_starts[j]` up to `class_starts[j + 1]`."""
        return (0, *np.cumsum(self.counts).tolist())

    def augment(self, augmentation: Augmentation) -> Fleet:
        """The fleet with `floor(c * k_j)` servers in class `j`.

        `augmentation` is `c`: one number, one number per class (a sequence, or text such as "1:2"),
        or "paper" for 2ℓ.
        """
        factors = self._factors(augmentation)
        # The margin keeps 2.3 * 10 from flooring to 22.
        return Fleet(self.weights, [math.floor(c * k + 1e-9) for c, k in zip(factors, self.counts, strict=True)])

    def _factors(self, augmentation: Augmentation) -> list[float]:
        factors: list[object]
        if isinstance(augmentation, str):
            text = augmentation.strip()
            try:
                factors = [2 * self.num_classes] if text == "paper" else [float(part) for part in text.split(":")]
            except ValueError:
                raise InputError(
                    f"Malformed augmentation {augmentation!r}. Give a number, one per class as in 1:2, or 'paper'."
                ) from None
        else:
            factors = list(augmentation) if isinstance(augmentation, Iterable) else [augmentation]
        if len(factors) == 1:
            factors *= self.num_classes
        if len(factors) != self.num_classes:
            raise InputError(f"The augmentation has {len(factors)} numbers, but {self} has {self.num_classes} classes.")
        return [check_number("The augmentation", factor, 1, MAX_SERVERS) for factor in factors]
