"""The files that wk-eval run writes, and keeping them out of the input of both programs."""

from collections.abc import Callable, Sequence
from pathlib import Path

from wk_env import InputError
from wk_env.traces.folders import find_with_notes
from wk_programs.commandline import say

OUTPUTS = ("results.csv", "offline.csv", "results.json", "report.html", "table.md", "table.tex", "figures")
CERTIFICATES = "certificates"
ROW_FILES = "[0-9a-f]" * 32 + ".npz"


def without_outputs(
    paths: Sequence[str], *, join: bool = False, announce: Callable[[object], None] = say
) -> Sequence[str]:
    """The paths as they are or, if they lead to a comparison's output, the other files that they lead to."""
    found = find_with_notes(paths, join=join)
    inputs = [each for each in found if _output_folder(each.path) is None]
    if len(inputs) == len(found):
        return paths
    outputs = set(found) - set(inputs)
    folders = ", ".join(sorted({str(_output_folder(each.path)) for each in outputs}))
    if not inputs:
        raise InputError(f"There is nothing to read but the results of wk-eval in {folders}.")
    announce(f"Note: skipped the results of wk-eval in {folders}.")
    for each in found:
        for note in each.notes:
            announce(f"Note: {note}.")
    # An empty file is skipped in a folder, but would be an error once it is named.
    return [str(each.path) for each in inputs if not each.is_in_folder or each.path.stat().st_size]


def _output_folder(file: Path) -> Path | None:
    """The --out of the comparison that wrote the file, if one did."""
    if file.parent.name in ("rows", "figures", CERTIFICATES):
        folder = file.parent.parent
    elif file.name in OUTPUTS:
        folder = file.parent
    else:
        return None
    return folder if any((folder / "rows").glob(ROW_FILES)) else None
