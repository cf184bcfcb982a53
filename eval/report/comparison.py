"""Everything that `wk-eval run` prints and writes."""

from pathlib import Path

from eval.comparison.results import Results
from eval.comparison.statistics import leaderboard
from eval.report import figures
from eval.report.leaderboards import fleets_of, instance_table, offline_table, online_table
from eval.report.page import Section, write_page
from eval.report.records import write_records
from wk_env.support.storage import write_text
from wk_programs.commandline import printable, say
from wk_programs.plotting import style

_HOW_TO_READ = (
    "A ratio divides a policy's cost by the optimum of the base fleet, so with extra servers it can be below 1. The "
    "optimum is known to lie in a proven bracket, so a ratio is shown as the range that this leaves, or as one number "
    "where the bracket is closed. 'To used fleet' is the ratio of totals to the optimum of the augmented fleet.",
    "A randomised policy's cost is an estimate: its mean over the seeds. Intervals are 95% bootstrap intervals over "
    "instances, for the upper end of the range. 'Vs primal-dual' is the mean paired difference in that ratio, where "
    "negative is better.",
)


def publish(results: Results, out: Path) -> None:
    write_records(results, out)
    boards = {each: leaderboard(results, each) for each in results.plan.augmentations}
    online = [online_table(results, augmentation, board) for augmentation, board in boards.items() if board]
    tables = [*online, offline_table(results)]
    write_text(out / "table.md", "\n".join(table.markdown() for table in tables))
    write_text(out / "table.tex", "% Needs \\usepackage{booktabs}\n" + "\n".join(table.latex() for table in tables))
    for table in tables:
        table.print()

    plan = results.plan
    scope = f"Instances: {len(plan.instances)}. Seeds for each randomised policy: {len(plan.seeds)}."
    sections = [Section("Failures", list(map(printable, results.errors)), is_warning=True)] if results.errors else []
    sections.append(Section("Leaderboard", [scope, *_HOW_TO_READ], tables))
    sections += [Section("Notes", results.notes)] if results.notes else []
    with style():
        sections += _figure_sections(results, boards)
    sections.append(Section("Instances", tables=[instance_table(results)]))
    write_page(out, "Weighted k-server: a comparison of policies", sections)
    say("\n".join(["", *(f"Note: {note}" for note in results.notes), f"Report: {out / 'report.html'}"]))


def _figure_sections(results: Results, boards: figures.Boards) -> list[Section]:
    augmentation = max(reversed(boards), key=lambda each: len(boards[each]))
    board = boards[augmentation]
    if not board:
        return []
    by_cost = sorted(results.plan.instances, key=lambda instance: results.bracket(instance).values["cost"])
    instance = by_cost[len(by_cost) // 2]
    example = f"On {instance.name}, the instance of median optimum, with {instance.fleet.augment(augmentation)}."
    hint = " Give a list such as --augmentation 1,2,paper to get curves." if len(boards) == 1 else ""
    drawn = (
        (
            "Ratio against augmentation",
            f"Markers show cost / lower, and bars reach down to cost / upper.{hint}",
            figures.ratio_against_augmentation(results, boards),
        ),
        (
            "Cumulative cost",
            f"{example} The costliest policies may leave the frame.",
            figures.cumulative_cost(results, instance, augmentation, board),
        ),
        (
            "Cost by class",
            f"Summed over all instances, with {fleets_of(results, augmentation)}.",
            figures.cost_by_class(results, augmentation, board),
        ),
        (
            "Where each server stood",
            f"{example} A row is a server, a colour is a point, and grey is parked. Time is sampled, and so are the "
            "servers of a large fleet. A randomised policy shows its first seed.",
            figures.timelines(results, instance, augmentation, board),
        ),
    )
    return [
        Section(title, [text], figure=figure, figure_name=title.lower().replace(" ", "-"))
        for title, text, figure in drawn
    ]
