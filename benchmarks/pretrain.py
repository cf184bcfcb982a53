"""Make pretrained-v4 from pretrained-v3, with synthetic requests only.

    python -m benchmarks.pretrain OUT [--seed N]

It writes OUT/pretrained-v4.npz, in about 20 minutes of one core, and goes on where an earlier call stopped. There is a
network for each kind of fleet, since one network for all was worse on each in a short trial. The bonuses and the
share of the start were chosen, among a few candidates, on the `choosing` part of `benchmarks.breadth`.
"""

import argparse
import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from baselines.learned.network import ServerScoringPolicy, export_weights, import_weights, sizes_of
from baselines.learned.run_folder import load_weights
from baselines.learned.weights import Layer, Weights
from train.command import train_in
from train.settings.start import START_FILE
from wk_env import Fleet

START = "pretrained-v3"
FEW_SERVERS = """
    1@18,1@1 1@2,1@1 1@1.5,2@1 1@37,1@3,1@1 2@4,1@1 1@15,3@1 1@23,2@9,1@1 1@25,3@1 1@27,1@9,1@3,1@1 2@15,1@5,1@1
    2@15,2@1 3@31,1@1 3@4,1@1 3@7,1@1 1@16,4@1 1@19,3@9,1@1 1@22,2@5,2@1 1@23,4@1 2@100,3@1 2@40,1@9,2@1
    1@27,2@8,3@1 2@33,2@2,2@1 2@4,4@1 2@7,4@1 4@2,2@1 4@24,2@1 5@9,1@1 2@29,3@21,2@1 3@38,4@1 5@2,2@1 5@7,2@1
    2@17,6@1 2@25,2@15,4@1 4@11,4@1 4@14,4@1 4@15,4@1 4@18,4@1 4@34,4@1 6@5,2@1 2@2,8@1 2@4,8@1 4@14,2@12,4@1
    6@6,4@1 8@12,2@1 4@8,7@1 10@22,1@8,1@1 4@13,8@1 4@15,6@3,2@1 4@9,8@1 7@29,6@1 9@14,4@1 8@4,6@1 14@3,1@1
    10@1.5,6@1 10@10,6@1 12@11,4@1 12@19,4@1 12@27,4@1 4@2,12@1 8@80,8@1 6@11,6@3,6@1 6@6,6@4,6@1 10@16,10@1
    12@24,8@1 12@3,8@1 12@5,8@1 16@2,4@1 16@6,4@1 4@12,16@1 4@21,16@1 8@5,12@1 12@8,6@2,6@1 16@7,8@1 20@10,4@1
    4@21,20@1 6@12,12@6,6@1 6@15,6@14,12@1 6@16,12@13,6@1 6@17,6@3,12@1 6@21,12@10,6@1 6@6,12@3,6@1 8@23,16@1
    8@6,16@1 22@19,2@7,1@1 13@21,12@12,1@1 20@25,8@1 19@15,10@1 12@6,12@5,6@1 6@28,6@9,18@1 6@7,18@6,6@1
    8@27,8@9,8@3,8@1 17@4,17@1 12@16,6@3,18@1 23@3,13@1 6@3,12@2,18@1 6@23,18@8,18@1
""".split()  # noqa: SIM905
EQUAL_SERVERS = (
    *(3, 4, 6, 8, 12, 16, 20, 28, 36, 48, 64, 80, 100),
    *(128, 160, 200, 240, 300, 380, 450, 600, 800, 950, 1100, 1400),
)

# Compiled code pads the start's 40 units to 48 anyway.
_SHARED = {"augmentation": "1", "reward": "cost", "validation": 0.01, "keep": "last", "width": 48}
_SIZES_OF_WORKLOADS = (3, 6, 12, 20, 32, 44)
_SHARE_OF_START = 0.35
_PAID = 0.6  # of a server's weight


def for_few_servers(out: Path, seed: int) -> Weights:
    """Branches teach it, on instances that are short enough for them."""
    settings = {"fleet": tuple(FEW_SERVERS), "branch_up_to": 48, "spread": 0.005}
    first = _trained(
        out / "few",
        **settings,
        workload=_workloads_of_few("textbook=0.72,longest=16000"),
        start=START,
        seed=seed,
        pool=200,
        steps=260_000_000,
        learning_rate=0.002,
    )
    finished = _trained(
        out / "few-finish",
        **settings,
        workload=_workloads_of_few("textbook=0.75,shortest=650,longest=16000"),
        start=str(first),
        seed=seed,
        pool=90,
        steps=80_000_000,
        learning_rate=0.0007,
    )
    return with_admission_bonus(averaged_with_start(finished), once_paid=10, parked=0, placed=-0.4)


def for_equal_weights(out: Path, seed: int) -> Weights:
    """There is only eviction to learn, which the labels from the trace teach."""
    workloads = [f"varied:servers={k},textbook={0.5 if k <= 20 else 0.1},scans=0.04" for k in EQUAL_SERVERS]
    run = _trained(
        out / "equal",
        fleet=tuple(f"{k}@1" for k in EQUAL_SERVERS),
        workload=tuple(workloads),
        start="pretrained-v2",  # It is the better one with equal weights.
        features=load_weights(START).features,
        shortlist=12,
        heads=2,
        single_precision=True,
        seed=seed,
        pool=80,
        branch_up_to=0,
        spread=0.0,
        steps=16_000_000,
        learning_rate=0.0004,
    )
    return averaged_with_start(run)


def for_many_servers() -> Weights:
    """The start, made quicker to use heavy servers. More training on single misses made it worse."""
    return with_admission_bonus(load_weights(START), once_paid=30, parked=0.22, placed=0.22)


def averaged_with_start(run: Path) -> Weights:
    """The mean of two nearby networks has less of each one's luck."""
    trained = load_weights(run)
    policy = ServerScoringPolicy.of_size(trained.view, **sizes_of(trained))
    import_weights(policy, trained)  # for the units that the start lacks
    import_weights(policy, load_weights(run / START_FILE))
    layers = []
    for before, after in zip(export_weights(policy).layers, trained.layers, strict=True):
        weight = _SHARE_OF_START * before.weight + (1 - _SHARE_OF_START) * after.weight
        bias = _SHARE_OF_START * before.bias + (1 - _SHARE_OF_START) * after.bias
        layers.append(Layer(weight, bias))
    return dataclasses.replace(trained, layers=tuple(layers))


def with_admission_bonus(weights: Weights, *, once_paid: float, parked: float, placed: float) -> Weights:
    """The network with three more units in each layer, which add to the admission score and leave eviction alone.

    A network can leave a dear server parked for ever, since waiting for one more miss always looks nearly free. The
    first unit is the ski-rental rule against that. It favours a parked server, with the slope `once_paid`, once the
    request's misses have paid three fifths of its weight. The others add `parked` or `placed`, times 1 − cheapness.
    """
    units = (
        ({"parked": 1, "misses_over_weight": 1}, -1 - _PAID / (_PAID + 1)),
        ({"parked": 1, "cheapness": -1}, 0),
        ({"parked": -1, "cheapness": -1}, 1),
    )
    encode, mix, context, score = weights.layers
    old_width = len(encode.bias)
    old_mixed = len(mix.bias)
    mixed = old_mixed + len(units)
    width = 2 * mixed  # as the trainer's network has it

    encode = _padded(encode, len(weights.features), width)
    mix = _padded(mix, width, mixed)
    for unit, (inputs, bias) in enumerate(units):
        for column, factor in inputs.items():
            encode.weight[weights.features.index(column), old_width + unit] = factor
        encode.bias[old_width + unit] = bias
        mix.weight[old_width + unit, old_mixed + unit] = 1
    of_mean, of_largest = (_padded(Layer(half, context.bias), width, mixed) for half in np.split(context.weight, 2))
    context = Layer(np.vstack([of_mean.weight, of_largest.weight]), of_mean.bias)
    score = _padded(score, mixed, weights.heads)
    score.weight[old_mixed:, 1] = once_paid, parked, placed
    return dataclasses.replace(weights, layers=(encode, mix, context, score))


def _padded(layer: Layer, inputs: int, outputs: int) -> Layer:
    more_inputs = (0, inputs - len(layer.weight))
    more_outputs = (0, outputs - len(layer.bias))
    return Layer(np.pad(layer.weight, [more_inputs, more_outputs]), np.pad(layer.bias, more_outputs))


def _workloads_of_few(parameters: str) -> tuple[str, ...]:
    workloads = []
    for fleet in map(Fleet.parse, FEW_SERVERS):
        distances = [abs(math.log(size / fleet.num_servers)) for size in _SIZES_OF_WORKLOADS]
        workloads.append(f"varied:servers={_SIZES_OF_WORKLOADS[np.argmin(distances)]},short=0,{parameters}")
    return tuple(workloads)


def _trained(run: Path, **settings: Any) -> Path:
    """As `wk-train --resume` with these settings."""
    if status := train_in(run, _SHARED | settings, None, resume=True, overwrite=False, processes=1, scheduler=None):
        raise SystemExit(status)
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    out = arguments.out.resolve()
    specialists = {
        "few": for_few_servers(out, arguments.seed).layers,
        "equal": for_equal_weights(out, arguments.seed).layers,
    }
    dataclasses.replace(for_many_servers(), specialists=specialists, run_id="").save(out / "pretrained-v4.npz")


if __name__ == "__main__":
    main()
