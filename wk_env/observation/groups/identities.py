"""Which point is which, with nothing summarised, for sequence models.

Points are numbered from 1 in order of first appearance, so a number says nothing of the future. 0 stands for no point.
"""

from typing import Any

import numpy as np

from wk_env.observation.group import FeatureGroup, History
from wk_env.support.compiled import inlined

_NUMBERS = 2**24  # A float32 holds so many exactly.
_BITS = 8


def _describe_numbers(history: History, server: int, point: int, request: int) -> tuple[Any, ...]:
    return _as_fraction(point), _as_fraction(request)


def _describe_bits(history: History, server: int, point: int, request: int) -> tuple[Any, ...]:
    return _bits(point + 1) + _bits(request + 1)


@inlined
def _as_fraction(point: int) -> np.float32:
    return np.float32((point + 1) % _NUMBERS / _NUMBERS)


@inlined
def _bits(n: int) -> tuple[Any, ...]:
    return n & 1, n >> 1 & 1, n >> 2 & 1, n >> 3 & 1, n >> 4 & 1, n >> 5 & 1, n >> 6 & 1, n >> 7 & 1


def _bit_names(owner: str) -> dict[str, str]:
    return {f"{owner}_identity_bit_{bit}": f"Binary digit {bit} of the {owner}'s number" for bit in range(_BITS)}


GROUPS = (
    FeatureGroup(
        name="identities",
        columns={
            "point_identity": "The number of the server's point over 2²⁴. Times 2²⁴, it indexes an embedding",
            "request_identity": "The same for the requested point",
        },
        describe=_describe_numbers,
    ),
    FeatureGroup(name="identity_bits", columns=_bit_names("point") | _bit_names("request"), describe=_describe_bits),
)
