"""The laws written out literally over whole histories, and exact expected costs by dynamic programming."""

import functools
from dataclasses import dataclass

from wk_env.workloads import Law, Solved, Tenant


@dataclass(frozen=True)
class Ages(Solved):
    length: int

    def declare(self):
        return Law(self.length, [Tenant("age", [0.1, 0.5, 0.3])])


@dataclass(frozen=True)
class Mixture(Solved):
    length: int

    def declare(self):
        fading = [1 / (1 + served) for served in range(self.length)]
        visits = Tenant("visits", [0.5, 1.9], share=0.5, pace=fading)
        return Law(self.length, [visits, Tenant("age", [0.3, 0.6], share=0.3), Tenant("depth", [0.2, 0.7], share=0.2)])


def next_requests(law, history):
    """Each (point, tenant) that can follow a history of such pairs, with its probability."""
    for number, tenant in enumerate(law.tenants):
        own = [point for point, owner in history if owner == number]
        left = tenant.share
        for point in set(own):
            state = {
                "visits": own.count(point) - 1,
                "depth": len(set(own[::-1][: own[::-1].index(point)])),
                "age": history[::-1].index((point, number)),
            }[tenant.state]
            if state < len(tenant.chances) and tenant.chances[state]:
                chance = (
                    tenant.share * tenant.chances[state] * (1 if tenant.pace is None else tenant.pace[len(history)])
                )
                left -= chance
                yield (point, number), chance
        if left > 1e-12:
            yield (len(set(history)), number), left


def best_expected_cost(fleet, length, start, steps):
    """`steps(world, served)` yields (probability, requested point, next world). The policy sees the next world."""

    @functools.cache
    def to_come(world, positions, served):
        if served == length:
            return 0.0
        total = 0.0
        for chance, point, following in steps(world, served):
            if point in positions:
                total += chance * to_come(following, positions, served + 1)
                continue
            total += chance * min(
                weight + to_come(following, (*positions[:server], point, *positions[server + 1 :]), served + 1)
                for server, weight in enumerate(fleet.server_weights)
            )
        return total

    return to_come(start, (None,) * fleet.num_servers, 0)


def best_cost_of_law(law, fleet):
    def steps(history, served):
        for request, chance in next_requests(law, history):
            yield chance, request[0], (*history, request)

    return best_expected_cost(fleet, law.length, (), steps)


def all_histories(law, history=(), chance=1.0):
    if len(history) == law.length:
        yield history, chance
        return
    for request, of_request in next_requests(law, history):
        yield from all_histories(law, (*history, request), chance * of_request)
