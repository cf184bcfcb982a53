"""The plain, versioned format in which a run exports its policy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from wk_env import FEATURES, Fleet, InputError
from wk_env.observation.features import choose_features, unknown_columns
from wk_env.observation.known_values import KnownValues
from wk_env.observation.observer import View
from wk_env.support.errors import check_choice
from wk_env.support.storage import Format, PathLike

_FORMAT = Format("weights", 4)

TIE = 1e-9
"""Scores this close to the best count as tied, and the first of them wins, so that summation order decides nothing."""

FLEET_KINDS = ("equal", "few", "many")
_FEW_SERVERS = 80  # Up to about here, the network that learned on at most 48 still does better than the other.


def kind_of(fleet: Fleet) -> str:
    """Whether its servers are all of one weight, or few of unequal weights, or many."""
    if fleet.num_classes == 1:
        return "equal"
    return "few" if fleet.num_servers <= _FEW_SERVERS else "many"


class Layer(NamedTuple):
    weight: np.ndarray  # float64 (inputs, outputs)
    bias: np.ndarray  # float64 (outputs,)


@dataclass(frozen=True, eq=False)
class Weights:
    """A network that gives a score to each server that it is shown. The highest score moves.

    "scoring" has the layers encode, mix, context and score, and serves any fleet. With x a server's features,
    h = relu(encode(x)), and c the mean and the maximum of h over the servers, the score is
    score(relu(mix(h) + context(c))). That layer may have two *heads*. The first then picks the victim of each class,
    and the second picks among those victims, which is admission. A class is the rows of equal `cheapness`.

    "tanh" and "relu" are plain perceptrons over the flattened observation, and serve only `fleet`.
    """

    architecture: str
    layers: tuple[Layer, ...]
    fleet: Fleet | None = None
    run_id: str = ""
    features: tuple[str, ...] = FEATURES
    shortlist: int | None = None
    single_precision: bool = False  # of a scoring network's arithmetic in compiled code
    known: tuple[KnownValues, ...] = ()  # what training learned about the values of context columns
    sort_rows: bool = False
    by_class: bool = False  # whether a perceptron scores the classes, whose least recently used server then moves
    specialists: Mapping[str, tuple[Layer, ...]] = field(default_factory=dict)  # replace `layers` for a kind of fleet

    def for_fleets(self, fleets: Iterable[Fleet]) -> "Weights":
        """One network: the specialist of these fleets if they share one, and otherwise that of `layers`."""
        if not self.specialists:
            return self
        kinds = set(map(kind_of, fleets))
        layers = self.specialists.get(kinds.pop(), self.layers) if len(kinds) == 1 else self.layers
        return replace(self, layers=layers, specialists={})

    @property
    def heads(self) -> int:
        return len(self.layers[-1].bias)

    @property
    def width(self) -> int:
        """The units in the first layer of its widest network."""
        return max(len(layers[0].bias) for layers in (self.layers, *self.specialists.values()))

    @property
    def view(self) -> View:
        return View.of(choose_features(self.features).knowing(self.known), self.shortlist, self.sort_rows)

    def __post_init__(self) -> None:
        check_choice("architecture", self.architecture, ("scoring", "tanh", "relu"))
        if missing := unknown_columns(self.features):
            raise InputError(
                f"The network reads columns that are not known here: {', '.join(missing)}. If they are your own, give "
                "--features FILE:NAME, or call wk_env.register_features with their group first. Otherwise "
                "upgrade wk-env."
            )
        if self.view.features.names != self.features:
            raise InputError("The network names a column twice.")
        for kind in self.specialists:
            check_choice("kind of fleet", kind, FLEET_KINDS)
        for layers in (self.layers, *self.specialists.values()):
            self._check_layers(layers)

    def _check_layers(self, layers: tuple[Layer, ...]) -> None:
        sizes = [len(layer.bias) for layer in layers]
        if self.architecture == "scoring" and len(sizes) == 4:
            width, mixed, _, heads = sizes
            most_heads = 2 if "cheapness" in self.features else 1
            expected = [
                (len(self.features), width),
                (width, mixed),
                (2 * width, mixed),
                (mixed, min(heads, most_heads)),
            ]
        elif self.architecture != "scoring" and self.fleet is not None:
            rows, columns = self.view.shape(self.fleet)
            actions = self.fleet.num_classes if self.by_class else rows
            expected = list(zip([rows * columns, *sizes[:-1]], [*sizes[:-1], actions], strict=True))
        else:
            expected = []
        shapes = [(layer.weight.shape, layer.bias.shape) for layer in layers]
        if not expected or shapes != [(shape, shape[1:]) for shape in expected]:
            raise InputError(f"Layers of shapes {shapes} do not make a {self.architecture!r} network.")
        if not all(np.isfinite(array).all() for layer in layers for array in layer):
            raise InputError("The network has weights that are not finite.")

    def save(self, path: PathLike) -> None:
        header = {
            "architecture": self.architecture,
            "features": self.features,
            "shortlist": self.shortlist,
            "sort_rows": self.sort_rows,
            "by_class": self.by_class,
            "layers": len(self.layers),
            "specialists": list(self.specialists),
            "fleet": self.fleet and str(self.fleet),
            "run_id": self.run_id,
            "single_precision": self.single_precision,
            "known": [{"column": each.column, "values": each.values} for each in self.known],
        }
        arrays = _arrays_of(self.layers)
        for kind, layers in self.specialists.items():
            arrays |= _arrays_of(layers, f"{kind}_")
        for i, each in enumerate(self.known):
            arrays |= {f"reached_{i}": each.reached, f"returned_{i}": each.returned}
        _FORMAT.write_archive(path, header, arrays)

    @classmethod
    def load(cls, path: PathLike) -> "Weights":
        with _FORMAT.read_archive(path) as (header, arrays):
            depth = header["layers"]
            specialists = {kind: _layers_in(arrays, depth, f"{kind}_") for kind in header.get("specialists", ())}
            known = tuple(
                KnownValues(each["column"], tuple(each["values"]), arrays[f"reached_{i}"], arrays[f"returned_{i}"])
                for i, each in enumerate(header.get("known", ()))
            )
            return cls(
                architecture=header["architecture"],
                layers=_layers_in(arrays, depth),
                fleet=header["fleet"] and Fleet.parse(header["fleet"]),
                run_id=header["run_id"],
                features=tuple(header["features"]),
                shortlist=header["shortlist"] if header["version"] > 1 else None,
                single_precision=header["version"] > 2 and bool(header["single_precision"]),
                known=known,
                sort_rows=header["version"] > 3 and bool(header["sort_rows"]),
                by_class=header["version"] > 3 and bool(header["by_class"]),
                specialists=specialists,
            )


def _arrays_of(layers: tuple[Layer, ...], prefix: str = "") -> dict[str, np.ndarray]:
    arrays = {}
    for i, layer in enumerate(layers):
        arrays[f"{prefix}weight_{i}"] = layer.weight
        arrays[f"{prefix}bias_{i}"] = layer.bias
    return arrays


def _layers_in(arrays: Mapping[str, np.ndarray], depth: int, prefix: str = "") -> tuple[Layer, ...]:
    layers = []
    for i in range(depth):
        weight = np.ascontiguousarray(arrays[f"{prefix}weight_{i}"], np.float64)
        bias = np.ascontiguousarray(arrays[f"{prefix}bias_{i}"], np.float64)
        layers.append(Layer(weight, bias))
    return tuple(layers)
