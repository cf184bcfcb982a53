"""The open conjecture: with ℓ times the servers, is the exact optimum at most a constant, or even 1, times the LP?"""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from baselines import estimate_optimum, exact_optimum
from baselines.worst_case.local_search import climb
from eval.report.page import Section
from eval.report.tables import Table
from wk_env import Fleet, Instance

_SETTINGS = (("1@2,1@1", 6), ("1@4,1@1", 5), ("1@8,1@1", 6), ("2@4,1@1", 8), ("1@4,1@2,1@1", 11))
_LENGTH, _PADDING, _TOLERANCE = 40, 2000, 1e-6
_COLUMNS = (
    "control: no extra servers",
    "any sequence",
    "with an integrality gap",
    f"that, with {_PADDING:,} fresh points",
)


class _Ratios(NamedTuple):
    """The largest ratios found for one fleet, in the order of `_COLUMNS`. A search that finds nothing gives 0."""

    control: float
    any_sequence: float
    with_gap: float
    padded: float


def probe_conjecture(out: Path, quick: bool, seed: int) -> Section:
    rng, rows, found, witnesses = np.random.default_rng(seed), [], [], []
    settings = _SETTINGS[:2] if quick else _SETTINGS
    for text, points in settings:
        fleet = Fleet.parse(text)
        ratios, sequences = _search(fleet, points, 20 if quick else 250, rng, seed)
        found.append(ratios)
        witnesses += [(ratio, Instance(each, fleet, name="largest ratio found")) for ratio, each in sequences]
        cells = (f"{ratio:.4f}" if ratio else "none found" for ratio in ratios)
        rows.append([text, str(fleet.augment(fleet.num_classes)), str(points), *cells])
    largest, witness = max(witnesses, key=lambda pair: pair[0])
    witness.save(out / "conjecture.npz", overwrite=True)

    verdict = "is above 1, which refutes the strong form" if largest > 1 + _TOLERANCE else "does not refute it"
    controls = sum(ratios.control > 1 + _TOLERANCE for ratios in found)
    result = (
        f"A local search over sequences of {_LENGTH} requests for the largest exact optimum with ℓ times the servers, "
        f"divided by the base fleet's LP. The largest found, {largest:.4f}, {verdict}; conjecture.npz holds that "
        "instance. As a control, the same search ran without extra servers, where ratios above 1 are known to exist. "
        f"It found one for {controls} of the {len(found)} fleets."
    )
    caveat = (
        "Only a ratio above 1 would say anything. A request for a fresh point adds one light move to both costs, so a "
        "sequence that never returns has the ratio 1, and any other comes as close to 1 as one likes when fresh points "
        "are appended. The last two columns show this for sequences on which the base optimum exceeds the LP. "
        "The simple rounding proves a ratio of at most ℓ."
    )
    title = "The open conjecture"
    table = Table(title, ["base fleet", "augmented", "points", *_COLUMNS], rows, 2)
    return Section(title, [result, caveat], [table], _draw([text for text, _ in settings], found), "conjecture")


def _search(
    fleet: Fleet, points: int, steps: int, rng: np.random.Generator, seed: int
) -> tuple[_Ratios, list[tuple[float, np.ndarray]]]:
    """The ratios, and the sequences that the two searches with extra servers end on."""
    starts = [rng.integers(size, size=_LENGTH) for size in range(fleet.num_servers + 1, points + 1) for _ in range(4)]
    starts += [np.arange(_LENGTH) % points, np.minimum(np.arange(_LENGTH), points - 1)]
    augmented = fleet.augment(fleet.num_classes)

    def ratio_if_gap(requests: np.ndarray) -> float:
        return _ratio(fleet, augmented, requests) if _ratio(fleet, fleet, requests) > 1 + _TOLERANCE else 0.0

    widest_gap, control = climb(partial(_ratio, fleet, fleet), starts, points, steps, seed)
    best, any_sequence = climb(partial(_ratio, fleet, augmented), starts, points, steps, seed)
    best_with_gap, with_gap = climb(ratio_if_gap, [*starts, widest_gap], points, steps, seed)
    # Each fresh point at the end costs the LP and the optimum exactly one light move.
    relaxed, padding = _lp(fleet, best_with_gap), _PADDING * fleet.weights[-1]
    padded = with_gap and (with_gap * relaxed + padding) / (relaxed + padding)
    return _Ratios(control, any_sequence, with_gap, padded), [(any_sequence, best), (with_gap, best_with_gap)]


def _ratio(base_fleet: Fleet, fleet: Fleet, requests: np.ndarray) -> float:
    """The exact optimum with `fleet` over the LP of `base_fleet`."""
    return exact_optimum(Instance(requests, fleet)).cost / _lp(base_fleet, requests)


def _lp(fleet: Fleet, requests: np.ndarray) -> float:
    return estimate_optimum(Instance(requests, fleet), method="lp").lower


def _draw(fleets: list[str], found: list[_Ratios]) -> Figure:
    figure = Figure((5.2, 4.2))
    axes, places = figure.subplots(), np.arange(len(fleets))
    for index, (name, ratios) in enumerate(zip(_COLUMNS, np.transpose(found), strict=True)):
        axes.bar(places + 0.2 * index - 0.3, ratios, 0.2, label=name)
    axes.axhline(1, color="black", linestyle="--", linewidth=1, label="conjectured at most 1")
    axes.set_xticks(places, fleets)
    axes.set(xlabel="base fleet", ylabel="largest ratio found")
    figure.legend(loc="outside lower center", ncols=2)
    return figure
