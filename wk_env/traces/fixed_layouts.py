"""Recognise the tables whose columns are fixed by their format, in whichever dialect they were saved."""

from collections.abc import Callable
from typing import NamedTuple

from wk_env.traces.cells import is_comment, is_number
from wk_env.traces.errors import TraceError
from wk_env.traces.options import ReadOptions
from wk_env.traces.source import Source
from wk_env.traces.splitting import DELIMITERS, PADDING

Fits = Callable[[str, str], bool]
"""Whether a line, split at a delimiter, is a row of the format."""

_SAMPLE = 100  # lines
_LONGEST_PREAMBLE = 4


class FixedLayout(NamedTuple):
    delimiter: str
    skipped_lines: int


def fits_most_lines(source: Source, options: ReadOptions, fits: Fits) -> bool:
    """A user who chooses columns is reading a table of their own."""
    if options.columns:
        return False
    lines = list(_first_lines(source).values())
    delimiter = _best_delimiter(lines, options, fits)
    return sum(fits(line, delimiter) for line in lines) >= 0.6 * len(lines) > 0


def find_fixed_layout(source: Source, options: ReadOptions, fits: Fits) -> FixedLayout:
    lines = _first_lines(source)
    delimiter = _best_delimiter(list(lines.values()), options, fits)
    top = list(lines)[:_LONGEST_PREAMBLE]
    start = next((number for number in top if fits(lines[number], delimiter)), 0)
    for line in (lines[number] for number in top if number < start):
        if sum(is_number(field.strip(PADDING + '"')) for field in line.split(delimiter)) > 1:
            raise TraceError(f"the row {line[:200]!r} at the top does not fit the layout")
    return FixedLayout(delimiter, start)


def _first_lines(source: Source) -> dict[int, str]:
    """Those that hold anything, by the number of lines before each."""
    lines = {}
    for number, line in enumerate(source.lines[:_SAMPLE]):
        if line.strip(f'{PADDING}{DELIMITERS}"') and not is_comment(line, among_numbers=True):
            lines[number] = line
    return lines


def _best_delimiter(lines: list[str], options: ReadOptions, fits: Fits) -> str:
    def fitting_lines(delimiter: str) -> int:
        return sum(delimiter in line and fits(line, delimiter) for line in lines)

    return options.delimiter_character or max(f",{DELIMITERS} ", key=fitting_lines)
