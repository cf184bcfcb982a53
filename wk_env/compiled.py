"""Numba decorators with a disk cache that is safe to rely on.

Numba's own cache notices a change only in the file that defines a function, not in the files that it calls, and it
fails at import when no folder is writable. Here the cache folder is named after the content of all compiled
sources, and without a writable folder the code is compiled in memory.
"""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Without the runtime (`_nrt`) a function cannot allocate, and skips the atomic reference counting that would
# otherwise dominate small functions over tuples of arrays.
_NO_ALLOCATION: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls and that may allocate arrays."""
    return _cached(function, error_model="numpy")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls and that only works on the arrays it is given."""
    return _cached(function, **_NO_ALLOCATION)


def hot_kernel(function: Function) -> Function:
    """A kernel whose arguments always have the types of its first call, which are then not looked up again.

    For tuples of arrays, that look-up takes longer than a whole step of the environment.
    """
    dispatcher: Any = kernel(function)
    entry_points: list[Callable[..., Any]] = [function] if numba.config.DISABLE_JIT else []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not entry_points:
            entry_points.append(dispatcher.compile(tuple(map(numba.typeof, arguments))))
        return entry_points[0](*arguments)

    return cast(Function, call)


def helper(function: Function) -> Function:
    """Let compiled code call a function that allocates nothing."""
    return cast(Function, register_jitable(forceinline=True, **_NO_ALLOCATION)(function))


def _cached(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, **options)(function)
    folder = _cache_folder(function.__module__.partition(".")[0])
    if folder is not None and not numba.config.DISABLE_JIT:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            with contextlib.suppress(RuntimeError):  # Numba found the folder unusable after all.
                dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
    return cast(Function, dispatcher)


@functools.cache
def _cache_folder(package: str) -> str | None:
    digest = hashlib.sha256()
    for name in sorted({"wk_env", package}):
        for path in sorted(Path(sys.modules[name].__path__[0]).rglob("*.py")):
            source = path.read_bytes()
            if b"wk_env.compiled" in source or b"import numba" in source:
                digest.update(source)
    root = numba.config.CACHE_DIR or platformdirs.user_cache_dir("wk-env")
    folder = Path(root, f"{package}-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return str(folder) if os.access(folder, os.W_OK) else None
