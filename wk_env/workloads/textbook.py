"""The plain workloads and the solved families, each with random parameters that suit a fleet."""

import functools

import numpy as np

from wk_env.workloads.base import Workload
from wk_env.workloads.mixtures import between
from wk_env.workloads.programs import Delayed, NestedLoops
from wk_env.workloads.solved import Stacks, Urn
from wk_env.workloads.synthetic import Bursts, Cyclic, Drift, Markov, Revisit, Scan, Uniform, Zipf

# Nobody is told the length, so these decide how early a trained policy dares a heavy move.
_USUAL_LENGTHS = (350, 2500)
_LONG_LENGTHS = (2000, 15_000)
_SHARE_OF_LONG = 0.17
_USUAL_SERVERS = 16  # A larger fleet gets more requests and more points, at most in proportion.


def textbook_requests(rng: np.random.Generator, servers: int) -> np.ndarray:
    """Of a workload from `Uniform` to `Revisit`, a loop, an `Urn` or `Stacks`.

    The parameters and the length are drawn from ranges, so no instance has the law of a registered task.
    """
    scale = between(rng, 1, max(1.0, servers / _USUAL_SERVERS))
    lengths = _LONG_LENGTHS if rng.random() < _SHARE_OF_LONG else _USUAL_LENGTHS
    length = int(scale * between(rng, *lengths))
    family = _FAMILIES[int(rng.random() * len(_FAMILIES))]
    return family(rng, length, scale).sample(rng)


def _points(rng: np.random.Generator, scale: float) -> int:
    return int(scale * between(rng, 20, 300))


def _uniform(rng: np.random.Generator, length: int, scale: float) -> Workload:
    return Uniform(length=length, points=int(scale * between(rng, 10, 200)))


def _zipf(rng: np.random.Generator, length: int, scale: float) -> Workload:
    return Zipf(length=length, points=_points(rng, scale), exponent=between(rng, 0.6, 1.5))


def _drift(rng: np.random.Generator, length: int, scale: float) -> Workload:
    period = int(between(rng, 8, 200))
    return Drift(length=length, points=_points(rng, scale), exponent=between(rng, 0.7, 1.4), period=period)


def _cyclic(rng: np.random.Generator, length: int, scale: float) -> Workload:
    return Cyclic(length=length, points=int(scale * between(rng, 6, 70)), noise=between(rng, 0.003, 0.15))


def _scan(rng: np.random.Generator, length: int, scale: float) -> Workload:
    draw = functools.partial(between, rng)
    return Scan(
        length=length,
        points=_points(rng, scale),
        exponent=draw(0.7, 1.4),
        scan_length=int(scale * draw(10, 120)),
        share=draw(0.08, 0.45),
    )


def _markov(rng: np.random.Generator, length: int, scale: float) -> Workload:
    draw = functools.partial(between, rng)
    return Markov(
        length=length,
        points=_points(rng, scale),
        exponent=draw(0.7, 1.4),
        successors=int(draw(2, 6)),
        jump=draw(0.07, 0.5),
    )


def _bursts(rng: np.random.Generator, length: int, scale: float) -> Workload:
    draw = functools.partial(between, rng)
    return Bursts(
        length=length,
        points=int(scale * draw(80, 600)),
        hot=int(scale * draw(2, 14)),
        hot_share=draw(0.3, 0.75),
        burst_points=int(scale * draw(2, 9)),
        burst_length=int(scale * draw(10, 90)),
    )


def _revisit(rng: np.random.Generator, length: int, scale: float) -> Workload:
    draw = functools.partial(between, rng)
    return Revisit(
        length=length,
        points=_points(rng, scale),
        exponent=draw(0.7, 1.4),
        novelty=draw(0.02, 0.35),
        locality=draw(0.2, 0.8),
        reach=int(scale * draw(50, 1000)),
    )


def _loops(rng: np.random.Generator, length: int, scale: float) -> Workload:
    draw = functools.partial(between, rng)
    if rng.random() < 0.5:
        return Delayed(length=length, delay=int(scale * draw(5, 60)), jitter=draw(0.03, 1), returns=int(draw(1, 4)))
    return NestedLoops(
        length=length, points=_points(rng, scale), block=int(scale * draw(2, 16)), sweeps=int(draw(2, 7))
    )


def _urn(rng: np.random.Generator, length: int, scale: float) -> Workload:
    return Urn(length=length, discount=between(rng, 0.15, 0.8), strength=scale * between(rng, 1, 30))


def _stacks(rng: np.random.Generator, length: int, scale: float) -> Workload:
    tenants = 1 if rng.random() < 0.7 else int(between(rng, 2, 5))
    return Stacks(length=length, depths=[_depths(rng, scale / tenants) for _ in range(tenants)])


def _depths(rng: np.random.Generator, scale: float) -> str:
    """Recent points are the likeliest, or those about a loop's length ago."""
    total = 1 - between(rng, 0.01, 0.1 if scale >= 1 else 0.5)
    if rng.random() < 0.5:
        return f"zipf({2 + int(scale * between(rng, 20, 200))},{between(rng, 0.4, 1.3)},{total})"
    end = 2 + int(scale * between(rng, 12, 60))
    start = int(end * (1 - between(rng, 0.1, 0.9)))
    recent = between(rng, 0.02, 0.25)
    return f"flat({start},{end},{total - recent})+flat(0,{1 + int(scale * between(rng, 1, 5))},{recent})"


_FAMILIES = (_uniform, _zipf, _drift, _cyclic, _scan, _markov, _bursts, _revisit, _loops, _urn, _stacks, _stacks)
