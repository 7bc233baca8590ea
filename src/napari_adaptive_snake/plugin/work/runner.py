"""Long work off the main thread."""

import threading
import time
from collections.abc import Callable, Iterator

from qtpy.QtCore import QObject, QTimer

from .gil import short_turns

_FIRST_TICK_MS = 10
_FRAME_MS = 30
_ENDED = object()


def timer(parent: QObject, action: Callable[[], None]) -> QTimer:
    """It calls `action` once each time that it is started."""
    made = QTimer(parent)
    made.setSingleShot(True)
    made.timeout.connect(action)
    return made


class Stepper:
    """Advances a generator on the main thread, and lets the window answer between its steps."""

    def __init__(self, parent: QObject) -> None:
        self._timer = timer(parent, self._advance)
        self._steps: Iterator[None] = iter(())

    @property
    def running(self) -> bool:
        return self._timer.isActive()

    def start(self, steps: Iterator[None]) -> None:
        """The first step is taken at once. Earlier work is abandoned."""
        self.abandon()
        self._steps = steps
        self._advance()

    def abandon(self) -> None:
        self._timer.stop()
        self._steps = iter(())

    def _advance(self) -> None:
        steps = self._steps  # A step may abandon the rest.
        if next(steps, _ENDED) is not _ENDED and steps is self._steps:
            self._timer.start(_FRAME_MS)


class Runner:
    """Advances a generator in a thread, and reports on the main thread.

    The main thread polls instead of receiving signals. A slow display then skips frames instead
    of queueing them, and the thread never touches a widget that may have been closed. Reports
    wait for as long as `held` returns True.
    """

    def __init__(self, parent: QObject, held: Callable[[], bool] = lambda: False) -> None:
        self._held = held
        self._timer = timer(parent, self._poll)
        self._task: _Task | None = None

    @property
    def running(self) -> bool:
        return self._task is not None

    def start(
        self,
        steps: Iterator[None],
        on_end: Callable[[Exception | None], None],
        on_tick: Callable[[], None] = lambda: None,
        wrap_up: Callable[[], None] = lambda: None,
    ) -> None:
        """Run `steps`, then `wrap_up`, in a thread. Earlier work is abandoned."""
        self.abandon()
        self._task = _Task(steps, wrap_up, on_tick, on_end)
        self._task.start()
        self._timer.start(_FIRST_TICK_MS)

    def stop(self) -> None:
        """End after the current step. The same generator can be started again."""
        if self._task is not None:
            self._task.stopping = True

    def abandon(self) -> None:
        """Stop, and report nothing more."""
        self.stop()
        self._task = None

    def _poll(self) -> None:
        task = self._task
        if task is None:
            return
        if self._held():
            self._timer.start(_FRAME_MS)
            return
        if not task.is_alive():
            self._task = None
            task.on_end(task.error)
            return
        began = time.perf_counter()
        try:
            task.on_tick()
        finally:
            # Drawing gets at most a third of the main thread. The rest is the user's.
            self._timer.start(max(_FRAME_MS, int(2000 * (time.perf_counter() - began))))


class _Task(threading.Thread):
    def __init__(
        self,
        steps: Iterator[None],
        wrap_up: Callable[[], None],
        on_tick: Callable[[], None],
        on_end: Callable[[Exception | None], None],
    ) -> None:
        super().__init__(name="adaptive-snake-worker")
        self.steps, self.wrap_up, self.on_tick, self.on_end = steps, wrap_up, on_tick, on_end
        self.stopping = False
        self.error: Exception | None = None

    @short_turns()
    def run(self) -> None:
        try:
            for _ in self.steps:
                if self.stopping or not threading.main_thread().is_alive():
                    break
            self.wrap_up()
        except Exception as error:
            self.error = error
