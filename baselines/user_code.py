"""Load a user's own policy from `path/to/file.py:Name` or `module:Name`. This runs the user's code."""

import hashlib
import importlib
import sys
import types
from pathlib import Path
from typing import Any

from wk_env import InputError, Policy


def is_user_code(description: str) -> bool:
    source, _, name = description.rpartition(":")
    return bool(source) and name.isidentifier()


def file_of_source(source: str) -> Path:
    """The file that is tried before any import, so that `train:Mine` means the user's train.py, not our package."""
    return Path(source if source.endswith(".py") else f"{source}.py").resolve()


def load_user_object(description: str) -> Any:
    """The named object or, if it is a class or a function, what calling it returns."""
    source, _, name = description.rpartition(":")
    path = file_of_source(source)
    if source.endswith(".py") and not path.is_file():
        raise InputError(f"Cannot load the policy {description}: there is no file {source}.")
    folder = str(path.parent)
    sys.path.insert(0, folder)
    try:
        module = _run_file(path) if path.is_file() else importlib.import_module(source)
        found = getattr(module, name)
        is_factory = isinstance(found, type) or (callable(found) and not isinstance(found, Policy))
        return found() if is_factory else found
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load the policy {description}: {type(error).__name__}: {error}") from error
    finally:
        # Its neighbours stay importable, but no longer shadow anything.
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)


def _run_file(path: Path) -> types.ModuleType:
    # Compiled from source, because cached bytecode can miss an edit made within the same second.
    source = path.read_bytes()
    module = types.ModuleType(f"wk_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), module.__dict__)
    return module
