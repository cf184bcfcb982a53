"""Join the functions of the chosen groups into two that compiled code can call.

Numba cannot loop over functions, so their calls are written out as source. The record type of a history carries a tag
that says which groups it is for. Code that calls these two is therefore compiled once for each choice of groups, and a
group that was not chosen is not in it at all.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable

from wk_env.observation.group import FeatureGroup, History
from wk_env.observation.groups import BUILT_IN
from wk_env.observation.user_groups import with_checked_values
from wk_env.support.compiled import INLINED, NO_ALLOCATION, inlined
from wk_env.support.link_only import DistinctArraysPipeline
from wk_env.support.simd import store

_UPDATE = """
def update(history, point, missed):
    pass
    {updates}
"""
_DESCRIBE = """
def describe(history, shown, positions, request, picked, scratch, rows):
    {once}
    for index in range(0 if len(picked) else len(shown)):
        server, row = shown[index], rows[index]
        point = positions[np.uint64(server)]
        {stores}
    for index in range(len(shown) if len(picked) else 0):
        server, row = shown[index], scratch
        point = positions[np.uint64(server)]
        {stores}
        for column in range(len(picked)):
            rows[index, column] = scratch[np.uint64(picked[column])]
"""
_assembled: dict[str, dict[str, Any]] = {}


def update_groups(history: History, point: int, missed: bool) -> None:
    _functions_for(history.episode.dtype.names)["update"](history, point, missed)


def describe_servers(
    history: History,
    shown: np.ndarray,
    positions: np.ndarray,
    request: int,
    picked: np.ndarray,
    scratch: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Fill a row for each server in `shown`. If some columns are `picked`, all go through `scratch` first."""
    _functions_for(history.episode.dtype.names)["describe"](history, shown, positions, request, picked, scratch, rows)


def register(tag: str, shown: Sequence[FeatureGroup], kept: Sequence[FeatureGroup]) -> None:
    """Assemble the functions for histories whose episode has the field `tag`."""
    namespace: dict[str, Any] = {"np": np, "store": store}
    updates, once, stores, offset = [], [], [], 0
    for index, group in enumerate(kept):
        if group.update is not None:
            namespace[f"update_{index}"] = _callable_when_compiled(group.update, group in BUILT_IN)
            updates.append(f"update_{index}(history, point, missed)")
    for index, group in enumerate(shown):
        describe = _callable_when_compiled(group.describe, group in BUILT_IN)
        namespace[f"describe_{index}"] = describe if group in BUILT_IN else with_checked_values(describe, group)
        values = f"describe_{index}(history, np.uint64(server), np.int64(point), request)"
        if group.same_in_every_row:
            once.append(f"values_{index} = describe_{index}(history, np.uint64(0), np.int64(-1), request)")
            values = f"values_{index}"
        stores.append(f"store({values}, row, {offset})")
        offset += len(group.columns)
    source = _UPDATE.format(updates="; ".join(updates))
    source += _DESCRIBE.format(once="; ".join(once), stores="; ".join(stores))
    exec(compile(source, f"<{tag}>", "exec"), namespace)
    _assembled[tag] = namespace


def _functions_for(fields: Sequence[str]) -> dict[str, Any]:
    return next(_assembled[field] for field in fields if field in _assembled)


@functools.cache
def _callable_when_compiled(function: Callable[..., Any], is_trusted: bool) -> Callable[..., Any]:
    function = getattr(function, "py_func", function)  # It may be compiled already.
    return inlined(function) if is_trusted else register_jitable(boundscheck=True, **NO_ALLOCATION)(function)


@overload(update_groups, jit_options=INLINED, strict=False)
def _compiled_update(history: Any, point: Any, missed: Any) -> Any:
    return _functions_for(_episode_fields(history))["update"]


@overload(describe_servers, jit_options=INLINED | {"pipeline_class": DistinctArraysPipeline}, strict=False)
def _compiled_describe(
    history: Any, shown: Any, positions: Any, request: Any, picked: Any, scratch: Any, rows: Any
) -> Any:
    return _functions_for(_episode_fields(history))["describe"]


def _episode_fields(history_type: Any) -> list[str]:
    return list(history_type[History._fields.index("episode")].fields)
