"""Load what a user names as `path/to/file.py:NAME` or `module:NAME`. This runs the user's code."""

import contextlib
import hashlib
import importlib
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wk_env.support.errors import InputError
from wk_env.support.user_imports import NAMED_FILE_PREFIX, close_folder, importing_from, outdated_sources

_modules_by_source: dict[tuple[Path, bytes], types.ModuleType] = {}


def is_user_code(description: str) -> bool:
    source, _, name = description.rpartition(":")
    return bool(source) and name.isidentifier()


def file_of_source(source: str, folder: Path = Path()) -> Path:
    """The file that is tried before any import, so that `train:Mine` means the user's train.py, not our package."""
    return (folder / (source if source.endswith(".py") else f"{source}.py")).resolve()


def with_absolute_path(description: str, folder: Path = Path()) -> str:
    """The same for a process that works in another folder. What names no file in `folder` is left as it is."""
    source, _, name = description.rpartition(":")
    file = file_of_source(source, folder)
    return f"{file}:{name}" if is_user_code(description) and file.is_file() else description


@contextlib.contextmanager
def loaded(description: str, what: str, *, once: bool = False) -> Iterator[Any]:
    """Yield the named object. Whatever fails, within the block too, is an InputError that says `what` it is.

    A file is run afresh each time or, with `once`, only if its text has changed.
    """
    source, _, name = description.rpartition(":")
    path = file_of_source(source)
    if source.endswith(".py") and not path.is_file():
        raise InputError(f"Cannot load {what} {description}: there is no file {source}.")
    try:
        if once and (module := _module_run_before(path)) is not None:
            yield getattr(module, name)
            return
        with importing_from(path.parent):
            yield getattr(_run_file(path, once) if path.is_file() else importlib.import_module(source), name)
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load {what} {description}: {type(error).__name__}: {error}") from error


def forget_user_code() -> None:
    """Have every file, and the modules beside it, run again. A process that outlives a command outlives edits too."""
    _modules_by_source.clear()
    close_folder()
    if outdated := outdated_sources():
        raise InputError(f"{outdated[0]} has changed since this process imported it. Restart the process or worker.")


def _module_run_before(path: Path) -> types.ModuleType | None:
    module = _modules_by_source.get((path, path.read_bytes())) if path.is_file() else None
    if module is not None:
        sys.modules[module.__name__] = module
    return module


def _run_file(path: Path, once: bool) -> types.ModuleType:
    # Compiled from source, because cached bytecode can miss an edit made within the same second.
    source = path.read_bytes()
    module = types.ModuleType(NAMED_FILE_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), module.__dict__)
    if once:
        _modules_by_source[path, source] = module
    return module
