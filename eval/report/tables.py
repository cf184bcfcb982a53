"""A table of text, and its forms for the terminal, Markdown, LaTeX and CSV. In each, a user's text stays text."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from eval.report.latex import latex_table


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # These come first and are set left. The others are numbers, set right.
    footnote: str = ""

    def print(self) -> None:
        table = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
        for index, name in enumerate(self.header):
            table.add_column(Text(name), justify="left" if index < self.text_columns else "right", overflow="fold")
        for row in self.rows:
            table.add_row(*map(Text, row))
        # Wrapping to a narrow terminal would cut numbers in two.
        console = Console(width=400)
        console.print(Text(f"\n{self.title}", "bold"), table, sep="\n")
        if self.footnote:
            console.print(Text(self.footnote))

    def markdown(self) -> str:
        def line(cells: Sequence[str]) -> str:
            return f"| {' | '.join(map(_markdown, cells))} |\n"

        rule = "|---" * self.text_columns + "|--:" * (len(self.header) - self.text_columns)
        body = "".join(map(line, self.rows))
        footnote = f"\n{_markdown(self.footnote)}\n" if self.footnote else ""
        return f"**{_markdown(self.title)}**\n\n{line(self.header)}{rule}|\n{body}{footnote}"

    def latex(self) -> str:
        """Needs the booktabs package."""
        caption = f"{self.title.removesuffix('.')}. {self.footnote}" if self.footnote else self.title
        return latex_table(caption, self.header, self.rows, self.text_columns)


def csv_text(columns: Sequence[str], rows: Sequence[Mapping[str, object]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow(_csv_cell(row[column]) for column in columns)
    return buffer.getvalue()


def _csv_cell(value: object) -> object:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    looks_like_formula = isinstance(value, str) and re.match(r"\s*[=+@-]", value)
    return f"'{value}" if looks_like_formula else value


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|$~]", r"\\\g<0>", text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
