"""Which policies the charts show: the user's own, and those that come near the best. Tables keep them all."""

import math
from collections.abc import Iterable, Sequence

from eval.comparison.contenders import Contender
from eval.comparison.statistics import Standing

Groups = list[list[Contender]]  # the policies of each line chart

_GROUP_SIZE = 6  # More lines than this cannot be told apart in one chart.
_RIVAL_FACTOR = 1.3
_ASKED_FOR_FACTOR = 2


def near_the_best(board: Sequence[Standing]) -> list[Standing]:
    """The policies that set a chart's scale: those within a factor of the best, and always the runner-up."""
    scores = sorted(standing.score.high for standing in board)

    def limit(contender: Contender) -> float:
        factor = _ASKED_FOR_FACTOR if is_asked_for(contender) else _RIVAL_FACTOR
        return max([factor * scores[0], *scores[:2]])

    return [standing for standing in board if standing.score.high <= limit(standing.contender)]


def is_asked_for(contender: Contender) -> bool:
    """Whether the user named it, or gave the context that it reads."""
    return not contender.optional or bool(contender.context_columns)


def chart_groups(leaders: Sequence[Standing], boards: Iterable[Sequence[Standing]]) -> Groups:
    """The leading policies, and then any others that were asked for, in groups of even size, best first.

    Args:
        leaders: the overall ranking.
        boards: the ranking in each setting, which may have policies that the overall one lacks.
    """
    standings = [*leaders, *(standing for board in boards for standing in board)]
    ranking = list(dict.fromkeys(standing.contender for standing in standings))
    asked_for = list(filter(is_asked_for, ranking))[: _GROUP_SIZE - 1]  # There is always room for the best rival.
    rivals = [standing.contender for standing in near_the_best(leaders)] if leaders else ranking
    chosen = list(dict.fromkeys([*asked_for, *rivals]))[:_GROUP_SIZE]
    groups = [[each for each in ranking if each in chosen]] if chosen else []
    if others := [each for each in ranking if each not in chosen and is_asked_for(each)]:
        size = math.ceil(len(others) / math.ceil(len(others) / _GROUP_SIZE))
        groups += [others[first : first + size] for first in range(0, len(others), size)]
    return groups
