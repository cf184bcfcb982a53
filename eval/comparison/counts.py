"""What became of the requests of a schedule, after the warm-up."""

from typing import NamedTuple

import numpy as np

from wk_env import Instance, Run
from wk_env.problem.next_visits import next_visits


class Counts(NamedTuple):
    hits: list[int]  # in each class, heaviest first
    compulsory_misses: int  # first requests for points on which no server started
    unhit_heavy_moves: int  # The server moved on, or the requests ended, before it had a hit.


def count_requests(instance: Instance, run: Run, warmup: int) -> Counts:
    fleet = run.fleet
    moved = run.moved[warmup:]
    servers = run.servers[warmup:]
    hits_by_server = np.bincount(servers[~moved], minlength=fleet.num_servers)
    hits = np.add.reduceat(hits_by_server, fleet.class_starts[:-1])
    # Labels are given in order of first appearance, starting points first.
    known_points = 1 + max(instance.initial.max(), instance.requests[:warmup].max(initial=-1))
    next_use = next_visits(servers.copy(), fleet.num_servers).following
    is_hit_next = np.append(~moved, False)[next_use]
    is_heavy_move = moved & (servers < fleet.counts[0])
    unhit = np.count_nonzero(is_heavy_move & ~is_hit_next)
    return Counts(hits.tolist(), instance.num_points - int(known_points), int(unhit))
