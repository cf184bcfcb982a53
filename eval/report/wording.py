"""A comparison in words: what was run, and what came of it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from eval.comparison.plan import Plan, Setting
from eval.comparison.results import Results
from eval.comparison.statistics import Standing
from eval.report.numbers import counted, span
from eval.sources import INSTANCE_FILES, TRACE_FILES
from wk_env import Fleet
from wk_programs.commandline import one_line

_MOST_NAMES = 12


def base_fleets(settings: Sequence[Setting]) -> str:
    if len(settings) == 1 and (size := settings[0].choice.size) is not None and size.is_share:
        fleets = {case.instance.fleet for case in settings[0].cases}
        if len(fleets) > 1:
            return f"{settings[0].choice.fleet or 'each fleet'} scaled to {size} of the points"
    return _fleets(case.instance.fleet for setting in settings for case in setting.cases) or "each instance's fleet"


def all_base_fleets(settings: Sequence[Setting]) -> str:
    """Unlike `base_fleets`, it names them however many there are."""
    fleets, shares = [], defaultdict(list)
    for setting in settings:
        if (size := setting.choice.size) is not None and size.is_share:
            shares[setting.choice.fleet or "each instance's fleet"].append(str(size))
        else:
            fleets += [str(case.instance.fleet) for case in setting.cases]
    scaled = [f"{fleet} scaled to {_listed(sizes)} of the distinct points" for fleet, sizes in shares.items()]
    return "; ".join([*dict.fromkeys(fleets), *scaled])


def used_fleets(settings: Sequence[Setting]) -> str:
    if all(case.fleet == case.instance.fleet for setting in settings for case in setting.cases):
        return base_fleets(settings)
    fleets = _fleets(case.fleet for setting in settings for case in setting.cases)
    return fleets or f"{base_fleets(settings)}, augmented ({settings[0].augmentation})"


def setting_name(plan: Plan, setting: Setting) -> str:
    """What tells this setting from the plan's others."""
    fleet = f" of {base_fleets([setting])}" if plan.has_several_fleets else ""
    return f"augmentation {setting.augmentation}{fleet}"


def servers_and_optimum(settings: Sequence[Setting]) -> str:
    base, augmentation = base_fleets(settings), settings[0].augmentation
    if augmentation == "1":
        return f"with {base} (no augmentation)"
    used = _fleets(case.fleet for setting in settings for case in setting.cases)
    servers = f"with {used} (augmentation {augmentation})" if used else f"at augmentation {augmentation}"
    return f"{servers}; ratios are to the optimum of {base}"


def score_name(standing: Standing) -> str:
    return "geometric mean ratio" if standing.is_pooled else "mean ratio" if len(standing.costs) > 1 else "ratio"


def headline(plan: Plan, settings: Sequence[Setting], board: Sequence[Standing]) -> str:
    """The winner, whether its lead is clear, and the places of the policies that the reader will look for."""
    if not board:
        return "No policy finished every instance with every fleet."
    best, score = board[0], span(*board[0].score)
    tied = [each.contender.name for each in board if each.score == best.score]
    if len(board) == 1:
        text = f"{best.contender.name} has a {score_name(best)} of {score}"
    else:
        verb = "has" if len(tied) == 1 else "share"
        text = f"Of {len(board)} policies, {_listed(tied, 4)} {verb} the lowest {score_name(best)}, {score}"
    text += f" times the optimum of {base_fleets(settings) if len(settings) == 1 else 'the base fleet'}"
    if (augmentation := settings[0].augmentation) != "1":
        used = _fleets(case.fleet for setting in settings for case in setting.cases)
        text += f", using {used}" if used else f", at augmentation {augmentation}"
    text += f", over {len(settings)} fleets." if len(settings) > 1 else "."
    if len(tied) == 1 and len(board) > 1:
        interval = best.against(board[1]).interval
        doubt = ", a difference that may be chance" if interval and interval.high >= 0 else ""
        text += f" Next is {board[1].contender.name} with {span(*board[1].score)}{doubt}."
    has_defaults = any(each.contender.optional for each in board)
    sought = [
        f"{each.contender.name} has {span(*each.score)}"
        for each in board[max(len(tied), 2) :]
        if each.contender == plan.reference or (has_defaults and not each.contender.optional)
    ]
    return f"{text} Further down, {_listed(sought, 4)}." if sought else text


def name_key(plan: Plan) -> str:
    """What each label stands for, and which version "pretrained" is."""
    names = [f"{each.name} is {one_line(each.resolved)}" for each in plan.contenders if each.name != each.resolved]
    return f"{'; '.join(names)}." if names else ""


def what_was_run(results: Results) -> dict[str, str]:
    plan = results.plan
    cases = [case for setting in plan.settings for case in setting.cases]
    facts = {"Requests": _requests(plan)}
    legend = "COUNT@WEIGHT is so many servers that cost WEIGHT to move."
    facts["Base fleet"] = f"{all_base_fleets(plan.with_augmentation(plan.augmentations[0]))}. {legend}"
    facts["The policies' servers"] = " ".join(_servers(plan.with_augmentation(each)) for each in plan.augmentations)
    optima = [results.optimum(job) for job in {case.optimum.key: case.optimum for case in cases}.values()]
    gaps = [each.upper / each.lower - 1 if each.lower else float("inf") for each in optima if not each.is_exact]
    exact = f"Exact in {len(optima) - len(gaps)} of {len(optima)} cases, and otherwise between"
    between = f"{'Between' if len(gaps) == len(optima) else exact} proven bounds"
    facts["The optimum"] = f"{between}, up to about {max(gaps):.2%} apart." if gaps else "Exact."
    if plan.warmup.value:
        facts["Warm-up"] = (
            f"The cost of the first {plan.warmup} {'of the ' * plan.warmup.is_share}requests is left out. The optimum "
            "here means the optimum of all requests less the optimum of those first ones."
        )
    if names := name_key(plan):
        facts["Names"] = names
    ran = {each for setting in plan.settings for each in results.complete([setting])}
    if randomised := [each.name for each in plan.contenders if each in ran and not each.deterministic]:
        facts["Seeds"] = (
            f"{len(plan.seeds)} on each instance for {_listed(randomised)}. The cost of such a randomised "
            "policy is an estimate: its mean over the seeds."
        )
    return facts


def _requests(plan: Plan) -> str:
    parts = []
    for origin in dict.fromkeys(source.origin for source in plan.sources):
        instances = [source.instance for source in plan.sources if source.origin == origin]
        shortest, longest = min(map(len, instances)), max(map(len, instances))
        length = f"{shortest:,} to " * (shortest != longest) + counted(longest, "request")
        if origin in (TRACE_FILES, INSTANCE_FILES):
            names = _listed([instance.name for instance in instances])
            parts.append(f"{counted(len(instances), origin.removesuffix('s'))} of {length}: {names}")
        else:
            parts.append(f"{counted(len(instances), 'instance')} of {length} from {origin}")
    return f"{'; '.join(parts)}."


def _servers(settings: Sequence[Setting]) -> str:
    if (augmentation := settings[0].augmentation) == "1":
        return "Augmentation 1: the base fleet."
    fleets = [case.fleet for setting in settings for case in setting.cases]
    if names := _fleets(fleets):
        return f"Augmentation {augmentation}: {names}."
    factors = sorted({2 * fleet.num_classes for fleet in fleets}) if augmentation == "paper" else [augmentation]
    return f"Augmentation {augmentation}: {' or '.join(map(str, factors))} times the base fleet."


def _fleets(fleets: Iterable[Fleet]) -> str:
    """Their names, or nothing if they are too many to name."""
    distinct = list(dict.fromkeys(map(str, fleets)))
    return " or ".join(distinct) if len(distinct) <= 2 else ""


def _listed(names: Sequence[str], most: int = _MOST_NAMES) -> str:
    shown = list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
