"""A disk cache for compiled functions that is safe to rely on.

Numba's own cache misses a change in any file but the function's own, fails when its folder is full or unwritable, and
trusts a damaged file. Here an entry is named after all that its code depends on, and carries a checksum. So a process
works out the names that would suit it, and can take them from any folder: the user's, or the one that a wheel brings.
Whatever goes wrong with an entry, the function is compiled afresh.
"""

import contextlib
import functools
import hashlib
import importlib.machinery
import importlib.util
import logging
import multiprocessing
import pickle
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
import platformdirs
from llvmlite import binding as llvm
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from wk_env.support.fingerprint import fingerprint
from wk_env.support.processors import PORTABLE_FEATURES, PORTABLE_NAME, runs_portable_code
from wk_env.support.storage import atomic_write

SHIPPED_FOLDER = Path(__file__).parents[1] / "precompiled"
"""Only a wheel that `make wheel` built has it."""
used_files: set[Path] = set()
"""The entries that this process has loaded or saved."""

_CHECKSUM_BYTES = 32
# Every setting of Numba counts in an entry's name, but for those with one of these in their own. They say where and
# with how many threads code runs, or how messages look. The processor's three count through the `Target`.
_SETTINGS_WITHOUT_EFFECT = ("CUDA", "CACHE", "THREAD", "GDB", "COLOR", "WARN", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")
# No fingerprint reaches the code that does the compiling, so its source is hashed as it is being imported.
_OWN_SOURCE = [Path(__file__).with_name(name).read_bytes() for name in ("compile_cache.py", "pipelines.py")]


class Target(NamedTuple):
    """What machine code is made for, in LLVM's words."""

    system: str
    processor: str
    features: str


def entry_name(function: Callable[..., Any], argument_types: Sequence[Any], code_generator: Any) -> str | None:
    """The name of a function's file and of its symbols, or None if it cannot be cached. Equal names mean equal code."""
    content = fingerprint(function, argument_types)
    if content is None:
        return None
    return _name(function, content, Target(*code_generator.magic_tuple()))


class CompileCache(NullCache):
    """The entries of one function, in the form that Numba's dispatcher asks for."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        content = fingerprint(self._function, signature)
        if content is None:
            return None
        for target in _suitable_targets(context.codegen()):
            name = _name(self._function, content, target)
            for folder in (user_folder(), SHIPPED_FOLDER):
                with contextlib.suppress(Exception):
                    return _load(folder / f"{name}.nbc", context)
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            name = entry_name(self._function, signature, result.codegen)
            # Only a library that was sealed under this name can be loaded beside any other.
            if name == result.library.sealed_as and name is not None and not result.library.has_dynamic_globals:
                _save(user_folder() / f"{name}.nbc", result)


def user_folder() -> Path:
    return Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("wk-env"), "compiled")


def _suitable_targets(code_generator: Any) -> list[Target]:
    """The one that Numba compiles for here comes first. Whoever has chosen it by a setting gets no other."""
    own = Target(*code_generator.magic_tuple())
    is_chosen = numba.config.CPU_NAME is not None or numba.config.CPU_FEATURES is not None
    if is_chosen or not runs_portable_code(own.features):
        return [own]
    return [own, Target(own.system, PORTABLE_NAME, PORTABLE_FEATURES)]


def _name(function: Callable[..., Any], content: str, target: Target) -> str:
    digest = hashlib.sha256(repr([content, _tools(), _settings(), target]).encode())
    for source in _OWN_SOURCE:
        digest.update(source)
    return f"{function.__name__}_{digest.hexdigest()[:32]}"


def _tools() -> list[object]:
    """Machine code depends on the binary interfaces of Python and NumPy, which their smaller releases keep."""
    python_bytecode = importlib.util.MAGIC_NUMBER
    python_interface = importlib.machinery.EXTENSION_SUFFIXES[0]  # such as ".cpython-311-x86_64-linux-gnu.so"
    numpy_interface = np.__version__.partition(".")[0]
    compilers = [numba.__version__, llvmlite.__version__, llvm.llvm_version_info]
    return [python_bytecode, python_interface, numpy_interface, compilers]


def _settings() -> list[tuple[str, object]]:
    settings = []
    for name, value in vars(numba.config).items():
        is_setting = name.isupper() and not name.startswith("_")
        if is_setting and not any(part in name for part in _SETTINGS_WITHOUT_EFFECT):
            settings.append((name, value))
    return sorted(settings)


def _save(path: Path, result: Any) -> None:
    reduced = result._replace(type_annotation=None)._reduce()  # That is a long listing, with this machine's paths.
    content = dumps((_outside_symbols(result.library), reduced))
    with atomic_write(path) as file:
        file.write(_checksum(path, content) + content)
    used_files.add(path)


def _load(path: Path, context: Any) -> Any:
    """The compiled function in a file. Raises an error unless it is whole and can run in this process."""
    stored = path.read_bytes()
    content = stored[_CHECKSUM_BYTES:]
    if stored[:_CHECKSUM_BYTES] != _checksum(path, content):
        raise ValueError(f"{path} is damaged.")
    symbols, reduced = pickle.loads(content)
    _provide(symbols, context)
    result = CompileResult._rebuild(context, *reduced)
    used_files.add(path)
    return result


def _outside_symbols(library: Any) -> list[str]:
    """The functions and variables of Python, Numba and the C library that the code uses."""
    module = library._final_module
    names = []
    for symbol in [*module.functions, *module.global_variables]:
        if symbol.is_declaration and not symbol.name.startswith("llvm."):
            names.append(symbol.name)
    return names


def _provide(symbols: list[str], context: Any) -> None:
    """Set up as little of Numba as the code needs. All of it takes longer than the rest of a first step."""
    if not all(map(llvm.address_of_symbol, symbols)):
        rtsys.initialize(context)
    if not all(map(llvm.address_of_symbol, symbols)):
        context.refresh()
    if not all(map(llvm.address_of_symbol, symbols)):
        raise ImportError("The code needs a symbol that this process lacks.")  # LLVM would abort.


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.stem.encode() + content).digest()


@functools.cache
def _announce_compiling() -> None:
    """Once, and not again in each worker. Unless logging has been set up otherwise, it goes to standard error."""
    if multiprocessing.parent_process() is None:
        logging.getLogger("wk_env").warning(
            "wk-env is compiling code on its first use. It will be kept in %s, so later runs start sooner. "
            "`wk-eval compile` compiles the most used code ahead.",
            user_folder(),
        )
