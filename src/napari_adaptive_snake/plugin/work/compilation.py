"""The one-time compilation of the kernels, kept out of the viewer's way."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from itertools import chain
from typing import Any

from napari.layers import Shapes
from napari.settings import get_settings

CURVES, SURFACES = "napari_adaptive_snake.core.warmup", "napari_adaptive_snake.core.surface.warmup"

Jobs = Sequence[Callable[[], None]]

_START = """
import gc, os
if hasattr(os, "nice"):
    os.nice(10)  # The window comes first.
gc.disable()  # The process is short-lived, and the compiler makes many small objects.
from napari_adaptive_snake.core.numerics.compilation import print_progress
print_progress()
"""
_CALL = "import {0.__module__} as module; module.{0.__name__}()"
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
        self.compiling = False
        self.ready = threading.Event()
        threading.Thread(target=self._prepare, name="adaptive-snake-compilation").start()

    @property
    def progress(self) -> float:
        """The share of the functions that have been compiled."""
        return len(self._compiled) / max(len(self._functions), 1)

    def _prepare(self) -> None:
        try:
            from ...core.numerics.compilation import declared  # It loads numba.

            warmup = import_module(self._module)
            self._functions = declared(self._module.rpartition(".")[0])
            self.compiling = is_first_start = not warmup.is_compiled()
            count = min(len(warmup.PARTS), os.cpu_count() or 1)
            shares = [warmup.PARTS[k::count] for k in range(count)]
            self._run([*shares, [draw_a_polygon]], is_first_start)
            self._release()
            if self._module == CURVES:
                self._run([[warmup.warm_up], [warm_up_shapes]], is_first_start)
        except Exception:  # The first run meets the same error, and shows it in the widget.
            logging.getLogger(__name__).exception("The kernels could not be prepared")
            self._release()

    def _run(self, shares: Sequence[Jobs], is_first_start: bool) -> None:
        is_wanted = is_first_start and threading.main_thread().is_alive()
        if is_wanted and not getattr(sys, "frozen", False):
            compile_in_other_processes(shares, self._note)
        for job in chain(*shares):
            if threading.main_thread().is_alive():
                job()

    def _note(self, lines: Any) -> None:
        with lines:
            for line in lines:
                self._compiled.update(self._functions & {line.strip()})

    def _release(self) -> None:
        self.compiling = False
        if threading.main_thread().is_alive():  # or a waiting run would delay the exit
            self.ready.set()


_started = cache(Compilation)


def start(module: str = CURVES) -> Compilation:
    """The process's one compilation of curves, or of surfaces, started by the first call."""
    return _started(module)


def wait_for(module: str, pulse: Callable[[], None]) -> None:
    """For a worker that is about to run the snake. It gives up if `pulse` raises an error."""
    while not start(module).ready.wait(0.05):
        pulse()


def draw_a_polygon() -> None:
    """napari has kernels too. This compiles the one that showing an outline needs."""
    get_settings()  # They choose how it triangulates, in a process without a viewer too.
    Shapes([[(0, 0), (0, 2), (1, 1), (2, 0)]], shape_type="polygon")


def warm_up_shapes() -> None:
    """An empty Shapes layer makes napari compile those that its own tools need."""
    get_settings()
    Shapes()


def compile_in_other_processes(shares: Sequence[Jobs], read: Callable[[Any], None]) -> None:
    """Run each share in a process of its own, and wait for them. `read` gets the output of each."""
    processes = []
    with suppress(OSError):
        for jobs in shares:
            processes.append(
                subprocess.Popen(
                    [sys.executable, "-P", "-c", "\n".join([_START, *map(_CALL.format, jobs)])],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    text=True,
                    creationflags=sum(getattr(subprocess, flag, 0) for flag in _ON_WINDOWS),
                )
            )
            threading.Thread(target=read, args=[processes[-1].stdout], daemon=True).start()
    for process in processes:
        while process.poll() is None:
            threading.main_thread().join(0.1)
            if not threading.main_thread().is_alive():  # napari has quit
                process.terminate()
                process.wait()
