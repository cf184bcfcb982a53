"""Catch the ids that are probably none: missing values, numbers that were rounded, and words among numbers."""

import re
from collections.abc import Iterator

import numpy as np

from wk_env.traces.cells import MARKER, MISSING_VALUES, is_number
from wk_env.traces.contents import Batch
from wk_env.traces.errors import TraceError
from wk_env.traces.ids import EMPTY, NUMBER, Ids
from wk_env.traces.options import Column
from wk_env.traces.source import Source, decoded

_PLACEHOLDERS = [each.encode() for each in (*MISSING_VALUES, MARKER)]
_FLOAT = re.compile(rb"-?\d(?:[.,](?P<decimals>\d+))?(?:[eE]\+|(?<=\d\d)[eE])(?P<exponent>\d\d)|-?\d+\.0")
_SAMPLE = 1000

Fault = tuple[np.intp, str]  # the index of an id, and what is wrong with it


def screened(batches: Iterator[Batch], source: Source, column: Column | None = None) -> Iterator[Batch]:
    """Screen the ids, or another column that is a part of them."""
    among_numbers = None
    for whole in batches:
        batch = whole if column is None else whole.with_ids(whole.others[column])
        if among_numbers is None and batch.ids.size:
            among_numbers = are_mostly_numbers(batch.ids)
        if not batch.ids.are_numbers:
            faults = [*_missing_values(batch, source, bool(among_numbers)), *_rounded_numbers(batch, source)]
            if faults:
                index, problem = min(faults)
                yield whole.take(slice(index))  # The limit may be reached before the fault.
                raise TraceError(f"{batch.place(index)} {problem}")
            _note_strays(batch, source, bool(among_numbers))
        yield whole


def are_mostly_numbers(ids: Ids) -> bool:
    """Whether the first ones are, apart from missing values."""
    ids = ids.take(slice(_SAMPLE))
    if ids.are_numbers:
        return True
    present = np.flatnonzero(~ids.among([b"", *_PLACEHOLDERS]))
    return 3 * sum(is_number(decoded(ids.bytes_at(index))) for index in present) >= 2 * len(present)


def _missing_values(batch: Batch, source: Source, among_numbers: bool) -> Iterator[Fault]:
    ids = batch.ids
    way_out = "Remove such rows, or give them an id"
    for index in np.flatnonzero(ids.kinds == EMPTY)[:1]:
        yield index, f"has no id. {way_out}"
    for index in np.flatnonzero(ids.among(_PLACEHOLDERS))[:1]:
        if among_numbers:
            yield index, f"has no id, but the missing value {ids.quoted(index)}. {way_out}"
        else:  # Among words, NA may be Namibia.
            source.note(
                "missing", f"{ids.quoted(index)} on {batch.place(index)} counts as an id, not as a missing value"
            )


def _rounded_numbers(batch: Batch, source: Source) -> Iterator[Fault]:
    ids = batch.ids
    text = ids.text.tobytes()
    if b"." not in text and b"+" not in text:
        return
    length = ids.ends - ids.starts
    sign, tens, units = (ids.byte_at(ids.ends - back) for back in (3, 2, 1))
    exponent = 10 * (tens.astype(np.int64) - ord("0")) + units - ord("0")
    has_exponent = (sign == ord("+")) | (np.isin(sign, list(b"eE")) & (ids.byte_at(ids.starts + 1) == ord(".")))
    suspects = has_exponent & ((exponent >= 15) | (exponent > length - len("-1.e+00")))
    suspects |= (tens == ord(".")) & (length >= len(f"{2**53}.0"))
    for index in np.flatnonzero(suspects):
        parts = _FLOAT.fullmatch(ids.bytes_at(index))
        if not parts:
            continue
        merged = "so distinct ids may have merged. Save the ids as integers or strings"
        if abs(float(parts[0].replace(b",", b"."))) >= 2**53:
            yield index, f"has the float {ids.quoted(index)}, which is too large to be exact, {merged}"
            return
        if parts["decimals"] and len(parts["decimals"]) < int(parts["exponent"]):
            source.note("rounded", f"{ids.quoted(index)} on {batch.place(index)} looks rounded, {merged}")


def _note_strays(batch: Batch, source: Source, among_numbers: bool) -> None:
    ids = batch.ids
    first = ids.byte_at(ids.starts)
    if among_numbers:
        strays = (ids.kinds != NUMBER) & ~np.isin(first, list(b"0123456789+-."))
        why = "the other ids are numbers"
    else:
        strays = first == ord("#")
        why = "it may be a comment"
    if strays.any() and (among_numbers or not strays.all()):
        index = strays.argmax()
        source.note("stray", f"{ids.quoted(index)} on {batch.place(index)} counts as a request, although {why}")
