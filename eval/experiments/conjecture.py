"""The open conjecture: with ℓ times the servers, is the exact optimum at most a constant, or even 1, times the LP?"""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from baselines import estimate_optimum, exact_optimum
from eval.report.page import Section
from eval.report.tables import Table
from eval.search import climb
from wk_env import Fleet, Instance

_SETTINGS = (("1@2,1@1", 6), ("1@4,1@1", 5), ("1@8,1@1", 6), ("2@4,1@1", 8), ("1@4,1@2,1@1", 11))
_LENGTH, _TOLERANCE = 40, 1e-6


def probe_conjecture(out: Path, quick: bool, seed: int) -> Section:
    rng, rows, found = np.random.default_rng(seed), [], []
    settings = _SETTINGS[:2] if quick else _SETTINGS
    for text, points in settings:
        fleet = Fleet.parse(text)
        starts = [
            rng.integers(size, size=_LENGTH) for size in range(fleet.num_servers + 1, points + 1) for _ in range(4)
        ]
        starts += [np.arange(_LENGTH) % points, np.minimum(np.arange(_LENGTH), points - 1)]
        row = [text, str(fleet.augment(fleet.num_classes)), str(points)]
        for needs_gap in (False, True):
            requests, ratio = climb(partial(_ratio, fleet, needs_gap), starts, points, 20 if quick else 250, seed)
            row.append(f"{ratio:.4f}" if ratio else "none found")
            found.append((ratio, Instance(requests, fleet, name="largest ratio found")))
        rows.append(row)
    largest, witness = max(found, key=lambda pair: pair[0])
    witness.save(out / "conjecture.npz", overwrite=True)

    figure = Figure((7, 3.2))
    axes, places = figure.subplots(), np.arange(len(settings))
    names = ("any sequence", "those with an integrality gap")
    for index, name in enumerate(names):
        axes.bar(places + 0.35 * index - 0.175, [ratio for ratio, _ in found[index::2]], 0.35, label=name)
    axes.axhline(1, color="black", linestyle="--", linewidth=1, label="conjectured at most 1")
    axes.set_xticks(places, [text for text, _ in settings])
    axes.set(xlabel="base fleet", ylabel="largest ratio found")
    figure.legend(loc="outside right upper")
    verdict = "is above 1, which refutes the strong form" if largest > 1 + _TOLERANCE else "does not refute it"
    text = (
        f"A local search over sequences of {_LENGTH} requests for the largest exact optimum with ℓ times the servers, "
        f"divided by the base fleet's LP. The largest found, {largest:.4f}, {verdict}; conjecture.npz holds that "
        "instance. The ratio is 1 on any sequence that never returns to a point, so a second search keeps to "
        "those on which the base optimum exceeds the LP. The simple rounding proves a ratio of at most ℓ."
    )
    title = "The open conjecture"
    header = ["base fleet", "augmented", "points", *(f"largest ratio: {name}" for name in names)]
    return Section(title, [text], [Table(title, header, rows, 2)], figure, "conjecture")


def _ratio(fleet: Fleet, needs_gap: bool, requests: np.ndarray) -> float:
    instance = Instance(requests, fleet)
    relaxed = estimate_optimum(instance, method="lp").lower
    if needs_gap and exact_optimum(instance).cost <= relaxed * (1 + _TOLERANCE):
        return 0.0
    return exact_optimum(instance.with_fleet(fleet.augment(fleet.num_classes))).cost / relaxed
