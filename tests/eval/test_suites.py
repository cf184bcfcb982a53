import pytest

from eval.suites import SUITES, load_suite
from wk_env import InputError, make_workload


def test_suites_are_pinned_and_disjoint_from_training(monkeypatch):
    loaded = {name: load_suite(name) for name in SUITES}
    assert all(load_suite(name) == loaded[f"{name}-v1"] for name in ("quick", "standard", "hard"))
    for description, fleet in SUITES["standard-v1"].entries:
        training = {make_workload(description).instance(fleet, seed, stream="train") for seed in range(64)}
        assert training.isdisjoint(loaded["standard-v1"])
    monkeypatch.setitem(SUITES, "quick-v1", SUITES["quick-v1"]._replace(seeds=2))
    with pytest.raises(InputError, match="checksum"):
        load_suite("quick")
