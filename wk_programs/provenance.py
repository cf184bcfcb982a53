"""Which code produced a result."""

import contextlib
import hashlib
import json
import platform
from importlib import metadata
from typing import Any

import wk_env

_LIBRARIES = (
    *("numpy", "numba", "llvmlite", "scipy", "gymnasium", "cvxpy", "highspy"),
    *("torch", "stable-baselines3", "pytorch-optimizer"),
)


def versions() -> dict[str, str]:
    found = {"wk-env": wk_env.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def digest(content: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]
