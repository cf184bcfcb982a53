import numpy as np
import pytest

from baselines.offline.certificate import certified_bound
from baselines.offline.denominator import denominator, shipped_lower_bounds, solved_denominator
from baselines.offline.visits import visits_of
from tests.record_denominators import PRICES_FILE, instances_that_need_the_lp, pool_of
from wk_env import Instance


def test_every_shipped_bound_is_recomputed_from_its_proof():
    """If this fails after an id was added, run `python -m tests.record_denominators`."""
    recomputed = {}
    with np.load(PRICES_FILE) as prices:
        for instance in instances_that_need_the_lp():
            recomputed[instance.checksum] = certified_bound(visits_of(instance), prices[instance.checksum])
    assert shipped_lower_bounds() == pytest.approx(recomputed, rel=1e-10)


@pytest.mark.parametrize("env_id", ["WeightedKServer-v0", "WeightedKServer-Bursts-v0", "WeightedKServer-Gap-v0"])
def test_a_shipped_bound_is_what_the_solver_finds(env_id):
    instance = pool_of(env_id)[0]
    assert shipped_lower_bounds()[instance.checksum] == pytest.approx(solved_denominator(instance, "lower"), rel=1e-9)


def test_only_the_lower_bound_of_the_very_instance_is_taken_from_the_file():
    (instance,) = pool_of("WeightedKServer-Gap-v0")
    assert denominator(instance, "upper") > denominator(instance, "lower")
    assert denominator(Instance(instance.requests, f"{instance.num_points}@1"), "lower") == instance.num_points
