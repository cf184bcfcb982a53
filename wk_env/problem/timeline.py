"""Where the servers stood during a schedule."""

import numpy as np

from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance


def positions_at(instance: Instance, fleet: Fleet, servers: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The point of each server once `times[i]` requests were served, of shape (servers, times). Times ascend."""
    # A table of (times, servers) notes the last request that each server has served, or -1.
    row_starts = np.arange(len(times)) * fleet.num_servers
    cells = np.repeat(row_starts, np.diff(times, prepend=0))  # A request first shows at the next of the times.
    cells += servers[: len(cells)]
    latest = np.full(len(times) * fleet.num_servers, -1, np.int32)
    np.maximum.at(latest, cells, np.arange(len(cells), dtype=np.int32))
    latest = np.maximum.accumulate(latest.reshape(len(times), fleet.num_servers))
    return np.where(latest >= 0, instance.requests[latest], instance.start_positions(fleet)).T
