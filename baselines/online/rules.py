"""The name by which `baselines.offline.bracket` builds greedy-dual."""

from baselines.online.greedy_dual import GreedyDual

greedy_dual = GreedyDual


def Rule(policy: type[GreedyDual]) -> GreedyDual:
    return policy()
