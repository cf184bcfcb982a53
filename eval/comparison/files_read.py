"""Find out which of the user's files a piece of code reads."""

import contextlib
import functools
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eval.comparison.fingerprints import PACKAGES

_NOT_THE_USERS = [*PACKAGES, "/proc", "/sys", *map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))]
_recordings: list[list[str]] = []


@contextlib.contextmanager
def files_read() -> Iterator[set[str]]:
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
