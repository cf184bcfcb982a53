"""Which policies the charts show: the user's own, and those that come near the best. Tables keep them all."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain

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
    ranking = list(dict.fromkeys(standing.contender for standing in chain(leaders, *boards)))
    asked_for = list(filter(is_asked_for, ranking))[: _GROUP_SIZE - 1]  # There is always room for the best rival.
    rivals = ranking
    if leaders:
        rivals = [standing.contender for standing in near_the_best(leaders)]
    chosen = list(dict.fromkeys([*asked_for, *rivals]))[:_GROUP_SIZE]
    leading = [each for each in ranking if each in chosen]
    others = [each for each in ranking if each not in chosen and is_asked_for(each)]
    return _in_even_groups(leading) + _in_even_groups(others)


def _in_even_groups(contenders: list[Contender]) -> Groups:
    if not contenders:
        return []
    num_groups = math.ceil(len(contenders) / _GROUP_SIZE)
    size = math.ceil(len(contenders) / num_groups)
    return [contenders[first : first + size] for first in range(0, len(contenders), size)]
