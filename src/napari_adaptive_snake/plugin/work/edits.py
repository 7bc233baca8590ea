"""Edits, one after another and off the main thread, so that no click is lost or waits for one."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from qtpy.QtCore import QObject, Qt, QTimer

from ...core.errors import InputError
from .gil import short_turns

_POLL_MS, _SLOW_POLL_MS = 1, 20
_PROMPT_SECONDS = 0.2  # Work that takes longer is looked after less often.


class EditQueue:
    """Runs each piece of work in turn, and hands its future to a callback on the main thread."""

    def __init__(self, parent: QObject) -> None:
        self._worker = ThreadPoolExecutor(1, "adaptive-snake-edits")
        self._waiting: deque[tuple[Future[Any], Callable[[Future[Any]], None]]] = deque()
        self._preview: Future[Any] | None = None
        self._submitted = self._interrupted = self._running = 0
        self._latest = 0.0
        self._timer = QTimer(parent)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._report)

    @property
    def busy(self) -> bool:
        """Whether an edit is under way."""
        return any(future is not self._preview for future, _ in self._waiting)

    @property
    def is_idle(self) -> bool:
        return not self._waiting

    def submit(self, work: Callable[[], Any], then: Callable[[Future[Any]], None]) -> Future[Any]:
        self._submitted, self._latest = self._submitted + 1, time.perf_counter()
        future = self._worker.submit(self._run, self._submitted, work)
        self._waiting.append((future, then))
        self._timer.start(_POLL_MS)
        return future

    def preview(self, work: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
        """Submit work that changes nothing, and so does not make the queue `busy`."""
        self._preview = self.submit(work, then)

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

    @short_turns()
    def _run(self, number: int, work: Callable[[], Any]) -> Any:
        self._running = number
        return work()

    def _report(self) -> None:
        while self._waiting and self._waiting[0][0].done():
            future, then = self._waiting.popleft()
            then(future)
        if not self._waiting:
            self._timer.stop()
        elif time.perf_counter() - self._latest > _PROMPT_SECONDS:
            self._timer.setInterval(_SLOW_POLL_MS)
