"""Which rows a comparison has."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import baselines
from eval.comparison.amounts import Amount
from eval.comparison.contenders import INFORMED, Contender, find_contenders
from eval.comparison.fleets import FleetChoice
from eval.comparison.jobs import BoundJob, Job, OptimumJob, PolicyJob
from eval.comparison.optima import Effort
from eval.sources import Source
from wk_env import Fleet, InputError, Instance
from wk_env.predictions import Column, Predictor, with_predictions
from wk_env.problem.context import PREDICTION
from wk_env.support.errors import check_choice
from wk_env.workloads import Solved
from wk_env.workloads.told import has_law
from wk_programs.commandline import say
from wk_programs.provenance import digest

_DEFAULT_REFERENCE = "primal-dual"
_MOST_ROWS = 1_000_000  # Each is a file, and all are held in memory.
_MANY_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Case:
    """One instance in one setting. Cases share every job that does not depend on what tells them apart."""

    instance: Instance
    fleet: Fleet  # the servers that the policies get
    warmup: int
    optimum: OptimumJob  # of the base fleet
    used_optimum: OptimumJob  # of `fleet`
    runs: dict[Contender, list[PolicyJob]]  # one for each seed, and that for each training seed in turn
    bound: BoundJob | None  # of the instance's workload, for `fleet`


@dataclass(frozen=True, eq=False)
class Setting:
    """Every instance with one choice of base fleet, augmentation and predictor. Policies are compared within one."""

    choice: FleetChoice
    augmentation: str
    predictor: Predictor | None
    cases: list[Case]

    @property
    def has_warmup(self) -> bool:
        return any(case.warmup for case in self.cases)


def cases_of(settings: Iterable[Setting]) -> list[Case]:
    return [case for setting in settings for case in setting.cases]


@dataclass(frozen=True)
class Plan:
    sources: list[Source]
    contenders: list[Contender]
    reference: Contender | None  # the policy of the paired comparison
    settings: list[Setting]
    seeds: range
    warmup: Amount

    @property
    def augmentations(self) -> list[str]:
        return list(dict.fromkeys(setting.augmentation for setting in self.settings))

    @property
    def predictors(self) -> list[Predictor]:
        return list(dict.fromkeys(setting.predictor for setting in self.settings if setting.predictor))

    @property
    def cases(self) -> list[Case]:
        return cases_of(self.settings)

    @property
    def fleet_settings(self) -> list[Setting]:
        """One setting for each choice of base fleet and each augmentation."""
        return [setting for setting in self.settings if setting.predictor == self.settings[0].predictor]

    @property
    def base_settings(self) -> list[Setting]:
        """One setting for each choice of base fleet."""
        return [setting for setting in self.fleet_settings if setting.augmentation == self.augmentations[0]]

    @property
    def bounds(self) -> list[BoundJob]:
        """One for each workload and used fleet."""
        return list({case.bound.key: case.bound for case in self.cases if case.bound}.values())

    def with_augmentation(self, augmentation: str) -> list[Setting]:
        """One setting for each choice of base fleet and each predictor."""
        return [setting for setting in self.settings if setting.augmentation == augmentation]

    def jobs(self) -> Iterator[Job]:
        """Built-in policies are quick, so they come before the offline work, which on a long trace is not."""
        cases = self.cases
        for contender in self.contenders:
            for case in cases:
                yield from case.runs[contender]
        for case in cases:
            yield from (case.optimum, case.used_optimum)
        yield from self.bounds


def make_plan(
    sources: list[Source],
    choices: Sequence[FleetChoice],
    *,
    policies: Sequence[str],
    skipped: Sequence[str],
    features: Sequence[str] = (),
    reference: str | None,
    augmentations: Sequence[str],
    predictors: Sequence[Predictor] = (),
    seeds: range,
    warmup: Amount,
    effort: Effort,
    online_bound: bool | None = None,
) -> Plan:
    """`online_bound` is None for a bound wherever one is quick to find."""
    for name in skipped:
        check_choice("value of --skip", name, [*baselines.POLICIES, INFORMED])
    _check_columns(sources, predictors)
    if online_bound:
        _check_boundable(sources, warmup)
    elif warmup.value:  # The bound is on the cost of all requests.
        online_bound = False
    num_seeds = seeds.stop - seeds.start  # `len` fails beyond 2^63.
    _check_rows(len(sources) * len(choices) * num_seeds)
    # Two ways to write the same fleets, such as the augmentations 4 and paper, are one setting.
    choice_by_instances: dict[tuple[Instance, ...], FleetChoice] = {}
    for choice in choices:
        choice_by_instances.setdefault(tuple(map(choice.apply, sources)), choice)
    distinct_augmentations = _distinct_augmentations(augmentations, choice_by_instances)

    columns = set.intersection(*(set(source.instance.context) for source in sources))
    if predictors:
        columns.add(PREDICTION)
    is_solved = online_bound is not False and all(isinstance(source.workload, Solved) for source in sources)
    contenders = find_contenders(policies, skipped, columns, features, is_solved=is_solved)
    num_cases = len(sources) * len(choice_by_instances) * len(distinct_augmentations) * max(1, len(predictors))
    num_rows = num_cases * sum(_most_runs(each, predictors, num_seeds) for each in contenders)
    _check_rows(num_rows)
    if num_rows > _MANY_ROWS:
        say(f"Planning up to {num_rows:,} rows.")

    settings = []
    for instances, choice in choice_by_instances.items():
        bare_instances = [instance.without_context() for instance in instances]
        planners = []
        all_seeds = independent_seeds(bare_instances, seeds)
        for source, instance, bare, own_seeds in zip(sources, instances, bare_instances, all_seeds, strict=True):
            charted = set(map(instance.fleet.augment, distinct_augmentations)) if choice.weight else set()
            requests = _warmup_of(instance, warmup)
            planner = _CasePlanner(source, instance, bare, own_seeds, seeds[0], requests, effort, charted, online_bound)
            planners.append(planner)
        for augmentation in distinct_augmentations:
            for predictor in predictors or (None,):
                cases = [planner.case(contenders, augmentation, predictor) for planner in planners]
                settings.append(Setting(choice, augmentation, predictor, cases))
    return Plan(sources, contenders, _find_reference(contenders, reference), settings, seeds, warmup)


def _distinct_augmentations(lists: Sequence[str], instances_by_choice: Iterable[Sequence[Instance]]) -> list[str]:
    """The first of the values of --augmentation that give the same fleets."""
    base_fleets = [instance.fleet for instance in itertools.chain(*instances_by_choice)]
    augmentation_by_fleets: dict[tuple[Fleet, ...], str] = {}
    for text in ",".join(lists).split(","):
        augmentation = text.strip()
        fleets = tuple(fleet.augment(augmentation) for fleet in base_fleets)
        augmentation_by_fleets.setdefault(fleets, augmentation)
    return list(augmentation_by_fleets.values())


@dataclass(frozen=True)
class _CasePlanner:
    """What the cases of one instance with one base fleet share."""

    source: Source
    instance: Instance
    bare: Instance  # the same without its context, for all that does not read it
    own_seeds: list[int]
    first_seed: int  # for a run in which no seed matters
    warmup: int
    effort: Effort
    charted_fleets: set[Fleet]  # the policies' fleets, if there is a chart of misses against heavy moves
    online_bound: bool | None  # as for `make_plan`

    def case(self, contenders: list[Contender], augmentation: str, predictor: Predictor | None) -> Case:
        used = self.bare.fleet.augment(augmentation)
        bound = self._bound(used)
        needs = bound if bound and bound.is_solved else None
        return Case(
            instance=self.instance,
            fleet=used,
            warmup=self.warmup,
            optimum=self._optimum(self.bare.fleet),
            used_optimum=self._optimum(used),
            runs={contender: self._runs(contender, used, predictor, needs) for contender in contenders},
            bound=bound,
        )

    def _runs(
        self, contender: Contender, fleet: Fleet, predictor: Predictor | None, needs: BoundJob | None
    ) -> list[PolicyJob]:
        if not contender.may_read_predictions:
            predictor = None
        is_random = not contender.deterministic or (predictor is not None and predictor.is_random)
        instance = self.bare if contender.context_columns == () and needs is None else self.instance
        seeds = self.own_seeds if is_random else [self.first_seed]
        job = partial(PolicyJob, instance=instance, fleet=fleet, warmup=self.warmup, predictor=predictor, needs=needs)
        return [job(contender=member, seed=seed) for member, seed in itertools.product(contender.members, seeds)]

    def _bound(self, fleet: Fleet) -> BoundJob | None:
        workload = self.source.workload
        if workload is None or not has_law(workload) or self.online_bound is False:
            return None
        name = self.source.workload_name
        is_demanded = bool(self.online_bound)
        return BoundJob(
            instance=self.bare, fleet=fleet, warmup=0, workload=workload, name=name, is_demanded=is_demanded
        )

    def _optimum(self, fleet: Fleet) -> OptimumJob:
        with_frontier = fleet in self.charted_fleets and fleet.num_classes == 2
        return OptimumJob(
            instance=self.bare, fleet=fleet, warmup=self.warmup, effort=self.effort, with_frontier=with_frontier
        )


def independent_seeds(instances: Sequence[Instance], numbers: range) -> list[list[int]]:
    """For each instance, seeds that no other instance has, not even an equal one.

    With the same seeds everywhere, a lucky draw would flatter a policy on all instances at once, and no interval over
    instances could show it. The seeds follow from an instance's content, so adding another instance changes none.
    """
    copies: Counter[str] = Counter()
    seeds = []
    for instance in instances:
        copies[instance.checksum] += 1
        hashes = [digest([instance.checksum, copies[instance.checksum], number]) for number in numbers]
        seeds.append([int(each, 16) % 2**31 for each in hashes])  # Every library takes a seed of this size.
    return seeds


def _most_runs(contender: Contender, predictors: Sequence[Predictor], num_seeds: int) -> int:
    has_noise = contender.may_read_predictions and any(predictor.is_random for predictor in predictors)
    seeds = 1 if contender.deterministic and not has_noise else num_seeds
    return seeds * len(contender.members)


def _check_rows(count: int) -> None:
    if count > _MOST_ROWS:
        raise InputError(
            f"These flags ask for {count:,} rows or more, and a comparison takes at most {_MOST_ROWS:,}. Lower "
            "--seeds or --instances, or give fewer policies or values to sweep."
        )


def _check_columns(sources: list[Source], predictors: Sequence[Predictor]) -> None:
    """Report a missing or malformed column of predictions before any work is done."""
    for predictor in predictors:
        if isinstance(predictor, Column):
            for source in sources:
                with_predictions(source.instance, predictor)


def _check_boundable(sources: list[Source], warmup: Amount) -> None:
    if warmup.value:
        raise InputError("The online bound is on the cost of all requests, so it does not go with --warmup.")
    if not any(has_law(source.workload) for source in sources):
        raise InputError(
            "--online-bound needs a --workload or --env whose law is known: urn, stacks, a solved task such as "
            "tenants or, for a loose bound, uniform, zipf, drift or bursts."
        )


def _warmup_of(instance: Instance, warmup: Amount) -> int:
    requests = warmup.of(len(instance))
    if requests >= len(instance):
        raise InputError(f"--warmup {warmup} leaves nothing of the {len(instance):,} requests of {instance.name}.")
    return requests


def _find_reference(contenders: list[Contender], name: str | None) -> Contender | None:
    matches = [each for each in contenders if each.answers_to(name or _DEFAULT_REFERENCE)]
    if name is not None and not matches:
        names = ", ".join(each.name for each in contenders)
        raise InputError(f"--reference {name} is not in the comparison. Add it with --policy, or choose from: {names}.")
    return min(matches, key=lambda each: each.name != name, default=None)
