"""The part of the page that shows sweeps. A chart of any sweep is one line of `_VIEWS`."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from eval.comparison.results import Results
from eval.comparison.sweeps import Sweep, find_sweeps
from eval.comparison.trade_off import has_trade_off
from eval.report import charts
from eval.report.curves import PolicyChart
from eval.report.leaderboards import Boards
from eval.report.page import Section
from eval.report.prominence import Groups
from eval.report.wording import all_base_fleets, given_predictions

_MOST_INSTANCE_CHARTS = 12
_BRACKET = "Where the optimum is not exact, a shaded band shows its bracket."
_FLAT = f"A policy that reads no predictions ran once, and is a flat line. {_BRACKET}"
_REGION = (
    "A policy has a point for each heavy weight W, and so do the best offline schedules that were found for the same "
    "servers. A line shows what choosing at random between two weights gives on average, so it bends on a log scale. "
    "The lower bounds prove that no schedule for those servers lies in the shaded region, not even one that knows all "
    "requests and demotes items from the light tier to the heavy one. That proof is unrefereed."
)


def _has_curves(sweep: Sweep) -> bool:
    return len(sweep.settings) > 1


class _View(NamedTuple):
    title: str  # In lower case and with hyphens, it is the figure's name.
    axis: str
    chart: Callable[[Results, Sweep, Boards, slice], PolicyChart]
    explanation: str
    applies_to: Callable[[Sweep], bool] = _has_curves
    by_instance: bool = False  # Each instance gets a chart too, unless there are several sweeps.


_VIEWS = (
    _View("Cost against size", "size", charts.cost_chart, _BRACKET, by_instance=True),
    _View("Ratio against size", "size", charts.ratio_chart, _BRACKET),
    _View("Ratio against weight", "weight", charts.ratio_chart, _BRACKET),
    _View("Ratio against noise", "noise", charts.ratio_chart, _FLAT),
    _View("Misses against heavy moves", "weight", charts.trade_off_chart, _REGION, has_trade_off, by_instance=True),
)


def sweep_sections(results: Results, boards: Boards, groups: Groups) -> Iterator[Section]:
    for view in _VIEWS:
        sweeps = list(filter(view.applies_to, find_sweeps(results.plan, view.axis)))
        for number, sweep in enumerate(sweeps, 1):
            name = view.title.lower().replace(" ", "-") + (f"-sweep{number}" if len(sweeps) > 1 else "")
            text = [f"{_what_was_swept(sweep)} {view.explanation}"]
            figures = view.chart(results, sweep, boards, slice(None)).draw_groups(groups)
            yield Section(view.title, text, figure=figures, figure_name=name)
            cases = sweep.settings[0].cases
            if view.by_instance and len(sweeps) == 1 and 1 < len(cases) <= _MOST_INSTANCE_CHARTS:
                figures = []
                for index, case in enumerate(cases):
                    chart = view.chart(results, sweep, boards, slice(index, index + 1))
                    figures.append(chart.draw(groups[0], title=case.instance.name[-60:]))
                title = f"{view.title}, on each instance"
                yield Section(title, text, figure=figures, figure_name=f"{name}-instance", is_folded=True)


def _what_was_swept(sweep: Sweep) -> str:
    augmentation = sweep.settings[0].augmentation
    predictions = given_predictions(sweep.settings)
    return f"Base fleets: {all_base_fleets(sweep.settings)}, at augmentation {augmentation}{predictions}."
