"""The flags of wk-eval optimum."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from eval.commands.flags import FleetFlag, InstanceFlag, OverwriteFlag, SeedFlag, WorkloadFlag
from wk_programs import commandline as shared
from wk_programs.reading_flags import with_reading_flags


@with_reading_flags
def optimum(
    fleet: FleetFlag = None,
    trace: shared.TraceFlag = None,
    workload: WorkloadFlag = None,
    instance: InstanceFlag = None,
    time_limit: Annotated[float | None, Option(help="Seconds for each instance. The bracket stays valid.")] = None,
    gap: Annotated[float | None, Option(help="Stop once upper/lower - 1 is at most this (0.002).")] = None,
    method: Annotated[str, Option(help="auto, lp or lagrangian.")] = "auto",
    exact: Annotated[bool, Option("--exact", help="Also try to prove the exact optimum.")] = False,
    demoting: Annotated[
        bool, Option("--demoting", help="Also bound caches that demote from memory to flash, and save or verify that.")
    ] = False,
    save: Annotated[Path | None, Option(help="Write the instance, schedule and certificate to this file.")] = None,
    verify: Annotated[Path | None, Option(help="Check a saved file, without a solver.")] = None,
    seed: SeedFlag = 0,
    overwrite: OverwriteFlag = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Print a proven bracket around the base fleet's optimum. Ctrl-C stops early, with a valid bracket."""
    from eval.optimum import print_brackets, print_verification
    from eval.sources import gather_sources

    needed = verify is None or trace or workload or instance
    sources = gather_sources(fleet, workload, trace, instance, None, reading, count=1, seed=seed) if needed else []
    gathered = [source.with_fleet(fleet) for source in sources]
    if verify is not None:
        print_verification(verify, gathered, demoting=demoting)
    else:
        print_brackets(
            gathered, time_limit, gap, method, exact=exact, demoting=demoting, save=save, overwrite=overwrite
        )
