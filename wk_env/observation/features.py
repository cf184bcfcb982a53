"""From a choice of columns and groups to the records that hold their state, and the code that fills a row."""

import functools
import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from wk_env.observation import assembly
from wk_env.observation.group import FeatureGroup, Fields, context_inputs_of
from wk_env.observation.groups import BUILT_IN, BY_NAME_ONLY, DEFAULT, is_built_in, prediction, reuse_by
from wk_env.observation.known_values import KnownValues
from wk_env.observation.user_groups import check_compiles, load_feature_group
from wk_env.problem.context import PREDICTION
from wk_env.problem.context_inputs import ContextInput
from wk_env.support.errors import InputError, check_choice

FeatureChoice: TypeAlias = "str | FeatureGroup | Iterable[str | FeatureGroup] | Features | None"

FEATURES = tuple(column for group in DEFAULT for column in group.columns)
"""The columns of the default observation."""

_ALIASES = {"default": DEFAULT, "all": BUILT_IN}
_OWN_FIELDS: dict[str, Fields] = {
    "point": {"last_visit": "i4", "seen": "?"},
    "episode": {"visits": "i8", "previous": "i8"},
    "server": {"cheapness": "f4"},
    "fleet": {"unused": "u8"},  # A record cannot be empty.
}
_groups = {group.name: group for group in (*BUILT_IN, *BY_NAME_ONLY)}


def register_features(group: FeatureGroup) -> FeatureGroup:
    """Make a group and its columns known by name, as loading a policy that was trained on them needs.

    Args:
        group: your own group. It replaces an earlier one of yours that has the same name.

    Returns:
        The same group.
    """
    if not isinstance(group, FeatureGroup):
        raise InputError(f"register_features needs a wk_env.FeatureGroup, not {type(group).__name__}.")
    if _groups.get(group.name) is not group:
        # A user's own group may be replaced, as when a notebook's cell runs again.
        others = [each for each in _groups.values() if each.name != group.name or each in BUILT_IN]
        taken = {*_ALIASES, *(name for each in others for name in (each.name, *each.columns))}
        if not group.columns:
            raise InputError(f"The feature group {group.name!r} has no columns.")
        for name in (group.name, *group.columns):
            if name in taken or not re.fullmatch(r"\w+", str(name)):
                raise InputError(f"The name {name!r} of a feature group or column is taken, or is not one word.")
        if group.name in group.columns and len(group.columns) > 1:
            raise InputError(f"The feature group {group.name!r} has several columns, so none may share its name.")
        for columns in (group.context_numbers, group.context_categories):
            if isinstance(columns, str) or not all(isinstance(column, str) for column in columns):
                raise InputError(f"The feature group {group.name!r} must name its context in a tuple, as in ('pc',).")
        _groups[group.name] = group
        _group_by_column.cache_clear()
        _features_of.cache_clear()
    return group


@dataclass(frozen=True, eq=False)
class Layout:
    """The records of some groups. Compiled code is specialised on their types, so they name the groups too."""

    groups: tuple[FeatureGroup, ...]  # those shown, and those that they need
    inputs: tuple[ContextInput, ...]  # the context that they read
    point: np.dtype
    episode: np.dtype
    server: np.dtype
    fleet: np.dtype


@dataclass(frozen=True)
class Features:
    """The columns of an observation."""

    names: tuple[str, ...]
    layout: Layout
    picked: np.ndarray = field(compare=False)
    """int64: each column's place among all those of the groups shown. It is empty if that is all of them, in order."""
    full_width: int
    same_in_every_row: np.ndarray = field(compare=False)  # bool (columns,)
    known: tuple[KnownValues, ...] = ()
    """What the groups `reuse_by_COLUMN` know when an episode begins."""

    @property
    def counted_columns(self) -> list[str]:
        """The context columns for whose values reuse statistics are kept."""
        return [each.column for each in self.layout.inputs if reuse_by.groups_for(each.column)[0] in self.layout.groups]

    def knowing(self, known: Iterable[KnownValues]) -> "Features":
        """The same columns, for episodes that begin with these statistics."""
        known = tuple(known)
        if unread := [each.column for each in known if each.column not in self.counted_columns]:
            raise InputError(f"There are statistics of the context column {unread[0]!r}, but no feature shows them.")
        return replace(self, known=known)

    def __reduce__(self) -> tuple[object, ...]:
        own = [group for group in self.layout.groups if not is_built_in(group)]
        return _restore, (self.names, own, self.known)


def choose_features(choice: FeatureChoice = None) -> Features:
    """The features for names of columns or groups, groups themselves, "default" or "all". Repeats count once."""
    if isinstance(choice, Features):
        return choice
    if choice is None or isinstance(choice, str | FeatureGroup):
        choice = ["default" if choice is None else choice]
    if not isinstance(choice, Iterable) or isinstance(choice, set | frozenset):
        raise InputError(f"`features` must be a list of names in order, not {choice!r}.")
    names = dict.fromkeys(column for entry in choice for column in _columns_of(entry))
    if not names:
        raise InputError("`features` is empty. Name at least one column or group.")
    return _features_of(tuple(names))


def unknown_columns(names: Iterable[str]) -> list[str]:
    return [name for name in map(_made_known, names) if name not in _group_by_column()]


def groups_reading(column: str) -> list[str]:
    """The names of the built-in groups for a context column."""
    if ":" in column or "," in column:
        raise InputError(f"No feature can be named after the context column {column!r}. Rename it with NAME=COLUMN.")
    groups = [prediction.GROUP] if column == PREDICTION else reuse_by.groups_for(column)
    return [group.name for group in groups]


def _made_known(name: str) -> str:
    """The groups of a context column come to exist when one of their names is first used."""
    column = reuse_by.column_in(name)
    if column is not None and name not in _groups and name not in _group_by_column():
        _groups.update({group.name: group for group in reuse_by.groups_for(column)})
        _group_by_column.cache_clear()
    return name


def _columns_of(entry: str | FeatureGroup) -> list[str]:
    if isinstance(entry, str) and ":" in entry:
        entry = load_feature_group(entry)
    if isinstance(entry, FeatureGroup):
        return list(register_features(entry).columns)
    check_choice("feature", _made_known(entry), [*_ALIASES, *_groups, *_group_by_column()])
    groups = _ALIASES.get(entry) or ([_groups[entry]] if entry in _groups else [])
    return [column for group in groups for column in group.columns] or [entry]


@functools.cache
def _group_by_column() -> dict[str, FeatureGroup]:
    return {column: group for group in _groups.values() for column in group.columns}


@functools.cache
def _features_of(names: tuple[str, ...]) -> Features:
    owners = [_group_by_column()[name] for name in names]
    shown = tuple(dict.fromkeys(owners))
    full = [column for group in shown for column in group.columns]
    picks = tuple(full) != names
    return Features(
        names=names,
        layout=_layout_of(shown, picks),
        picked=np.array([full.index(name) for name in names] if picks else [], np.int64),
        full_width=len(full),
        same_in_every_row=np.array([owner.same_in_every_row for owner in owners]),
    )


@functools.cache
def _layout_of(shown: tuple[FeatureGroup, ...], picks: bool) -> Layout:
    groups = tuple(dict.fromkeys(_with_needs(shown)))
    tag = _tag_of(shown, picks)
    inputs = tuple(dict.fromkeys(each for group in groups for each in context_inputs_of(group)))
    records = {part: _record_of(part, groups, inputs, tag) for part in _OWN_FIELDS}
    for group in groups:
        if not is_built_in(group):
            check_compiles(group, records)
    assembly.register(tag, shown, groups, inputs, picks=picks)
    return Layout(groups, inputs, **records)


def _tag_of(shown: tuple[FeatureGroup, ...], picks: bool) -> str:
    """The name of a field that gives each choice of groups a type of its own, and so code of its own."""
    # A user's group may be replaced by another of the same name.
    identities = [group.name if is_built_in(group) else id(group) for group in shown]
    key = hashlib.sha256(str(identities).encode()).hexdigest()[:12]
    return f"groups_{key}_picked" if picks else f"groups_{key}"


def _record_of(part: str, groups: tuple[FeatureGroup, ...], inputs: tuple[ContextInput, ...], tag: str) -> np.dtype:
    fields = [each for group in groups for each in getattr(group, f"{part}_fields").items()]
    fields += _OWN_FIELDS[part].items()
    if part == "episode":
        fields += [(each.field, "i8" if each.is_category else "f8") for each in inputs]
        fields.append((tag, "u1"))
    try:
        return np.dtype(fields, align=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {part} fields of the feature groups do not fit together: {error}.") from None


def _with_needs(groups: Iterable[FeatureGroup]) -> list[FeatureGroup]:
    return [each for group in groups for each in (*_with_needs(group.needs), group)]


def _restore(names: tuple[str, ...], own_groups: list[FeatureGroup], known: tuple[KnownValues, ...] = ()) -> Features:
    for group in own_groups:
        if unknown_columns(group.columns):
            register_features(group)
    return choose_features(names).knowing(known)
