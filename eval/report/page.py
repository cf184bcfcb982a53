"""One self-contained HTML page of tables and figures."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import jinja2

from eval.report.tables import Table
from wk_env.support.storage import atomic_write, write_text
from wk_programs.parallel import Failure, run_jobs
from wk_programs.provenance import versions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES_FOR_A_PROCESS = 5  # Starting one takes about as long as drawing four figures.


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    figure: Figure | Sequence[Figure] | None = None  # Several stand side by side where the window is wide enough.
    figure_name: str = ""
    is_warning: bool = False
    is_folded: bool = False  # The reader opens it with a click.
    lead: str = ""  # a sentence that stands out, before all else
    facts: Mapping[str, str] = field(default_factory=dict)  # short answers, each under its heading
    command: str = ""

    @property
    def figures(self) -> Sequence[Figure]:
        if self.figure is None:
            return ()
        return self.figure if isinstance(self.figure, Sequence) else [self.figure]


@dataclass
class Drawings:
    """The parts of a comparison's page that --no-figures leaves out."""

    explanations: list[str] = field(default_factory=list)
    ratios: list[Figure] = field(default_factory=list)
    sweeps: list[Section] = field(default_factory=list)
    regrets: list[Section] = field(default_factory=list)
    examples: list[Section] = field(default_factory=list)

    @property
    def figures(self) -> list[Figure]:
        figures = list(self.ratios)
        for section in (*self.sweeps, *self.regrets, *self.examples):
            figures += section.figures
        return figures


class _Image(NamedTuple):
    svg_base64: str
    inches: float


def write_page(out: Path, title: str, sections: Sequence[Section], processes: int = 1) -> None:
    """Write report.html, and each figure as a PDF in figures/. A section's later figures get -2, -3 and so on."""
    template = jinja2.Template(Path(__file__).with_name("page.html").read_text("utf-8"), autoescape=True)
    figures = {}
    for section in sections:
        for number, figure in enumerate(section.figures, 1):
            suffix = f"-{number}" if number > 1 else ""
            figures[figure] = out / "figures" / f"{section.figure_name}{suffix}.pdf"
    image_of = _save_figures(figures, processes) if figures else {}
    images = [[image_of[figure] for figure in section.figures] for section in sections]
    page = template.render(title=title, sections=zip(sections, images, strict=True), versions=versions())
    write_text(out / "report.html", page)


def _save_figures(paths: Mapping[Figure, Path], processes: int) -> dict[Figure, _Image]:
    from wk_programs.plotting import render_svg_and_pdf  # Matplotlib is slow to import.

    images = {}
    processes = max(1, min(processes, len(paths) // _FIGURES_FOR_A_PROCESS))
    for figure, rendered in run_jobs(render_svg_and_pdf, list(paths), processes):
        if isinstance(rendered, Failure):
            raise RuntimeError(f"Cannot draw {paths[figure]}: {rendered.message}")
        svg, pdf = rendered
        with atomic_write(paths[figure]) as file:
            file.write(pdf)
        images[figure] = _Image(base64.b64encode(svg).decode(), figure.get_figwidth())
    return images
