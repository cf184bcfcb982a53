"""Hashes of the code and files that a row depends on, so that no row is reused or computed with others."""

import functools
import hashlib
from pathlib import Path
from typing import NamedTuple

import baselines
import wk_env
from wk_env import InputError
from wk_programs.provenance import digest

_PACKAGES = [Path(package.__file__ or "").parent for package in (wk_env, baselines)]


class HashedFile(NamedTuple):
    path: str
    sha256: str


def hashed(path: str) -> HashedFile:
    try:
        with Path(path).open("rb") as file:
            return HashedFile(path, hashlib.file_digest(file, "sha256").hexdigest())
    except OSError:
        return HashedFile(path, "missing")


@functools.cache
def code_fingerprint() -> str:
    """Changes with any code or shipped weights that a row's numbers depend on."""
    folders = [*_PACKAGES, Path(__file__).parent]
    files = [path for folder in folders for path in sorted(folder.rglob("*")) if path.suffix in (".py", ".npz")]
    return digest([hashed(str(path)).sha256 for path in files])


def require_unchanged(file: HashedFile) -> None:
    if hashed(file.path) != file:
        raise InputError(f"{file.path} has changed since the run began, or differs on this worker.")
