"""One background thread that runs jobs in order, and a way to walk away from a long one."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from threading import Condition, Event, Thread
from typing import TypeVar

Result = TypeVar("Result")


class Worker:
    """Unlike an executor's thread, it does not keep Python from exiting in the middle of a fit."""

    def __init__(self) -> None:
        self._jobs: deque[Callable[[], None]] = deque()  # the first is running
        self._changed = Condition()

    def submit(self, job: Callable[[], None]) -> None:
        """Queue a job, which must not raise."""
        with self._changed:
            self._jobs.append(job)
            if len(self._jobs) == 1:
                Thread(target=self._drain, name="workbench", daemon=True).start()

    def wait(self, seconds: float | None = None) -> bool:
        """Wait for every job to finish, and tell whether they did in time."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._jobs, seconds)

    def _drain(self) -> None:
        while True:
            self._jobs[0]()
            with self._changed:
                self._jobs.popleft()
                if not self._jobs:
                    self._changed.notify_all()
                    return


def unless_cancelled(job: Callable[[], Result], cancelled: Event) -> Result:
    """Run `job` on a thread of its own, and raise CancelledError as soon as `cancelled` is set.

    A thread cannot be killed. The job runs on unheeded until it next looks at the event.
    """
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except BaseException as error:  # a custom model may raise anything, even SystemExit
            future.set_exception(error if isinstance(error, Exception) else RuntimeError(error))

    Thread(target=run, name="workbench fit", daemon=True).start()
    while not cancelled.is_set():
        if wait([future], timeout=0.05).done:
            return future.result()
    raise CancelledError
