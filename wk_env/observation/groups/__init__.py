"""The built-in feature groups. A new one is a file here and a line in `BY_NAME_ONLY`."""

from wk_env.observation.group import FeatureGroup
from wk_env.observation.groups import (
    episode,
    gaps,
    identities,
    law_state,
    loops,
    payback,
    place,
    prediction,
    rent,
    reuse,
    reuse_by,
    scans,
    successors,
    tallies,
    weight,
    worth,
)

DEFAULT = (
    *(weight.GROUP, place.GROUP, successors.GROUP, gaps.GROUP),
    *(tallies.OF_POINT, payback.GROUP, tallies.OF_REQUEST, episode.GROUP),
)
"""What the released environment ids show. It never changes."""

BUILT_IN = (
    *DEFAULT,
    reuse.OF_POINT,
    reuse.OF_REQUEST,
    scans.OF_POINT,
    scans.OF_EPISODE,
    loops.GROUP,
    rent.GROUP,
    worth.OF_SERVER,
    worth.OF_REQUEST,
)
"""What "all" shows. Released programs depend on it, so it does not grow."""

BY_NAME_ONLY = (prediction.GROUP, *law_state.GROUPS, *identities.GROUPS)


def is_built_in(group: FeatureGroup) -> bool:
    """Whether it is ours, those that read context included."""
    column = reuse_by.column_in(group.name)
    return group in (reuse_by.groups_for(column) if column else (*BUILT_IN, *BY_NAME_ONLY))
