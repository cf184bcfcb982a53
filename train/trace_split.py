"""Split traces into training episodes and validation data. No seed changes the split."""

import numpy as np

from wk_env import InputError

_LONGEST_EPISODE, _LARGEST_POOL = 30_000, 1_500_000
_FILES_TO_HOLD_OUT_WHOLE = 5


def split_traces(traces: list[np.ndarray], share: float) -> tuple[list[np.ndarray], list[tuple[np.ndarray, int]]]:
    """Hold out evenly spaced files if there are enough, and otherwise the end of each.

    Returns the episodes, and each held-out sequence with the number of its requests that only warm a policy up.
    """
    if len(traces) >= _FILES_TO_HOLD_OUT_WHOLE:
        count = min(max(1, round(len(traces) * share)), len(traces) - 1)
        chosen = {int((index + 0.5) * len(traces) / count) for index in range(count)}
        training = [trace for index, trace in enumerate(traces) if index not in chosen]
        # One heavy move shifts a file's cost by as much as checkpoints differ. Several starts average that out.
        files = [traces[index][:_LONGEST_EPISODE] for index in sorted(chosen)]
        held_out = [(file[len(file) * start // 16 :], 0) for file in files for start in range(8)]
    else:
        cuts = [max(1, int(len(trace) * (1 - share))) for trace in traces]
        training = [trace[:cut] for trace, cut in zip(traces, cuts, strict=True)]
        held_out = [
            (trace[max(0, cut - _LONGEST_EPISODE) : cut + 2 * _LONGEST_EPISODE], min(cut, _LONGEST_EPISODE))
            for trace, cut in zip(traces, cuts, strict=True)
            if cut < len(trace)
        ]
        if not held_out:
            raise InputError("The traces are too short to split into training and validation data.")
    return _episodes(training), held_out


def without_repeats(requests: np.ndarray) -> np.ndarray:
    """An immediate repeat is free, and does not show in later observations."""
    return requests[np.append(True, requests[1:] != requests[:-1])]


def _episodes(traces: list[np.ndarray]) -> list[np.ndarray]:
    """Each trace in pieces, and each piece again from later starts, so that a policy meets it with other histories."""
    rng = np.random.default_rng(0)
    pieces = [piece for trace in traces for piece in np.array_split(trace, -(-len(trace) // _LONGEST_EPISODE))]
    later = [piece[rng.integers(len(piece) // 2 + 1) :] for piece in pieces * max(1, 6 // len(pieces))]
    episodes = [*(pieces[index] for index in rng.permutation(len(pieces))), *later]
    return episodes[: int(np.searchsorted(np.cumsum(list(map(len, episodes))), _LARGEST_POOL)) + 1]
