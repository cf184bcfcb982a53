import pytest

import baselines
from wk_env import Instance, make_workload, rollout


@pytest.mark.parametrize(
    "workload", ["cyclic:length=20000,points=300,noise=0", "delayed:length=20000,delay=400,jitter=0.05"]
)
@pytest.mark.parametrize("name", ["hazard", "pretrained"])
def test_patterns_that_defeat_lru_are_learned(name, workload):
    instance = make_workload(workload).instance("100@1")
    optimum = baselines.exact_optimum(instance).cost
    assert rollout(baselines.make("lru"), instance).cost == len(instance) > 1.2 * optimum
    assert rollout(baselines.make(name), instance).cost < 1.12 * optimum


def test_a_heavy_server_is_bought_only_where_it_pays():
    assert rollout(baselines.make("hazard"), Instance(range(500), "1@10,1@1")).moves == (0, 500)
    run = rollout(
        baselines.make("hazard"), Instance([each for new in range(500) for each in ("home", new)], "1@10,1@1")
    )
    assert run.moves[0] == 1
    assert run.cost < 10 + 500 + 30
