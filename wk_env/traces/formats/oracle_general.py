"""libCacheSim's binary records. Only the id becomes a request: the last field of a record is the future."""

import numpy as np

from wk_env.traces.arrays import array_batches, check_binary, check_file_size, records
from wk_env.traces.contents import Contents
from wk_env.traces.errors import TraceError
from wk_env.traces.options import ReadOptions
from wk_env.traces.source import Source

OPTIONS = ()

_COMMON_FIELDS = [("time", "<u4"), ("id", "<u8"), ("size", "<u4")]
RECORDS = {
    "oracleGeneral": np.dtype([*_COMMON_FIELDS, ("next_access", "<i8")]),
    "oracleGeneralOpNS": np.dtype([*_COMMON_FIELDS, ("operation", "u1"), ("namespace", "<u2"), ("next_access", "<i8")]),
}
_NEVER = (-1, 2**63 - 1)
_SAMPLE = 500


def detect(source: Source, options: ReadOptions) -> bool:
    return not source.is_text and ("oraclegeneral" in source.path.name.lower() or bool(_fitting_layouts(source)))


def read(source: Source, options: ReadOptions) -> Contents:
    fitting = _fitting_layouts(source)
    by_name = "oracleGeneralOpNS" if "oraclegeneralopns" in source.path.name.lower() else "oracleGeneral"
    name = options.format or (fitting[0] if len(fitting) == 1 else by_name)
    check_binary(source, name)
    if fitting and name not in fitting:
        raise TraceError(f"its records are those of {fitting[0]}, not of {name}. Leave --format out")
    check_file_size(source, RECORDS[name], options)
    return Contents(name, array_batches(each["id"] for each in records(source, RECORDS[name])))


def _fitting_layouts(source: Source) -> list[str]:
    return [name for name, record in RECORDS.items() if _has_true_links(source.head, record)]


def _has_true_links(head: bytes, record: np.dtype) -> bool:
    """Whether the next-access fields say when each id returns, which other data does not do by chance."""
    sample = np.frombuffer(head, record, min(len(head) // record.itemsize, _SAMPLE))
    links = sample["next_access"]
    is_last = np.isin(links, _NEVER)
    if len(sample) < 2 or not (is_last | ((links >= 0) & (links < 2**48))).all() or not sample["size"].any():
        return False
    order = np.argsort(sample["id"], kind="stable")
    returns = (sample["id"][order[:-1]] == sample["id"][order[1:]]) & ~is_last[order[:-1]]
    # Writers count requests from 0 or from 1, and a part of a trace from further on.
    origins = links[order[:-1][returns]] - order[1:][returns]
    return len(np.unique(origins)) <= 1 and bool(is_last.any() or len(origins) > 2)
