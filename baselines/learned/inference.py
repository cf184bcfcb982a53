"""Run exported weights in compiled code. Actions are greedy, and arithmetic is in double precision."""

import math
from typing import NamedTuple

import numpy as np

from baselines.compiled_policy import CompiledPolicy, Setting
from baselines.learned.affine import ROWS, affine, padded, whole_blocks
from baselines.learned.weights import TIE, Layer, Weights
from wk_env import InputError
from wk_env.observation import (
    NUM_FEATURES,
    OWN_FEATURES,
    Constants,
    History,
    constants_for,
    new_history,
    observe,
    record,
)
from wk_env.problem.dynamics import NOBODY, Board
from wk_env.support.compiled import inlined


class Senses(NamedTuple):
    history: History
    constants: Constants
    rows: np.ndarray  # float32 (servers and padding, features)


class Scorer(NamedTuple):
    senses: Senses
    encode: Layer
    common: np.ndarray  # float64 (width,): the bias of `encode`, plus its part for the columns that all rows share
    mix: np.ndarray
    context: Layer
    score: np.ndarray
    encoded: np.ndarray  # float64 (servers, width)
    pooled: np.ndarray  # float64 (ROWS, 2 * width), of which the first row is used
    shared: np.ndarray  # float64 (ROWS, mixed width), likewise
    mixed: np.ndarray  # float64 (servers, mixed width)
    scores: np.ndarray  # float64 (servers,)


class Perceptron(NamedTuple):
    senses: Senses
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
        weights, servers = self.weights, setting.fleet.num_servers
        senses = Senses(
            new_history(num_points),
            constants_for(setting.fleet),
            np.zeros((whole_blocks(servers, ROWS), NUM_FEATURES), "f4"),
        )
        if weights.architecture == "scoring":
            return _new_scorer(weights, senses, servers)
        if setting.fleet != weights.fleet:
            raise InputError(
                f"This policy was trained with a stock network, which serves only the fleet {weights.fleet} "
                f"(after augmentation), not {setting.fleet}."
            )
        parameters = np.concatenate([array.ravel() for layer in weights.layers for array in layer])
        sizes = np.array([servers * NUM_FEATURES, *(len(layer.bias) for layer in weights.layers)])
        return Perceptron(senses, parameters, sizes, weights.architecture == "tanh", np.zeros((2, sizes.max())))


def _new_scorer(weights: Weights, senses: Senses, servers: int) -> Scorer:
    (encode, mix, context, score), rows = weights.layers, len(senses.rows)
    encode = padded(*encode)
    width = len(encode.bias)
    # The context is pooled as a sum, not a mean, and takes over the bias of `mix`. The score's bias ranks nothing.
    of_mean, of_largest = np.split(context.weight, 2)
    halves = (padded(half, mix.bias, width).weight for half in (of_mean / servers, of_largest))
    context = padded(np.vstack(list(halves)), padded(mix.weight, mix.bias + context.bias).bias)
    mixed = len(context.bias)
    scratch = (np.zeros(shape) for shape in ((rows, width), (ROWS, 2 * width), (ROWS, mixed), (rows, mixed), servers))
    return Scorer(
        senses, encode, np.zeros(width), padded(*mix, width).weight, context, score.weight[:, 0].copy(), *scratch
    )


@inlined
def choose_by_score(net: Scorer, board: Board, point: int) -> int:
    if not sense(net.senses, board, point):
        return board.holder[point]
    servers, width = len(net.scores), net.encoded.shape[1]
    common, totals, largest = net.common, net.pooled[0, :width], net.pooled[0, width:]
    for unit in range(width):
        common[unit], totals[unit], largest[unit] = net.encode.bias[unit], 0.0, 0.0
    for column in range(OWN_FEATURES, NUM_FEATURES):
        value, weight = net.senses.rows[0, column], net.encode.weight[column]
        for unit in range(width):
            common[unit] += value * weight[unit]
    affine(net.senses.rows, net.encode.weight[:OWN_FEATURES], common, 0.0, net.encoded)
    for server in range(servers):
        encoded = net.encoded[server]
        for unit in range(width):
            totals[unit] += encoded[unit]
            # `max` is not vectorised.
            largest[unit] = encoded[unit] if encoded[unit] > largest[unit] else largest[unit]
    affine(net.pooled, net.context.weight, net.context.bias, -np.inf, net.shared)
    affine(net.encoded, net.mix, net.shared[0], 0.0, net.mixed)
    for server in range(servers):
        score = 0.0
        for unit in range(len(net.score)):
            score += net.mixed[server, unit] * net.score[unit]
        net.scores[server] = score
    return _first_best(net.scores)


@inlined
def choose_by_perceptron(net: Perceptron, board: Board, point: int) -> int:
    if not sense(net.senses, board, point):
        return board.holder[point]
    for server, row in enumerate(net.senses.rows[: len(board.position)]):
        for column in range(NUM_FEATURES):
            net.activations[0, server * NUM_FEATURES + column] = row[column]
    start, layers = 0, len(net.sizes) - 1
    for layer in range(layers):
        inputs, outputs = net.activations[layer % 2, : net.sizes[layer]], net.activations[1 - layer % 2]
        width = net.sizes[layer + 1]
        outputs[:] = 0
        for index in range(len(inputs) + 1):  # The bias is one more row, for an input of 1.
            value, row = inputs[index] if index < len(inputs) else 1.0, net.parameters[start : start + width]
            for unit in range(width):
                outputs[unit] += value * row[unit]
            start += width
        for unit in range(width if layer < layers - 1 else 0):
            outputs[unit] = math.tanh(outputs[unit]) if net.uses_tanh else max(outputs[unit], 0.0)
    return _first_best(net.activations[layers % 2, : net.sizes[layers]])


@inlined
def sense(senses: Senses, board: Board, point: int) -> bool:
    """Record the request. On a miss, observe first, and return True."""
    missed = board.holder[point] == NOBODY
    if missed:
        observe(board, senses.history, senses.constants, point, senses.rows)
    record(senses.history, senses.constants, point, missed)
    return missed


@inlined
def _first_best(scores: np.ndarray) -> int:
    best = scores[0]
    for score in scores:
        best = max(best, score)
    for server in range(len(scores)):
        if scores[server] >= best - TIE:
            return server
    return 0
