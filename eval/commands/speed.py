"""The flags of wk-eval speed."""

from pathlib import Path
from typing import Annotated

from typer import Option


def speed(
    trace: Annotated[
        Path | None, Option(help="The trace to replay, such as the CloudPhysics sample. Synthetic if absent.")
    ] = None,
    repeats: Annotated[int, Option(help="Timed runs of each measure, of which the median counts.")] = 7,
    training: Annotated[bool, Option(help="Include a default training run, which takes minutes.")] = True,
) -> None:
    """Measure the environment and the compiled policies beside their peers."""
    from eval.speed.command import measure_speed

    measure_speed(trace, repeats, training=training)
