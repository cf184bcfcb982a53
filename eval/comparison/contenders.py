"""From the values of --policy to the policies of a comparison."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import baselines
from baselines.learned.run_folder import POLICY_FILE, RUN_FILE, SUMMARY_FILE
from baselines.registry import resolve, without_prefixes
from baselines.user_code import file_of_source, is_user_code
from eval.comparison.files_read import files_read
from eval.comparison.fingerprints import HashedFile, file_of_module, hashed, require_unchanged
from wk_env import InputError, Policy
from wk_env.problem.policy import is_deterministic
from wk_programs.commandline import one_line

_ALL_BUILT_IN = "baselines"


@dataclass(frozen=True)
class Contender:
    name: str  # its label, or else its description as it was typed
    resolved: str  # what `baselines.make` takes, with "pretrained" replaced by the version that it stands for
    portable: str  # the same, with any path made absolute for workers elsewhere
    files: tuple[HashedFile, ...]  # all that building it read
    deterministic: bool
    optional: bool  # it came with "baselines", so it is left out where it refuses
    is_unfinished_run: bool

    def build(self) -> Policy:
        """Build the policy afresh, here or on a worker, from the very files that the plan saw."""
        for file in self.files:
            require_unchanged(file)
        return baselines.make(self.portable)

    def answers_to(self, name: str) -> bool:
        return one_line(name) == self.name or resolve(name) == self.resolved


class _Entry(NamedTuple):
    name: str
    resolved: str
    optional: bool = False


def find_contenders(arguments: Sequence[str], skipped: Sequence[str] = ()) -> list[Contender]:
    """The named policies and then, for "baselines", each built-in one that is neither named nor skipped."""
    entries = list(dict.fromkeys(_parse(argument) for argument in arguments if argument != _ALL_BUILT_IN))
    taken = {*map(resolve, skipped), *(entry.resolved for entry in entries)}
    for name in baselines.POLICIES if _ALL_BUILT_IN in arguments else ():
        # A policy with two names runs once, under the name without a version.
        if resolve(name) not in taken and not any(resolve(each) == name != each for each in baselines.POLICIES):
            entries.append(_Entry(name, resolve(name), optional=True))
    names = [entry.name for entry in entries]
    if not names:
        raise InputError("--skip leaves no policy to run.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two policies are called {repeated[0]!r}. Give one of them another label.")
    shared_modules: set[str] = set()
    return [_inspect(entry, shared_modules) for entry in entries]


def _parse(argument: str) -> _Entry:
    """Read `LABEL=POLICY` or `POLICY`. A path that exists, such as lr=0.1, is not split."""
    label, has_label, description = argument.partition("=")
    if not has_label or _absolute(argument) != argument or Path(label).name != label:
        label, description = argument, argument
    elif not label.strip() or description in ("", _ALL_BUILT_IN):
        raise InputError(f"Malformed --policy {argument!r}. Write LABEL=POLICY for one policy, as in mine=runs/a.")
    return _Entry(one_line(label), resolve(description))


def _inspect(entry: _Entry, shared_modules: set[str]) -> Contender:
    with files_read() as paths:
        policy = baselines.make(entry.resolved)
    core = without_prefixes(entry.resolved)
    if is_user_code(core):
        if own_file := file_of_module(sys.modules.get(core.rpartition(":")[0])):
            paths.add(own_file)  # even if it is installed
        # A module is read only by its first importer, so later policies may depend on it unseen.
        shared_modules |= {path for path in paths if path.endswith(".py")}
        paths |= shared_modules
    runs = [path.parent for path in map(Path, paths) if path.name == POLICY_FILE]
    return Contender(
        name=entry.name,
        resolved=entry.resolved,
        portable=_absolute(entry.resolved),
        files=tuple(map(hashed, sorted(paths))),
        deterministic=is_deterministic(policy),
        optional=entry.optional,
        is_unfinished_run=any((run / RUN_FILE).exists() and not (run / SUMMARY_FILE).exists() for run in runs),
    )


def _absolute(description: str) -> str:
    core = without_prefixes(description)
    prefixes = description.removesuffix(core)
    source, _, name = core.rpartition(":")
    if core not in baselines.POLICIES and Path(core).exists():
        return prefixes + str(Path(core).resolve())
    file = file_of_source(source)
    return f"{prefixes}{file}:{name}" if source and file.is_file() else description
