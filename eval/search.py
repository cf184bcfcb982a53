"""Local search over request sequences, under the name by which the experiments know it."""

from baselines.worst_case.local_search import climb

__all__ = ["climb"]
