"""Draw docs/misses-and-writes.png: the chart of the command in docs/memory-and-flash.md, as a PNG.

python -m benchmarks.trade_off TRACE
"""

import re
import shlex
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from unittest import mock

import eval.cli
from eval.report.page import Section
from wk_programs.plotting import save_figure

DOCS = Path(__file__).parents[1] / "docs"
CHART = "misses-against-heavy-moves"


def documented_arguments(trace: Path, out: Path) -> list[str]:
    """The page's own command, so that the page and its picture cannot drift apart."""
    (command,) = re.findall(r"(?m)^wk-eval (.*)$", (DOCS / "memory-and-flash.md").read_text("utf-8"))
    arguments = shlex.split(command)
    for flag, value in (("--trace", trace), ("--out", out)):
        arguments[arguments.index(flag) + 1] = str(value)
    return arguments


def draw(trace: Path, picture: Path) -> None:
    def save_chart(out: Path, title: str, sections: Sequence[Section], processes: int) -> None:
        (section,) = (each for each in sections if each.figure_name == CHART)
        save_figure(section.figures[0], picture)

    with tempfile.TemporaryDirectory() as out, mock.patch("eval.report.comparison.write_page", save_chart):
        eval.cli.main(documented_arguments(trace, Path(out)))


if __name__ == "__main__":
    draw(Path(sys.argv[1]), DOCS / "misses-and-writes.png")
