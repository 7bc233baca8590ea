"""The one-time compilation of the kernels, kept out of the viewer's way."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from importlib import import_module
from itertools import chain
from typing import Any

from napari.layers import Shapes
from napari.settings import get_settings

from .gil import short_turns, wait_for_pause

CURVES, SURFACES = "napari_adaptive_snake.core.warmup", "napari_adaptive_snake.core.surface.warmup"

Part = Callable[[], None]
Share = Sequence[Part]

_START = """
import gc, os, sys
if hasattr(os, "nice"):
    os.nice(10)  # The window comes first.
gc.disable()  # The process is short-lived, and the compiler makes many small objects.
from napari_adaptive_snake.core.numerics.compilation import load_compiler, print_progress
sys.modules["scipy.linalg.cython_blas"] = None  # numba would load all that, and no kernel uses it.
load_compiler()
del sys.modules["scipy.linalg.cython_blas"]
print_progress()
"""
_CALL = "import {0.__module__} as module; module.{0.__name__}()"
_END = "os._exit(0)"  # Freeing the compiler's objects would take a second.
_POLYGONS, _BOX = "napari.layers.shapes._shapes_models._polygon_base", "create_box_from_bounding"
_ON_WINDOWS = ("CREATE_NO_WINDOW", "BELOW_NORMAL_PRIORITY_CLASS")


class Compilation:
    """Gets the kernels of a warm-up module ready in the background.

    Compiling holds the GIL, and in a thread it would make drawing stutter. So other processes
    fill the cache on disk, and this one only loads it. If they fail, this one compiles.

    Attributes
    ----------
    compiling : bool
        Whether the user is waiting for more than the loading of the cache.
    ready : threading.Event
        Set once the module's PARTS are loaded. They hold what a click needs; the rest follows.
    """

    def __init__(self, module: str = CURVES) -> None:
        self._module = module
        self._functions: set[str] = set()
        self._compiled: set[str] = set()
        self.compiling = self._is_awaited = False
        self.ready = threading.Event()
        threading.Thread(target=self._prepare, name="adaptive-snake-compilation").start()

    @property
    def progress(self) -> float:
        """The share of the functions that have been compiled."""
        return len(self._compiled) / max(len(self._functions), 1)

    def wait(self, seconds: float) -> bool:
        """Whether it is ready by then. From now on it loads however busy the window is."""
        self._is_awaited = True
        return self.ready.wait(seconds)

    def _prepare(self) -> None:
        try:
            with _polygons_uncompiled() if self._module == CURVES else nullcontext():
                self._prepare_in_stages()
        except Exception:  # The first run meets the same error, and shows it in the widget.
            logging.getLogger(__name__).exception("The kernels could not be prepared")
            self._release()

    def _prepare_in_stages(self) -> None:
        wait_for_pause(self._is_urgent)
        from ...core.numerics.compilation import declared, load_compiler  # It loads numba.

        warmup = import_module(self._module)
        self._functions = declared(self._module.rpartition(".")[0])
        self.compiling = is_first_start = not warmup.is_compiled()
        count = min(len(warmup.PARTS), os.cpu_count() or 1)
        self._run([warmup.PARTS[k::count] for k in range(count)], is_first_start, load_compiler)
        self._release()
        if self._module == CURVES:
            self._run([[warmup.warm_up], [warm_up_shapes]], is_first_start)

    def _run(self, shares: Sequence[Share], is_first_start: bool, *meanwhile: Part) -> None:
        is_wanted = is_first_start and _is_napari_open() and not getattr(sys, "frozen", False)
        with in_other_processes(shares if is_wanted else [], self._note):
            self._in_pauses(meanwhile)
        self._in_pauses(chain(*shares))

    def _in_pauses(self, parts: Iterable[Part]) -> None:
        for part in parts:
            wait_for_pause(self._is_urgent)
            if _is_napari_open():
                with short_turns():
                    part()

    def _is_urgent(self) -> bool:
        return self._is_awaited and not self.ready.is_set()

    def _note(self, lines: Any) -> None:
        with lines:
            for line in lines:
                self._compiled.update(self._functions & {line.strip()})

    def _release(self) -> None:
        self.compiling = False
        if _is_napari_open():  # or a waiting run would delay the exit
            self.ready.set()


_started = cache(Compilation)


def start(module: str = CURVES) -> Compilation:
    """The process's one compilation of curves, or of surfaces, started by the first call."""
    return _started(module)


def wait_for(module: str, pulse: Callable[[], None]) -> None:
    """For a worker that is about to run the snake. It gives up if `pulse` raises an error."""
    while not start(module).wait(0.05):
        pulse()


def warm_up_shapes() -> None:
    """Compile napari's own kernels, as an empty Shapes layer does. Layers are not thread-safe."""
    get_settings()  # They choose how it triangulates, in a process without a viewer too.
    getattr(sys.modules[Shapes.__module__], "warmup_numba_cache", lambda: None)()


@contextmanager
def _polygons_uncompiled() -> Iterator[None]:
    """Let napari run the one kernel that a polygon needs as Python. Compiling it takes seconds."""
    module = sys.modules.get(_POLYGONS)
    kernel = getattr(module, _BOX, None)
    if kernel is None or not hasattr(kernel, "py_func"):
        yield
        return
    setattr(module, _BOX, kernel.py_func)
    try:
        yield
    finally:
        setattr(module, _BOX, kernel)


def _is_napari_open() -> bool:
    return threading.main_thread().is_alive()


@contextmanager
def in_other_processes(shares: Sequence[Share], read: Callable[[Any], None]) -> Iterator[None]:
    """Start a process for each share, and wait for them at the end. `read` gets their output."""
    processes = []
    with suppress(OSError):
        for share in shares:
            script = "\n".join([_START, *map(_CALL.format, share), _END])
            processes.append(
                subprocess.Popen(
                    [sys.executable, "-P", "-c", script],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    text=True,
                    creationflags=sum(getattr(subprocess, flag, 0) for flag in _ON_WINDOWS),
                )
            )
            threading.Thread(target=read, args=[processes[-1].stdout], daemon=True).start()
    try:
        yield
    finally:
        for process in processes:
            while process.poll() is None:
                threading.main_thread().join(0.05)
                if not _is_napari_open():
                    process.terminate()
                    process.wait()
