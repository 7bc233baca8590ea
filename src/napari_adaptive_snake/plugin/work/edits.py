"""Edits, one after another and off the main thread, so that no click is lost or waits for one."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from qtpy.QtCore import QObject, QTimer

from ...core.errors import InputError

_POLL_MS = 5


class EditQueue:
    """Runs each piece of work in turn, and hands its future to a callback on the main thread."""

    def __init__(self, parent: QObject) -> None:
        self._worker = ThreadPoolExecutor(1, "adaptive-snake-edits")
        self._waiting: deque[tuple[Future[Any], Callable[[Future[Any]], None]]] = deque()
        self._submitted = self._interrupted = self._running = 0
        self._timer = QTimer(parent)
        self._timer.timeout.connect(self._report)

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def submit(self, work: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
        self._submitted += 1
        self._waiting.append((self._worker.submit(self._run, self._submitted, work), then))
        self._timer.start(_POLL_MS)

    def interrupt(self) -> None:
        """Make the work that has been submitted so far give up at its next `pulse`."""
        self._interrupted = self._submitted

    def pulse(self) -> None:
        """For long work to call now and then."""
        if self._running <= self._interrupted or not threading.main_thread().is_alive():
            raise InputError("Stopped. Nothing has changed.")

    def wait(self, seconds: float) -> None:
        """Give what is waiting some time to end. It is reported later."""
        wait([future for future, _ in self._waiting], seconds)

    def finish(self, seconds: float) -> None:
        """Give what is waiting some time to end, and report it."""
        while self._waiting and not wait([self._waiting[0][0]], seconds).not_done:
            self._report()

    def _run(self, number: int, work: Callable[[], Any]) -> Any:
        self._running = number
        return work()

    def _report(self) -> None:
        while self._waiting and self._waiting[0][0].done():
            future, then = self._waiting.popleft()
            then(future)
        if not self._waiting:
            self._timer.stop()
