"""A benchmark's finished runs on disk, and the reference results that are shipped in the same format."""

import dataclasses
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from eval.benchmark.methods import hash_of
from eval.benchmark.runs import Job, Outcome, Record
from eval.benchmark.tasks import SUITE
from wk_env import InputError
from wk_env.support.storage import Format
from wk_programs.provenance import versions

FORMAT = Format("benchmark", 1)
REFERENCE_FOLDER = Path(__file__).with_name("reference")
_RESULT_FILE = "result.json"
_OUTPUTS = ("scores.csv", "benchmark.json", "report.html", "table.md", "table.tex")


class RunStore:
    """OUT/runs has a folder for each job, which is named by everything that we know the job to depend on."""

    def __init__(self, out: Path, jobs: Sequence[Job], *, overwrite: bool) -> None:
        self._folder = out / "runs"
        stored = {path.parent.name for path in self._folder.glob(f"{'[0-9a-f]' * 32}/{_RESULT_FILE}")}
        if overwrite:
            for key in stored:
                shutil.rmtree(self._folder / key)
        elif stored - {job.key for job in jobs} or (not stored and any((out / name).exists() for name in _OUTPUTS)):
            raise InputError(
                f"{out} holds results that this command would not give. Replace them with --overwrite, or choose "
                "another --out."
            )

    def load(self, job: Job) -> list[Record] | None:
        path = self._folder / job.key / _RESULT_FILE
        if not path.exists():
            return None
        with FORMAT.read_json(path) as content:
            records = _records_in(content)
            changed = [name for name, digest in content["sources"].items() if hash_of(Path(name)) != digest]
        if changed:
            raise InputError(
                f"{changed[0]} has changed since {job} was trained. Train again with --overwrite, or choose another "
                "--out."
            )
        return records

    def save(self, job: Job, outcome: Outcome) -> None:
        if outcome.weights is not None:
            outcome.weights.save(self._folder.parent / outcome.records[0].policy_file)
        write_records(self._folder / job.key / _RESULT_FILE, outcome.records, sources=outcome.sources)


def write_records(path: Path, records: Iterable[Record], **header: Any) -> None:
    rows = list(map(dataclasses.asdict, records))
    FORMAT.write_json(path, {"suite": SUITE, "versions": versions(), **header, "records": rows})


def reference_records() -> list[Record]:
    """The trained runs in each benchmark.json that is shipped."""
    records = []
    for path in sorted(REFERENCE_FOLDER.glob("*.json")):
        with FORMAT.read_json(path) as content:
            records += [record for record in _records_in(content) if record.budget]
    return records


def _records_in(content: dict[str, Any]) -> list[Record]:
    return [Record(**row) for row in content["records"]]
