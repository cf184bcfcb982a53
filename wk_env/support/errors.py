"""The exceptions that bad input raises, and the checks that many modules share."""

import difflib
import math
import numbers
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause."""


class UnsupportedError(InputError):
    """Valid input that an algorithm declines: too few servers for its proof, or too large a size."""


def check_choice(what: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if value not in known:
        close = difflib.get_close_matches(str(value), known, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"Unknown {what} {value!r}.{hint} Choose from: {', '.join(known)}.")


def check_integer(what: str, value: object, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{what} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_number(what: str, value: object, minimum: float, maximum: float = math.inf) -> float:
    if not is_finite_number(value) or not minimum <= float(value) <= maximum:  # type: ignore[arg-type]
        span = f"of at least {minimum:g}" if maximum == math.inf else f"from {minimum:g} to {maximum:g}"
        raise InputError(f"{what} must be a finite number {span}, not {value!r}.")
    return float(value)  # type: ignore[arg-type]


def is_finite_number(value: object) -> bool:
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False
