"""Train the reference results that `wk-eval benchmark` ships, and draw the README's picture of them.

    python -m benchmarks.reference OUT

Its training takes about 120 minutes of processor time, so a little over an hour on two cores.
It goes on where an earlier call with this OUT stopped.
"""

import sys
from pathlib import Path

from eval.benchmark.figures import score_chart
from eval.benchmark.report import Report
from eval.benchmark.runs import FixedPolicies
from eval.benchmark.store import FORMAT, REFERENCE_FOLDER
from eval.benchmark.tasks import SUITE_IDS, Task
from eval.cli import app
from wk_programs.plotting import COLOURS, save_figure, style

COMMANDS = {
    "ppo": "--method ppo",
    "maskable-ppo": "--method maskable-ppo",
    "dqn": "--method dqn",
    "a2c": "--method a2c",
    "recurrent-ppo": "--method recurrent-ppo",
    "ppo-ratio": "--method ppo --reward ratio",
    "scoring-ppo-ratio": "--method scoring-ppo --reward ratio",
    "branching-ratio": "--method branching --reward ratio",
    "ppo-weights": "--method ppo --env WeightedKServer-Loop-v0 --weights 2,8,16",
    "ppo-default-id": "--method ppo --env WeightedKServer-v0",
}
PICTURE = Path(__file__).parents[1] / "docs" / "benchmark.png"


def train(out: Path) -> None:
    for name, flags in COMMANDS.items():
        arguments = ["benchmark", *flags.split(), "--no-figures", "--jobs", "2", "--out", str(out / name)]
        if status := app(arguments, standalone_mode=False, obj=arguments):
            sys.exit(status)
        ship(out / name / "benchmark.json", REFERENCE_FOLDER / f"{name}.json")


def ship(results: Path, target: Path) -> None:
    """Copy the results without the paths of their policies, which are not shipped, and change with the version."""
    with FORMAT.read_json(results) as content:
        for record in content["records"]:
            record["policy_file"] = ""
    FORMAT.write_json(target, content)


def show() -> None:
    tasks = list(map(Task, SUITE_IDS))
    fixed = [record for task in tasks for record in FixedPolicies(task).compute().records]
    report = Report(tasks, fixed, set())
    colours = {}
    for entry in report.reference:
        entry.is_reference = False  # Here all are, so the names need not say it.
        colours[entry] = COLOURS[0] if entry.track.startswith("regret") else COLOURS[1]
    for table in report.tables()[:3]:
        print(table.markdown())
    with style():
        save_figure(score_chart(report.standings, colours), PICTURE)


if __name__ == "__main__":
    train(Path(sys.argv[1]))
    show()
