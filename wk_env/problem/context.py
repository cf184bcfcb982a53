"""Side information on requests: named columns with one value a request, such as a program counter or a prediction."""

from __future__ import annotations

import json
import math
import numbers
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from wk_env.problem.ids import check_ordered, is_missing, unpacked
from wk_env.support.errors import InputError

PREDICTION = "prediction"
TENANT = "tenant"
_NEVER = -1  # as libCacheSim's traces, and many tools since, write it
_EXACT_IN_FLOAT = 2**53

Value = int | float | str


class Context(Mapping[str, np.ndarray]):
    """A read-only mapping from a name to a read-only array with one value a request.

    A column holds the values themselves. Its type is the first of int64, uint64, float64 and object that holds them all
    exactly, so equal values give equal arrays wherever they come from. The column "prediction" is always float64,
    and has +inf for each -1.

    Args:
        columns: for each name, a list, array, tensor or Series of numbers or texts. A DataFrame will do too.
        length: the number of requests.

    Examples:
        >>> Context({"op": ["get", "set"], "size": [4.0, 8.0]}, 2)["size"]
        array([4, 8])
    """

    def __init__(self, columns: Mapping[str, Any], length: int) -> None:
        if not hasattr(columns, "items") or getattr(columns, "ndim", 2) != 2:
            raise InputError(
                f"`context` must map names to columns, as in {{'pc': counters}}, not be a {type(columns).__name__}."
            )
        is_checked = isinstance(columns, Context)
        self._columns: dict[str, np.ndarray] = {}
        for name, values in columns.items():
            if not (isinstance(name, str) and name) or name in self._columns:
                raise InputError(f"Each context column needs a text of its own as its name, which {name!r} is not.")
            column = values if is_checked else _checked_column(name, values)
            if len(column) != length:
                raise InputError(f"The context column {name!r} has {len(column):,} values for {length:,} requests.")
            column.flags.writeable = False
            self._columns[name] = column

    def select(self, chosen: slice | np.ndarray) -> dict[str, np.ndarray]:
        """The values of some requests, which a slice, a mask or an array of indices chooses."""
        return {name: column[chosen] for name, column in self._columns.items()}

    def at(self, time: int) -> RequestContext:
        """The values of one request, which lead to no others."""
        if not self._columns:
            return NO_VALUES
        return RequestContext({name: column.item(time) for name, column in self._columns.items()})

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._columns:
            raise _missing_column("instance", name, self)
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping) or self.keys() != other.keys():
            return False
        return all(np.array_equal(column, other[name]) for name, column in self.items())

    def __repr__(self) -> str:
        return f"Context({self._columns})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A copied or unpickled array is writable again.
        self.__dict__.update(state)
        for column in self._columns.values():
            column.flags.writeable = False


class PredictionWarning(UserWarning):
    """Predictions that are probably not the times that they should be."""


class MissingColumnError(InputError, KeyError):
    """Bad input to the programs, and a missing key to whoever uses a context as a mapping."""

    __str__ = InputError.__str__  # A KeyError would put the message in quotes.


def _missing_column(owner: str, name: str, columns: Mapping[str, Any]) -> MissingColumnError:
    present = f"it has {', '.join(map(repr, columns))}" if columns else "it has none"
    way = "--predictions, wk_env.with_predictions" if name == PREDICTION else "--context"
    return MissingColumnError(
        f"The {owner} has no context column {name!r}; {present}. Give it with {way} or `context=`."
    )


class RequestContext(Mapping[str, Value]):
    """A read-only mapping from a column's name to the value that one request has."""

    def __init__(self, values: dict[str, Value]) -> None:
        self._values = values

    @classmethod
    def checked(cls, values: Mapping[str, Any], time: int) -> RequestContext:
        """A user's values for request number `time`, as an instance would hold them."""
        if not isinstance(values, Mapping) or not all(isinstance(name, str) for name in values):
            raise InputError(f"`context` must map names to values, as in {{'pc': 7}}, not be {values!r}.")
        plain = {name: _plain_value(value, f"The context column {name!r}", time) for name, value in values.items()}
        if PREDICTION in plain:
            plain[PREDICTION] = _as_predictions(np.array([plain[PREDICTION]], object), time).item()
        return cls(plain)

    def __getitem__(self, name: str) -> Value:
        if name not in self._values:
            raise _missing_column("request", name, self)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


NO_CONTEXT = Context({}, 0)
NO_VALUES = RequestContext({})


class Categories(NamedTuple):
    """Request t has the value `values[codes[t]]`."""

    values: list[Value]  # distinct, in order of first appearance
    codes: np.ndarray  # int32


def categories_of(column: np.ndarray) -> Categories:
    """The distinct values of a column of any type. Only the values mean the same in another instance, not the codes."""
    code_of: dict[Value, int] = {}
    codes = np.fromiter((code_of.setdefault(value, len(code_of)) for value in column.tolist()), np.int32, len(column))
    return Categories(list(code_of), codes)


def stored_columns(context: Mapping[str, np.ndarray]) -> tuple[list[dict[str, Any]], dict[str, np.ndarray]]:
    """A description of each column for a JSON header, and arrays of plain numbers, which need no pickling."""
    descriptions = []
    arrays = {}
    for index, name in enumerate(sorted(context)):
        column = context[name]
        description: dict[str, Any] = {"name": name, "type": column.dtype.name}
        if column.dtype == object:
            description["values"], column = categories_of(column)
        descriptions.append(description)
        arrays[f"context_{index}"] = column.astype(column.dtype.newbyteorder("<"), copy=False)
    return descriptions, arrays


def restored_columns(descriptions: list[dict[str, Any]], arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The reverse of `stored_columns`."""
    columns = {}
    for index, description in enumerate(descriptions):
        column = arrays[f"context_{index}"]
        if "values" in description:
            # The checksum finds damaged codes.
            column = np.array(description["values"], object).take(column, mode="clip")
        columns[description["name"]] = column
    return columns


def checksum_parts(context: Mapping[str, np.ndarray]) -> Iterator[bytes | memoryview]:
    """The bytes that a checksum covers. There are none without columns, and the columns' order does not count."""
    if context:
        descriptions, arrays = stored_columns(context)
        yield json.dumps(descriptions).encode()
        yield from (array.data for array in arrays.values())


def narrowest_array(values: list[Value]) -> np.ndarray:
    """The values as int64, uint64 or float64 if one of these holds them all exactly, and otherwise as objects."""
    kinds = set(map(type, values))
    if kinds <= {int}:
        lowest = min(values, default=0)
        highest = max(values, default=0)
        for dtype in (np.int64, np.uint64):
            if np.iinfo(dtype).min <= int(lowest) and int(highest) <= np.iinfo(dtype).max:
                return np.array(values, dtype)
    elif str not in kinds and all(abs(value) <= _EXACT_IN_FLOAT for value in values if type(value) is int):
        return np.array(values, np.float64)
    return np.array(values, object)


def plain_number(number: float) -> int | float:
    """7.0 is the value 7. A float from 2^53 on stays one, as it may stand for several integers."""
    return int(number) if number.is_integer() and abs(number) < _EXACT_IN_FLOAT else number


def _checked_column(name: str, container: Any) -> np.ndarray:
    """A new array, so that the caller cannot change it afterwards."""
    what = f"The context column {name!r}"
    check_ordered(container, what)
    if isinstance(container, str | bytes):
        raise InputError(f"{what} needs a sequence with one value a request, not the text {container[:40]!r}.")
    is_float_array = type(container) is np.ndarray and container.ndim == 1 and container.dtype.kind == "f"
    if is_float_array and not np.isnan(container).any():
        column = _narrowed_floats(container)
    elif isinstance(values := unpacked(container, what), np.ndarray):
        column = values.astype(np.int64 if values.max(initial=0) < 2**63 else np.uint64)
    else:
        column = narrowest_array(_plain_values(values, what))
    return _as_predictions(column) if name == PREDICTION else column


def _narrowed_floats(floats: np.ndarray) -> np.ndarray:
    column = floats.astype(np.float64) + 0.0  # Adding turns -0.0 into 0.0.
    are_whole = (np.abs(column) < _EXACT_IN_FLOAT) & (column == np.floor(column))
    return column.astype(np.int64) if are_whole.all() else column


def _plain_values(values: list[Any], what: str) -> list[Value]:
    if set(map(type, values)) <= {int, str} and "" not in values:
        return values
    return [_plain_value(value, what, index) for index, value in enumerate(values)]


def _plain_value(value: Any, what: str, index: int) -> Value:
    if hasattr(value, "as_py"):  # An Arrow scalar
        value = value.as_py()
    elif getattr(value, "ndim", None) == 0:  # A scalar of NumPy or PyTorch
        value = value.item()
    if not hasattr(value, "__array__") and is_missing(value):
        raise InputError(f"{what} has a gap: request {index} has {value!r}. Give every request a value.")
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, float):
        return plain_number(float(value))
    raise InputError(f"{what} must hold numbers or texts, but request {index} has a {type(value).__name__}.")


def _as_predictions(column: np.ndarray, first_request: int = 0) -> np.ndarray:
    if column.dtype == object:
        are_times = np.array([not isinstance(value, str) and -math.inf < value for value in column], np.bool_)
    else:
        are_times = column > -math.inf
    if not are_times.all():
        index = int(are_times.argmin())
        raise InputError(
            f"A prediction is the time of a point's next request, or +inf for never, but request "
            f"{first_request + index} has {column.item(index)!r}."
        )
    try:
        times = column.astype(np.float64)
    except OverflowError:
        raise InputError("A prediction is too large for a float. Give +inf for never.") from None
    times[times == _NEVER] = math.inf
    # A request's own time passes, even after rounding, since a column that counts from 0 has it for a repeat.
    if (times < first_request + np.arange(len(times)) + 0.5).any():
        # Without details, so that the pieces of one trace do not each warn again.
        warnings.warn(
            "Some predictions lie before their own request, so policies expect those points at once. That suits a "
            "noisy guess only. A prediction is a time, with the first request at 1, and not a wait. For never, give "
            "inf or -1.",
            PredictionWarning,
            stacklevel=1,
        )
    return times


def refuse_other_marks_of_never(times: np.ndarray, what: str) -> None:
    """In a file's column, 0 or -9 is no noisy time. Taken for one, it would keep the very points that never return."""
    are_marks = (times < 1) & (times == np.floor(times)) & (times != _NEVER)
    if are_marks.any():
        raise InputError(
            f"{what} predicts the time {times[are_marks.argmax()]:.0f}, but the first request has time 1. If that "
            "stands for never, write inf or -1. If it is a guess that came out too early, raise it to 1."
        )


def shifted_predictions(times: np.ndarray, shift: np.ndarray | int) -> np.ndarray:
    """The predictions on another clock. One that is overdue there must not turn into the mark of never."""
    shifted = times + shift
    shifted[shifted == _NEVER] = np.nextafter(_NEVER, 0)
    return shifted
