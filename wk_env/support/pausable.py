"""Run functions that can pause halfway, in another thread, so that nothing of theirs stays in force in the caller's."""

import contextvars
import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any

from wk_env.support.errors import UnsupportedError

_RESUME = "resume"
_STOP = "stop"


class Pausable:
    """The caller waits while a function runs, so the two threads never work at once."""

    def __init__(self) -> None:
        self.is_paused = False
        self._thread: threading.Thread | None = None

    def run(self, function: Callable[[], Any]) -> Any:
        """Call it with the caller's context variables. Returns its result or, if it `is_paused`, the pause's value."""
        if self._thread is None:
            self._orders: SimpleQueue[Any] = SimpleQueue()
            self._reports: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
            self._thread = threading.Thread(target=self._work, name="wk-env wrappers", daemon=True)
            self._thread.start()
        return self._order(partial(contextvars.copy_context().run, function))

    def resume(self) -> Any:
        """Let the paused function go on. Returns what `run` would."""
        return self._order(_RESUME)

    def pause(self, value: Any) -> None:
        """For the function to call. It raises GeneratorExit if the function is stopped instead of resumed."""
        self.is_paused = True
        self._reports.put((value, None))
        order = self._orders.get()
        self.is_paused = False
        if order == _STOP:
            self._orders.put(_STOP)
            raise GeneratorExit

    def stop(self) -> None:
        """End the thread, and any function that is paused in it."""
        if self._thread is not None:
            self._orders.put(_STOP)
            self._thread.join()

    def _order(self, order: Any) -> Any:
        if self._thread is None or not self._thread.is_alive():
            raise UnsupportedError("A step was paused in a thread, which this forked process does not have.")
        self._orders.put(order)
        value, error = self._reports.get()
        if error is not None:
            raise error
        return value

    def _work(self) -> None:
        for function in iter(self._orders.get, _STOP):
            try:
                self._reports.put((function(), None))
            except BaseException as error:  # It is raised again in the caller's thread.
                self._reports.put((None, error))
