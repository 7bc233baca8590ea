"""Edits, one after another and off the main thread, so that no click is lost or waits for one."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from qtpy.QtCore import QObject, QTimer

from . import compilation

_POLL_MS = 5


class EditQueue:
    """Runs each piece of work in turn, and hands its future to a callback on the main thread."""

    def __init__(self, parent: QObject) -> None:
        self._worker = ThreadPoolExecutor(1, "adaptive-snake-edits")
        self._waiting: deque[tuple[Future[Any], Callable[[Future[Any]], None]]] = deque()
        self._timer = QTimer(parent)
        self._timer.timeout.connect(self._report)

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def submit(self, work: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
        self._waiting.append((self._worker.submit(work), then))
        self._timer.start(_POLL_MS)

    def finish(self, seconds: float) -> None:
        """Give what is waiting some time to end, and report it."""
        while self._waiting and not wait([self._waiting[0][0]], seconds).not_done:
            self._report()

    def _report(self) -> None:
        while self._waiting and self._waiting[0][0].done():
            future, then = self._waiting.popleft()
            then(future)
        if not self._waiting:
            self._timer.stop()


def wait_for_kernels() -> None:
    """For a worker that is about to run the snake. It gives up if napari quits meanwhile."""
    while not compilation.start().ready.wait(0.05):
        if not threading.main_thread().is_alive():
            raise SystemExit
