"""Run exported weights in compiled code. Actions are greedy, and arithmetic is in double precision."""

import math
from typing import NamedTuple

import numpy as np

from baselines.compiled_policy import CompiledPolicy, Setting
from baselines.learned.affine import affine, padded, whole_blocks
from baselines.learned.weights import TIE, Layer, Weights
from wk_env.observation.observer import Observer, View, observe, record, started_observer
from wk_env.problem.dynamics import NOBODY, Board
from wk_env.support.compiled import as_int, inlined
from wk_env.support.errors import InputError
from wk_env.support.simd import ROWS


class ScoringNetwork(NamedTuple):
    """`Weights` describes the network. Here it is padded to whole blocks, and has room for its activations."""

    encode: Layer  # for the columns in which rows differ
    encode_shared: np.ndarray  # for the others, which come last
    mix: np.ndarray
    context: Layer
    score: np.ndarray
    common: np.ndarray  # float64 (width,): the bias of `encode`, plus the shared columns' part
    encoded: np.ndarray  # float64 (rows and padding, width)
    pooled: np.ndarray  # float64 (ROWS, 2 * width), of which the first row is used
    pooled_context: np.ndarray  # float64 (ROWS, mixed width), likewise
    mixed: np.ndarray  # float64 (rows and padding, mixed width)
    scores: np.ndarray  # float64 (rows,)


class Scorer(NamedTuple):
    observer: Observer
    rows: np.ndarray  # float32 (rows and padding, columns)
    network: ScoringNetwork


class Perceptron(NamedTuple):
    observer: Observer
    rows: np.ndarray  # float32 (rows, columns)
    parameters: np.ndarray  # float64: each layer's weights and then its bias
    sizes: np.ndarray  # int64 (layers + 1,)
    uses_tanh: bool
    activations: np.ndarray  # float64 (2, widest)


class LearnedPolicy(CompiledPolicy):
    deterministic = True

    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self.choose = choose_by_score if weights.architecture == "scoring" else choose_by_perceptron

    def new_memory(self, setting: Setting, num_points: int) -> Scorer | Perceptron:
        weights, fleet = self.weights, setting.fleet
        if weights.architecture == "scoring":
            view = scoring_view(weights.view)
            network = new_network(weights, view, view.shape(fleet)[0])
            rows = np.zeros((len(network.encoded), len(weights.features)), np.float32)
            return Scorer(started_observer(view, fleet, setting.positions, num_points), rows, network)
        if fleet != weights.fleet:
            raise InputError(
                f"This policy was trained with a stock network, which serves only the fleet {weights.fleet} "
                f"(after augmentation), not {fleet}."
            )
        rows = np.zeros(weights.view.shape(fleet), np.float32)
        sizes = np.array([rows.size, *(len(layer.bias) for layer in weights.layers)])
        return Perceptron(
            observer=started_observer(weights.view, fleet, setting.positions, num_points),
            rows=rows,
            parameters=np.concatenate([array.ravel() for layer in weights.layers for array in layer]),
            sizes=sizes,
            uses_tanh=weights.architecture == "tanh",
            activations=np.zeros((2, sizes.max())),
        )


def scoring_view(view: View) -> View:
    """The same columns, with those that are the same in every row last, so that the network reads them once."""
    order = np.argsort(view.features.same_in_every_row, kind="stable")
    return View.of([view.features.names[column] for column in order], view.shortlist)


def new_network(weights: Weights, view: View, num_rows: int) -> ScoringNetwork:
    """For observations of `view`, which is the weights' `scoring_view`."""
    (encode, mix, context, score), rows = weights.layers, whole_blocks(num_rows, ROWS)
    encode = padded(encode.weight[[weights.features.index(name) for name in view.features.names]], encode.bias)
    width, own_columns = len(encode.bias), np.count_nonzero(~view.features.same_in_every_row)
    # The context is pooled as a sum, not a mean, and takes over the bias of `mix`. The score's bias ranks nothing.
    of_mean, of_largest = np.split(context.weight, 2)
    halves = (padded(half, mix.bias, width).weight for half in (of_mean / num_rows, of_largest))
    context = padded(np.vstack(list(halves)), padded(mix.weight, mix.bias + context.bias).bias)
    return ScoringNetwork(
        encode=Layer(encode.weight[:own_columns], encode.bias),
        encode_shared=encode.weight[own_columns:],
        mix=padded(*mix, width).weight,
        context=context,
        score=score.weight[:, 0].copy(),
        common=np.zeros(width),
        encoded=np.zeros((rows, width)),
        pooled=np.zeros((ROWS, 2 * width)),
        pooled_context=np.zeros((ROWS, len(context.bias))),
        mixed=np.zeros((rows, len(context.bias))),
        scores=np.zeros(num_rows),
    )


@inlined
def choose_by_score(scorer: Scorer, board: Board, point: int) -> int:
    server, only = as_int(board.holder[point]), as_int(0)
    missed = server == NOBODY
    if missed:
        observe(scorer.observer, only, board, point, scorer.rows)
        server = as_int(scorer.observer.shortlists.shown[0, _best_row(scorer.network, scorer.rows)])
    record(scorer.observer, only, point, server, missed)
    return server


@inlined
def choose_by_perceptron(net: Perceptron, board: Board, point: int) -> int:
    server, only = as_int(board.holder[point]), as_int(0)
    missed = server == NOBODY
    if missed:
        observe(net.observer, only, board, point, net.rows)
        server = as_int(net.observer.shortlists.shown[0, _perceptrons_row(net)])
    record(net.observer, only, point, server, missed)
    return server


@inlined
def _best_row(net: ScoringNetwork, rows: np.ndarray) -> int:
    """Fill `net.scores`, and return the first of the best rows."""
    num_rows, width, own_columns = len(net.scores), len(net.common), len(net.encode.weight)
    common, totals, largest = net.common, net.pooled[0, :width], net.pooled[0, width:]
    for unit in range(width):
        common[unit], totals[unit], largest[unit] = net.encode.bias[unit], 0.0, 0.0
    for column in range(len(net.encode_shared)):
        value, weight = rows[0, own_columns + column], net.encode_shared[column]
        for unit in range(width):
            common[unit] += value * weight[unit]
    affine(rows, net.encode.weight, common, 0.0, net.encoded)
    for row in range(num_rows):
        encoded = net.encoded[row]
        for unit in range(width):
            totals[unit] += encoded[unit]
            # `max` is not vectorised.
            largest[unit] = encoded[unit] if encoded[unit] > largest[unit] else largest[unit]
    affine(net.pooled, net.context.weight, net.context.bias, -np.inf, net.pooled_context)
    affine(net.encoded, net.mix, net.pooled_context[0], 0.0, net.mixed)
    for row in range(num_rows):
        score = 0.0
        for unit in range(len(net.score)):
            score += net.mixed[row, unit] * net.score[unit]
        net.scores[row] = score
    return _first_best(net.scores)


@inlined
def _perceptrons_row(net: Perceptron) -> int:
    columns = net.rows.shape[1]
    for row in range(len(net.rows)):
        for column in range(columns):
            net.activations[0, row * columns + column] = net.rows[row, column]
    start, layers = 0, len(net.sizes) - 1
    for layer in range(layers):
        inputs, outputs = net.activations[layer % 2, : net.sizes[layer]], net.activations[1 - layer % 2]
        width = net.sizes[layer + 1]
        outputs[:] = 0
        for index in range(len(inputs) + 1):  # The bias is one more row, for an input of 1.
            value, factors = inputs[index] if index < len(inputs) else 1.0, net.parameters[start : start + width]
            for unit in range(width):
                outputs[unit] += value * factors[unit]
            start += width
        for unit in range(width if layer < layers - 1 else 0):
            outputs[unit] = math.tanh(outputs[unit]) if net.uses_tanh else max(outputs[unit], 0.0)
    return _first_best(net.activations[layers % 2, : net.sizes[layers]])


@inlined
def _first_best(scores: np.ndarray) -> int:
    best = scores[0]
    for score in scores:
        best = max(best, score)
    for row in range(len(scores)):
        if scores[row] >= best - TIE:
            return row
    return 0
