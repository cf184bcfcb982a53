"""How numbers are written. A bound is rounded outwards, so that it still holds as printed."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal


def amount(value: float) -> str:
    return _amount(value, ROUND_HALF_EVEN)


def bound_below(value: float) -> str:
    return _amount(value, ROUND_FLOOR)


def bound_above(value: float) -> str:
    return _amount(value, ROUND_CEILING)


def span(low: float, high: float) -> str:
    """A ratio that lies between two values, or the ratio alone where they agree."""
    if math.isclose(low, high, rel_tol=1e-9):
        return f"{high:.3f}"
    return f"{_rounded(low, 3, ROUND_FLOOR)}–{_rounded(high, 3, ROUND_CEILING)}"


def span_top(low: float, high: float) -> str:
    """The upper end of `span`, for a table without room for both."""
    return span(low, high).rpartition("–")[2]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def exactly(value: float) -> str:
    """A weight or another input, with all its digits, so that two that differ never look alike."""
    return repr(float(value)).removesuffix(".0")


def fleet_text(counts: Sequence[int], weights: Sequence[float]) -> str:
    """Like `str(Fleet)`, but a count may be zero."""
    return ",".join(f"{count}@{exactly(weight)}" for count, weight in zip(counts, weights, strict=True))


def _amount(value: float, rounding: str) -> str:
    places = max(2, 3 - math.floor(math.log10(abs(value)))) if value else 2
    return _rounded(value, places, rounding).rstrip("0").rstrip(".")


def _rounded(value: float, places: int, rounding: str) -> str:
    if not math.isfinite(value):
        return str(value)
    # Twelve digits drop the noise of floating point, which would otherwise turn 27.5 into 27.49.
    return f"{Decimal(f'{value:.12g}').quantize(Decimal(1).scaleb(-places), rounding, Context(prec=400)):,f}"
