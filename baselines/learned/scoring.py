"""The scoring network in compiled code. `Weights` says what it computes."""

from typing import NamedTuple

import numpy as np

from baselines.learned.affine import affine, padded, whole_blocks
from baselines.learned.weights import TIE, Layer, Weights
from wk_env import Fleet
from wk_env.observation.features import choose_features
from wk_env.observation.observer import View
from wk_env.support.compiled import as_int, inlined
from wk_env.support.simd import block_rows, block_units, dense_row, pool_block


class ScoringNetwork(NamedTuple):
    """The layers, padded to whole blocks, with room for their activations. All but `scores` are in its precision."""

    encode: Layer  # for the columns in which rows differ
    encode_shared: np.ndarray  # for the others, which come last
    mix: np.ndarray
    context: Layer
    heads: Layer  # eviction, then admission
    class_rows: np.ndarray  # int64 (classes + 1,): where each class begins. With one head, all rows are one class
    common: np.ndarray  # (width,): the bias of `encode`, plus the shared columns' part
    encoded: np.ndarray  # (rows and padding, width)
    pooled: np.ndarray  # (1, 2 * width)
    pooled_context: np.ndarray  # (1, mixed width)
    mixed: np.ndarray  # (rows and padding, mixed width)
    outputs: np.ndarray  # (rows and padding, heads and padding)
    scores: np.ndarray  # float64 (rows,)


def scoring_view(view: View) -> View:
    """The same columns, with those that are the same in every row last, so that the network reads them once."""
    order = np.argsort(view.features.same_in_every_row, kind="stable")
    features = choose_features([view.features.names[column] for column in order])
    return View(features.knowing(view.features.known), view.shortlist, view.sort_rows)


def new_network(weights: Weights, view: View, fleet: Fleet) -> ScoringNetwork:
    """For observations of `view`, which is the weights' `scoring_view`."""
    encode, mix, context, score = weights.layers
    precision = np.float32 if weights.single_precision else np.float64
    num_rows = view.shape(fleet)[0]
    padded_rows = whole_blocks(num_rows, block_rows(np.dtype(precision).itemsize))
    own_columns = np.count_nonzero(~view.features.same_in_every_row)
    order = [weights.features.index(name) for name in view.features.names]
    encode = padded(encode.weight[order], encode.bias, precision)
    width = len(encode.bias)
    # The context is pooled as a sum, not a mean, and takes over the bias of `mix`.
    of_mean, of_largest = np.split(context.weight, 2)
    halves = [padded(half, mix.bias, precision, width).weight for half in (of_mean / num_rows, of_largest)]
    context = Layer(np.vstack(halves), padded(mix.weight, mix.bias + context.bias, precision).bias)
    mixed_width = len(context.bias)
    # One head serves as both. Their biases rank nothing.
    heads = padded(score.weight[:, [0, -1]], np.zeros(2), precision)
    return ScoringNetwork(
        encode=Layer(encode.weight[:own_columns], encode.bias),
        encode_shared=encode.weight[own_columns:],
        mix=padded(mix.weight, mix.bias, precision).weight,
        context=context,
        heads=heads,
        class_rows=_class_rows(view, fleet) if weights.heads == 2 else np.array([0, num_rows]),
        common=np.zeros(width, precision),
        encoded=np.zeros((padded_rows, width), precision),
        pooled=np.zeros((1, 2 * width), precision),
        pooled_context=np.zeros((1, mixed_width), precision),
        mixed=np.zeros((padded_rows, mixed_width), precision),
        outputs=np.zeros((padded_rows, len(heads.bias)), precision),
        scores=np.zeros(num_rows),
    )


def _class_rows(view: View, fleet: Fleet) -> np.ndarray:
    """Classes are told apart by their `cheapness`, as an observation shows it."""
    cheapness = (fleet.weights[-1] / np.array(fleet.weights)).astype(np.float32)[view.row_classes(fleet)]
    return np.flatnonzero(np.diff(cheapness, prepend=-1, append=-1))


@inlined
def best_row(net: ScoringNetwork, rows: np.ndarray) -> int:
    """Fill `net.scores`, and return the first of the best rows."""
    _encode(net, rows)
    _find_context(net)
    affine(net.encoded, net.mix, net.pooled_context[0], 0.0, net.mixed)
    affine(net.mixed, net.heads.weight, net.heads.bias, -np.inf, net.outputs)
    for row in range(len(net.scores)):
        net.scores[row] = net.outputs[row, 0]
    for j in range(len(net.class_rows) - 1):
        first = net.class_rows[j]
        own_scores = net.scores[first : net.class_rows[j + 1]]
        victim = first_best(own_scores)
        to_admission = net.outputs[first + victim, 1] - own_scores[victim]
        for row in range(len(own_scores)):
            own_scores[row] += to_admission
    return first_best(net.scores)


@inlined
def _encode(net: ScoringNetwork, rows: np.ndarray) -> None:
    common = net.common
    own_columns = len(net.encode.weight)
    for unit in range(len(common)):
        common[unit] = net.encode.bias[unit]
    for column in range(len(net.encode_shared)):
        value = rows[0, own_columns + column]
        weight = net.encode_shared[column]
        for unit in range(len(common)):
            common[unit] += value * weight[unit]
    affine(rows, net.encode.weight, common, 0.0, net.encoded)


@inlined
def _find_context(net: ScoringNetwork) -> None:
    width = len(net.common)
    step = block_units(net.common.itemsize)
    for unit in range(0, width, step):
        pool_block(net.encoded, len(net.scores), net.pooled[0, :width], net.pooled[0, width:], unit)
    for unit in range(0, len(net.context.bias), step):
        dense_row(net.pooled, net.context.weight, net.context.bias, -np.inf, net.pooled_context, (as_int(0), unit))


@inlined
def first_best(scores: np.ndarray) -> int:
    best = scores[0]
    for score in scores:
        best = max(best, score)
    for row in range(len(scores)):
        if scores[row] >= best - TIE:
            return row
    return 0
