"""Class-harmonic: draw a class with probability proportional to 1 / its weight, and move a random server of it.

Guarantee: with K_j servers in class j and the load s = Σ k_j / K_j, the expected cost is at most ℓ / (1 - s + 1/K)
times the optimum, where K is the largest K_j, as long as that divisor is positive. This is below 2ℓ with the paper's
augmentation, and does not depend on the weights. It holds against an adaptive online adversary too.

Proof. Let Z = Σ 1/W_j, and let Φ be the weight of the optimum's servers that stand on a point without a server of ours
of the same class. Φ starts at 0, and a move of the optimum raises it by at most its cost. A miss of ours costs ℓ/Z in
expectation. It lowers Φ by 1/Z, through the class with which the optimum serves the request. Each other server of the
optimum, of class j, loses our server beside it with probability at most 1 / (Z W_j K_j), which raises Φ by at most
(s - 1/K) / Z in all. Taking parked servers first only makes that less likely.
"""

import math
from fractions import Fraction

import numpy as np

from baselines.common.guarantees import load_of
from baselines.online.harmonic import Harmonic
from wk_env import Fleet


class ClassHarmonic(Harmonic):
    def class_odds(self, fleet: Fleet) -> np.ndarray:
        return 1 / np.array(fleet.weights)

    def ratio_bound(self, base_fleet: Fleet, fleet: Fleet) -> float:
        progress = 1 - load_of(base_fleet, fleet) + Fraction(1, max(fleet.counts))
        return float(fleet.num_classes / progress) if progress > 0 else math.inf
