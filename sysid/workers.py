"""Processes for a batch, which fail one at a time and end with their parent.

When a process of an ordinary pool dies, every task that is pending fails with it. Here each
process is a pool of its own, fed by a thread that replaces it if it dies. They are loky's
processes, which need no ``__main__`` guard and can be sent a model's lambda.
"""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any

from sysid.errors import SysidError

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
_ATTEMPTS = 2  # a task that takes down two processes is itself the cause
_PARENT_POLL = 0.25  # seconds


def process_pool(tasks: int, jobs: int | None = None) -> Executor:
    """Return an executor for this many tasks. A lone task is not worth starting a process."""
    if tasks < 2:
        return InPlace()
    import loky

    return _Processes(min(jobs or loky.cpu_count(), tasks))


class InPlace(Executor):
    """Runs a task in the caller's own thread, where Ctrl+C reaches it."""

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(task(*args, **kwargs))
        except Exception as failure:
            future.set_exception(failure)
        return future


class _Processes(Executor):
    """Shutting it down abandons whatever has not finished."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._pools: dict[int, Any] = {}  # by thread
        self._lock, self._is_open = threading.Lock(), True

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._run, task, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._is_open = False
            pools, self._pools = self._pools, {}
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in pools.values():
            pool.shutdown(kill_workers=True)
        self._threads.shutdown(wait)

    def _run(self, task: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        for _ in range(_ATTEMPTS):
            try:
                with self._lock:
                    future = self._own_pool().submit(task, *args, **kwargs)
                return future.result()
            except BrokenExecutor:
                with self._lock:
                    self._pools.pop(threading.get_ident(), None)
        raise SysidError(
            "The worker process died on this source, and so did a second one. "
            "The file may be damaged, or too large for the memory."
        )

    def _own_pool(self) -> Executor:
        import loky

        if not self._is_open:
            raise CancelledError
        thread = threading.get_ident()
        if thread not in self._pools:
            self._pools[thread] = loky.ProcessPoolExecutor(
                1, env=_ONE_THREAD, initializer=_follow, initargs=(os.getpid(),)
            )
        return self._pools[thread]


def _follow(parent: int) -> None:
    """Leave Ctrl+C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_POLL)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan keeps the number of its parent
        threading.Thread(target=watch, daemon=True).start()
