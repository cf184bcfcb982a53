"""Tables for LaTeX that fit the page of the `article` class, with no package but booktabs.

Long text wraps. A table that is still too wide or too long is continued in further tables, which repeat its first
column and its header.
"""

import functools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

# Lengths are in points, for \footnotesize in a 10 pt article.
_PAGE_WIDTH = 345
_COLUMN_GAP = 8
_MAX_COLUMN_WIDTH = 120
_MAX_LINES = 44
_MAX_PENDING_FLOATS = 16  # LaTeX stops with an error once too many tables wait for a place.
_WIDTHS = {
    **dict.fromkeys(" .,:;[]()il!'|", 3.4),
    **dict.fromkeys("0123456789/-–acefgjorstz", 4.3),
    **dict.fromkeys("MW", 8.8),
    "m": 7.1,
    "w": 6.2,
}
_ESCAPES = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[*"},  # At the start of a row, these would be arguments of the line break.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    "ℓ": r"$\ell$",
    "ε": r"$\varepsilon$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
}
_ESCAPE_TABLE = str.maketrans(_ESCAPES)
_ACCENTED = "àáâäçèéêëíîïñóôöøùúûüßÄÅÉÖØÜå×"
_NOT_IN_FONTS = re.compile(rf"[^\x00-\x7f{_ACCENTED}{re.escape(''.join(_ESCAPES))}]")


class _Column(NamedTuple):
    heading: list[str]  # its lines
    cells: list[list[str]]  # the lines of each
    alignment: str  # "l" for text, and "r" for numbers

    @property
    def width(self) -> float:
        return max(map(_width, chain(self.heading, *self.cells)))


def latex_file(tables: Iterable[str]) -> str:
    floats: list[str] = []
    for table in tables:
        floats += filter(None, re.split(r"(?m)^(?=\\begin\{table\})", table))
    starts = range(0, len(floats), _MAX_PENDING_FLOATS)
    pages = ["\n".join(floats[start : start + _MAX_PENDING_FLOATS]) for start in starts]
    return "% Needs \\usepackage{booktabs}\n" + "\\clearpage\n".join(pages)


def latex_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> str:
    columns = []
    for index, heading in enumerate(header):
        cells = [_wrap(row[index], _MAX_COLUMN_WIDTH) for row in rows]
        needed = max(map(_width, chain(heading.split(), *cells)), default=0.0)
        alignment = "l" if index < text_columns else "r"
        columns.append(_Column(_wrap(heading, min(needed, _MAX_COLUMN_WIDTH)), cells, alignment))
    floats: list[str] = []
    for block in _side_by_side(columns):
        for part in _page_by_page(block):
            caption = f"{title} (continued)" if floats else title
            floats.append(_float(caption, block, part))
    return "".join(floats)


def _side_by_side(columns: list[_Column]) -> Iterator[list[_Column]]:
    block = columns[:1]
    for column in columns[1:]:
        if sum(each.width + _COLUMN_GAP for each in block) + column.width > _PAGE_WIDTH:
            yield block
            block = columns[:1]
        block.append(column)
    yield block


def _page_by_page(block: list[_Column]) -> Iterator[range]:
    count = len(block[0].cells)
    first = 0
    lines = 0
    for row in range(count):
        height = max(len(column.cells[row]) for column in block)
        if lines + height > _MAX_LINES and row > first:
            yield range(first, row)
            first = row
            lines = 0
        lines += height
    yield range(first, count)


def _float(caption: str, block: list[_Column], rows: range) -> str:
    alignment = "".join(column.alignment for column in block)
    header = _line(_stack(column.heading, "b", column.alignment) for column in block)
    body = ""
    for row in rows:
        body += _line(_stack(column.cells[row], "t", column.alignment) for column in block)
    # A caption names fleets and policies, which LaTeX does not know how to break.
    breakable = r"\allowbreak{}".join(map(_escape, re.split(r"(?<=[,/])(?=\S)", caption)))
    return (
        f"\\begin{{table}}[htbp]\n\\centering\n\\caption{{\\raggedright {breakable}}}\n\\smallskip\n"
        f"\\footnotesize\\setlength{{\\tabcolsep}}{{{_COLUMN_GAP // 2}pt}}\n"
        f"\\begin{{tabular}}{{@{{}}{alignment}@{{}}}}\n"
        f"\\toprule\n{header}\\midrule\n{body}\\bottomrule\n"
        "\\end{tabular}\n\\end{table}\n"
    )


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + " \\\\\n"


def _stack(lines: list[str], anchor: str, alignment: str) -> str:
    if len(lines) == 1:
        return _escape(lines[0])
    content = r"\\".join(map(_escape, lines))
    return f"\\begin{{tabular}}[{anchor}]{{@{{}}{alignment}@{{}}}}{content}\\end{{tabular}}"


def _wrap(text: str, width: float) -> list[str]:
    """Break at spaces, then after punctuation, and anywhere if need be."""
    pieces = re.findall(r"\S+ *| +", text)
    for pattern in (r"[^/,:–-]*[/,:–-] *|.+", r"."):
        pieces = list(_broken(pieces, pattern, width))
    lines = [""]
    for piece in pieces:
        if lines[-1] and _width(lines[-1] + piece) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def _broken(pieces: list[str], pattern: str, width: float) -> Iterator[str]:
    """Each piece that is too wide is replaced by its matches of `pattern`."""
    for piece in pieces:
        if _width(piece) > width:
            yield from re.findall(pattern, piece)
        else:
            yield piece


@functools.lru_cache(maxsize=4096)  # Wrapping and splitting measure the same cells many times.
def _width(text: str) -> float:
    """No less than the width in Computer Modern."""
    return math.fsum(map(_character_width, _spelled(text.rstrip())))


def _character_width(char: str) -> float:
    is_small_letter = char.isascii() and char.islower()
    return _WIDTHS.get(char, 4.8 if is_small_letter else 7.2)


def _spelled(text: str) -> str:
    """pdfLaTeX stops at a character that its fonts lack, so such a one is given by its number."""
    return _NOT_IN_FONTS.sub(lambda match: f"U+{ord(match[0]):04X}", text)


def _escape(text: str) -> str:
    separated = re.split(r"(?<=-)(?=-)", _spelled(text))  # Two hyphens would become a dash.
    return "{}".join(part.translate(_ESCAPE_TABLE) for part in separated)
