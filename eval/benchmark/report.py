"""Everything that `wk-eval benchmark` prints and writes."""

import dataclasses
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from eval.benchmark.entries import Entry, entries_of, standings_of
from eval.benchmark.runs import FLOOR, SLACK, Record
from eval.benchmark.statistics import Estimate, probability_of_improvement
from eval.benchmark.store import FORMAT, reference_records, write_records
from eval.benchmark.tasks import BUDGET, SUITE, SUITE_IDS, Task
from eval.report.latex import latex_file
from eval.report.numbers import amount, bound_below, counted
from eval.report.page import Section, write_page
from eval.report.tables import Table, csv_text
from wk_env.support.storage import write_text
from wk_programs.commandline import say

_COLUMNS = (
    *("method", "env", "seed", "steps", "cost", "regret", "score", "weight", "reward", "observation", "budget"),
    *("over_budget", "seconds", "policy_file", "suite", "format_version"),
)
_FIGURES = ("scores", "profiles", "learning-curves", "score-against-weight")
_HOW_TO_READ = (
    f"A score is 0 for {FLOOR} and 1 for the informed policy, by mean cost on the same test instances. The informed "
    "policy knows the workload's law but not the future, and no online policy can expect to cost less than the bound.",
    "A track is the reward and the observation that a method learned from. Methods on different tracks were given "
    "different information. Rows without a track are fixed policies, which were not trained on the task.",
    "An interval is the middle 95% of a bootstrap that redraws each task's seeds. It shows the variance of training, "
    "not that of the test instances, and with fewer than five seeds it is too narrow.",
)
# What some built-in methods learn from besides their reward, by the method and the reward.
_PRIVILEGES = {
    ("branching", "ratio"): "plays the same requests again after another choice, and so learns from hindsight. Its "
    "budget counts every request that it plays, in those branches too.",
    ("branching", "regret"): "is shown what the informed policy makes of every move at each miss, and so imitates it.",
    ("scoring-ppo", "ratio"): "has its reward shaped with hindsight in training: a move is prepaid for its later hits.",
}


class Report:
    def __init__(self, tasks: Sequence[Task], records: Sequence[Record], failed_methods: set[str]) -> None:
        self.tasks = tasks
        self.own = entries_of(record for record in records if record.budget)
        self.fixed = entries_of(record for record in records if not record.budget)
        for entry in self.own:
            entry.has_failures = entry.method in failed_methods
        repeated = {(entry.method, entry.track, entry.budget) for entry in self.own}
        shipped = entries_of((each for each in reference_records() if each.task in tasks), is_reference=True)
        self.reference = [entry for entry in shipped if (entry.method, entry.track, entry.budget) not in repeated]
        self.entries = [*self.own, *self.reference, *self.fixed]
        self.scored = [task for task in tasks if any(each.task == task and each.score is not None for each in records)]
        self.standings = standings_of(self.entries, self.scored)

    def tables(self) -> list[Table]:
        tables = [self._scores(), self._costs(), self._over_bound(), self._improvements()]
        return [table for table in tables if table.rows and len(table.header) > table.text_columns]

    def notes(self) -> Iterator[str]:
        ranked = {standing.entry for standing in self.standings}
        for entry in self.own:
            runs = [run for runs in entry.runs.values() for run in runs]
            if over := [run.steps for run in runs if run.is_over_budget]:
                yield (
                    f"{entry.method} is over budget in {counted(len(over), 'run')}: it was served up to {max(over):,} "
                    f"requests, more than {SLACK:.0%} above its {entry.budget:,}. Skipped hits count too."
                )
            if not all(run.steps for run in runs):
                yield f"{entry.method} had runs that stepped no environment of make_env, and so count no requests."
            if entry not in ranked and any(task in entry.runs for task in self.scored):
                yield f"{entry.method} ({entry.track}) lacks some runs on that track, so it has no overall score."
        if unscored := [str(task) for task in self.tasks if task not in self.scored]:
            yield f"There are costs and no score for {', '.join(unscored)}: no informed policy is ahead of {FLOOR}."
        for (method, reward), privilege in _PRIVILEGES.items():
            if any(entry.method == method and entry.track.startswith(reward) for entry in self.entries):
                yield f"With the {reward} reward, {method} {privilege} Its policy sees no future."

    def facts(self) -> dict[str, str]:
        is_suite = set(self.tasks) == set(map(Task, SUITE_IDS)) and {entry.budget for entry in self.own} == {BUDGET}
        return {
            "Suite": SUITE
            if is_suite
            else f"Not the whole of {SUITE}, whose five tasks have {BUDGET:,} requests a run",
            "Tasks": "; ".join(f"{task} with {task.base_fleet.augment(task.augmentation)}" for task in self.tasks),
            "Tracks": "; ".join(dict.fromkeys(entry.track for entry in self.own)),
        }

    def _scores(self) -> Table:
        rows = []
        for entry, scores, overall in self.standings:
            medians = (f"{median:.2f}" for median in np.median(scores, axis=0))
            training = [f"{entry.budget:,}", str(len(scores))] if entry.budget else ["", ""]
            rows.append([entry.name, entry.track, *training, with_interval(overall), *medians])
        header = ["method", "track", "requests", "seeds", "interquartile mean [95%]", *map(str, self.scored)]
        footnote = f"0 is {FLOOR} and 1 is the informed policy. Each task's column is the median over seeds."
        return Table("Score on the test instances", header, rows, 2, footnote)

    def _costs(self) -> Table:
        rows = [
            [entry.name, entry.track, *(_cost_cell(entry, task) for task in self.tasks)] for entry in self._ordered()
        ]
        footnote = "The median over seeds of the mean over instances, and the range of the seeds."
        return Table("Cost on the test instances", ["method", "track", *map(str, self.tasks)], rows, 2, footnote)

    def _over_bound(self) -> Table:
        bounds = {task: task.best.lower for task in self.tasks if task.best is not None}
        rows = []
        for entry in self._ordered():
            cells = []
            for task, bound in bounds.items():
                regrets = [run.regret or 0.0 for run in entry.runs.get(task, ())]
                cells.append(f"{1 + statistics.median(regrets) / bound:.3f}" if regrets else "")
            rows += [[entry.name, entry.track, *cells]] * any(cells)
        rows.append(["the bound itself, as a cost", "", *map(bound_below, bounds.values())])
        footnote = (
            "An estimate from the regret, as the median over seeds. The bound is proven for the expected cost of every "
            "online policy with the augmented fleet, so the mean over a few instances can be below it."
        )
        return Table("Expected cost over the online bound", ["method", "track", *map(str, bounds)], rows, 2, footnote)

    def _improvements(self) -> Table:
        trained = [standing for standing in self.standings if standing.entry.budget]
        own = [standing for standing in trained if not standing.entry.is_reference]
        rows = []
        for rival in trained if len(trained) > 1 else ():
            cells = []
            for standing in own:
                chance = probability_of_improvement(standing.scores, rival.scores)
                cells.append("" if standing is rival else with_interval(chance))
            rows += [[rival.entry.name, rival.entry.track, *cells]] * any(cells)
        header = ["rival", "track", *(f"{standing.entry.name} ({standing.entry.track})" for standing in own)]
        footnote = "The chance that a run of the column's method scores above a run of the row's, on a random task."
        return Table("Probability of improvement", header, rows, 2, footnote)

    def _ordered(self) -> list[Entry]:
        return list(dict.fromkeys([*(standing.entry for standing in self.standings), *self.entries]))


def publish(report: Report, failures: list[str], out: Path, command: str, *, figures: bool) -> None:
    trained = [run for entry in report.own for runs in entry.runs.values() for run in runs]
    fixed = [run for entry in report.fixed for runs in entry.runs.values() for run in runs]
    write_records(out / "benchmark.json", [*trained, *fixed], command=command, failures=failures)
    for name, records in (("scores.csv", trained), ("fixed-policies.csv", fixed)):
        write_text(out / name, csv_text(_COLUMNS, list(map(_row, records))))
    tables = report.tables()
    write_text(out / "table.md", "\n".join(table.markdown() for table in tables))
    write_text(out / "table.tex", latex_file(table.latex() for table in tables))
    for table in tables[:2]:
        table.print()
    notes = list(report.notes())
    say("\n".join(["", *(f"Note: {note}" for note in notes)]))

    for name in _FIGURES:  # An earlier command's figure would pass for one of these results.
        (out / "figures" / f"{name}.pdf").unlink(missing_ok=True)
    sections = [Section("Result", facts=report.facts(), command=command, tables=tables[:1])]
    if failures:
        sections.append(Section("Failures", failures, is_warning=True))
    if notes:
        sections.append(Section("Notes", notes))
    sections.append(Section("How to read this page", _HOW_TO_READ))
    if figures:
        from eval.benchmark.figures import figure_sections  # Matplotlib is slow to import.

        sections += figure_sections(report.standings, report.own, report.fixed, report.tasks)
    sections.append(Section("Tables", tables=tables[1:]))
    write_page(out, "Weighted k-server: a benchmark of learning methods", sections)
    say(f"Report: {out / 'report.html'}")


def with_interval(estimate: Estimate) -> str:
    if np.isnan(estimate.low):
        return f"{estimate.value:.2f}"
    return f"{estimate.value:.2f} [{estimate.low:.2f}, {estimate.high:.2f}]"


def _cost_cell(entry: Entry, task: Task) -> str:
    costs = [round(run.cost, 1) for run in entry.runs.get(task, ())]
    if len(costs) < 2:
        return "".join(map(amount, costs))
    return f"{amount(statistics.median(costs))} ({amount(min(costs))}–{amount(max(costs))})"


def _row(record: Record) -> dict[str, object]:
    return dataclasses.asdict(record) | {
        "weight": record.task.base_fleet.weights[0],
        "over_budget": record.is_over_budget,
        "suite": SUITE,
        "format_version": FORMAT.version,
    }
