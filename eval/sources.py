"""From --trace, --workload, --instance and --suite to named instances."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from eval.suites import load_suite
from wk_env import InputError, Instance, make_workload
from wk_env.support.errors import check_integer
from wk_env.traces import find_traces, load_traces
from wk_programs.commandline import printable, say


def gather_instances(
    fleet: str | None,
    workloads: list[str] | None,
    traces: list[str] | None,
    files: list[str] | None,
    suite: str | None,
    reading: dict[str, Any],
    *,
    count: int,
    seed: int,
) -> list[Instance]:
    if not (workloads or traces or files or suite):
        raise InputError("Say what to run on, with --trace, --workload, --instance or (for `run`) --suite.")
    instances = load_suite(suite, fleet) if suite else []
    for description in workloads or ():
        workload = make_workload(description)
        # The paper's constructions are the same for every seed.
        for index in range(seed, seed + (1 if workload.own_fleet else check_integer("--instances", count))):
            instances.append(workload.instance(fleet, index))
            instances[-1].name = f"{description}#{index}"
    if traces:
        if fleet is None:
            raise InputError("--trace needs --fleet, as in --fleet 2@10,2@1.")
        names = _short_names(find_traces(traces))
        for trace in load_traces(names, **reading):
            say(trace)
            instances.append(Instance(trace.requests, fleet, name=names[trace.path]))
    for path, name in _short_names(find_traces(files or ())).items():
        saved = Instance.load(path)
        instances.append(saved if fleet is None else saved.with_fleet(fleet))
        instances[-1].name = name
    seen: Counter[str] = Counter()
    for instance in instances:
        name = printable(instance.name).replace("\n", "\\n")
        seen[name] += 1
        instance.name = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return instances


def _short_names(paths: list[Path]) -> dict[Path, str]:
    """Each path from the deepest folder that they all share."""
    if not paths:
        return {}
    absolute = [os.path.abspath(path) for path in paths]  # noqa: PTH100 (resolving would follow links)
    root = os.path.commonpath([Path(path).parent for path in absolute])
    return {path: os.path.relpath(full, root) for path, full in zip(paths, absolute, strict=True)}
