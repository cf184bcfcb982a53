"""Show what a comparison is waiting for, and say so in words when that takes long."""

import contextlib
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from rich.progress import Progress

from eval.comparison.jobs import BoundJob, Job, PolicyJob
from wk_env.problem.checker import competitive_ratio
from wk_programs.commandline import progress_bar, warn

_FIRST_NOTICE_SECONDS = 10.0
_TICK_SECONDS = 0.25


class Waiting:
    """Jobs start in order, so the time that passes is put down to the first that has not finished."""

    def __init__(self, jobs: Sequence[Job], bar: Progress) -> None:
        self._unfinished = {job.key: job for job in jobs}
        self._rows = Counter(job.subject for job in jobs)
        self._finished_rows = Counter[str]()
        self._seconds: dict[str, float] = defaultdict(float)
        self._next_notice: dict[str, float] = defaultdict(lambda: _FIRST_NOTICE_SECONDS)
        self._bracket = ""
        self._bar = bar
        self._task = bar.add_task("Evaluating", total=len(jobs))
        self._lock = threading.Lock()

    def finish(self, job: Job) -> None:
        with self._lock:
            del self._unfinished[job.key]
            self._finished_rows[job.subject] += 1
            self._bracket = ""
            self._bar.advance(self._task)
            if not self._unfinished:
                self._bar.update(self._task, description="Evaluated")

    def show_bracket(self, stage: str, lower: float, upper: float) -> None:
        self._bracket = f", gap {competitive_ratio(upper, lower) - 1:.2%} ({stage})"

    def tick(self, seconds: float) -> None:
        with self._lock:
            if not self._unfinished:
                return
            job = next(iter(self._unfinished.values()))
            self._bar.update(self._task, description=f"Evaluating {job.subject[-30:]}{self._bracket}")
            self._seconds[job.subject] += seconds
            waited = self._seconds[job.subject]
            if waited >= self._next_notice[job.subject]:
                self._next_notice[job.subject] = 3 * waited
                warn(self._notice(job, waited))

    def _notice(self, job: Job, waited: float) -> str:
        finished = self._finished_rows[job.subject]
        compiling = "" if finished else " First use includes compiling."
        return (
            f"Waiting for {job.subject}: {waited:.0f} s so far, and {finished:,} of {self._rows[job.subject]:,} done. "
            f"Now on {job.instance.name} with {job.fleet}{self._bracket}.{compiling}{_way_out(job)}"
        )


@contextlib.contextmanager
def waiting_for(jobs: Sequence[Job]) -> Iterator[Waiting]:
    def watch() -> None:
        last = time.monotonic()
        while not is_over.wait(_TICK_SECONDS):
            now = time.monotonic()
            waiting.tick(now - last)
            last = now

    with progress_bar(hidden=not jobs) as bar:
        waiting = Waiting(jobs, bar)
        is_over = threading.Event()
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield waiting
        finally:
            is_over.set()
            watcher.join()


def _way_out(job: Job) -> str:
    if isinstance(job, PolicyJob):
        return f" --skip {job.subject} leaves it out." if job.contender.optional else ""
    if isinstance(job, BoundJob):
        return " --no-online-bound leaves it out."
    return " A larger --gap, or a --time-limit, ends the search sooner."
