"""The flags of wk-eval compile."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def compile_ahead(
    names: Annotated[
        list[str] | None,
        Argument(
            help="Environment ids, policies or quick-v1. By default, all ids, all built-in policies and that suite."
        ),
    ] = None,
    native: Annotated[
        bool, Option("--native", help="Make code for this very processor, and not for any with AVX2.")
    ] = False,
    jobs: Annotated[int | None, Option(help="The number of processes. By default, one for each core.")] = None,
    copy_to: Annotated[Path | None, Option(help="Also copy the compiled files to this folder, as for a wheel.")] = None,
) -> None:
    """Compile now what would otherwise be compiled on first use. It is kept in NUMBA_CACHE_DIR or the user's cache."""
    from wk_env.support.processors import target_variables

    os.environ.update(target_variables(native=native))  # Numba reads them when the next line imports it.
    from eval.compiling import fill_cache

    fill_cache(names or [], jobs, copy_to)
