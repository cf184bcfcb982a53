"""Tables that fit a page, and charts in which many policies can be told apart."""

import pickle
import re
import shutil
import subprocess
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from eval.cli import main
from eval.comparison.contenders import Contender
from eval.comparison.statistics import Standing
from eval.report.curves import Chart
from eval.report.figures import ratio_dots
from eval.report.latex import latex_file
from eval.report.prominence import chart_groups
from eval.report.tables import Table
from eval.report.wording import headline
from tests.eval.comparisons import plan_for
from wk_env import Instance
from wk_programs.plotting import render_svg_and_pdf, style


def contender(name, optional=False):
    return Contender(name, name, name, (), deterministic=True, optional=optional, is_unfinished_run=False)


def standing(name, costs, optional=False):
    lower, upper = np.full((2, len(costs), 1), [[[8]], [[10]]])
    return Standing(contender(name, optional), np.reshape(costs, (-1, 1, 1)), lower, upper, lower, upper)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_latex_tables_compile_and_fit_an_article(tmp_path):
    names = [
        "runs/" * 20,
        "W" * 70,
        "m" * 70,
        "[*] --x_1 & 5% #$^~\\{}<|>",
        "é中ℓε≤",
        "w-tinylfu",
        "@" * 40,
        "bdhknpquvxy" * 9,
    ]
    wide = Table(
        "Ratios with " + "10@2.5," * 30, ["instance", *names * 3], [[name, *["10.001–10.002"] * 24] for name in names]
    )
    long = Table("Long", ["a", "b", "c"], [[name, name, "[-10.123, +10.456]"] for name in names * 12], text_columns=2)
    narrow = Table("Many columns", ["policy", *["0.5%"] * 40], [["lru", *["1.000"] * 40]])
    (tmp_path / "table.tex").write_text(latex_file(each.latex() for each in (wide, long, *[narrow] * 15)), "utf-8")
    (tmp_path / "a.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    result = subprocess.run(["pdflatex", "-interaction=nonstopmode", "a.tex"], cwd=tmp_path, capture_output=True)
    assert (result.returncode, re.findall(rb"Overfull.*|Float too large.*", result.stdout)) == (0, [])


@given(st.integers(1, 100), st.integers(1, 30))
def test_a_latex_table_that_is_split_keeps_each_cell_beside_its_row_and_under_its_heading(height, width):
    rows = [[f"r{i}", *(f"r{i}c{j}" for j in range(width))] for i in range(height)]
    found = []
    for part in Table("Title", ["name", *(f"c{j}" for j in range(width))], rows).latex().split("\\toprule\n")[1:]:
        header, *lines = (line.split(" & ") for line in re.findall(r"(.*) \\\\\n", part))
        assert all(line[1:] == [line[0] + heading for heading in header[1:]] for line in lines)
        found += [cell for line in lines for cell in line[1:]]
    assert sorted(found) == sorted(cell for row in rows for cell in row[1:])


def test_each_of_many_policies_has_a_look_of_its_own_in_one_chart():
    board = [standing(f"policy {number}", [100 + number]) for number in range(23)]
    chart = Chart(np.arange(3), {each.contender: np.arange(3.0) + each.costs[0] for each in board}, {}, "x", "y")
    legends = [figure.legends[0] for figure in chart.draw_groups(chart_groups(board, []))]
    assert [text.get_text() for legend in legends for text in legend.texts] == [each.contender.name for each in board]
    for lines in (legend.legend_handles for legend in legends):
        assert len({line.get_color() for line in lines}) == len({line.get_marker() for line in lines}) == len(lines)


def test_charts_lead_with_the_users_policy_and_the_contenders_on_their_own_scale():
    contenders = [standing(f"good {number}", [10 + number / 20], optional=True) for number in range(12)]
    weight_blind = [standing(f"blind {number}", [35 + number], optional=True) for number in range(8)]
    board = [*contenders, standing("mine", [30]), *weight_blind]
    groups = [[each.name for each in group] for group in chart_groups(board, [])]
    assert groups[0] == ["good 0", "good 1", "good 2", "good 3", "good 4", "mine"]
    assert len(groups) == 1  # The other baselines are left to the tables.

    (axes,) = ratio_dots(board, reference=weight_blind[0].contender).axes
    assert [label.get_text() for label in axes.get_yticklabels()][-3:] == ["good 9", "mine", "blind 0"]
    assert 1.31 < axes.get_xlim()[1] < 1.4
    assert [line.get_ydata()[0] for line in axes.lines if line.get_marker() == ">"] == [10, 11]
    assert axes.get_title("right") == "The tables have 9 more, at 1.313 to 5.250"


def test_dots_show_the_bracket_and_the_interval():
    only = standing("a", [8, 12, 10])
    (axes,) = ratio_dots([only], reference=None).axes
    assert [tuple(line.get_xdata()) for line in axes.lines[:3]] == [only.interval, (1, 1.25), (1.25,)]


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        ([13, 15, 17], "a has the lowest mean ratio, 1.000–1.250 .* Next is b with 1.500–1.875.$"),
        ([20, 8, 17], "Next is b with 1.500–1.875, a difference that may be chance.$"),
        ([8, 10, 12], "a and b share the lowest .* the optimum of 1@1, using 2@1.$"),
    ],
)
def test_the_headline_claims_no_more_than_the_rows_show(costs, expected):
    plan = plan_for([Instance("ab", "1@1")] * 3, ["lru"])
    assert re.search(expected, headline(plan, plan.settings, [standing("a", [8, 10, 12]), standing("b", costs)]))


def test_a_figure_is_laid_out_once_and_drawn_once_for_each_file():
    with style():
        figure = ratio_dots([standing("a", [8, 12, 10])], reference=None)
    engine = figure.get_layout_engine()
    with (
        mock.patch.object(type(engine), "execute", autospec=True, side_effect=type(engine).execute) as layouts,
        mock.patch.object(Figure, "draw", autospec=True, side_effect=Figure.draw) as draws,
    ):
        svg, pdf = render_svg_and_pdf(figure)
    assert (layouts.call_count, draws.call_count, b"<svg" in svg, pdf[:4]) == (1, 2, True, b"%PDF")


def test_a_sweep_along_two_axes_has_few_figures_and_each_can_go_to_a_worker(program, tmp_path, monkeypatch):
    write_page = mock.Mock()
    monkeypatch.setattr("eval.report.comparison.write_page", write_page)
    source = ("--workload", "zipf:length=30,points=8", "--instances", 2, "--fleet", "1@3,1@1", "--augmentation", 1)
    flags = ("--sizes", "2,4", "--weights", "2,50", "--policy", "lru", "--out", tmp_path)
    assert program(main, "run", *source, *flags)[0] == 0
    figures = [figure for section in write_page.call_args.args[2] for figure in section.figures]
    assert [type(pickle.loads(pickle.dumps(figure))) for figure in figures] == [Figure] * 12
