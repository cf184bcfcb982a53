"""The policies of a comparison, each with a fingerprint of the files that it was built from."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import baselines
import wk_env
from baselines.registry import without_prefixes
from baselines.user_code import file_of_source, is_user_code
from wk_env import InputError, Policy
from wk_programs.commandline import printable
from wk_programs.provenance import digest

_PACKAGES = [Path(package.__file__ or "").parent for package in (wk_env, baselines)]
_NOT_THE_USERS = [*_PACKAGES, "/proc", "/sys", *map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))]


@dataclass(frozen=True)
class Contender:
    name: str
    description: str  # what `baselines.make` takes, with any path made absolute for workers elsewhere
    files: tuple[tuple[str, str], ...]  # each file that building it read, with its hash
    deterministic: bool
    optional: bool  # it came with "baselines", so it is left out where it refuses


def find_contenders(descriptions: list[str]) -> list[Contender]:
    named = [each for each in descriptions if each != "baselines"]
    defaults = [name for name in baselines.POLICIES if "baselines" in descriptions and name not in named]
    contenders, shared_modules = [], set[str]()
    for description in dict.fromkeys([*named, *defaults]):
        with _files_read() as paths:
            policy = baselines.make(description)
        core = without_prefixes(description)
        if is_user_code(core):
            paths |= set(filter(None, [_file_of(sys.modules.get(core.rpartition(":")[0]))]))  # even if it is installed
            # A module is read only by its first importer, so later policies may depend on it unseen.
            shared_modules |= {path for path in paths if path.endswith(".py")}
            paths |= shared_modules
        files = tuple((path, _hash_of(path)) for path in sorted(paths))
        deterministic = bool(getattr(policy, "deterministic", False))
        name = printable(description).replace("\n", "\\n")
        contenders.append(Contender(name, _absolute(description), files, deterministic, description in defaults))
    return contenders


def build(contender: Contender) -> Policy:
    """Build the policy afresh, here or on a worker, from the very files that the plan saw."""
    for path, expected in contender.files:
        if _hash_of(path) != expected:
            raise InputError(f"{path} has changed since the run began, or differs on this worker.")
        if _imported_hashes.setdefault(path, expected) != expected:  # A cluster's worker outlives edits.
            _imported_hashes[path] = expected
            for name in [name for name, module in sys.modules.items() if _file_of(module) == path]:
                del sys.modules[name]
    return baselines.make(contender.description)


@functools.cache
def code_fingerprint() -> str:
    """Changes with any code or shipped weights that a row's numbers depend on."""
    folders = [*_PACKAGES, Path(__file__).parent]
    files = [path for folder in folders for path in sorted(folder.rglob("*")) if path.suffix in (".py", ".npz")]
    return digest([_hash_of(str(path)) for path in files])


def _absolute(description: str) -> str:
    core = without_prefixes(description)
    prefixes = description.removesuffix(core)
    source, _, name = core.rpartition(":")
    if core not in baselines.POLICIES and Path(core).exists():
        return prefixes + str(Path(core).resolve())
    file = file_of_source(source)
    return f"{prefixes}{file}:{name}" if source and file.is_file() else description


def _file_of(module: object) -> str | None:
    return getattr(module, "__dict__", {}).get("__file__")


def _hash_of(path: str) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "missing"


_imported_hashes: dict[str, str] = {}
_recordings: list[list[str]] = []


@contextlib.contextmanager
def _files_read() -> Iterator[set[str]]:
    """Collect the user's files that are read: sources, the modules that they import, and data."""
    _listen()
    found: set[str] = set()
    _recordings.append([])
    try:
        yield found
    finally:
        opened = _recordings.pop()
    for path in opened:
        with contextlib.suppress(ValueError):
            path = importlib.util.source_from_cache(path)
        file = Path(path).resolve()
        installed = any(file.is_relative_to(str(root)) for root in _NOT_THE_USERS)
        if file.is_file() and not installed and file.suffix not in (".nbi", ".nbc"):
            found.add(str(file))


@functools.cache
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        is_read = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if _recordings and is_read and not isinstance(arguments[0], int):
            _recordings[-1].append(os.fsdecode(arguments[0]))

    sys.addaudithook(hook)
