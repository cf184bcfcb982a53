"""The decorators through which all code is compiled with Numba.

| Decorator           | Who calls the function | May it allocate arrays? |
|---------------------|------------------------|-------------------------|
| `compiled`          | Python                 | yes                     |
| `compiled_in_place` | Python                 | no                      |
| `inlined`           | compiled code          | no                      |
| `subroutine`        | compiled code          | no                      |
| `allocating`        | compiled code          | yes                     |

Compiled code may call the first two kinds as well, and Python the others, which then run as plain Python. Compiled code
checks no bounds, so input is validated before it.

To keep a first use short, allocate in Python and write loops. Each of NumPy's functions, assignments to a slice
included, takes Numba tenths of a second or more to compile.
"""

import functools
import importlib
import logging
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from wk_env.support.fingerprint import declare
from wk_env.support.interpreted import interpreted

Function = TypeVar("Function", bound=Callable[..., Any])

TESTED_NUMBA = ("0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")
"""The series of releases whose internals we use. A new one must pass `.ci/check-numba`."""


def _import_pipelines() -> Any:
    """Our way of compiling and caching, or None if it cannot be trusted with this Numba."""
    series, _, patch = numba.__version__.rpartition(".")
    try:
        if series not in TESTED_NUMBA or not patch.isdigit():
            raise ImportError(f"they are tested from {TESTED_NUMBA[0]} to {TESTED_NUMBA[-1]}")
        return importlib.import_module("wk_env.support.pipelines")
    except (ImportError, AttributeError, TypeError, OSError) as error:
        logging.getLogger("wk_env").warning(
            "wk-env cannot use the internals of Numba %s (%s). Results are the same, but code is compiled in every "
            "run, and may be slower. To avoid that: pip install 'numba==%s.*'",
            numba.__version__,
            error,
            TESTED_NUMBA[-1],
        )
        return None


_pipelines = _import_pipelines()
KEEPS_CODE = _pipelines is not None and not numba.config.DISABLE_JIT

_MAY_ALLOCATE: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
NO_ALLOCATION = _MAY_ALLOCATE
_AS_PART: dict[str, Any] = {}
DISTINCT_ARRAYS: dict[str, Any] = {}
if _pipelines is not None:
    # Without the runtime (`_nrt`) a function cannot allocate, and skips the atomic reference counting that would
    # otherwise dominate small functions over tuples of arrays.
    NO_ALLOCATION = _MAY_ALLOCATE | {"_nrt": False}
    _AS_PART = {"pipeline_class": _pipelines.PartPipeline}
    DISTINCT_ARRAYS = {"pipeline_class": _pipelines.DistinctArraysPipeline}
INLINED = NO_ALLOCATION | _AS_PART | {"forceinline": True}

as_int = cast(Callable[[Any], int], np.int64)
"""Numba compiles a function again for each type of integer that it is passed, and for each literal. This avoids it."""


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _entry(function, _MAY_ALLOCATE)


def compiled_in_place(function: Function) -> Function:
    """Compile a function that only works on the arrays it is given."""
    return _entry(function, NO_ALLOCATION)


def inlined(function: Function) -> Function:
    """Let compiled code call a function that allocates nothing. Called from Python, it runs as plain Python."""
    return _part(function, NO_ALLOCATION | {"forceinline": True})


def subroutine(function: Function) -> Function:
    """As `inlined`, for a long function with several callers, of which one copy is enough."""
    return _part(function, NO_ALLOCATION | {"forceinline": False})


def allocating(function: Function) -> Function:
    """As `subroutine`, for a function that makes arrays."""
    return _part(function, _MAY_ALLOCATE)


@functools.cache
def fixed_types_for(function: Function, key: Hashable) -> Function:
    """One shared `with_fixed_types` for each `key`, which must determine the types of the arguments."""
    return with_fixed_types(function)


def with_fixed_types(function: Function) -> Function:
    """A caller of a compiled function that looks up the types of its arguments once, and trusts them afterwards.

    For tuples of arrays, that look-up takes longer than a whole step of the environment.
    """
    dispatcher: Any = function
    entry_points: list[Callable[..., Any]] = [function] if numba.config.DISABLE_JIT else []

    @functools.wraps(function, updated=())
    def call(*arguments: Any) -> Any:
        if not entry_points:
            entry_points.append(dispatcher.compile(tuple(map(numba.typeof, arguments))))
        return entry_points[0](*arguments)

    return cast(Function, call)


def _part(function: Function, options: dict[str, Any]) -> Function:
    declare(function, options)
    return cast(Function, register_jitable(**options, **_AS_PART)(function))


def _entry(function: Function, options: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:
        return cast(Function, interpreted(function))
    if _pipelines is None:
        return cast(Function, numba.njit(nogil=True, **options)(function))
    _part(function, options | {"forceinline": False})
    return cast(Function, _pipelines.Entry(function, options | {"nogil": True}))
