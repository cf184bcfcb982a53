"""A disk cache for compiled functions that is safe to rely on.

Numba's own cache misses a change in any file but the function's own, fails when its folder is full or unwritable, and
trusts a damaged file. Here an entry is named after the source of every module that the function's module imports,
directly or not, and carries a checksum. Whatever goes wrong with it, the function is compiled afresh.
"""

import contextlib
import functools
import hashlib
import inspect
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from wk_env.support.storage import atomic_write

NEVER_CACHED = "never_cached"
"""A function is not cached for argument types that mention this word, as those of users' feature groups do."""

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("wk_env", "baselines", "train", "eval")
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_CHECKSUM_BYTES = 32


class CompileCache(NullCache):
    """The entries of one function, in the form that Numba's dispatcher asks for."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):
            if path := self._path(signature, context.codegen()):
                stored = path.read_bytes()
                checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == _checksum(path, content):
                    return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            if (path := self._path(signature, result.codegen)) and not result.library.has_dynamic_globals:
                content = dumps(result._reduce())
                with atomic_write(path) as file:
                    file.write(_checksum(path, content) + content)

    def _path(self, signature: Any, code_generator: Any) -> Path | None:
        enclosed = inspect.getclosurevars(self._function).nonlocals.values() if self._function.__closure__ else ()
        functions = [self._function, *enclosed]
        modules = [each.__module__ for each in functions]
        if NEVER_CACHED in str(signature) or not all(map(_file_of, modules)):
            return None
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__, numba.config.BOUNDSCHECK
        names = [each.__qualname__ for each in functions]
        key = str([versions, code_generator.magic_tuple(), names, list(map(source_digest, modules)), signature])
        folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("wk-env"), "compiled")
        return folder / f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.nbc"


@functools.cache
def source_digest(module: str) -> str:
    """A hash of one of our modules and of all that it imports from our packages, directly or not."""
    found, waiting = set[str](), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _read(name)[1]
    return hashlib.sha256(str([module, *((name, _read(name)[0]) for name in sorted(found))]).encode()).hexdigest()


@functools.cache
def _read(module: str) -> tuple[str, list[str]]:
    """The hash of a module's source, and our modules that it imports."""
    path = _file_of(module)
    source = path.read_bytes() if path else b""
    return hashlib.sha256(source).hexdigest(), list(filter(_file_of, _imported_names(source.decode())))


def _imported_names(source: str) -> Iterator[str]:
    for package, members, module in _IMPORT.findall(source):
        yield package or module
        yield from (f"{package}.{member}" for member in re.findall(r"\b[a-z_0-9]+\b", members))


@functools.cache
def _file_of(module: str) -> Path | None:
    """None for a module that is not ours."""
    if module.partition(".")[0] not in _PACKAGES:
        return None
    path = _ROOT.joinpath(*module.split("."))
    return next(filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py")), None)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
