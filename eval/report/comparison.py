"""Everything that `wk-eval run` prints and writes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from eval.comparison.expectations import bound_boards
from eval.comparison.results import Results
from eval.comparison.statistics import leaderboard
from eval.comparison.sweeps import find_sweeps
from eval.comparison.trade_off import has_trade_off
from eval.report import bound_tables, leaderboards, move_tables, offline_tables
from eval.report.latex import latex_file
from eval.report.notes import errors_of, notes_of
from eval.report.page import Drawings, Section, write_page
from eval.report.records import write_records
from eval.report.tables import Table
from eval.report.wording import future_warning, headline, name_key, optimum_name, what_was_run
from wk_env.support.storage import write_text
from wk_programs.commandline import printable, say

_RATIOS = (
    "A ratio divides a policy's cost by the optimum of the base fleet: the least that anyone could pay who knew all "
    "requests in advance. A policy with extra servers (augmentation) can get below 1. Where the optimum is known only "
    "to lie between two proven bounds, a ratio is shown as the range that these leave. Charts, and tables with a "
    "column for each setting or policy, give the top of that range, which never flatters a policy."
)
_TABLES = (
    "In the tables, 'to used fleet' divides the total cost by the optimum of the augmented fleet. 'Vs' is the mean "
    "difference from another policy's ratio on the same instances, where negative is better, and 'won/tied/lost' "
    "counts those instances."
)
_ONLINE_BOUND = (
    "The optimum knows the future, so a ratio to it does not say how much a policy could still gain. The online bound "
    "does: no policy that sees only the past can expect to pay less on this workload with the same servers. "
    "results.json names the certificate of each bound."
)
_OUR_FIGURES = re.compile(
    r"ratios|(cost|ratio|misses)-against-.*|cumulative-cost.*|cost-by-class|where-each-server-stood"
    r"|regret-by-cause.*"
)
_MOST_UNFOLDED_ROWS = 40


def publish(results: Results, out: Path, command: str, *, figures: bool = True, processes: int = 1) -> None:
    write_records(results, out, command)
    report = _Report(results)
    all_tables = [*report.summaries, *report.by_setting, *report.trade_offs, *report.traffic]
    all_tables += [*report.over_bounds, *report.further_over_bounds, report.offline, *report.by_instance]
    tables = list(map(report.flagged_table, all_tables))
    write_text(out / "table.md", "\n".join(table.markdown() for table in tables))
    write_text(out / "table.tex", latex_file(table.latex() for table in tables))
    for table in [*report.main_tables, *report.over_bounds]:
        report.flagged_table(table).print()
    notes = [f"Note: {note}" for note in (name_key(results.plan), *report.notes) if note]
    say("\n".join(["", *notes, report.headline]))
    for path in (out / "figures").glob("*.pdf"):
        if _OUR_FIGURES.fullmatch(path.stem):  # An earlier run's figure would pass for one of these results.
            path.unlink()
    drawings = report.drawings() if figures else Drawings()
    sections = list(map(report.flagged_section, report.sections(command, drawings)))
    write_page(out, "Weighted k-server: a comparison of policies", sections, processes)
    say(f"Report: {out / 'report.html'}")


class _Report:
    def __init__(self, results: Results) -> None:
        plan = results.plan
        self.results = results
        self.boards = {setting: leaderboard(results, [setting]) for setting in plan.settings}
        self.overall = {each: leaderboard(results, plan.with_augmentation(each)) for each in plan.augmentations}
        # The headline is about the augmentation that ranks the most policies or, among equals, the last one given.
        self.augmentation = max(reversed(plan.augmentations), key=lambda each: len(self.overall[each]))
        self.leaders = self.overall[self.augmentation]
        self.warning = future_warning(plan)
        summary = headline(plan, plan.with_augmentation(self.augmentation), self.leaders)
        self.headline = f"{summary} {self.warning}".strip()
        self.notes = list(map(printable, notes_of(results)))

        self.offline = offline_tables.totals_table(results)
        self.summaries: list[Table] = []
        for augmentation, board in self.overall.items():
            settings = plan.with_augmentation(augmentation)
            if len(settings) > 1:
                self.summaries.append(leaderboards.settings_table(plan, settings, self.boards, board))
        self.trade_offs: list[Table] = []
        self.traffic: list[Table] = []
        for sweep in filter(has_trade_off, find_sweeps(plan, "weight")):
            self.trade_offs += move_tables.trade_off_tables(results, sweep, self.boards)
            self.traffic.append(move_tables.traffic_table(results, sweep, self.boards))
        self.by_setting: list[Table] = []
        self.by_instance: list[Table] = []
        for setting, board in self.boards.items():
            if board:
                online = leaderboards.online_table(setting, board)
                further = leaderboards.further_table(plan, setting, board)
                seeds = leaderboards.training_seeds_table(setting, board)
                moves = move_tables.moves_table(results, setting, board)
                self.by_setting += filter(None, [online, further, seeds, moves])
            if board and len(setting.cases) > 1:
                self.by_instance.append(leaderboards.per_instance_table(setting, board))
        self.main_tables = [*(self.summaries or self.by_setting), *self.trade_offs, self.offline]

        bounded = [board for setting in plan.settings for board in bound_boards(results, setting)]
        self.over_bounds = bound_tables.sweep_tables(bounded)
        each_setting = map(bound_tables.bound_table, bounded)
        self.further_over_bounds = [table for table in each_setting if table not in self.over_bounds]

    def flagged_table(self, table: Table) -> Table:
        """A table or a figure gets copied by itself, so each one says if the future was used."""
        return replace(table, title=f"{table.title}. {self.warning}") if self.warning else table

    def flagged_section(self, section: Section) -> Section:
        return replace(section, tables=list(map(self.flagged_table, section.tables)))

    def drawings(self) -> Drawings:
        from eval.report.drawing import draw_comparison  # Matplotlib is slow to import.

        return draw_comparison(self.results, self.boards, self.overall, self.augmentation)

    def sections(self, command: str, drawings: Drawings) -> Iterator[Section]:
        results = self.results
        facts = what_was_run(results)
        dots = drawings.ratios
        yield Section("Result", lead=self.headline, facts=facts, command=command, figure=dots, figure_name="ratios")
        if errors := errors_of(results):
            yield Section("Failures", list(map(printable, errors)), is_warning=True)
        if self.notes:
            yield Section("Notes", self.notes)
        yield Section("How to read this page", [_RATIOS, *drawings.explanations, _TABLES])
        if self.over_bounds:
            yield Section("Expected cost over the online bound", [_ONLINE_BOUND], self.over_bounds)
        if self.further_over_bounds:
            yield Section("The online bound of each setting", tables=self.further_over_bounds, is_folded=True)
        yield from drawings.regrets
        yield from drawings.sweeps
        if self.traffic:
            yield Section("Hits and writes", tables=self.traffic, is_folded=_is_long(self.traffic))
        yield Section("Leaderboard", tables=self.main_tables)
        if self.summaries:
            yield Section("Leaderboard of each setting", tables=self.by_setting, is_folded=True)
        if self.by_instance:
            yield Section("Ratio on each instance", tables=self.by_instance, is_folded=_is_long(self.by_instance))
        yield from drawings.examples
        title = f"{optimum_name(results.plan.settings).capitalize()} of each instance"
        yield Section(title, tables=[offline_tables.instance_table(results)], is_folded=True)


def _is_long(tables: list[Table]) -> bool:
    return sum(len(table.rows) for table in tables) > _MOST_UNFOLDED_ROWS
