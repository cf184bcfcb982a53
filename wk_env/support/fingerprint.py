"""Name compiled code after everything that goes into it.

Numba compiles what is in memory, so that is what is hashed: a function's bytecode, the values of the globals and the
enclosed variables that it reads, and the same for each function among those. No file is read, so an edit under a
running process cannot give old code a new name. Whatever is not known to be described in full has no fingerprint, and
is not cached.
"""

import dis
import enum
import functools
import hashlib
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from types import CodeType, EllipsisType, FunctionType, ModuleType, NoneType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

_OUR_PACKAGES = ("wk_env", "baselines", "train", "eval")
_LIBRARIES = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}  # The cache knows their versions.
_SHOWN_BY_REPR = (NoneType, EllipsisType, int, float, str, bytes, range, np.generic, np.dtype, ir.Type, ir.Constant)
_TYPES_SHOWN_BY_NAME = (types.Number, types.Boolean, types.NoneType, types.CharSeq, types.UnicodeType)

_ingredients: dict[Hashable, tuple[Any, ...]] = {}
_selectors: set[Callable[..., Any]] = set()
_digest_when_compiled: dict[Callable[..., Any], str | None] = {}


class _UnknownError(Exception):
    """Something goes into the code that cannot be described."""


def declare(subject: Hashable, *ingredients: Any) -> None:
    """Say what else the compiled form of something is made from. Code that calls an undeclared function is not cached.

    Args:
        subject: a function that compiled code calls, or the name of a record's field whose presence selects code.
        ingredients: its options, or the functions that generate its code.
    """
    _ingredients[subject] = ingredients


def declare_selector(function: Callable[..., Any]) -> None:
    """Say that a function only passes its call on to code that a declared field of its arguments selects."""
    _selectors.add(function)


def fingerprint(function: Callable[..., Any], argument_types: Sequence[Any] = ()) -> str | None:
    """A hash of all that determines the function's code for these Numba types, or None if that is not known."""
    try:
        return _Walk().digest((function, *argument_types))
    except _UnknownError:
        return None


def note_compiled(function: FunctionType) -> None:
    """Numba keeps the function's code as it is now. If a reload changes it later, its callers are no longer cached."""
    if function not in _digest_when_compiled:
        try:
            _digest_when_compiled[function] = _Walk().digest_function(function)
        except _UnknownError:
            _digest_when_compiled[function] = None


class _Walk:
    """One pass over some values, and all that they refer to."""

    def __init__(self) -> None:
        self._digests: dict[FunctionType, str] = {}
        self._is_in_plain_python = False  # It is never compiled, so it may call undeclared functions.

    def digest(self, value: Any) -> str:
        return hashlib.sha256(repr(self._describe(value)).encode()).hexdigest()

    def _describe(self, value: Any) -> Any:
        """Nested lists of values whose `repr` is the same in every process."""
        if isinstance(value, _SHOWN_BY_REPR):
            return value
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).hexdigest()]
        if isinstance(value, tuple | list):
            return [self._describe(type(value)), *map(self._describe, value)]
        if isinstance(value, frozenset):
            return ["frozenset", *sorted(map(self.digest, value))]
        if isinstance(value, dict):
            return ["dict", *map(self._describe, value.items())]
        if isinstance(value, types.Type):
            return self._describe_numba_type(value)
        if isinstance(value, CodeType):
            arguments = [value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars]
            return [value.co_code, value.co_exceptiontable, value.co_names, arguments, self._describe(value.co_consts)]
        return self._describe_named(getattr(value, "py_func", value))

    def _describe_named(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and _package(value.__name__) in _LIBRARIES:
            return ["module", value.__name__]
        module = getattr(value, "__module__", None) or ""
        name = getattr(value, "__qualname__", getattr(value, "__name__", ""))
        if _package(module) in _LIBRARIES and getattr(sys.modules.get(module), name, None) is value:
            return ["library", module, name]
        if _package(module) not in _OUR_PACKAGES:
            raise _UnknownError
        if isinstance(value, FunctionType):
            return ["function", module, name, self.digest_function(value)]
        if isinstance(value, type) and issubclass(value, enum.Enum):
            members = {key: member.value for key, member in value.__members__.items()}
            return ["enum", module, name, issubclass(value, int), self._describe(members)]
        if isinstance(value, type) and issubclass(value, tuple | Exception):
            defaults = self._describe(getattr(value, "_field_defaults", None))
            return ["class", module, name, getattr(value, "_fields", None), defaults]
        raise _UnknownError

    def digest_function(self, function: FunctionType) -> str:
        if function in _selectors:
            return "selector"
        if function not in _ingredients and not self._is_in_plain_python:
            raise _UnknownError
        if function not in self._digests:
            self._digests[function] = "recursion"
            enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
            read = [_look_up(path, function.__globals__) for path in _global_paths(function.__code__)]
            own = [function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, read]
            # Where functions generate the code, the body only runs as plain Python.
            is_generated = any(map(callable, _ingredients.get(function, ())))
            ingredients = self._digest_ingredients(function)
            digest = self._digest_as([own, ingredients], is_plain=is_generated or self._is_in_plain_python)
            if _digest_when_compiled.get(function, digest) != digest:
                raise _UnknownError
            self._digests[function] = digest
        return self._digests[function]

    def _digest_ingredients(self, subject: Hashable) -> str:
        is_plain = isinstance(subject, FunctionType)  # A field selects functions that are compiled.
        return self._digest_as(_ingredients.get(subject), is_plain=is_plain)

    def _digest_as(self, value: Any, *, is_plain: bool) -> str:
        was_in_plain_python = self._is_in_plain_python
        self._is_in_plain_python = is_plain
        digest = self.digest(value)
        self._is_in_plain_python = was_in_plain_python
        return digest

    def _describe_numba_type(self, kind: Any) -> Any:
        """A type's name leaves out the fields of a named tuple, and the code that a record's field selects."""
        if isinstance(kind, types.BaseTuple):
            return [self._describe(getattr(kind, "instance_class", tuple)), *map(self._describe, kind)]
        if isinstance(kind, types.Array | types.List):
            return [kind.name, self._describe(kind.dtype)]
        if isinstance(kind, types.Record):
            return [kind.name, *(self._digest_ingredients(field) for field in kind.fields if field in _ingredients)]
        if isinstance(kind, types.Omitted):
            return ["omitted", self._describe(kind.value)]
        if isinstance(kind, _TYPES_SHOWN_BY_NAME):
            return ["type", kind.name]
        raise _UnknownError


def _package(module: str) -> str:
    return module.partition(".")[0]


def _look_up(path: list[str], namespace: dict[str, Any]) -> Any:
    """The global that a path begins with or, if that is one of our modules, its member. None for a built-in."""
    value = namespace.get(path[0])
    for attribute in path[1:]:
        if isinstance(value, ModuleType) and _package(value.__name__) in _OUR_PACKAGES:
            value = getattr(value, attribute, None)
    return value


@functools.cache
def _global_paths(code: CodeType) -> list[list[str]]:
    """Each global that the code reads, with the attributes that follow it, such as ["reuse_table", "end_wait"]."""
    paths = []
    path: list[str] = []
    for instruction in _instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            path = [instruction.argval]
            paths.append(path)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            path.append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            path = []
    return paths


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
