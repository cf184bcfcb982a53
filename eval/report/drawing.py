"""Which figures the page of a comparison has. Only this module, and what it imports, needs Matplotlib."""

from collections.abc import Iterator

from eval.comparison.expectations import bound_boards
from eval.comparison.plan import Setting
from eval.comparison.results import Results
from eval.comparison.statistics import Standing
from eval.report import charts, figures
from eval.report.leaderboards import Boards
from eval.report.page import Drawings, Section
from eval.report.prominence import Groups, chart_groups
from eval.report.regret_chart import regret_chart, shown_policies
from eval.report.sweep_sections import sweep_sections
from eval.report.wording import future_warning, given_predictions, used_fleets
from wk_programs.plotting import style

_HOW_TO_READ = (
    "Charts show the policies that were named and those near the best, and the tables have them all. In the first "
    "chart, the pale bar beside a dot is that range, orange sets the policies named with --policy apart from the "
    "baselines, and an arrow marks one that is off the scale. A thin line is the 95% interval. It shows how far the "
    "ratio could move with other instances of the same kind or, if there is only one instance, with other seeds."
)
_CAUSES_MEAN = (
    "Wrong class: a miss was served by a class that was too dear or too cheap for its point. Wrong point: a point was "
    "evicted though it was worth keeping, or kept though it was not. Idle servers: they stayed parked while points "
    "were worth holding. The bound is not quite attainable, so even the best policy has some regret."
)


def draw_comparison(
    results: Results, boards: Boards, overall: dict[str, list[Standing]], augmentation: str
) -> Drawings:
    """`overall` has the ranking at each augmentation, and `augmentation` is the one that the headline is about."""
    plan = results.plan
    leaders = overall[augmentation]
    groups = chart_groups(leaders, boards.values())
    settings = plan.with_augmentation(augmentation)
    middle = settings[len(settings) // 2]
    drawings = Drawings(explanations=[_HOW_TO_READ])
    with style():
        if leaders:
            drawings.ratios.append(figures.ratio_dots(leaders, plan.reference))
        if leaders and len(plan.augmentations) > 1:
            drawn = charts.ratio_against_augmentation(plan, overall).draw_groups(groups)
            title = "Ratio against augmentation"
            drawings.sweeps.append(Section(title, figure=drawn, figure_name="ratio-against-augmentation"))
        if groups:
            drawings.sweeps += sweep_sections(results, boards, groups)
        drawings.regrets += _regret_sections(results, middle)
        if boards[middle]:
            drawings.examples += _example_sections(results, middle, boards[middle], groups)
        if warning := future_warning(plan):  # A figure gets copied by itself.
            for figure in drawings.figures:
                figure.suptitle(warning, size=8, style="italic")
    return drawings


def _regret_sections(results: Results, setting: Setting) -> Iterator[Section]:
    boards = bound_boards(results, setting)
    for number, board in enumerate(boards, 1):
        if shown := shown_policies(board, results.plan.reference):
            text = f"The mean over all instances, with {board.bound.fleet}{given_predictions([setting])}."
            name = "regret-by-cause" + (f"-workload{number}" if len(boards) > 1 else "")
            figure = regret_chart(results, board, shown)
            yield Section(f"Regret on {board.job.name}", [text, _CAUSES_MEAN], figure=figure, figure_name=name)


def _example_sections(results: Results, setting: Setting, board: list[Standing], groups: Groups) -> Iterator[Section]:
    by_optimum = sorted(setting.cases, key=lambda each: results.optimum(each.optimum).upper)
    case = by_optimum[len(by_optimum) // 2]
    median = ", the instance of median optimum," if len(setting.cases) > 1 else ""
    predictions = given_predictions([setting])
    example = f"On {case.instance.name}{median} with {case.fleet}{predictions}. 'Offline' is the best schedule found."
    drawn = charts.cumulative_cost(results, case, board).draw_groups(groups)
    yield Section("Cumulative cost", [example], figure=drawn, figure_name="cumulative-cost")
    if any(each.fleet.num_classes > 1 for each in setting.cases):
        text = f"Summed over all instances, with {used_fleets([setting])}{predictions}."
        bars = figures.cost_by_class(results, setting, board)
        yield Section("Cost by class", [text], figure=bars, figure_name="cost-by-class")
    text = (
        f"{example} A row is a server, a colour is a point, and grey is parked. Time is sampled, and so are the "
        "servers of a large fleet. A randomised policy shows its first seed."
    )
    timelines = figures.timelines(results, case, board)
    yield Section("Where each server stood", [text], figure=timelines, figure_name="where-each-server-stood")
