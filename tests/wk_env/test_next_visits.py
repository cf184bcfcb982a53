import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wk_env.problem.next_visits import next_visits


@given(st.lists(st.integers(0, 4), max_size=20))
def test_links_against_a_scan(points):
    def first_from(start, point):
        return [*points, point].index(point, start)

    linked = next_visits(np.array(points, np.int32), 6)
    assert linked.following.tolist() == [first_from(position + 1, point) for position, point in enumerate(points)]
    assert linked.first.tolist() == [first_from(0, point) for point in range(6)]
