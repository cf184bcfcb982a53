"""Slow, literal versions of what the product computes cleverly. They share no code with it."""

import math

import cvxpy as cp
import numpy as np


def brute_force_optimum(instance):
    """Try every server at every request, including moves onto a point that is already covered."""
    weights, costs = instance.fleet.server_weights.tolist(), {tuple(instance.initial.tolist()): 0.0}
    for point in instance.requests.tolist():
        following = {}
        for positions, cost in costs.items():
            for server, weight in enumerate(weights):
                moved = list(positions)
                moved[server] = point
                moved = tuple(at for _, at in sorted(zip((-w for w in weights), moved, strict=True)))
                total = cost + weight * (positions[server] != point)
                following[moved] = min(total, following.get(moved, math.inf))
        costs = following
    return min(costs.values())


def literal_lp(instance, **highs_options):
    """The paper's time-indexed LP, with a variable for every point, class and time."""
    length, cost, constraints, covered = len(instance), 0, [], 0
    for j, (weight, count) in enumerate(zip(instance.fleet.weights, instance.fleet.counts, strict=True)):
        start = np.zeros((1, instance.num_points))
        for point in instance.initial[instance.fleet.server_classes == j]:
            start[0, point] += point >= 0
        mass = cp.Variable((length, instance.num_points), nonneg=True)
        before = cp.vstack([start, mass[:-1]]) if length > 1 else start
        cost += weight * cp.sum(cp.pos(mass - before))
        constraints.append(cp.sum(mass, axis=1) <= count)
        covered += mass[np.arange(length), instance.requests]
    problem = cp.Problem(cp.Minimize(cost), [*constraints, covered >= 1])
    return problem.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND, highs_options=highs_options)


def plain_rule(name, instance, fleet):
    """The schedule of a deterministic rule, by scanning all servers."""
    weights, positions = fleet.server_weights.tolist(), instance.start_positions(fleet).tolist()
    servers = range(len(weights))
    used = [s - len(weights) * (2 if positions[s] < 0 else 1) for s in servers]
    moved, paid, credit, schedule = list(used), [0.0] * len(weights), list(weights), []
    rank = {
        "lru": lambda s: used[s],
        "fifo": lambda s: moved[s],
        "light-lru": lambda s: (weights[s], used[s]),
        "balance": lambda s: (paid[s] + weights[s], weights[s], moved[s]),
        "greedy-dual": lambda s: (credit[s], weights[s], used[s]),
    }[name]
    for time, point in enumerate(instance.requests.tolist()):
        if point in positions:
            server = max(s for s in servers if positions[s] == point)
        else:
            server = min(servers, key=rank)
            credit[:] = [each - credit[server] for each in credit]
            positions[server], moved[server] = point, time
            paid[server] += weights[server]
        used[server], credit[server] = time, weights[server]
        schedule.append(server)
    return schedule


def plain_observation(fleet, positions, history, request):
    """`history` lists (point, missed) for the requests so far."""
    visits = [entry for index, entry in enumerate(history) if index == 0 or history[index - 1][0] != entry[0]]
    now, k = len(visits), fleet.num_servers

    def misses(point):
        return sum(
            missed * math.exp((time - now) / (64 * k)) for time, (at, missed) in enumerate(visits) if at == point
        )

    def frequency(point, scale):
        return sum(math.exp((time - now) / (scale * k)) for time, (at, _) in enumerate(visits) if at == point)

    def describe(point):
        times = [time for time, (visited, _) in enumerate(visits) if visited == point]
        if not times:
            return [0.0] * 8
        amounts = [scale / (now - times[-1]) for scale in (4, 4 * k)]
        amounts += [frequency(point, scale) for scale in (2, 8, 32, 128, 1024)]
        amounts.append(misses(point))
        return [amount / (amount + half) for amount, half in zip(amounts, (1, 1, 1, 2, 3, 4, 8, 3), strict=True)]

    def recent_share(flags, scale):
        steps = [1 / min(time + 4, scale * k) for time in range(now)]
        return sum(flags[time] * steps[time] * math.prod(1 - step for step in steps[time + 1 :]) for time in range(now))

    points, missed = [point for point, _ in visits], [flag for _, flag in visits]
    is_new = [point not in points[:time] for time, point in enumerate(points)]
    avoidable = [time for time in range(now) if missed[time] and not is_new[time]]
    pressure = sum((1 - 1 / (256 * k)) ** (now - 1 - time) for time in avoidable) / k
    episode = [recent_share(missed, 8), recent_share(is_new, 64), pressure / (pressure + 8)]
    episode += [now / (now + 2048), now / (now + 32 * k)]
    successors = [points[time + 1] for time in range(now - 1) if points[time] == request]
    weights, rows = fleet.server_weights.tolist(), []
    for weight, point in zip(weights, positions, strict=True):
        ratio, peers, lighter = weight / min(weights), weights.count(weight), sum(w < weight for w in weights)
        row = [1 / ratio, math.log(ratio) / (math.log(ratio) + 3), peers / (peers + 8), lighter / k]
        followed = sum(0.85**rank for rank, each in enumerate(successors[::-1][:8]) if each == point)
        gaps = np.diff([time for time in range(now) if points[time] == point] + [now + 1]).tolist()
        due = sum(max(gap, gaps[-1]) / min(gap, gaps[-1]) <= 1.5 for gap in gaps[-9:-1])
        row += [point < 0, point == request, followed / (followed + 1), due / (due + 2), *describe(point)]
        row += [amount / (amount + ratio) for amount in (misses(request), pressure)]
        gains = [frequency(request, scale) - frequency(point, scale) for scale in (32, 128, 1024)]
        row += [(1 + gain / (abs(gain) + ratio)) / 2 for gain in gains]
        rows.append([*row, *describe(request), *episode])
    return np.array(rows)


def euler_fractional_cost(instance, step=2e-4):
    """The paper's differential equation in small explicit steps, with all servers parked at the start."""
    weights, delta = np.array(instance.fleet.weights), 1 / (2 * instance.fleet.num_classes)
    counts = [2 * len(weights) * count for count in instance.fleet.counts]
    z, cost = np.ones((len(weights), instance.num_points + max(counts))), 0.0
    for j, count in enumerate(counts):
        z[j, -count:] = 1 - delta
    for point in instance.requests:
        while (z[:, point] > 1 - delta + 1e-12).all():
            support = z < 1
            support[:, point] = False
            rates = support * (z + delta) / (weights * support.sum(axis=1))[:, None]
            duration = min(step * weights.min(), *((z[:, point] - 1 + delta) / rates.sum(axis=1)))
            moved = np.minimum(rates * duration, 1 - z)
            z += moved
            z[:, point] -= moved.sum(axis=1)
            cost += weights @ moved.sum(axis=1) / delta
    return cost
