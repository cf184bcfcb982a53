"""One self-contained HTML page of tables and figures."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from eval.report.tables import Table
from wk_env.support.storage import write_text
from wk_programs.plotting import render, save_figure
from wk_programs.provenance import versions


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    figure: Figure | None = None
    figure_name: str = ""
    is_warning: bool = False


def write_page(out: Path, title: str, sections: Sequence[Section]) -> None:
    """Write report.html, and each figure as a PDF in figures/."""
    template = jinja2.Template(Path(__file__).with_name("page.html").read_text("utf-8"), autoescape=True)
    images = {}
    for section in sections:
        if section.figure is not None:
            images[section.figure_name] = base64.b64encode(render(section.figure, "svg")).decode()
            save_figure(section.figure, out / "figures" / f"{section.figure_name}.pdf")
    write_text(out / "report.html", template.render(title=title, sections=sections, images=images, versions=versions()))
