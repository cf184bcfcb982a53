"""Read request traces in the formats that people have them in.

A trace passes through these modules in turn: `folders`, `source` (with `compression`), `registry` and one module of
`formats`, `partitions`, `screening`, `selection`, and `interning` or `context_values`. `reader` joins them.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wk_env.traces.errors import TraceWarning
from wk_env.traces.formats import FORMATS

if TYPE_CHECKING:
    from wk_env.traces.folders import find_traces
    from wk_env.traces.reader import Trace, load_trace, load_traces, read_trace

__all__ = ["FORMATS", "Trace", "TraceWarning", "find_traces", "load_trace", "load_traces", "read_trace"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # The reader loads Numba, which `--help` should not wait for.
        if name in __all__:
            module = "folders" if name == "find_traces" else "reader"
            return getattr(importlib.import_module(f"wk_env.traces.{module}"), name)
        raise AttributeError(f"module 'wk_env.traces' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
