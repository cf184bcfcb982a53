"""Growing the tuples of arrays that compiled code keeps its state in."""

from typing import Any, TypeVar

import numpy as np

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


def copy_into(larger: Arrays, smaller: Arrays) -> Arrays:
    """Copy each array of a nested tuple into the leading corner of its counterpart, and return `larger`."""
    for target, source in zip(larger, smaller, strict=True):
        if isinstance(source, tuple):
            copy_into(target, source)
        elif isinstance(source, np.ndarray) and target is not source:
            target[tuple(map(slice, source.shape))] = source
    return larger
