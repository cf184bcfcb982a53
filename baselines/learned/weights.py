"""The plain, versioned format in which a run exports its policy."""

from dataclasses import dataclass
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

    @property
    def heads(self) -> int:
        return len(self.layers[-1].bias)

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
        sizes = [len(layer.bias) for layer in self.layers]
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
        shapes = [(layer.weight.shape, layer.bias.shape) for layer in self.layers]
        if not expected or shapes != [(shape, shape[1:]) for shape in expected]:
            raise InputError(f"Layers of shapes {shapes} do not make a {self.architecture!r} network.")
        if not all(np.isfinite(array).all() for layer in self.layers for array in layer):
            raise InputError("The network has weights that are not finite.")

    def save(self, path: PathLike) -> None:
        header = {
            "architecture": self.architecture,
            "features": self.features,
            "shortlist": self.shortlist,
            "sort_rows": self.sort_rows,
            "by_class": self.by_class,
            "layers": len(self.layers),
            "fleet": self.fleet and str(self.fleet),
            "run_id": self.run_id,
            "single_precision": self.single_precision,
            "known": [{"column": each.column, "values": each.values} for each in self.known],
        }
        arrays = {
            f"{name}_{i}": array for i, layer in enumerate(self.layers) for name, array in layer._asdict().items()
        }
        for i, each in enumerate(self.known):
            arrays |= {f"reached_{i}": each.reached, f"returned_{i}": each.returned}
        _FORMAT.write_archive(path, header, arrays)

    @classmethod
    def load(cls, path: PathLike) -> "Weights":
        with _FORMAT.read_archive(path) as (header, arrays):
            layers = tuple(
                Layer(*(np.ascontiguousarray(arrays[f"{name}_{i}"], np.float64) for name in Layer._fields))
                for i in range(header["layers"])
            )
            known = tuple(
                KnownValues(each["column"], tuple(each["values"]), arrays[f"reached_{i}"], arrays[f"returned_{i}"])
                for i, each in enumerate(header.get("known", ()))
            )
            return cls(
                architecture=header["architecture"],
                layers=layers,
                fleet=header["fleet"] and Fleet.parse(header["fleet"]),
                run_id=header["run_id"],
                features=tuple(header["features"]),
                shortlist=header["shortlist"] if header["version"] > 1 else None,
                single_precision=header["version"] > 2 and bool(header["single_precision"]),
                known=known,
                sort_rows=header["version"] > 3 and bool(header["sort_rows"]),
                by_class=header["version"] > 3 and bool(header["by_class"]),
            )
