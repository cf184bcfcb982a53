"""Everything that `wk-eval run` prints and writes."""

import re
from collections.abc import Iterator
from pathlib import Path

from eval.comparison.contenders import Contender
from eval.comparison.plan import Setting
from eval.comparison.results import Results
from eval.comparison.statistics import Standing, leaderboard
from eval.report import charts, figures, leaderboards
from eval.report.curves import draw_by_rank, draw_group, groups_of
from eval.report.latex import latex_file
from eval.report.notes import errors_of, notes_of
from eval.report.page import Section, write_page
from eval.report.records import write_records
from eval.report.tables import Table
from eval.report.wording import all_base_fleets, headline, name_key, used_fleets, what_was_run
from wk_env.support.storage import write_text
from wk_programs.commandline import printable, say
from wk_programs.plotting import style

_HOW_TO_READ = (
    "A ratio divides a policy's cost by the optimum of the base fleet: the least that anyone could pay who knew all "
    "requests in advance. A policy with extra servers (augmentation) can get below 1. Where the optimum is known only "
    "to lie between two proven bounds, a ratio is shown as the range that these leave. Charts, and tables with a "
    "column for each fleet or policy, give the top of that range, which never flatters a policy.",
    "In the bar chart, the pale end of a bar is that range, orange sets the policies named with --policy apart from "
    "the baselines, and an arrow marks a bar that is cut short. A black line is the 95% interval. It shows how far the "
    "ratio could move with other instances of the same kind or, if there is only one instance, with other seeds.",
    "In the tables, 'to used fleet' divides the total cost by the optimum of the augmented fleet. 'Vs' is the mean "
    "difference from another policy's ratio on the same instances, where negative is better, and 'won/tied/lost' "
    "counts those instances.",
)
_MOST_INSTANCE_CHARTS = 12
_OUR_FIGURES = re.compile(r"(ratios|(cost|ratio)-against-.*|cumulative-cost.*|cost-by-class|where-each-server-stood)")


def publish(results: Results, out: Path, command: str) -> None:
    write_records(results, out, command)
    report = _Report(results)
    tables = [*report.summaries, *report.by_setting, report.offline, *report.by_instance]
    write_text(out / "table.md", "\n".join(table.markdown() for table in tables))
    write_text(out / "table.tex", latex_file(table.latex() for table in tables))
    for table in [*(report.summaries or report.by_setting), report.offline]:
        table.print()
    notes = filter(None, [name_key(results.plan), *report.notes])
    say("\n".join(["", *(f"Note: {note}" for note in notes), report.headline]))
    for path in (out / "figures").glob("*.pdf"):
        if _OUR_FIGURES.fullmatch(path.stem):  # An earlier run's figure would pass for one of these results.
            path.unlink()
    with style():
        write_page(out, "Weighted k-server: a comparison of policies", list(report.sections(command)))
    say(f"Report: {out / 'report.html'}")


class _Report:
    def __init__(self, results: Results) -> None:
        self.results, plan = results, results.plan
        self.boards = {setting: leaderboard(results, [setting]) for setting in plan.settings}
        self.overall = {each: leaderboard(results, plan.with_augmentation(each)) for each in plan.augmentations}
        # The headline is about the augmentation that ranks the most policies or, among equals, the last one given.
        self.augmentation = max(reversed(plan.augmentations), key=lambda each: len(self.overall[each]))
        self.leaders = self.overall[self.augmentation]
        everyone = [*self.leaders, *(standing for board in self.boards.values() for standing in board)]
        self.ranking: list[Contender] = list(dict.fromkeys(standing.contender for standing in everyone))
        self.headline = headline(plan, plan.with_augmentation(self.augmentation), self.leaders)
        self.notes = list(map(printable, notes_of(results)))

        self.offline = leaderboards.offline_table(results)
        self.summaries = [
            leaderboards.fleets_table(plan, plan.with_augmentation(augmentation), self.boards, board)
            for augmentation, board in self.overall.items()
            if plan.has_several_fleets
        ]
        self.by_setting: list[Table] = []
        self.by_instance: list[Table] = []
        for setting, board in self.boards.items():
            if board:
                further = leaderboards.further_table(plan, setting, board)
                self.by_setting += filter(None, [leaderboards.online_table(setting, board), further])
            if board and len(setting.cases) > 1:
                self.by_instance.append(leaderboards.per_instance_table(setting, board))

    def sections(self, command: str) -> Iterator[Section]:
        results, plan = self.results, self.results.plan
        bars = figures.ratio_bars(self.leaders) if self.leaders else None
        facts = what_was_run(results)
        yield Section("Result", lead=self.headline, facts=facts, command=command, figure=bars, figure_name="ratios")
        if errors := errors_of(results):
            yield Section("Failures", list(map(printable, errors)), is_warning=True)
        if self.notes:
            yield Section("Notes", self.notes)
        yield Section("How to read this page", _HOW_TO_READ)
        if self.ranking:
            sweeps = charts.find_sweeps(plan)
            for number, sweep in enumerate(sweeps, 1):
                yield from self._size_sections(sweep, f"-sweep{number}" if len(sweeps) > 1 else "")
        if self.leaders and len(plan.augmentations) > 1:
            drawn = draw_by_rank(charts.ratio_against_augmentation(plan, self.overall), self.ranking)
            yield Section("Ratio against augmentation", figure=drawn, figure_name="ratio-against-augmentation")
        yield Section("Leaderboard", tables=[*(self.summaries or self.by_setting), self.offline])
        if self.summaries:
            yield Section("Leaderboard of each fleet", tables=self.by_setting, is_folded=True)
        if self.by_instance:
            is_long = sum(len(table.rows) for table in self.by_instance) > 30
            yield Section("Ratio on each instance", tables=self.by_instance, is_folded=is_long)
        settings = plan.with_augmentation(self.augmentation)
        if board := self.boards[middle := settings[len(settings) // 2]]:
            yield from self._example_sections(middle, board)
        yield Section("The optimum of each instance", tables=[leaderboards.instance_table(results)], is_folded=True)

    def _size_sections(self, sweep: charts.Sweep, suffix: str) -> Iterator[Section]:
        first = sweep.settings[0]
        text = (
            f"The base fleets are {all_base_fleets(sweep.settings)}, at augmentation {first.augmentation}. Where the "
            "optimum is not exact, a shaded band shows its bracket. Grey lines are the other policies."
        )
        for name, chart_of in (("cost", charts.cost_against_size), ("ratio", charts.ratio_against_size)):
            drawn = draw_by_rank(chart_of(self.results, sweep, self.boards), self.ranking)
            yield Section(f"{name.title()} against size", [text], (), drawn, f"{name}-against-size{suffix}")
        if 1 < len(first.cases) <= _MOST_INSTANCE_CHARTS:
            best, drawn = groups_of(self.ranking)[0], []
            for index, case in enumerate(first.cases):
                chart = charts.cost_against_size(self.results, sweep, self.boards, slice(index, index + 1))
                drawn.append(draw_group(chart, best, case.instance.name[-60:]))
            name = f"cost-against-size{suffix}-instance"
            yield Section("Cost against size, on each instance", [text], (), drawn, name, is_folded=True)

    def _example_sections(self, setting: Setting, board: list[Standing]) -> Iterator[Section]:
        results = self.results
        case = sorted(setting.cases, key=lambda each: results.optimum(each.optimum).upper)[len(setting.cases) // 2]
        median = ", the instance of median optimum," if len(setting.cases) > 1 else ""
        example = f"On {case.instance.name}{median} with {case.fleet}. 'Offline' is the best schedule found."
        drawn = draw_by_rank(charts.cumulative_cost(results, case, board), self.ranking)
        yield Section("Cumulative cost", [example], (), drawn, "cumulative-cost")
        if any(each.fleet.num_classes > 1 for each in setting.cases):
            text = f"Summed over all instances, with {used_fleets([setting])}."
            yield Section("Cost by class", [text], (), figures.cost_by_class(results, setting, board), "cost-by-class")
        text = (
            f"{example} A row is a server, a colour is a point, and grey is parked. Time is sampled, and so are the "
            "servers of a large fleet. A randomised policy shows its first seed."
        )
        timelines = figures.timelines(results, case, board)
        yield Section("Where each server stood", [text], (), timelines, "where-each-server-stood")
