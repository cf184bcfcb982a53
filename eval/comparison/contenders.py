"""From the values of --policy to the policies of a comparison."""

import contextlib
import functools
import re
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import baselines
from baselines.learned.run_folder import POLICY_FILE, RUN_FILE, SUMMARY_FILE
from baselines.making.catalogue import built_in
from baselines.making.registry import resolve, without_prefixes
from eval.comparison.fingerprints import HashedFile, hashed, require_unchanged
from wk_env import InputError, Policy
from wk_env.observation.feature_files import register_feature_files
from wk_env.problem.context import PREDICTION, TENANT
from wk_env.problem.policy import is_deterministic
from wk_env.support.user_code import file_of_source, forget_user_code, with_absolute_path
from wk_env.support.user_imports import importing_from
from wk_programs.commandline import one_line

INFORMED = "informed"
_ALL_BUILT_IN = "baselines"
_SEED_FOLDER = re.compile(r"seed-(\d+)")  # as `wk-train --seeds` names them


@dataclass(frozen=True)
class Contender:
    name: str  # its label, or else its description as it was typed
    resolved: str  # what `baselines.make` takes, with "pretrained" replaced by the version that it stands for
    portable: str  # the same, with any path made absolute for workers elsewhere
    files: tuple[HashedFile, ...]  # those that its description names
    deterministic: bool
    optional: bool  # it came with "baselines", so it is left out where it refuses
    is_unfinished_run: bool
    context_columns: tuple[str, ...] | None = ()  # None if it does not say, and so may read any
    feature_files: tuple[str, ...] = ()  # the user's feature groups, as FILE:NAME
    runs_users_code: bool = False  # Nobody can see all that such code reads, so its stored rows may be out of date.
    folder: Path | None = None  # that of the user's file
    command_id: str = ""  # tells a worker that outlives a command when the next one has begun
    is_informed: bool = False  # It is the policy of a workload's online bound, so `built` cannot make it.
    trained_seeds: tuple["Contender", ...] = ()  # the runs in a folder of seeds, which all have this one's name
    training_seed: int | None = None  # of one of those

    @property
    def members(self) -> tuple["Contender", ...]:
        """The policies that play under this name."""
        return self.trained_seeds or (self,)

    @property
    def may_read_predictions(self) -> bool:
        return self.context_columns is None or PREDICTION in self.context_columns

    @contextlib.contextmanager
    def built(self) -> Iterator[Policy]:
        """Build the policy afresh, here or on a worker. Within the block, it imports from its own folder first."""
        if self.runs_users_code:
            _begin_command(self.command_id)
        for file in self.files:
            require_unchanged(file)
        register_feature_files(self.feature_files)
        with contextlib.nullcontext() if self.folder is None else importing_from(self.folder):
            yield baselines.make(self.portable)

    def answers_to(self, name: str) -> bool:
        return one_line(name) == self.name or resolve(name) == self.resolved


class _Entry(NamedTuple):
    name: str
    resolved: str
    optional: bool = False


def find_contenders(
    arguments: Sequence[str],
    skipped: Sequence[str] = (),
    columns: Set[str] = frozenset(),
    features: Sequence[str] = (),
    *,
    is_solved: bool = False,
) -> list[Contender]:
    """The named policies and then, for "baselines", each built-in one that is neither named nor skipped.

    A built-in policy that reads context comes with "baselines" only if its columns are among `columns`. If every
    instance `is_solved`, the informed policy comes too.
    """
    entries = _entries(arguments, skipped, is_solved=is_solved)
    command_id = uuid.uuid4().hex
    _begin_command(command_id)
    feature_files = tuple(with_absolute_path(part.strip()) for listed in features for part in listed.split(","))
    register_feature_files(feature_files)
    contenders = []
    for entry in entries:
        if without_prefixes(entry.resolved) == INFORMED and (is_solved or not Path(INFORMED).exists()):
            contenders.append(_informed(entry, is_solved=is_solved))
        elif seeds := _seeds_in(entry.resolved):
            contenders.append(_method_of(entry, seeds, feature_files, command_id))
        else:
            contender = _inspect(entry, feature_files, command_id)
            if not contender.optional or columns >= set(contender.context_columns or ()):
                contenders.append(contender)
    if not contenders:
        raise InputError("--skip leaves no policy to run.")
    return contenders


def _entries(arguments: Sequence[str], skipped: Sequence[str], *, is_solved: bool) -> list[_Entry]:
    entries = list(dict.fromkeys(_parse(argument) for argument in arguments if argument != _ALL_BUILT_IN))
    taken = {entry.resolved for entry in entries} | set(map(resolve, skipped))
    if _ALL_BUILT_IN in arguments:
        # A policy with two names runs once, under the name without a version.
        second_names = {resolve(name) for name in baselines.POLICIES if resolve(name) != name}
        for name in baselines.POLICIES:
            if resolve(name) not in taken and name not in second_names:
                entries.append(_Entry(name, resolve(name), optional=True))
    if is_solved and INFORMED not in taken:
        entries.append(_Entry(INFORMED, INFORMED, optional=True))
    for name, count in Counter(entry.name for entry in entries).items():
        if count > 1:
            raise InputError(f"Two policies are called {name!r}. Give one of them another label.")
    return entries


def _parse(argument: str) -> _Entry:
    """Read `LABEL=POLICY` or `POLICY`. A path that exists, such as lr=0.1, is not split."""
    label, has_label, description = argument.partition("=")
    is_path = _absolute(argument) != argument or Path(label).name != label
    if not has_label or is_path or _ends_in_parameter(label):
        return _Entry(one_line(argument), resolve(argument))
    if not label.strip() or description in ("", _ALL_BUILT_IN):
        raise InputError(f"Malformed --policy {argument!r}. Write LABEL=POLICY for one policy, as in mine=runs/a.")
    return _Entry(one_line(label), resolve(description))


def _ends_in_parameter(text: str) -> bool:
    """Whether the text before an "=" is a policy up to the name of a parameter, as in lru+probability:chance."""
    name, has_parameters, _ = without_prefixes(text).partition(":")
    return bool(has_parameters) and ("+" in name or name in baselines.POLICIES)


@functools.lru_cache(maxsize=1)  # So it runs once for each command, in each process.
def _begin_command(command_id: str) -> None:
    forget_user_code()


def _informed(entry: _Entry, *, is_solved: bool) -> Contender:
    if entry.resolved != INFORMED:
        raise InputError(f"The informed policy takes no prefix, so there is no {entry.resolved}.")
    if not is_solved:
        raise InputError(
            "The informed policy comes with the online bound. So every instance must be from a solved --workload or "
            "--env, such as tenants, urn or stacks, with neither --warmup nor --no-online-bound."
        )
    return Contender(
        name=entry.name,
        resolved=INFORMED,
        portable=INFORMED,
        files=(),
        deterministic=True,
        optional=entry.optional,
        is_unfinished_run=False,
        context_columns=(TENANT,),
        is_informed=True,
    )


def _seeds_in(description: str) -> list[tuple[int, str]]:
    """If it names a folder of seeds, each one's number and description, with the same prefixes."""
    core = without_prefixes(description)
    if built_in(core) is not None or not Path(core).is_dir() or Path(core, RUN_FILE).exists():
        return []
    seeds = []
    for folder in Path(core).iterdir():
        match = _SEED_FOLDER.fullmatch(folder.name)
        # Training again with fewer seeds empties the other folders.
        if match and any((folder / name).exists() for name in (RUN_FILE, POLICY_FILE)):
            seeds.append((int(match[1]), description.removesuffix(core) + str(folder)))
    return sorted(seeds)


def _method_of(
    entry: _Entry, seeds: list[tuple[int, str]], feature_files: tuple[str, ...], command_id: str
) -> Contender:
    members = []
    for number, description in seeds:
        member = _inspect(entry._replace(resolved=description), feature_files, command_id)
        members.append(replace(member, training_seed=number))
    if len({member.context_columns for member in members}) > 1:
        raise InputError(f"The runs in {entry.resolved} read different context, so they are not seeds of one method.")
    return replace(members[0], resolved=entry.resolved, trained_seeds=tuple(members), training_seed=None)


def _inspect(entry: _Entry, feature_files: tuple[str, ...], command_id: str) -> Contender:
    policy = baselines.make(entry.resolved)
    core = without_prefixes(entry.resolved)
    is_users = False
    files = []
    if built_in(core) is not None:
        feature_files = ()  # It reads none of the user's columns.
    elif Path(core).is_dir():
        files = [Path(core, RUN_FILE).resolve(), Path(core).resolve() / POLICY_FILE]
    elif Path(core).exists():
        files = [Path(core).resolve()]
    else:
        is_users = True
        files = _source_files([core])
    runs = [file.parent for file in files if file.name == POLICY_FILE]
    return Contender(
        name=entry.name,
        resolved=entry.resolved,
        portable=_absolute(entry.resolved),
        files=tuple(hashed(str(file)) for file in (*files, *_source_files(feature_files))),
        deterministic=is_deterministic(policy),
        optional=entry.optional,
        is_unfinished_run=any((run / RUN_FILE).exists() and not (run / SUMMARY_FILE).exists() for run in runs),
        context_columns=_context_columns(policy, entry.name, is_users=is_users),
        feature_files=feature_files,
        runs_users_code=is_users or bool(feature_files),
        folder=files[0].parent if is_users and files else None,
        command_id=command_id,
    )


def _source_files(descriptions: Sequence[str]) -> list[Path]:
    """The files of those descriptions FILE:NAME that name a file, and not an installed module."""
    files = [file_of_source(description.rpartition(":")[0]) for description in descriptions]
    return [file for file in files if file.is_file()]


def _context_columns(policy: Policy, name: str, *, is_users: bool) -> tuple[str, ...] | None:
    columns = getattr(policy, "context_columns", None)
    if columns is None:
        return None if is_users else ()
    if not isinstance(columns, tuple | list) or not all(isinstance(column, str) for column in columns):
        raise InputError(f"The context_columns of {name} must be a tuple such as ('prediction',), not {columns!r}.")
    return tuple(columns)


def _absolute(description: str) -> str:
    core = without_prefixes(description)
    prefixes = description.removesuffix(core)
    if core not in baselines.POLICIES and Path(core).exists():
        return prefixes + str(Path(core).resolve())
    return prefixes + with_absolute_path(core)
