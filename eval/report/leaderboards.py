"""The tables of a comparison."""

import numpy as np

from eval.comparison.results import Results
from eval.comparison.statistics import REFERENCE, Span, Standing, bounds
from eval.report.numbers import amount, bound_above, bound_below, fleet_text, span
from eval.report.tables import Table


def fleets_of(results: Results, augmentation: str) -> str:
    fleets = list(dict.fromkeys(str(instance.fleet.augment(augmentation)) for instance in results.plan.instances))
    return " or ".join(fleets) if len(fleets) <= 3 else f"{len(fleets)} different fleets"


def online_table(results: Results, augmentation: str, standings: list[Standing]) -> Table:
    base, used = fleets_of(results, "1"), fleets_of(results, augmentation)
    is_paired = any(standing.paired for standing in standings)
    header = ["policy", "total cost", "mean ratio", "95% interval", "worst ratio", "ratio of totals"]
    header += ["to used fleet"] * (augmentation != "1") + [f"vs {REFERENCE}", "won/tied/lost"] * is_paired
    rows = []
    for each in standings:
        row = [each.contender.name, amount(each.total_cost), span(*each.mean_ratio), _interval(each.interval, ".3f")]
        row += [span(*each.worst_ratio), span(*each.total_ratio)] + [span(*each.own_fleet_ratio)] * (
            augmentation != "1"
        )
        if each.paired:
            difference = f"{each.paired.difference:+.3f} {_interval(each.paired.interval, '+.3f')}"
            row += [difference.strip(), "/".join(map(str, each.paired[2:]))]
        rows.append(row + [""] * (len(header) - len(row)))
    title = f"Online policies with {used} (augmentation {augmentation}); ratios are to the optimum of {base}"
    return Table(title, header, rows)


def offline_table(results: Results) -> Table:
    instances, rows = results.plan.instances, []
    for augmentation in dict.fromkeys(["1", *results.plan.augmentations]):
        lower, upper = bounds(results, augmentation)
        fleets = fleets_of(results, augmentation)
        rows.append(["lower bound on the optimum", fleets, bound_below(lower.sum())])
        rows.append(["best schedule found, an upper bound", fleets, bound_above(upper.sum())])
    rounded = [results.bracket(instance).values["rounded"] for instance in instances]
    name = "the paper's LP rounding, not a bound"
    if not all(rounded):
        rows.append([name, "out of reach at this length", ""])
    else:
        weights = {instance.fleet.weights for instance in instances}
        peak = fleet_text(np.max([each["servers"] for each in rounded], axis=0), *weights) if len(weights) == 1 else ""
        cost = amount(sum(each["cost"] for each in rounded))
        rows.append([name, f"at most {peak}" if peak else "see each instance", cost])
    return Table("Offline, knowing all requests", ["quantity", "servers", "total cost"], rows, text_columns=2)


def instance_table(results: Results) -> Table:
    rows = []
    for instance in results.plan.instances:
        values = results.bracket(instance).values
        rounded = values["rounded"]
        rounding = (
            f"{amount(rounded['cost'])} with {fleet_text(rounded['servers'], instance.fleet.weights)}"
            if rounded
            else ""
        )
        sizes = [f"{len(instance):,}", f"{instance.num_points:,}"]
        bracket = [bound_below(values["lower"]), bound_above(values["cost"])]
        rows.append([instance.name, str(instance.fleet), values["method"], *sizes, *bracket, rounding])
    header = ["instance", "base fleet", "method", "requests", "points", "lower", "upper", "the paper's rounding"]
    return Table("The optimum of each instance's base fleet", header, rows, text_columns=3)


def _interval(interval: Span | None, style: str) -> str:
    return "" if interval is None else f"[{interval.low:{style}}, {interval.high:{style}}]"
