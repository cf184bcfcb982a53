"""How to read a trace."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """`read_trace` describes each option. The programs' flags and wk-train's settings have the same names."""

    column: str | int | None = None
    format: str | None = None
    header: bool | None = None
    limit: int | None = None
    offset: int = 0
