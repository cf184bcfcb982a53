import ast
import re
import shlex
from pathlib import Path

import pytest

import eval.cli
import train.cli
from wk_env.observation.groups import BUILT_IN, BY_NAME_ONLY

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{page.stem}-{index}": code
    for page in PAGES
    if page.stem != "tutorial"
    for index, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_run(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile(EXAMPLES[name], name, "exec"), {"__name__": "__main__"})
    assert len(capsys.readouterr().out.splitlines()) == EXAMPLES[name].count("print(")


def test_the_tutorial_runs_from_start_to_end(program, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    programs, printed = {"wk-eval": eval.cli.main, "wk-train": train.cli.main}, []
    for language, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(code, {})
            printed += capsys.readouterr().out.splitlines()
        else:
            name, *arguments = shlex.split(code)
            assert program(programs[name], *arguments)[0] == 0
    costs = ast.literal_eval(printed[0])
    trained = costs.pop("mine")
    assert float(printed[1].split()[0]) == trained < 0.95 * min(costs.values())


def test_the_benchmarks_example_gives_a_table(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(EXAMPLES["benchmark-0"])
    command = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/benchmark.md").read_text("utf-8"), re.DOTALL)[0]
    monkeypatch.setattr("eval.benchmark.tasks._TEST_REQUESTS", 0)  # Stepping the model takes most of the time.
    assert program(eval.cli.main, *shlex.split(command)[1:], "--no-figures")[0] == 0
    assert "\nmine,WeightedKServer-Loop-v0,0,1000," in (tmp_path / "results" / "scores.csv").read_text()


def test_the_example_policy_works_from_the_command_line(subprogram, tmp_path):
    (tmp_path / "mine.py").write_text(EXAMPLES["agents-1"])
    result = subprogram("wk-eval", "run", "--suite", "quick", "--policy", "mine.py:LeastFrequent", "--out", "out")
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "out" / "results.csv").read_text().count(",mine.py:LeastFrequent,0,") == 8


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    text, tests = page.read_text("utf-8"), "".join(path.read_text("utf-8") for path in ROOT.glob("tests/*/test_*.py"))
    assert [link for link in re.findall(r"\]\((?!http)([^)#]+)", text) if not (page.parent / link).exists()] == []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", text):
        headings = re.findall(r"^#+ (.*)", (page.parent / target if target else page).read_text("utf-8"), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    assert [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests] == []


def test_the_table_of_columns_is_the_codes():
    variants = r"_bit_[1-9]|frequency_(8|32|128|1024)k|gain_(128|1024)k|^tenant_depth_"  # A list below it has these.
    rows = re.findall(
        r"^\| (?:`(\w+)` )?\| `(\w+)` \| (.*) \|$", (ROOT / "docs/observations.md").read_text("utf-8"), re.M
    )
    assert rows == [
        ("" if index else group.name, *column)
        for group in (*BUILT_IN, *BY_NAME_ONLY)
        for index, column in enumerate(group.columns.items())
        if not re.search(variants, column[0])
    ]
