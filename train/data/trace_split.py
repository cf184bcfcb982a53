"""Split traces into training episodes and validation data, each with its context. No seed changes the split."""

from typing import NamedTuple

import numpy as np

from train.data.side_information import PREDICTED_WAIT
from wk_env import InputError, Instance

USUAL_PIECE = 30_000  # requests
_LARGEST_POOL = 1_500_000  # requests
_FILES_TO_HOLD_OUT_WHOLE = 5


class HeldOut(NamedTuple):
    instance: Instance
    first: int  # Requests before this one only warm the policy up.


def split_traces(
    traces: list[Instance], share: float, piece: int = USUAL_PIECE
) -> tuple[list[Instance], list[HeldOut]]:
    """The episodes and the validation data: evenly spaced files if there are enough, and otherwise the end of each.

    `share` is held out, and no episode has more than `piece` requests.
    """
    training, held_out = hold_out(traces, share, piece)
    return _episodes(training, piece), held_out


def hold_out(traces: list[Instance], share: float, piece: int) -> tuple[list[Instance], list[HeldOut]]:
    """The same split, with each training request once, before it is cut into episodes."""
    split = _hold_out_files if len(traces) >= _FILES_TO_HOLD_OUT_WHOLE else _hold_out_ends
    return split(traces, share, piece)


def without_repeats(trace: Instance) -> Instance:
    """An immediate repeat is free, and does not show in later observations.

    A run of repeats keeps the context of its first request. Only the predicted wait is the last one's, because the
    others predict the repeats themselves.
    """
    changes = trace.requests[1:] != trace.requests[:-1]
    firsts = trace.select(np.append(True, changes))
    if PREDICTED_WAIT not in trace.context:
        return firsts
    return firsts.with_context({PREDICTED_WAIT: trace.context[PREDICTED_WAIT][np.append(changes, True)]})


def _hold_out_files(traces: list[Instance], share: float, piece: int) -> tuple[list[Instance], list[HeldOut]]:
    count = min(max(1, round(len(traces) * share)), len(traces) - 1)
    chosen = {int((index + 0.5) * len(traces) / count) for index in range(count)}
    training = [trace for index, trace in enumerate(traces) if index not in chosen]
    # One heavy move shifts a file's cost by as much as checkpoints differ. Several starts average that out.
    files = [traces[index].select(slice(piece)) for index in sorted(chosen)]
    return training, [HeldOut(_from(file, len(file) * start // 16), 0) for file in files for start in range(8)]


def _hold_out_ends(traces: list[Instance], share: float, piece: int) -> tuple[list[Instance], list[HeldOut]]:
    training = []
    held_out = []
    for trace in traces:
        cut = max(1, int(len(trace) * (1 - share)))
        training.append(trace.select(slice(cut)))
        if cut < len(trace):
            warmup = min(cut, piece)
            held_out.append(HeldOut(trace.select(slice(cut - warmup, cut + 2 * piece)), warmup))
    if not held_out:
        raise InputError("The traces are too short to split into training and validation data.")
    return training, held_out


def _episodes(traces: list[Instance], longest: int) -> list[Instance]:
    """Each trace in pieces, and each piece again from later starts, so that a policy meets it with other histories."""
    rng = np.random.default_rng(0)
    pieces = [piece for trace in traces for piece in _pieces(trace, longest)]
    later = [_from(piece, int(rng.integers(len(piece) // 2 + 1))) for piece in pieces * max(1, 6 // len(pieces))]
    episodes = [*(pieces[index] for index in rng.permutation(len(pieces))), *later]
    return episodes[: int(np.searchsorted(np.cumsum(list(map(len, episodes))), _LARGEST_POOL)) + 1]


def _pieces(trace: Instance, longest: int) -> list[Instance]:
    count = -(-len(trace) // longest)
    return [trace.select(times) for times in np.array_split(np.arange(len(trace)), count)]


def _from(trace: Instance, start: int) -> Instance:
    return trace.select(slice(start, None))
