"""A request sequence together with the fleet that has to serve it."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Hashable, Iterable, Mapping, Set
from functools import cached_property
from typing import Any

import numpy as np

from wk_env.problem.context import NO_CONTEXT, Context, checksum_parts, restored_columns, stored_columns
from wk_env.problem.dynamics import PARKED
from wk_env.problem.fleet import Fleet
from wk_env.problem.ids import plain_starting_points
from wk_env.problem.labels import label_ids
from wk_env.support.errors import InputError
from wk_env.support.storage import Format, PathLike

_FORMAT = Format("instance", 2)


class Instance:
    """Requests, a base fleet, and where its servers start.

    Ids may be anything hashable. They are replaced by labels 0, 1, 2, ... in order of first appearance, so two
    instances that differ only in the names of their points are equal. Missing values, and floats too large to be
    exact, are refused.

    Args:
        requests: the requested ids, in order: a list, array, tensor, Series or table of one column, or a string with
            one character a request. For a file, pass `read_trace(path)`.
        fleet: a `Fleet`, or text such as "2@10,2@1".
        initial: one id per server, heaviest first, or None for a parked server. By default all are parked.
        name: what tables and reports call this instance.
        context: side information, as named columns with one number or text a request. Unlike ids, these values are
            kept as they are. The column "prediction" guesses when each request's point is next requested, with +inf or
            -1 for never. For a file, use `wk_env.traces.load_trace(path, context=...).instance(fleet)`.

    Examples:
        >>> Instance(["b", "a", "b"], "1@1").requests.tolist()
        [0, 1, 0]
    """

    _context = NO_CONTEXT

    def __init__(
        self,
        requests: Iterable[Hashable],
        fleet: Fleet | str,
        initial: Iterable[Hashable | None] | None = None,
        *,
        name: str = "",
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._fleet = Fleet.parse(fleet)
        self.name = name
        self._initial = np.full(self._fleet.num_servers, PARKED, np.int32)
        placed = {} if initial is None else self._placed_servers(initial)
        self._any_placed = bool(placed)
        self._initial[list(placed)], self._requests = label_ids(requests, first=placed.values())
        if len(self._requests) == 0:
            raise InputError("The request sequence is empty.")
        self._requests.flags.writeable = self._initial.flags.writeable = False
        if context is not None:
            self._context = Context(context, len(self._requests))

    def _placed_servers(self, initial: Iterable[Hashable | None]) -> dict[int, Hashable]:
        # Within one class it does not matter which server stands where, so a set will do.
        is_one_class_set = isinstance(initial, Set) and self._fleet.num_classes == 1
        points = plain_starting_points(list(initial) if is_one_class_set else initial)
        if len(points) != self._fleet.num_servers:
            raise InputError(
                f"`initial` needs a point or None for each of the {self._fleet.num_servers} servers of {self._fleet}, "
                f"not {len(points)}."
            )
        return {server: point for server, point in enumerate(points) if point is not None}

    @property
    def requests(self) -> np.ndarray:
        """The label of each request; read-only int32."""
        return self._requests

    @property
    def fleet(self) -> Fleet:
        """The base fleet, before any augmentation."""
        return self._fleet

    @property
    def initial(self) -> np.ndarray:
        """The label of each base server's starting point, or `PARKED`; read-only int32."""
        return self._initial

    @property
    def context(self) -> Context:
        """A read-only mapping from each column's name to its values, one a request. It may be empty."""
        return self._context

    @cached_property
    def num_points(self) -> int:
        """The number of distinct points, starting points included."""
        return int(max(self._requests.max(), self._initial.max())) + 1

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the fleet, the starting points, the requests and their context. The name does not count."""
        return self._checksum_with(self._context)

    def _checksum_with(self, context: Mapping[str, np.ndarray]) -> str:
        digest = hashlib.sha256(f"{self._fleet};".encode())
        for labels in (self._initial, self._requests):
            digest.update(labels.astype("<i4", copy=False).data)
        for part in checksum_parts(context):
            digest.update(part)
        return digest.hexdigest()

    def start_positions(self, fleet: Fleet) -> np.ndarray:
        """Where the servers of `fleet` start: the first of each class as the base servers do, the extra ones parked.

        Args:
            fleet: an augmentation of the base fleet.

        Returns:
            A new int32 array with a label or `PARKED` for each server.
        """
        base = self._fleet
        if fleet.weights != base.weights or any(k < b for k, b in zip(fleet.counts, base.counts, strict=True)):
            raise InputError(f"The fleet {fleet} is not an augmentation of {base}.")
        positions = np.full(fleet.num_servers, PARKED, np.int32)
        if self._any_placed:
            for start, base_start, count in zip(fleet.class_starts, base.class_starts, base.counts, strict=False):
                positions[start : start + count] = self._initial[base_start : base_start + count]
        return positions

    def with_fleet(self, fleet: Fleet | str) -> Instance:
        """The same requests and context with another base fleet.

        Args:
            fleet: a `Fleet`, or its text. With starting points, it must be an augmentation of the present one.
        """
        fleet = Fleet.parse(fleet)
        if fleet == self._fleet:
            return self
        initial = as_ids(self.start_positions(fleet)) if self._any_placed else None
        return Instance(self._requests, fleet, initial, name=self.name, context=self._context)

    def with_context(self, columns: Mapping[str, Any]) -> Instance:
        """A copy with more context.

        Args:
            columns: as the argument `context`. They join the present columns, and replace those of the same name.

        Examples:
            >>> Instance("aba", "1@1").with_context({"prediction": [2, np.inf, np.inf]}).context["prediction"]
            array([ 2., inf, inf])
        """
        return self._derived(self._requests, {**self._context, **Context(columns, len(self))})

    def without_context(self) -> Instance:
        """The requests alone, which are all that the optimum depends on."""
        return self._derived(self._requests, None) if self._context else self

    def select(self, chosen: slice | np.ndarray) -> Instance:
        """Some of the requests with their context, for the same fleet and starting points.

        Args:
            chosen: a slice, a mask or an array of indices.
        """
        return self._derived(self._requests[chosen], self._context.select(chosen))

    def _derived(self, requests: np.ndarray, context: Mapping[str, Any] | None) -> Instance:
        initial = as_ids(self._initial) if self._any_placed else None
        return Instance(requests, self._fleet, initial, name=self.name, context=context)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a versioned `.npz` file.

        Args:
            path: the file.
            overwrite: whether to replace a file that exists. Otherwise that is an error.
        """
        oldest_format(_FORMAT, self).write_archive(path, *to_stored(self), overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> Instance:
        """Read an instance, and check it against its checksum.

        Args:
            path: a file that `save` wrote.
        """
        with _FORMAT.read_archive(path) as (header, arrays):
            return from_stored(header, arrays)

    def __len__(self) -> int:
        return len(self._requests)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.checksum == other.checksum

    def __hash__(self) -> int:
        return hash(self.checksum)

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        context = f", context {', '.join(self._context)}" if self._context else ""
        return f"Instance({name}{len(self):,} requests, {self.num_points:,} points, fleet {self._fleet}{context})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A copied or unpickled array is writable again, and compiled code trusts these labels.
        self.__dict__.update(state)
        self._requests.flags.writeable = self._initial.flags.writeable = False


def oldest_format(latest: Format, instance: Instance) -> Format:
    """Version 2 adds the context. Without one, version 1 is written, which earlier releases open too."""
    return latest if instance.context else dataclasses.replace(latest, version=1)


def to_stored(instance: Instance) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays by which a stored format holds an instance."""
    header: dict[str, Any] = {"name": instance.name, "fleet": str(instance.fleet), "checksum": instance.checksum}
    arrays = {"requests": instance.requests, "initial": instance.initial}
    if instance.context:
        header["context"], columns = stored_columns(instance.context)
        arrays |= columns
    return header, arrays


def from_stored(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Instance:
    """The reverse of `to_stored`."""
    context = restored_columns(header.get("context", []), arrays)
    initial = as_ids(arrays["initial"])
    instance = Instance(arrays["requests"], header["fleet"], initial, name=header["name"], context=context)
    # The stored columns count, since a prediction of -1 among them has just become +inf.
    if instance._checksum_with(context) != header["checksum"]:
        raise InputError("its content does not match its checksum")
    return instance


def as_ids(positions: np.ndarray) -> list[int | None]:
    """Positions in the form that `Instance` takes as `initial`."""
    return [None if point == PARKED else point for point in positions.tolist()]
