"""Flags that several commands share."""

import shlex
from typing import Annotated

from typer import Option

from wk_programs.commandline import one_line

POLICY_HELP = (
    "A built-in name, a run folder, file.py:Name or module:Name. The prefixes guard:, guard@FALLBACK: and pow2: wrap "
    "it, and guard@best-proven: gives the best guarantee."
)
FleetFlag = Annotated[str | None, Option(help="The base fleet as COUNT@WEIGHT,... such as 2@10,2@1.")]
WorkloadFlag = Annotated[list[str] | None, Option(help="A built-in workload, as in zipf or zipf:points=200.")]
InstanceFlag = Annotated[list[str] | None, Option(metavar="PATH...", help="Saved instance files, or folders of them.")]
FeaturesFlag = Annotated[
    list[str] | None, Option(metavar="FILE:NAME", help="A feature group of your own that a run was trained with.")
]
OverwriteFlag = Annotated[bool, Option("--overwrite", help="Replace results that are already there.")]
SeedFlag = Annotated[int, Option(help="The first seed.")]

_PLACE_FLAGS = ("--out", "--jobs", "--scheduler")


def repeatable(arguments: list[str]) -> str:
    """The command without the flags that only say where it ran, so that equal results give equal reports."""
    kept = [
        argument
        for before, argument in zip(["", *arguments], arguments, strict=False)
        if before not in _PLACE_FLAGS and argument.partition("=")[0] not in (*_PLACE_FLAGS, "--overwrite", "--reuse")
    ]
    return one_line(shlex.join(["wk-eval", *kept, "--out", "DIR"]))
