"""From the cells beside the ids to the values of a context. A cell means the same in every file and format."""

import math
import re

import numpy as np

from wk_env.problem.context import PREDICTION, Value, narrowest_array, plain_number, refuse_other_marks_of_never
from wk_env.traces.cells import MISSING_VALUES
from wk_env.traces.contents import Batch
from wk_env.traces.errors import TraceError
from wk_env.traces.ids import EMPTY, Ids
from wk_env.traces.interning import Interner
from wk_env.traces.options import Column
from wk_env.traces.screening import are_mostly_numbers
from wk_env.traces.source import Source, decoded

# 007 and 4005e0 stay texts: they are codes, which would merge with 7 and 4005 as numbers.
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})|0[xX][0-9a-fA-F]{1,99}")
_FLOAT = re.compile(r"[-+]?((\d+\.\d*|\.\d+)(e[-+]?\d+)?|\d+e[-+]\d+|inf|infinity)", re.IGNORECASE | re.ASCII)
_TRUTH_VALUES = {"true": 1, "True": 1, "TRUE": 1, "false": 0, "False": 0, "FALSE": 0}


class ContextColumn:
    """Collects one column, a batch at a time."""

    def __init__(self, name: str, column: Column) -> None:
        self._name = name
        self._column = column
        self._parts: list[np.ndarray] = []
        self._among_numbers: bool | None = None

    def add(self, batch: Batch, source: Source) -> None:
        cells = batch.others[self._column]
        if not cells.size:
            return
        if self._among_numbers is None:
            self._among_numbers = are_mostly_numbers(cells)
        for index in np.flatnonzero(cells.kinds == EMPTY)[:1]:
            raise self._gap(batch.place(index))
        if cells.are_numbers:
            self._parts.append(cells.codes.astype(np.int64 if cells.codes.max() < 2**63 else np.uint64))
            return
        # Most columns have few distinct cells, and each is parsed once.
        labels = Interner().label(cells)
        first_rows = np.unique(labels, return_index=True)[1]
        values = [self._value(cells, index, batch, source) for index in first_rows.tolist()]
        self._parts.append(narrowest_array(values)[labels])

    def values(self) -> np.ndarray:
        is_one_type = len({part.dtype for part in self._parts}) == 1
        values = np.concatenate(self._parts, dtype=None if is_one_type else object)  # NumPy would mix them as floats.
        if self._name == PREDICTION:
            refuse_other_marks_of_never(values.astype(np.float64), f"The trace's column {self._column!r}")
        return values

    def _value(self, cells: Ids, index: int, batch: Batch, source: Source) -> Value:
        text = decoded(cells.bytes_at(index))
        value = _parsed(text)
        if isinstance(value, str) and value in MISSING_VALUES:
            if self._among_numbers:
                raise self._gap(batch.place(index), f", but {value!r}")
            note = f"{value!r} on {batch.place(index)} counts as a value of {self._name!r}, not as a gap"
            source.note(f"missing {self._name}", note)
        elif isinstance(value, str) and self._among_numbers:
            note = f"{value[:60]!r} on {batch.place(index)} counts as text, although {self._name!r} has numbers"
            source.note(f"text in {self._name}", note)
        return _prediction(value, batch.place(index)) if self._name == PREDICTION else value

    def _gap(self, place: str, instead: str = "") -> TraceError:
        return TraceError(f"{place} has no value for the context {self._name!r}{instead}. Give every row one")


def _parsed(text: str) -> Value:
    if _INTEGER.fullmatch(text):
        return int(text, 0)
    if _FLOAT.fullmatch(text):
        return plain_number(float(text))
    return _TRUTH_VALUES.get(text, text)


def _prediction(value: Value, place: str) -> float:
    try:
        if float(value) > -math.inf:
            return float(value)
    except ValueError:
        pass
    raise TraceError(f"{place} has {value!r} where a prediction should be: a number, or inf for never")
