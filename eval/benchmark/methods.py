"""From the values of --method to what trains."""

import contextlib
import hashlib
import importlib.util
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from eval.benchmark.tasks import Task, Track
from wk_env import InputError
from wk_env.support.errors import check_choice
from wk_env.support.user_code import file_of_source, is_user_code, loaded, with_absolute_path
from wk_env.support.user_imports import importing_from
from wk_programs.commandline import one_line

BUILT_IN = ("ppo", "maskable-ppo", "dqn", "a2c", "recurrent-ppo", "scoring-ppo", "branching")


class Method(NamedTuple):
    label: str
    description: str  # a built-in name, or FILE:NAME

    @property
    def is_built_in(self) -> bool:
        return self.description in BUILT_IN


def find_methods(values: Sequence[str]) -> list[Method]:
    methods = list(dict.fromkeys(map(_method_of, values or BUILT_IN)))
    labels = [method.label for method in methods]
    for method in methods:
        if labels.count(method.label) > 1:
            raise InputError(f"Two methods are called {method.label!r}. Name each, as in --method mine=mine.py:train.")
        _check_usable(method)
    return methods


@contextlib.contextmanager
def training_function(method: Method) -> Iterator[Callable[..., Any]]:
    """A user's function can import from its own folder for as long as the block lasts."""
    if method.is_built_in:
        from eval.benchmark import built_in

        yield partial(built_in.train, method.description)
        return
    with loaded(method.description, "the method") as function:
        pass
    with importing_from(_file_of(method).parent):
        yield function


def shipped_settings(method: Method, task: Task, track: Track) -> object:
    """What a built-in method would train with. None for a user's, whose files `sources_of` watches."""
    if not method.is_built_in:
        return None
    from eval.benchmark import built_in

    return built_in.settings_of(method.description, track.reward, task.id)


def sources_of(method: Method) -> dict[str, str]:
    """A hash of the user's file, and of each module that has been imported from its folder."""
    if method.is_built_in:
        return {}
    named = _file_of(method)
    files = {named}
    for module in list(sys.modules.values()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and Path(file).is_relative_to(named.parent) and "site-packages" not in file:
            files.add(Path(file))
    return {str(file): hash_of(file) for file in sorted(files)}


def hash_of(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""


def _file_of(method: Method) -> Path:
    return file_of_source(method.description.rpartition(":")[0])


def _method_of(value: str) -> Method:
    label, has_label, description = value.partition("=")
    if not has_label or not label:
        label = description = description or value
    if not is_user_code(description):
        check_choice("method (or FILE:FUNCTION)", description, BUILT_IN)
    return Method(one_line(label), with_absolute_path(description))


def _check_usable(method: Method) -> None:
    if method.is_built_in:
        if not all(map(importlib.util.find_spec, ("stable_baselines3", "sb3_contrib", "pytorch_optimizer", "yaml"))):
            raise InputError(f"The method {method.description} needs the 'train' extra: pip install '.[train]'")
        return
    with loaded(method.description, "the method") as function:
        is_callable = callable(function)
    if not is_callable:
        raise InputError(f"{method.description} must be a function train(make_env, seed, steps).")
