"""JSON Lines, and one JSON array. A record is an id, an object or a row, and a field may hold a list of ids."""

import contextlib
import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from wk_env.problem.context import plain_number
from wk_env.traces.arrays import inexact_float
from wk_env.traces.columns import choose_columns, find_column, guess_id_column
from wk_env.traces.contents import Contents, Entry, in_batches, list_entries
from wk_env.traces.errors import EmptyTraceError, TraceError
from wk_env.traces.json_stream import JsonStream
from wk_env.traces.options import Column, ReadOptions
from wk_env.traces.source import Source

OPTIONS = ("column", "repeat_column", "context")
_START = re.compile(rb'\s*(\{\s*"[^"\n]*"\s*:|\[\s*([\[{"\]]|-?[\d.eE+-]+\s*(,|\]\s*(\[|$))))')
_OBJECT = re.compile(r'\s*\{\s*"[^"]*"\s*:.*\}\s*$')
_SCALAR = re.compile(r'\s*("([^"\\]|\\.)*"|-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?)\s*')
_SAMPLE = 1000
_WITH_JQ = "print the ids with jq, and pipe them in with --trace -"

Field = str | int | None  # a key of an object, an index into a row, or the record itself


def detect(source: Source, options: ReadOptions) -> bool:
    if not source.is_text:
        return False
    if _START.match(source.text_head):
        return True
    is_named_so = source.suffix in (".json", ".jsonl", ".ndjson")
    if not is_named_so and b"{" not in source.text_head:
        return False
    lines = [line for line in source.lines[:100] if line.strip()]
    if is_named_so and not "".join(lines).isdigit():  # Digits are faster as text.
        has_records = any(line.lstrip()[0] in "[{" for line in lines)
        return has_records or _matches_most(_SCALAR.fullmatch, lines)
    # Objects below a first line that is no JSON make no table either.
    return _matches_most(_OBJECT.match, lines)


def _matches_most(match: Callable[[str], re.Match[str] | None], lines: list[str]) -> bool:
    return 2 * sum(match(line) is not None for line in lines) > len(lines)


def read(source: Source, options: ReadOptions) -> Contents:
    is_array = _is_one_array(source)
    sample = _first_records(source, is_array)
    id_field, others = _fields(sample, options)
    entries = _entries(source, is_array, id_field, others, options.repeat_column)
    column = None if id_field is None else str(id_field)
    return Contents("json" if is_array else "jsonl", in_batches(entries, "record", others), column)


def _is_one_array(source: Source) -> bool:
    """Each line of JSON Lines may be an array too."""
    text = source.text_head.decode(errors="replace").strip("\x1a \t\n")
    try:
        return text.startswith("[") and json.JSONDecoder().raw_decode(text)[1] == len(text)
    except (ValueError, RecursionError):
        return True


def _records(source: Source, is_array: bool) -> Iterator[Any]:
    stream = JsonStream(source.text_chunks())
    return stream.elements() if is_array else stream.values()


def _first_records(source: Source, is_array: bool) -> list[Any]:
    records = _records(source, is_array)
    sample = list(itertools.islice(records, 1))
    if not sample:
        raise EmptyTraceError
    # The others are taken from the head alone, where the last one may be cut off.
    head = JsonStream(iter([source.text_head]))
    try:
        for record in itertools.islice(head.elements() if is_array else head.values(), 1, _SAMPLE):
            sample.append(record)
    except TraceError:
        pass
    return sample


def _fields(sample: list[Any], options: ReadOptions) -> tuple[Field, dict[Column, Field]]:
    """The field of the ids, and the others that are read."""
    first = sample[0]
    if not isinstance(first, dict | list):
        if options.id_column not in (None, 0, "0") or options.other_columns:
            raise TraceError("its records are plain ids, so it has no columns to choose from")
        return None, {}
    if not first:
        raise TraceError("record 1 is empty")
    fields: list[Any] = list(first) if isinstance(first, dict) else list(range(len(first)))
    names = list(map(str, fields))
    if options.id_column is not None:
        column = find_column(names, options.id_column)
    else:

        def first_values(index: int) -> list[Any]:
            return [each.get(fields[index]) for each in sample if isinstance(each, dict)]

        if isinstance(first, list):  # Rows differ in length if they are lists of ids.
            names = list(map(str, range(max(len(each) for each in sample if isinstance(each, list)))))
        column = guess_id_column(names, range(len(names)), first_values, f", or {_WITH_JQ}")
    others = choose_columns(names[: len(fields)], column, options).others
    return fields[column], {name: fields[index] for name, index in others.items()}


def _entries(
    source: Source, is_array: bool, id_field: Field, others: dict[Column, Field], repeat_column: Column | None
) -> Iterator[Entry]:
    for number, record in enumerate(_records(source, is_array), 1):
        value = record if id_field is None else _field(record, id_field, number)
        if others:
            yield from _entries_with_others(number, value, record, others, repeat_column)
        elif isinstance(value, list):
            for each in value:
                yield number, _as_text(each, number), ()
        else:
            yield number, _as_text(value, number), ()


def _entries_with_others(
    number: int, value: Any, record: Any, others: dict[Column, Field], repeat_column: Column | None
) -> Iterable[Entry]:
    if not isinstance(value, list):
        return [(number, _as_text(value, number), [_cell(_other_field(record, at), number) for at in others.values()])]
    cells = {column: _cell_or_list(_other_field(record, field), number) for column, field in others.items()}
    return list_entries(number, "record", [_as_text(each, number) for each in value], cells, repeat_column)


def _other_field(record: Any, field: Field) -> Any:
    try:
        return record[field]
    except LookupError:
        return None


def _cell_or_list(value: Any, number: int) -> bytes | list[bytes]:
    if isinstance(value, list):
        return [_cell(each, number) for each in value]
    return _cell(value, number)


def _cell(value: Any, number: int) -> bytes:
    """A value beside the id, as a table would spell it."""
    if value is None:
        return b""
    if isinstance(value, str):
        with contextlib.suppress(UnicodeEncodeError):
            return value.encode(errors="surrogateescape")  # These are the file's bytes, also in a legacy code page.
    if isinstance(value, float):
        return str(plain_number(value)).encode()
    return str(value).lower().encode() if isinstance(value, bool) else _as_text(value, number)


def _field(record: Any, field: Field, number: int) -> Any:
    try:
        if isinstance(record, dict | list):
            return record[field]  # type: ignore[index]
    except (LookupError, TypeError):
        pass
    raise TraceError(f"record {number:,} has no field {field!r}. Remove such records, or give them one")


def _as_text(value: Any, number: int) -> bytes:
    """7, 7.0 and "7" are one id."""
    if type(value) is int:
        return b"%d" % value
    if isinstance(value, str):
        return value.encode(errors="surrogatepass")
    if isinstance(value, float):
        if not (value.is_integer() and abs(value) < 2**53):
            raise inexact_float(f"record {number:,}", value)
        return b"%d" % value
    if value is None:
        raise TraceError(f"record {number:,} has the missing value null. Remove such records, or give them a value")
    what = {dict: "an object", list: "a list", bool: "a truth value"}[type(value)]
    raise TraceError(f"record {number:,} has {what} where a number or a string should be. Instead, {_WITH_JQ}")
