"""The ids of a text that has one a line."""

from collections.abc import Iterator

import numpy as np

from wk_env.traces.cells import MARKER, MISSING_VALUES, is_id_name, is_number
from wk_env.traces.contents import Batch
from wk_env.traces.ids import EMPTY, Ids
from wk_env.traces.layout import Layout
from wk_env.traces.source import Source
from wk_env.traces.tables import header_spellings


def line_batches(source: Source, layout: Layout) -> Iterator[Batch]:
    for block in source.blocks(layout.skipped_lines):
        ids = Ids.of_lines(block.text, block.num_lines)
        batch = Batch(ids, block.lines, others=dict.fromkeys(layout.others, ids))
        yield batch if ids.are_numbers else _requests_only(batch, source, layout)


def _requests_only(batch: Batch, source: Source, layout: Layout) -> Batch:
    ids = batch.ids
    # A pair of quotes with nothing inside is no blank line, but how a missing value is saved.
    dropped = (ids.kinds == EMPTY) & (ids.byte_at(ids.ends) != ord('"'))
    for what, found in _other_lines(batch, source, layout):
        if found.any():
            source.note_skipped(what, batch.places[int(found.argmax())])
            dropped |= found
    opens_quote = (ids.byte_at(ids.starts) == ord('"')) & (ids.kinds != EMPTY)
    for index in np.flatnonzero(opens_quote)[:1]:
        source.note("open quote", f"{batch.place(index)} opens a quote and does not close it, but counts as a request")
    return batch.take(~dropped) if dropped.any() else batch


def _other_lines(batch: Batch, source: Source, layout: Layout) -> Iterator[tuple[str, np.ndarray]]:
    ids = batch.ids
    comments = ids.byte_at(ids.starts) == ord("#")
    if layout.has_comments and comments.any():
        if not layout.starts_with_numbers:  # As in `is_comment`
            comments &= np.isin(ids.byte_at(ids.starts + 1), list(b' \t\n#",;|'))
        yield "comments", comments & ~ids.among(map(str.encode, MISSING_VALUES))
    if layout.starts_with_numbers:
        yield f"markers ({MARKER})", ids.among([MARKER.encode()])
    if layout.header and not is_number(layout.header[0]):
        name = layout.header[0]
        repeats = ids.among(header_spellings(layout))
        if layout.starts_with_numbers or is_id_name(name):
            yield "repeats of the header", repeats
        elif repeats.any():
            place = batch.place(repeats.argmax())
            source.note("header again", f"{place} equals the header, {name!r}, but counts as a request")
