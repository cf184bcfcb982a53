"""The decorators through which all code is compiled with Numba.

| Decorator           | Who calls the function | May it allocate arrays? |
|---------------------|------------------------|-------------------------|
| `compiled`          | Python                 | yes                     |
| `compiled_in_place` | Python                 | no                      |
| `inlined`           | compiled code          | no                      |
| `subroutine`        | compiled code          | no                      |

Compiled code checks no bounds, so input is validated before it.
"""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from wk_env.support.compile_cache import CompileCache
from wk_env.support.link_only import LinkOnlyPipeline

Function = TypeVar("Function", bound=Callable[..., Any])

# Without the runtime (`_nrt`) a function cannot allocate, and skips the atomic reference counting that would
# otherwise dominate small functions over tuples of arrays.
NO_ALLOCATION: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
INLINED: dict[str, Any] = {"forceinline": True, "pipeline_class": LinkOnlyPipeline, **NO_ALLOCATION}

as_int = cast(Callable[[Any], int], np.int64)
"""Numba compiles a function again for each type of integer that it is passed, and for each literal. This avoids it."""


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _cached(function, error_model="numpy")


def compiled_in_place(function: Function) -> Function:
    """Compile a function that only works on the arrays it is given."""
    return _cached(function, **NO_ALLOCATION)


def inlined(function: Function) -> Function:
    """Let compiled code call a function that allocates nothing. Called from Python, it runs as plain Python."""
    return cast(Function, register_jitable(**INLINED)(function))


def subroutine(function: Function) -> Function:
    """As `inlined`, for a long function with several callers, of which one copy is enough."""
    return cast(Function, register_jitable(**INLINED | {"forceinline": False})(function))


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


def _cached(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, **options)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = CompileCache(function)
    return cast(Function, dispatcher)
