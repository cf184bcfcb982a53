"""A fractional solution replayed request by request, with none of the package's links between visits."""

import numpy as np

_TOLERANCE = 1e-6


def replay_fractional(instance, solution):
    """Assert the LP's constraints at every request, and return the cost."""
    fleet, requests = instance.fleet, instance.requests.tolist()
    mass = np.zeros((instance.num_points, fleet.num_classes))
    starts = set(zip(fleet.server_classes.tolist(), instance.initial.tolist(), strict=True))
    requested = set(requests)
    for (j, point), kept in zip(sorted(s for s in starts if s[1] in requested), solution.kept_from_start, strict=True):
        assert 0 <= kept <= 1 + _TOLERANCE
        mass[point, j] = kept
    visited = [point for point, previous in zip(requests, [None, *requests], strict=False) if point != previous]
    load, fetched = mass.sum(axis=0), np.zeros(fleet.num_classes)
    for point, present, kept in zip(visited, solution.present, solution.kept, strict=True):
        assert present.sum() >= 1 - _TOLERANCE
        assert (load - mass[point] + present <= np.add(fleet.counts, _TOLERANCE)).all()
        assert ((kept >= -_TOLERANCE) & (kept <= present + _TOLERANCE)).all()
        fetched += np.maximum(present - mass[point], 0)
        load += kept - mass[point]
        mass[point] = kept
    return float(fetched @ fleet.weights)
