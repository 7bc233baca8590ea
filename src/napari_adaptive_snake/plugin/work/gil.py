"""How work in the background shares the GIL with the window."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Drawing the canvas lets go of the GIL at each of its hundreds of calls to OpenGL. Python lets a
# busy thread keep it for 5 ms each time.
_TURN = 0.0005  # seconds
_WATCH, _MOST_WATCHES = 0.02, 50  # seconds for which the other threads are watched, and how often

_lock = threading.Lock()
_intervals: list[float] = []  # as each working thread found it


@contextmanager
def short_turns() -> Iterator[None]:
    """Make threads take short turns for as long as any is in here."""
    with _lock:
        _intervals.append(sys.getswitchinterval())
        sys.setswitchinterval(min(_TURN, _intervals[0]))
    try:
        yield
    finally:
        with _lock:
            sys.setswitchinterval(_intervals.pop())


def wait_for_pause(is_urgent: Callable[[], bool]) -> None:
    """Until the process's other threads are idle, or for a second."""
    for _ in range(_MOST_WATCHES):
        if is_urgent():
            return
        used = time.process_time()
        time.sleep(_WATCH)
        if time.process_time() - used < _WATCH / 2:
            return
