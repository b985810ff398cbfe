"""One thread that classifies recordings in turn, while the server goes on answering."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import TypeVar

T = TypeVar("T")
Job = Callable[[], object]


class StoppedError(Exception):
    """Ends a job that nobody waits for any more."""


class Worker:
    """Models run on this thread only: loading a network is not safe beside a running one."""

    def __init__(self) -> None:
        self._long: deque[Job] = deque()
        self._short: deque[Job] = deque()
        self._added = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def queue(self, job: Job, first: bool = False) -> None:
        """Add a long job. It reports its own errors, and calls `checkpoint` now and then."""
        self._add(self._long, job, first)

    def call(self, job: Callable[[], T]) -> Future[T]:
        """Run a short job ahead of the long ones, at the running one's next checkpoint."""
        future: Future[T] = Future()
        self._add(self._short, partial(_fulfil, future, job))
        return future

    def checkpoint(self) -> None:
        if self._closed:
            raise StoppedError
        while self._short:
            self._short.popleft()()

    def close(self) -> None:
        self._closed = True
        self._add(self._long, self.checkpoint)
        self._thread.join(timeout=5)

    def _add(self, jobs: deque[Job], job: Job, first: bool = False) -> None:
        with self._added:
            jobs.insert(0 if first else len(jobs), job)
            self._added.notify()

    def _run(self) -> None:
        while not self._closed:
            with self._added:
                self._added.wait_for(lambda: self._short or self._long)
            with suppress(StoppedError):
                (self._short or self._long).popleft()()


def _fulfil(future: Future[T], job: Callable[[], T]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)
