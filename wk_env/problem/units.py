"""Weights without their unit, so that a rule decides alike with 2@10,2@1 and with 2@1,2@0.1.

Ten times 0.1 does not add up to 1 in floating point. A rule that adds up or rounds weights would then break its ties by
rounding errors, and one other move changes all that follows.
"""

import math
from fractions import Fraction

import numpy as np

from wk_env.problem.fleet import Fleet

_EXACT_IN_FLOAT = 2**53
_TOLERANCE = 1e-15  # A few roundings, as of 0.1 * 3, and no more.
_DENOMINATOR_LIMITS = (1, 10**3, 10**6)


def in_common_unit(fleet: Fleet) -> np.ndarray:
    """The weight of each class as a whole multiple of their largest common unit, in float64, whose sums are exact.

    If no unit is at least a millionth of the lightest weight, and the weights are not whole, the unit is the lightest.

    Examples:
        >>> in_common_unit(Fleet.parse("1@0.25,1@0.1"))
        array([5., 2.])
    """
    weights = np.array(fleet.weights)
    if weights[0] < _EXACT_IN_FLOAT and (weights == np.floor(weights)).all():
        return weights / np.gcd.reduce(weights.astype(np.int64))
    ratios = weights / weights[-1]
    fractions = [_simple_fraction(ratio) for ratio in ratios.tolist()]
    units_in_lightest = math.lcm(*(fraction.denominator for fraction in fractions))
    if units_in_lightest > _DENOMINATOR_LIMITS[-1]:
        return ratios
    return np.array([float(fraction * units_in_lightest) for fraction in fractions])


def _simple_fraction(ratio: float) -> Fraction:
    """The fraction that the ratio stands for, or else its exact value."""
    for limit in _DENOMINATOR_LIMITS:
        fraction = Fraction(ratio).limit_denominator(limit)
        if math.isclose(fraction, ratio, rel_tol=_TOLERANCE):
            return fraction
    return Fraction(ratio)
