"""Feature groups that a user names as `path/to/file.py:NAME`.

A stored run names only its columns. So the file is named again to evaluate or resume the run, and opening somebody
else's run never runs their code.
"""

from collections.abc import Iterable

from wk_env.observation.features import register_features
from wk_env.observation.user_groups import load_feature_group
from wk_env.support.errors import InputError


def register_feature_files(descriptions: Iterable[str]) -> None:
    """Make the columns of these groups known by name, as loading a policy that reads them needs."""
    description_by_name: dict[str, str] = {}
    for description in descriptions:
        group = load_feature_group(description)
        earlier = description_by_name.setdefault(group.name, description)
        if load_feature_group(earlier) is not group:
            raise InputError(
                f"{earlier} and {description} are both called {group.name!r}. Rename one, and its columns."
            )
        register_features(group)
