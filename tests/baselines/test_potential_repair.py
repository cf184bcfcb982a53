"""The repaired step of the paper's online analysis, from the differential equation alone. See docs/paper.md."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st


def rates(others, on_request, delta, rivals):
    """One class's cost rate, Δ⁺ and Δ⁻, with the optimum's `rivals` servers all on points of S_j."""
    outflow = (1 - others + delta) / len(others)  # times 1 / W_j, which the cost and the potential undo
    falls = outflow / (1 - others + delta)
    return outflow.sum(), outflow.sum() / (1 - on_request + delta), -falls[rivals:].sum()


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.integers(1, 3), st.floats(0, 1, exclude_max=True), st.integers(0, 200)), min_size=1, max_size=5
    ),
    st.integers(0, 99),
)
def test_the_potential_pays_for_the_cost(classes, seed):
    rng, delta, cost, change = np.random.default_rng(seed), 1 / (2 * len(classes)), 0.0, 0.0
    for j, (servers, filled, more_points) in enumerate(classes):
        size, on_request = 2 * len(classes) * servers + more_points, filled * delta
        room = rng.dirichlet(np.ones(size)) * (size * delta - servers + on_request)
        others = delta - room if room.max() < delta else np.full(size, (servers - on_request) / size)
        serves_it = j == 0
        rate, rise, fall = rates(others, on_request, delta, servers - serves_it)
        term = fall if serves_it else rise + fall
        assert term <= (delta - 1 if serves_it else delta + delta**2) + 1e-12
        cost, change = cost + rate, change + term
    assert change <= -7 / 16 + 1e-12
    assert cost / (4 * len(classes)) <= 3 / 8


def test_the_papers_bound_on_the_rise_fails():
    """With ℓ = 2 it claims Δ⁺ <= 1. Here 0.2 of a server is on the request, and the rest on eight points."""
    _, rise, fall = rates(np.full(8, 0.1), 0.2, 0.25, rivals=1)
    assert rise > 1.09 and rise + fall <= 0.25 + 0.25**2
