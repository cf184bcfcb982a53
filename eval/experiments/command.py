"""Run every experiment, and write the page."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from eval.experiments.best_ratio import best_ratios
from eval.experiments.conjecture import refute_conjecture
from eval.experiments.hardness import cover_separation, integrality_gap
from eval.experiments.offline import offline_rounding
from eval.experiments.online import online_ratio
from eval.experiments.stays import rounding_by_stays
from eval.report.page import Section, write_page
from wk_env.support.errors import check_integer
from wk_env.support.storage import Format, refuse_existing
from wk_programs.commandline import progress_bar, say
from wk_programs.locking import locked
from wk_programs.plotting import style

_FORMAT = Format("experiments", 1)
_OPENING = Section(
    "What this is",
    [
        "Each section takes one result of Gupta, Kumar and Panigrahi (arXiv 2307.11913) on the weighted k-server "
        "problem, and puts what it proves beside measurements. The last three are ours, on its open questions.",
        "A fleet such as 2@10,2@1 has two servers of weight 10 and two of weight 1. ℓ is the number of distinct "
        "weights, and LP is the value of the paper's linear program, which is a lower bound on the optimum.",
    ],
)


def reproduce(out: Path, *, quick: bool, seed: int, overwrite: bool) -> None:
    check_integer("--seed", seed, 0)
    with locked(out):
        for name in () if overwrite else ("report.html", "experiments.json", "conjecture.npz"):
            refuse_existing(out / name)
        _measure_and_write(out, quick, seed)


def _measure_and_write(out: Path, quick: bool, seed: int) -> None:
    experiments: list[Callable[[bool, int], Section]] = [cover_separation, integrality_gap, offline_rounding]
    experiments += [online_ratio, best_ratios, partial(refute_conjecture, out), rounding_by_stays]
    with style(), progress_bar() as bar:
        sections = [experiment(quick, seed) for experiment in bar.track(experiments, description="Measuring")]
    tables = [table for section in sections for table in section.tables]
    content = {table.title: {"header": table.header, "rows": table.rows} for table in tables}
    _FORMAT.write_json(out / "experiments.json", {"seed": seed, "quick": quick, "tables": content})
    write_page(out, "The paper's theorems beside measurements", [_OPENING, *sections])
    for table in tables:
        table.print()
    for on_the_conjecture in sections[-2:]:
        say(f"\n{on_the_conjecture.paragraphs[0]}")
    say(f"\nReport: {out / 'report.html'}")
