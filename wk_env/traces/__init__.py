"""Read request traces in the formats that people have them in."""

from wk_env.traces.reader import FORMATS, Trace, find_traces, load_trace, load_traces, read_trace

__all__ = ["FORMATS", "Trace", "find_traces", "load_trace", "load_traces", "read_trace"]
