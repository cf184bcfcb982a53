"""Run exported weights in compiled code. Actions are greedy, and arithmetic is in double precision."""

import math
from typing import NamedTuple

import numpy as np

from baselines.compiled_policy import CompiledPolicy, Setting
from baselines.learned.weights import TIE, Layer, Weights
from wk_env import InputError
from wk_env.compiled import helper, kernel
from wk_env.dynamics import NOBODY, Board, serve
from wk_env.observation import NUM_FEATURES, Constants, History, constants_for, new_history, observe, record


class Senses(NamedTuple):
    history: History
    constants: Constants
    rows: np.ndarray  # float32 (servers, features)


class Scorer(NamedTuple):
    senses: Senses
    encode: Layer
    mix: Layer
    context: Layer
    score: Layer
    encoded: np.ndarray  # float64 (servers, width)
    pooled: np.ndarray  # float64 (2 * width,)
    shared: np.ndarray  # float64 (mixed width,)
    mixed: np.ndarray  # float64 (mixed width,)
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
        senses = Senses(new_history(num_points), constants_for(setting.fleet), np.zeros((servers, NUM_FEATURES), "f4"))
        if weights.architecture == "scoring":
            encode, mix, context, score = weights.layers
            width, mixed = mix.weight.shape
            scratch = (np.zeros(shape) for shape in ((servers, width), 2 * width, mixed, mixed, servers))
            return Scorer(senses, encode, mix, context, score, *scratch)
        if setting.fleet != weights.fleet:
            raise InputError(
                f"This policy was trained with a stock network, which serves only the fleet {weights.fleet} "
                f"(after augmentation), not {setting.fleet}."
            )
        parameters = np.concatenate([array.ravel() for layer in weights.layers for array in layer])
        sizes = np.array([servers * NUM_FEATURES, *(len(layer.bias) for layer in weights.layers)])
        return Perceptron(senses, parameters, sizes, weights.architecture == "tanh", np.zeros((2, sizes.max())))


@helper
def choose_by_score(net: Scorer, board: Board, point: int) -> int:
    if not _sense(net.senses, board, point):
        return board.holder[point]
    servers, width = net.encoded.shape
    mean, largest = net.pooled[:width], net.pooled[width:]
    net.pooled[:] = 0
    for server in range(servers):
        encoded = net.encoded[server]
        _affine(net.senses.rows[server], net.encode.weight, net.encode.bias, encoded)
        for unit in range(width):
            encoded[unit] = max(encoded[unit], 0.0)
            mean[unit] += encoded[unit] * (1 / servers)
            largest[unit] = max(largest[unit], encoded[unit])
    _affine(net.pooled, net.context.weight, net.context.bias, net.shared)
    for unit in range(len(net.shared)):
        net.shared[unit] += net.mix.bias[unit]
    for server in range(servers):
        _affine(net.encoded[server], net.mix.weight, net.shared, net.mixed)
        score = net.score.bias[0]
        for unit in range(len(net.mixed)):
            score += max(net.mixed[unit], 0.0) * net.score.weight[unit, 0]
        net.scores[server] = score
    return _first_best(net.scores)


@helper
def choose_by_perceptron(net: Perceptron, board: Board, point: int) -> int:
    if not _sense(net.senses, board, point):
        return board.holder[point]
    for server, row in enumerate(net.senses.rows):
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


@helper
def _sense(senses: Senses, board: Board, point: int) -> bool:
    """Record the request. On a miss, observe first, and return True."""
    missed = board.holder[point] == NOBODY
    if missed:
        observe(board, senses.history, senses.constants, point, senses.rows)
    record(senses.history, senses.constants, point, missed)
    return missed


@helper
def _affine(inputs: np.ndarray, weight: np.ndarray, bias: np.ndarray, outputs: np.ndarray) -> None:
    for unit in range(len(outputs)):
        outputs[unit] = bias[unit]
    # Four inputs at a time, so that the outputs are loaded and stored a quarter as often.
    whole = len(inputs) - len(inputs) % 4
    for i in range(0, whole, 4):
        a, b, c, d = inputs[i], inputs[i + 1], inputs[i + 2], inputs[i + 3]
        row_a, row_b, row_c, row_d = weight[i], weight[i + 1], weight[i + 2], weight[i + 3]
        for unit in range(len(outputs)):
            outputs[unit] += (a * row_a[unit] + b * row_b[unit]) + (c * row_c[unit] + d * row_d[unit])
    for i in range(whole, len(inputs)):
        value, row = inputs[i], weight[i]
        for unit in range(len(outputs)):
            outputs[unit] += value * row[unit]


@helper
def _first_best(scores: np.ndarray) -> int:
    best = scores[0]
    for score in scores:
        best = max(best, score)
    for server in range(len(scores)):
        if scores[server] >= best - TIE:
            return server
    return 0


@kernel
def simulate(senses: Senses, board: Board, requests: np.ndarray, servers: np.ndarray) -> None:
    """All that replaying a learned policy does besides running its network, given its schedule. For timing."""
    for time, point in enumerate(requests):
        _sense(senses, board, point)
        serve(board, point, servers[time])
