"""Keep the modules of users' folders apart, so that two experiments that each have a config.py each get their own.

Python knows a module by its name alone. So one folder is *open* at a time, and opening another forgets the modules that
came from it. Objects that were made from those modules keep working.
"""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

NAMED_FILE_PREFIX = "wk_user_"  # A file that the user names gets a module name that no other file has.
_NEVER_THE_USERS = {"__main__", "wk_env", "baselines", "wk_programs", *sys.stdlib_module_names}
_OUR_ROOT = Path(__file__).resolve().parents[2]
_OUR_PROGRAMS = ("train", "eval")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


@dataclass
class _OpenFolder:
    path: Path | None = None
    known_before: set[str] = field(default_factory=set)  # the modules that were there when it was opened
    imported: set[str] = field(default_factory=set)  # its own modules, as far as its code was seen to import them
    added_paths: list[str] = field(default_factory=list)  # what it, and its code, added to `sys.path`


_open = _OpenFolder()
_time_of_source: dict[str, int] = {}  # for each file that users' code has imported


@contextlib.contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Within the block, the folder's modules come first. Afterwards they stay importable, but shadow nothing."""
    if folder != _open.path:
        close_folder()
        _open.path = folder
        _open.known_before = set(sys.modules)
    hidden = _take_out(_shadowed_by(folder))
    modules_before = set(sys.modules)
    paths_before = list(sys.path)
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        _record(set(sys.modules) - modules_before)
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        _open.added_paths += [entry for entry in sys.path if entry not in paths_before]
        _take_out({name for name in hidden if "." not in name})
        sys.modules.update(hidden)
        _open.imported -= hidden.keys()


def close_folder() -> None:
    """Forget the open folder's modules, and those from the paths that its code added."""
    if _open.path is None:
        return
    added = {Path(entry).resolve() for entry in _open.added_paths}
    # If the folder was on the path before, the calling program may have imported from it too.
    _take_out(_open.imported)
    _take_out({name for name in set(sys.modules) - _open.known_before if _home_of(name) in added})
    sys.path[:] = [entry for entry in sys.path if entry not in _open.added_paths]
    _open.path = None
    _open.imported = set()
    _open.added_paths = []


def outdated_sources() -> list[str]:
    """The files that users' code imported, that are still loaded, and that have changed since."""
    loaded = {_attribute(name, "__file__") for name in list(sys.modules)}
    for source in _time_of_source.keys() - loaded:
        del _time_of_source[source]
    return [source for source, time in _time_of_source.items() if _time_of(source) != time]


def _record(imported: set[str]) -> None:
    for name in imported:
        if _home_of(name) == _open.path:
            _open.imported.add(name)
        source = _attribute(name, "__file__")
        if isinstance(source, str) and not name.startswith(NAMED_FILE_PREFIX):
            _time_of_source[source] = _time_of(source)


def _shadowed_by(folder: Path) -> set[str]:
    """The user's modules from elsewhere, such as the calling program's, whose names the folder has too."""
    shadowed = set()
    for name in list(sys.modules):
        if _home_of(name) not in (None, folder):
            spec = PathFinder.find_spec(name, [str(folder)])
            # A folder without __init__.py, such as data/, shadows only another of its kind.
            if spec is not None and (spec.has_location or _attribute(name, "__file__") is None):
                shadowed.add(name)
    return shadowed


def _home_of(name: str) -> Path | None:
    """The folder in which a user's top-level module or package was found. A library has none."""
    if "." in name or name in _NEVER_THE_USERS or name.startswith(NAMED_FILE_PREFIX):
        return None
    place = _attribute(name, "__file__")
    if isinstance(package_folders := _attribute(name, "__path__"), Iterable):
        place = next(iter(package_folders), None)
    if not isinstance(place, str) or _LIBRARY_FOLDERS.intersection(Path(place).parts):
        return None
    home = Path(place).parent.resolve()
    if home == _OUR_ROOT and name in _OUR_PROGRAMS:
        return None
    return home


def _take_out(packages: set[str]) -> dict[str, ModuleType]:
    """Remove top-level modules from `sys.modules`, with their submodules."""
    if not packages:
        return {}
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in packages}


def _attribute(module_name: str, name: str) -> Any:
    """Unlike `getattr`, this runs no code of a module that loads its parts lazily."""
    return getattr(sys.modules.get(module_name), "__dict__", {}).get(name)


def _time_of(source: str) -> int:
    try:
        return Path(source).stat().st_mtime_ns
    except OSError:
        return 0
