"""Read request traces in the formats that people have them in."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wk_env.traces.reader import FORMATS, Trace, find_traces, load_trace, load_traces, read_trace

__all__ = ["FORMATS", "Trace", "find_traces", "load_trace", "load_traces", "read_trace"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # The reader loads Numba, which `--help` should not wait for.
        if name in __all__:
            return getattr(importlib.import_module("wk_env.traces.reader"), name)
        raise AttributeError(f"module 'wk_env.traces' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
