"""From --trace, --workload, --env, --instance and --suite to named instances."""

import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from eval.suites import SUITES, load_suite, suite_version
from wk_env import Fleet, InputError, Instance, Workload, make_workload
from wk_env.envs.registration import ADVERSARY_ID, PRESETS
from wk_env.support.errors import check_choice, check_integer
from wk_env.traces import find_traces, load_traces
from wk_env.workloads import Solved
from wk_programs.commandline import one_line, say
from wk_programs.outputs import without_outputs

TRACE_FILES = "trace files"
INSTANCE_FILES = "saved instances"
_MOST_INSTANCES = 100_000
_MANY_INSTANCES = 1000


@dataclass(frozen=True)
class Source:
    instance: Instance
    origin: str  # where it comes from, as in "the workload zipf"
    keeps_fleet: bool = False  # It is hard only for its own fleet, so --fleet does not replace that.
    workload: Workload | None = None  # It drew the instance, and was named with --workload or --env.
    workload_name: str = ""

    def with_fleet(self, fleet: Fleet | str | None) -> Instance:
        return self.instance if fleet is None or self.keeps_fleet else self.instance.with_fleet(fleet)


class Preset(NamedTuple):
    """The flags that an environment id stands for."""

    workloads: list[str]
    fleets: list[str]  # empty for the workload's own
    augmentations: list[str]


def preset_of(env_id: str, *, has_other_sources: bool) -> Preset:
    if env_id == ADVERSARY_ID:
        raise InputError(f"The requests of {env_id} depend on the policy, so none can be compared. Use wk-eval attack.")
    check_choice("environment id", env_id, PRESETS)
    arguments = PRESETS[env_id]
    workload = arguments.get("workload", "zipf")
    if has_other_sources:
        raise InputError(
            f"--env {env_id} stands for the workload {workload}, so it does not go with --workload, --trace, "
            "--instance or --suite. Leave out one of them."
        )
    fleets = [arguments["fleet"]] if "fleet" in arguments else []
    return Preset([workload], fleets, [str(arguments.get("augmentation", "paper"))])


def gather_sources(
    trace_fleet: Fleet | str | None,
    workloads: list[str] | None,
    traces: list[str] | None,
    files: list[str] | None,
    suite: str | None,
    reading: dict[str, Any],
    *,
    count: int,
    seed: int,
) -> list[Source]:
    """Each instance with the fleet that it comes with. A trace comes with none, and gets `trace_fleet`."""
    if not (workloads or traces or files or suite):
        raise InputError("Say what to run on, with --trace, --workload, --instance or (for `run`) --env or --suite.")
    if reading.get("context") and not traces:
        raise InputError("--context names columns of a trace, so it needs --trace. A saved instance keeps its own.")
    if workloads and check_integer("--instances", count) * len(workloads) > _MOST_INSTANCES:
        raise InputError(f"--instances {count:,} is too many. A comparison draws at most {_MOST_INSTANCES:,} in all.")
    sources = []
    if suite:
        name = suite_version(suite)
        sources += [Source(each, f"the suite {name}", SUITES[name].keeps_fleets) for each in load_suite(suite)]
    for description in workloads or ():
        workload = make_workload(description)
        is_fixed = workload.own_fleet and not isinstance(workload, Solved)  # as the paper's constructions are
        draws = 1 if is_fixed else count
        if draws > _MANY_INSTANCES:
            say(f"Drawing {draws:,} instances of {description}.")
        for index in range(seed, seed + draws):
            instance = workload.instance(None, index)
            instance.name = f"{description}#{index}"
            name = one_line(description)
            sources.append(Source(instance, f"the workload {description}", workload=workload, workload_name=name))
    if traces:
        if trace_fleet is None:
            raise InputError("--trace needs --fleet, as in --fleet 2@10,2@1.")
        sources += _trace_sources(traces, trace_fleet, reading)
    for path, name in _short_names(find_traces(without_outputs(files or []))).items():
        sources.append(Source(Instance.load(path), INSTANCE_FILES))
        sources[-1].instance.name = name
    seen: Counter[str] = Counter()
    for source in sources:
        name = one_line(source.instance.name)
        seen[name] += 1
        source.instance.name = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return sources


def _trace_sources(paths: list[str], fleet: Fleet | str, reading: dict[str, Any]) -> list[Source]:
    instances = {}
    for trace in load_traces(without_outputs(paths, join=reading.get("join", False)), **reading):
        say(trace)
        is_joined_folder = reading.get("join") and len(paths) == 1
        instances[Path(paths[0]) if is_joined_folder else trace.path] = trace.instance(fleet)
    for path, name in _short_names(list(instances)).items():
        instances[path].name = name
    return [Source(instance, TRACE_FILES) for instance in instances.values()]


def _short_names(paths: list[Path]) -> dict[Path, str]:
    """Each path from the deepest folder that they all share."""
    if not paths:
        return {}
    absolute = [os.path.abspath(path) for path in paths]  # noqa: PTH100 (resolving would follow links)
    root = os.path.commonpath([Path(path).parent for path in absolute])
    return {path: os.path.relpath(full, root) for path, full in zip(paths, absolute, strict=True)}
