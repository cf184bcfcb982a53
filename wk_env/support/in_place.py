"""Save what objects hold, and later write it back into those very objects, so that what was shared stays shared."""

import array
import copy
import datetime
import enum
import functools
import inspect
import logging
import numbers
import pathlib
import random
import re
import struct
import sys
import types
import weakref
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

_CONSTANT = (
    *(types.NoneType, numbers.Number, str, bytes, range, slice, enum.Enum, pathlib.PurePath, re.Pattern),
    *(datetime.date, datetime.timedelta, type, types.ModuleType, weakref.ref, logging.Logger),
    *(np.generic, np.dtype, np.ufunc, type(np.sum), random.SystemRandom),
)
_ONLY_LEADING_ON = (tuple, frozenset, functools.partial, types.MethodType, types.BuiltinMethodType, types.FunctionType)
# Another thread or process may be at work on an object of these packages, so it must not be written to.
_CONCURRENT = ("threading", "queue", "multiprocessing", "concurrent", "asyncio", "subprocess", "tqdm")


class _Part(NamedTuple):
    """One way in which an object holds something."""

    read: Callable[[Any], Any]
    write: Callable[[Any, Any], None]
    leads_on: bool = False  # whether what is read is a dict or a list of other objects


class Contents:
    """What each of `objects` holds now. Other objects that they hold are referred to, and not copied."""

    def __init__(self, objects: Iterable[Any]) -> None:
        self._entries = []
        for each in objects:
            for part in _parts_of(type(each)) or ():
                self._entries.append((part.write, each, part.read(each)))

    def put_back(self) -> None:
        for write, each, content in self._entries:
            write(each, content)


def can_be_put_back(thing: object) -> bool:
    return _parts_of(type(thing)) is not None


def reachable(roots: Iterable[object], is_left: Callable[[object], bool]) -> list[object]:
    """The roots and all that they hold, at any depth, but for constants and what `is_left`."""
    found: dict[int, object] = {}
    waiting = list(roots)
    while waiting:
        thing = waiting.pop()
        if id(thing) not in found and not isinstance(thing, _CONSTANT) and not is_left(thing):
            found[id(thing)] = thing
            waiting += _held_by(thing)
    return list(found.values())


def _held_by(thing: Any) -> list[object]:
    held: list[object] = []
    if isinstance(thing, tuple | frozenset):
        held += thing
    elif isinstance(thing, functools.partial):
        held += [thing.func, thing.args, thing.keywords]
    elif isinstance(thing, types.MethodType | types.BuiltinMethodType):
        held.append(thing.__self__)
    elif isinstance(thing, types.FunctionType) and "<" in thing.__qualname__:  # a lambda or a local function
        held += [thing.__closure__, thing.__defaults__]
    elif isinstance(thing, np.ndarray) and thing.dtype == object:
        held += thing.ravel().tolist()
    for part in _parts_of(type(thing)) or ():
        if part.leads_on:
            content = part.read(thing)
            held += content.values() if isinstance(content, dict) else content
    return held


def _find_parts(kind: type) -> tuple[_Part, ...] | None:
    """None if such an object has a state that cannot be written back."""
    torch = sys.modules.get("torch")
    if issubclass(kind, _ONLY_LEADING_ON) or (torch and issubclass(kind, torch.dtype | torch.device)):
        return ()
    if any(base.__module__.partition(".")[0] in _CONCURRENT for base in kind.__mro__):
        return None
    known = list(_KNOWN_PARTS)
    if torch:
        known.append((torch.Tensor, _Part(_read_tensor, _write_tensor)))
        known.append((torch.Generator, _Part(torch.Generator.get_state, torch.Generator.set_state)))
    parts = [part for kinds, part in known if issubclass(kind, kinds)][:1]
    if not parts:
        if _has_hidden_fields(kind):
            return None
        if _slots_of(kind):
            parts.append(_Part(_read_slots, _write_slots, leads_on=True))
    if kind.__dictoffset__:
        parts.append(_Part(_read_attributes, _write_attributes, leads_on=True))
    return tuple(parts)


_parts_of: Callable[[type], tuple[_Part, ...] | None] = functools.lru_cache(1024)(_find_parts)


def _has_hidden_fields(kind: type) -> bool:
    """Whether its objects are larger than their attributes need, which is how `pickle` knows one made in C."""
    pointers = len(_slots_of(kind)) + (kind.__dictoffset__ > 0) + (kind.__weakrefoffset__ > 0)
    return kind.__basicsize__ > object.__basicsize__ + pointers * struct.calcsize("P")


def _slots_of(kind: type) -> list[Any]:
    slots: list[Any] = []
    for base in kind.__mro__:
        if "__slots__" in vars(base):
            slots += filter(inspect.ismemberdescriptor, vars(base).values())
    return slots


def _read_attributes(thing: Any) -> dict[str, Any]:
    return thing.__dict__.copy()


def _write_attributes(thing: Any, attributes: dict[str, Any]) -> None:
    _write_items(dict, dict.update, thing.__dict__, attributes)


def _read_slots(thing: Any) -> dict[str, Any]:
    names = [slot.__name__ for slot in _slots_of(type(thing))]
    return {name: getattr(thing, name) for name in names if hasattr(thing, name)}


def _write_slots(thing: Any, values: dict[str, Any]) -> None:
    for name in _read_slots(thing):
        object.__delattr__(thing, name)
    for name, value in values.items():
        object.__setattr__(thing, name, value)


def _write_items(base: Any, fill: Callable[[Any, Any], None], container: Any, items: Any) -> None:
    """By the methods of `base`, since a subclass may forbid them or count their calls."""
    base.clear(container)
    fill(container, items)


def _container(base: type, fill: Callable[[Any, Any], None]) -> tuple[type, _Part]:
    read = dict if issubclass(base, dict) else list
    return base, _Part(read, functools.partial(_write_items, base, fill), leads_on=True)


def _write_buffer(buffer: Any, values: Any) -> None:
    buffer[:] = values


def _read_cell(cell: types.CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:  # The variable has no value yet.
        return []


def _write_cell(cell: types.CellType, content: list[Any]) -> None:
    if content:
        cell.cell_contents = content[0]


def _write_array(target: np.ndarray, values: np.ndarray) -> None:
    if target.flags.writeable:
        np.asarray(target)[...] = values


def _read_tensor(tensor: Any) -> Any:
    return tensor.detach().clone()


def _write_tensor(tensor: Any, values: Any) -> None:
    # Through `data`, so that a gradient which is being computed from this tensor stays valid.
    if tensor.is_sparse or (tensor.shape, tensor.dtype, tensor.device) != (values.shape, values.dtype, values.device):
        tensor.data = values.clone()
    elif not tensor.equal(values):
        with sys.modules["torch"].inference_mode(tensor.is_inference()):
            tensor.data.copy_(values)


def _read_numpy_generator(generator: Any) -> Any:
    return getattr(generator, "bit_generator", generator).state


def _write_numpy_generator(generator: Any, state: Any) -> None:
    getattr(generator, "bit_generator", generator).state = state


_KNOWN_PARTS: list[tuple[Any, _Part]] = [
    _container(OrderedDict, OrderedDict.update),
    _container(dict, dict.update),
    _container(list, list.extend),
    _container(deque, deque.extend),
    _container(set, set.update),
    ((bytearray, array.array), _Part(copy.copy, _write_buffer)),
    (types.CellType, _Part(_read_cell, _write_cell, leads_on=True)),
    (np.ndarray, _Part(np.array, _write_array)),
    ((np.random.Generator, np.random.BitGenerator), _Part(_read_numpy_generator, _write_numpy_generator)),
    (np.random.RandomState, _Part(np.random.RandomState.get_state, np.random.RandomState.set_state)),
    (random.Random, _Part(random.Random.getstate, random.Random.setstate)),
]
