"""Instances for tests."""

import json
from pathlib import Path

from hypothesis import strategies as st

from wk_env import Fleet, Instance

DATA = Path(__file__).parent / "data"
REFERENCES = [json.loads(line) for line in (DATA / "reference-instances.jsonl").read_text().splitlines()]


def reference_instance(reference):
    return Instance(reference["requests"], Fleet(reference["weights"], reference["counts"]))


FRACTIONAL = [reference_instance(each) for each in REFERENCES if each["lp"] < each["optimum"]]


@st.composite
def instances(draw, max_classes=3, max_count=2, max_points=6, max_length=30):
    """Small instances. About half have starting points, which may be shared or never requested."""
    weights = draw(st.lists(st.sampled_from([0.3, 1, 2, 3, 7.5, 20]), min_size=1, max_size=max_classes, unique=True))
    fleet = Fleet(weights, [draw(st.integers(1, max_count)) for _ in weights])
    points, rng = draw(st.integers(1, max_points)), draw(st.randoms(use_true_random=True))
    requests = [rng.randrange(points) for _ in range(draw(st.integers(1, max_length) | st.just(max_length)))]
    initial = [rng.choice([None, *range(points + 1)]) for _ in range(fleet.num_servers)]
    return Instance(requests, fleet, initial if draw(st.booleans()) else None)
