"""A comparison in words: what was run, and what came of it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from eval.comparison.fleets import FleetChoice
from eval.comparison.plan import Plan, Setting, cases_of
from eval.comparison.results import Results
from eval.comparison.statistics import Standing
from eval.report.numbers import counted, exactly, span
from eval.sources import INSTANCE_FILES, TRACE_FILES
from wk_env import Fleet
from wk_env.predictions import Oracle, Predictor
from wk_env.problem.checker import competitive_ratio
from wk_programs.commandline import one_line

GROWTH_MEANS = (
    "The growth is the optimum of all requests less the optimum of the warm-up alone. It is no lower bound: a schedule "
    "that paid for a good position during the warm-up can cost less afterwards."
)
TRAINING_SEEDS_MEAN = (
    "Such a policy's cost on an instance is the mean over its training seeds. With two or more, its intervals include "
    "how far those differ."
)
_MOST_NAMES = 12


def base_fleets(settings: Sequence[Setting]) -> str:
    choice = settings[0].choice
    fleets = dict.fromkeys(case.instance.fleet for case in cases_of(settings))
    if any(setting.choice != choice for setting in settings):
        return _fleets(fleets) or "each instance's fleet"
    if choice.size and choice.size.is_share and len(fleets) > 1:
        return _in_words(choice)
    return _fleets(fleets) or _in_words(choice)


def all_base_fleets(settings: Sequence[Setting]) -> str:
    """Unlike `base_fleets`, it names them however many there are."""
    fleets = []
    shares_by_fleet = defaultdict(list)
    for setting in settings:
        size = setting.choice.size
        if size is not None and size.is_share:
            unscaled = _in_words(replace(setting.choice, size=None))
            shares_by_fleet[unscaled].append(str(size))
        else:
            fleets += [str(case.instance.fleet) for case in setting.cases]
    for fleet, shares in shares_by_fleet.items():
        fleets.append(f"{fleet} scaled to {_listed(_distinct(shares))} of the distinct points")
    return "; ".join(_distinct(fleets))


def swept_fleet(setting: Setting, instances: slice = slice(None)) -> str:
    """The servers that the policies have in a sweep of the heavy weight, which is written W."""
    fleets = {case.fleet for case in setting.cases[instances]}
    if len(fleets) == 1:
        return _with_heavy_weight(fleets.pop(), "W")
    augmented = "" if setting.augmentation == "1" else f", augmented ({setting.augmentation})"
    return _in_words(setting.choice, heavy_weight="W") + augmented


def used_fleets(settings: Sequence[Setting]) -> str:
    cases = cases_of(settings)
    if all(case.fleet == case.instance.fleet for case in cases):
        return base_fleets(settings)
    fleets = _fleets(case.fleet for case in cases)
    return fleets or f"{base_fleets(settings)}, augmented ({settings[0].augmentation})"


def setting_name(plan: Plan, setting: Setting) -> str:
    """What tells this setting's servers from the plan's others."""
    fleet = f" of {base_fleets([setting])}" if len(plan.base_settings) > 1 else ""
    return f"augmentation {setting.augmentation}{fleet}"


def differences(settings: Sequence[Setting]) -> tuple[str, list[str]]:
    """What varies between settings of one augmentation, and a short name for each of them."""
    choices = [setting.choice for setting in settings]
    names_by_quantity = {}
    if len({choice.fleet for choice in choices}) > 1:
        names_by_quantity["base fleet"] = [base_fleets([setting]) for setting in settings]
        fleet = ""
    else:
        names_by_quantity["size"] = [str(choice.size) for choice in choices]
        names_by_quantity["heavy weight"] = [f"W = {choice.weight}" for choice in choices]
        fleet = f", with {_shared_fleet(choices)}"
    names_by_quantity["predictions"] = [_short_name(setting.predictor) for setting in settings]
    varied = {quantity: names for quantity, names in names_by_quantity.items() if len(set(names)) > 1}
    short_names = [", ".join(parts) for parts in zip(*varied.values(), strict=True)]
    return _listed(list(varied)) + fleet, short_names


def _shared_fleet(choices: Sequence[FleetChoice]) -> str:
    """The fleet of these choices, without the size and the heavy weight if those vary."""
    shared = choices[0]
    if any(choice.size != shared.size for choice in choices):
        shared = replace(shared, size=None)
    weight_varies = any(choice.weight != shared.weight for choice in choices)
    return _in_words(shared, heavy_weight="W" if weight_varies else "")


def given_predictions(settings: Sequence[Setting]) -> str:
    """A clause that names the predictor, if the settings have the same one."""
    predictor = settings[0].predictor
    is_shared = predictor is not None and all(setting.predictor == predictor for setting in settings)
    return f", given the predictions {one_line(str(predictor))}" if is_shared else ""


def future_warning(plan: Plan) -> str:
    uses_future = any(predictor.uses_future for predictor in plan.predictors)
    return "Oracle predictions use the future." if uses_future else ""


def after_warmup(setting: Setting) -> str:
    return ", after the warm-up" if setting.has_warmup else ""


def optimum_name(settings: Sequence[Setting]) -> str:
    """What ratios divide by. After a warm-up it is a difference of two optima, and a schedule can cost less."""
    has_warmup = any(setting.has_warmup for setting in settings)
    return "the growth of the optimum" if has_warmup else "the optimum"


def servers_and_optimum(setting: Setting) -> str:
    base = base_fleets([setting])
    conditions = after_warmup(setting) + given_predictions([setting])
    denominator = f"; ratios are to {optimum_name([setting])} of {base}"
    if setting.augmentation == "1":
        return f"with {base} (no augmentation){conditions}{denominator if setting.has_warmup else ''}"
    augmentation = f"augmentation {setting.augmentation}"
    used = _fleets(case.fleet for case in setting.cases)
    servers = f"with {used} ({augmentation})" if used else f"at {augmentation}"
    return servers + conditions + denominator


def score_name(standing: Standing) -> str:
    if standing.is_pooled:
        return "geometric mean ratio"
    return "mean ratio" if len(standing.costs) > 1 else "ratio"


def headline(plan: Plan, settings: Sequence[Setting], board: Sequence[Standing]) -> str:
    """The winner, whether its lead is clear, and the places of the policies that the reader will look for."""
    if not board:
        return "No policy finished every instance with every fleet."
    best = board[0]
    score = span(*best.score)
    tied = [each.contender.name for each in board if each.score == best.score]
    if len(board) == 1:
        text = f"{best.contender.name} has a {score_name(best)} of {score}"
    else:
        verb = "has" if len(tied) == 1 else "share"
        text = f"Of {len(board)} policies, {_listed(tied, 4)} {verb} the lowest {score_name(best)}, {score}"
    text += f" times {_denominator(plan, settings)}."
    if len(tied) == 1 and len(board) > 1:
        interval = best.against(board[1]).interval
        doubt = ", a difference that may be chance" if interval and interval.high >= 0 else ""
        text += f" Next is {board[1].contender.name} with {span(*board[1].score)}{doubt}."
    has_defaults = any(each.contender.optional for each in board)
    sought = []
    for standing in board[max(len(tied), 2) :]:
        contender = standing.contender
        was_named = has_defaults and not contender.optional
        if was_named or contender == plan.reference:
            sought.append(f"{contender.name} has {span(*standing.score)}")
    if sought:
        text += f" Further down, {_listed(sought, 4)}."
    return text


def _denominator(plan: Plan, settings: Sequence[Setting]) -> str:
    """What the headline's ratio is to, with which servers, and over which settings."""
    fleets = len(plan.base_settings)
    text = f"{optimum_name(settings)} of {base_fleets(settings) if fleets == 1 else 'the base fleet'}"
    text += after_warmup(settings[0])
    augmentation = settings[0].augmentation
    if augmentation != "1":
        used = _fleets(case.fleet for case in cases_of(settings))
        text += f", using {used}" if used else f", at augmentation {augmentation}"
    counts = {"fleets": fleets, "kinds of predictions": len(plan.predictors)}
    pooled = [f"{count} {name}" for name, count in counts.items() if count > 1]
    if pooled:
        text += f", over {_listed(pooled)}"
    return text + given_predictions(settings)


def name_key(plan: Plan) -> str:
    """What each label stands for, and which version "pretrained" is."""
    names = [f"{each.name} is {one_line(each.resolved)}" for each in plan.contenders if each.name != each.resolved]
    return f"{'; '.join(names)}." if names else ""


def what_was_run(results: Results) -> dict[str, str]:
    plan = results.plan
    facts = {"Requests": _requests(plan)}
    legend = "COUNT@WEIGHT is so many servers that cost WEIGHT to move."
    facts["Base fleet"] = f"{all_base_fleets(plan.base_settings)}. {legend}"
    facts["The policies' servers"] = " ".join(_servers(plan.with_augmentation(each)) for each in plan.augmentations)
    facts[optimum_name(plan.settings).capitalize()] = _exactness(results)
    if plan.predictors:
        facts["Predictions"] = _predictions(plan)
    if plan.warmup.value:
        facts["Warm-up"] = (
            f"The cost of the first {plan.warmup} {'of the ' * plan.warmup.is_share}requests is left out. "
            f"Ratios are to the growth of the optimum. {GROWTH_MEANS}"
        )
    if names := name_key(plan):
        facts["Names"] = names
    ran = {each for setting in plan.settings for each in results.complete([setting])}
    randomised = [each.name for each in plan.contenders if each in ran and not each.deterministic]
    if randomised:
        facts["Seeds"] = (
            f"{len(plan.seeds)} on each instance for {_listed(randomised)}. The cost of such a randomised "
            "policy is an estimate: its mean over the seeds."
        )
    trained = [f"{len(each.trained_seeds)} for {each.name}" for each in plan.contenders if each.trained_seeds]
    if trained:
        facts["Training seeds"] = f"{_listed(trained)}. {TRAINING_SEEDS_MEAN}"
    return facts


def _exactness(results: Results) -> str:
    jobs = {case.optimum.key: case.optimum for case in results.plan.cases}
    optima = list(map(results.optimum, jobs.values()))
    gaps = [competitive_ratio(each.upper, each.lower) - 1 for each in optima if not each.is_exact]
    if not gaps:
        return "Exact."
    bounds = f"proven bounds, up to about {max(gaps):.2%} apart."
    if len(gaps) == len(optima):
        return f"Between {bounds}"
    return f"Exact in {len(optima) - len(gaps)} of {len(optima)} cases, and otherwise between {bounds}"


def _predictions(plan: Plan) -> str:
    readers = [each.name for each in plan.contenders if each.may_read_predictions]
    names = [one_line(str(predictor)) for predictor in plan.predictors]
    text = f"{_listed(names)}, given to {_listed(readers) if readers else 'no policy'}."
    if any(predictor.is_random for predictor in plan.predictors):
        text += (
            " An oracle adds exp(noise × Z) − 1 to each true time, where Z is standard normal. A cost under noise is "
            f"an estimate: its mean over {counted(len(plan.seeds), 'seed')}."
        )
    return text


def _requests(plan: Plan) -> str:
    parts = []
    for origin in dict.fromkeys(source.origin for source in plan.sources):
        instances = [source.instance for source in plan.sources if source.origin == origin]
        shortest = min(map(len, instances))
        longest = max(map(len, instances))
        length = f"{shortest:,} to " * (shortest != longest) + counted(longest, "request")
        if origin in (TRACE_FILES, INSTANCE_FILES):
            names = _listed([instance.name for instance in instances])
            parts.append(f"{counted(len(instances), origin.removesuffix('s'))} of {length}: {names}")
        else:
            parts.append(f"{counted(len(instances), 'instance')} of {length} from {origin}")
    return f"{'; '.join(parts)}."


def _servers(settings: Sequence[Setting]) -> str:
    augmentation = settings[0].augmentation
    if augmentation == "1":
        return "Augmentation 1: the base fleet."
    fleets = [case.fleet for case in cases_of(settings)]
    if names := _fleets(fleets):
        return f"Augmentation {augmentation}: {names}."
    times = augmentation
    if augmentation == "paper":
        factors = sorted({2 * fleet.num_classes for fleet in fleets})
        times = " or ".join(map(str, factors))
    return f"Augmentation {augmentation}: {times} times the base fleet."


def _with_heavy_weight(fleet: Fleet, weight: str) -> str:
    return re.sub("@[^,]*", f"@{weight}", str(fleet), count=1)


def _in_words(choice: FleetChoice, heavy_weight: str = "") -> str:
    """`heavy_weight` is written in the place of a value of --weights."""
    text = str(choice.fleet or "each instance's fleet")
    if choice.weight:
        weight = heavy_weight or str(choice.weight)
        text = _with_heavy_weight(choice.fleet, weight) if choice.fleet else f"{text} at heavy weight {weight}"
    if choice.size:
        text += f" scaled to {choice.size} {'of the points' if choice.size.is_share else 'servers'}"
    return text


def _short_name(predictor: Predictor | None) -> str:
    return f"oracle, noise {exactly(predictor.noise)}" if isinstance(predictor, Oracle) else one_line(str(predictor))


def _fleets(fleets: Iterable[Fleet]) -> str:
    """Their names, or nothing if they are too many to name."""
    distinct = _distinct(map(str, fleets))
    return " or ".join(distinct) if len(distinct) <= 2 else ""


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _listed(names: Sequence[str], most: int = _MOST_NAMES) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
