"""A user's feature group: how it is loaded, and the checks that it gets and that the built-in ones are spared."""

import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from wk_env.observation.group import FeatureGroup, History
from wk_env.support.compiled import INLINED, NO_ALLOCATION, inlined
from wk_env.support.errors import InputError
from wk_env.support.user_code import is_user_code, loaded


def load_feature_group(description: str) -> FeatureGroup:
    """The same object for as long as the file is unchanged, so that its code is compiled once."""
    if not is_user_code(description):
        raise InputError(f"Name a feature group as FILE:NAME, as in mine.py:streaks, not as {description!r}.")
    with loaded(description, "the feature group", once=True) as group:
        pass
    if not isinstance(group, FeatureGroup):
        raise InputError(f"{description} is a {type(group).__name__}, not a wk_env.FeatureGroup.")
    return group


def check_compiles(group: FeatureGroup, records: Mapping[str, np.dtype]) -> None:
    """Compile its functions alone. Inside the environment's, a slip would be buried under pages of type names."""
    one = {part: np.zeros(1, dtype) for part, dtype in records.items()}
    history = History(one["point"], one["episode"][0], one["server"], one["fleet"][0])
    for role, arguments in (("update", (history, 0, True)), ("describe", (history, 0, 0, 0))):
        if (function := getattr(group, role)) is None:
            continue
        try:
            numba.njit(tuple(map(numba.typeof, arguments)), **NO_ALLOCATION)(getattr(function, "py_func", function))
        except Exception as error:  # Numba raises all kinds.
            raise InputError(
                f"Numba cannot compile `{role}` of the feature group {group.name!r}: {_gist(error)}"
            ) from None


def _gist(error: Exception) -> str:
    """Numba's first sentences, and the line of the user's code."""
    if isinstance(error, KeyError):
        return f"It uses a field {error}, which neither it nor a group that it needs declares."
    lines = [line.strip() for line in str(error).splitlines() if line.strip() and "Failed in nopython" not in line]
    place = next((f" ({line.rstrip(':')})" for line in reversed(lines) if line.startswith('File "')), "")
    cause = " ".join(lines[:1] + [line for line in lines[1:2] if line.startswith(">>>")])
    return textwrap.shorten(cause, 200) + place


def with_checked_values(describe: Callable[..., Any], group: FeatureGroup) -> Callable[..., Any]:
    """A user's `describe`, which may neither overrun its columns nor leave the observation space."""
    width = len(group.columns)
    message = f"The feature group {group.name!r} must give a tuple of {width} numbers, each from 0 to 1."

    @inlined
    def checked(history: History, server: int, point: int, request: int) -> Any:
        values = describe(history, np.int64(server), point, request)
        if len(values) != width or not _in_unit_range(values):
            raise InputError(message)
        return values

    return checked


def _in_unit_range(values: tuple[Any, ...]) -> bool:
    return all(0 <= value <= 1 for value in values)


@overload(_in_unit_range, jit_options=INLINED, strict=False)
def _compiled_in_unit_range(values: Any) -> Any:
    if len(values) == 0:
        return lambda values: True
    return lambda values: 0 <= values[0] <= 1 and _in_unit_range(values[1:])
