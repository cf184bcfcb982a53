"""Run independent jobs in this process, on local cores or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import TypeVar

from wk_env.support.errors import InputError, UnsupportedError, check_integer
from wk_programs.memory import out_of_memory_message

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_PROCESSES = 4 * (os.cpu_count() or 1)  # More would gain nothing, and could use up the memory.
_WHY_WORKERS_DIE = "The usual causes are a crash, or the system ending a process that has run out of memory."


@dataclass(frozen=True)
class Failure:
    message: str
    is_refusal: bool = False
    is_bad_input: bool = False


def run_jobs(
    function: Callable[[Job], Result], jobs: Sequence[Job], processes: int = 1, scheduler: str | None = None
) -> Generator[tuple[Job, Result | Failure], None, None]:
    """Yield each job with its result as it finishes. A job that fails, or kills its worker, loses no other.

    Closing the generator ends local workers. A cluster's jobs go on until they end or call `stop_if_abandoned`.
    """
    check_parallelism(processes, scheduler)
    if scheduler is not None:
        return _on_cluster(function, jobs, scheduler)
    if processes == 1 or not jobs:
        return ((job, _attempt(function, job)) for job in jobs)
    return _on_cores(function, jobs, processes)


def check_parallelism(processes: int, scheduler: str | None) -> None:
    if check_integer("--jobs", processes) > 1 and scheduler is not None:
        raise InputError("Give --jobs or --scheduler, not both.")


def stop_if_abandoned() -> None:
    """End a job on a cluster if its command has ended, by Ctrl-C or otherwise. Dask cannot interrupt a running job."""
    if "distributed" not in sys.modules:
        return
    try:
        worker = sys.modules["distributed"].get_worker()
    except ValueError:  # This is no worker's thread.
        return
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise InputError("The command that started this job has ended.")


def _attempt(function: Callable[[Job], Result], job: Job) -> Result | Failure:
    try:
        return function(job)
    except InputError as error:
        return Failure(str(error), isinstance(error, UnsupportedError), is_bad_input=True)
    except (Exception, SystemExit) as error:
        return Failure(out_of_memory_message(error) or f"{type(error).__name__}: {error}")


def _on_cores(
    function: Callable[[Job], Result], jobs: Sequence[Job], processes: int
) -> Generator[tuple[Job, Result | Failure], None, None]:
    unfinished = set(range(len(jobs)))
    others = set(multiprocessing.active_children())
    # Forking a process that has threads, as the progress bar and the solvers do, can deadlock.
    pool = ProcessPoolExecutor(
        min(processes, len(jobs), _MOST_PROCESSES), multiprocessing.get_context("spawn"), _follow_parent
    )
    try:
        futures = {pool.submit(_attempt, function, job): index for index, job in enumerate(jobs)}
        for future in as_completed(futures):
            if not isinstance(future.exception(), BrokenProcessPool):
                unfinished.remove(futures[future])
                yield jobs[futures[future]], future.result()
    finally:
        for worker in set(multiprocessing.active_children()) - others if unfinished else ():
            worker.terminate()
        pool.shutdown(cancel_futures=True)
    # A worker that dies breaks the whole pool. Halving what is left finds the job that did it.
    left = [jobs[index] for index in sorted(unfinished)]
    if left and len(jobs) == 1:
        yield left[0], Failure(f"Its worker process died. {_WHY_WORKERS_DIE}")
    else:
        for half in filter(None, (left[: len(left) // 2], left[len(left) // 2 :])):
            yield from _on_cores(function, half, processes)


def _follow_parent() -> None:
    """Make a worker end on Ctrl-C without a traceback, and when its parent is killed."""

    def watch() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(
    function: Callable[[Job], Result], jobs: Sequence[Job], address: str
) -> Generator[tuple[Job, Result | Failure], None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs the 'cluster' extra. In a checkout: pip install '.[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        futures = {client.submit(_attempt, function, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = Failure(f"Every worker that tried it died. {_WHY_WORKERS_DIE}")
            except Exception as error:
                result = Failure(
                    f"The cluster could not run it ({type(error).__name__}: {error}). The scheduler and every "
                    "worker need the same version of wk-env as this program."
                )
            yield futures[future], result
