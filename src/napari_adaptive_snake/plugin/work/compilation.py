"""The one-time compilation of the kernels, kept out of the viewer's way."""

import logging
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module

CURVES, SURFACES = "napari_adaptive_snake.core.warmup", "napari_adaptive_snake.core.surface.warmup"


class Compilation:
    """Gets the kernels ready in the background.

    Compiling holds the GIL, and in a thread it would make drawing stutter. So other processes
    fill the cache on disk, and this one only loads it. If they fail, this one compiles.
    """

    def __init__(self, module: str = CURVES) -> None:
        self._module = module
        self.compiling = False
        self.ready = threading.Event()
        threading.Thread(target=self._prepare, name="adaptive-snake-compilation").start()

    def _prepare(self) -> None:
        try:
            warmup = import_module(self._module)
            self.compiling = not warmup.is_compiled()
            if self.compiling and not getattr(sys, "frozen", False):
                compile_in_other_processes(self._module)
            if threading.main_thread().is_alive():
                warmup.warm_up()
        except Exception:  # The first run meets the same error, and shows it in the widget.
            logging.getLogger(__name__).exception("The kernels could not be prepared")
        finally:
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


def compile_in_other_processes(module: str) -> None:
    """Run each of a module's PARTS in a process of its own, and wait for them."""
    processes = []
    with suppress(OSError):
        for part in import_module(module).PARTS:
            code = f"from {module} import {part.__name__} as part; part()"
            processes.append(
                subprocess.Popen(
                    [sys.executable, "-P", "-c", code],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
            )
    for process in processes:
        while process.poll() is None:
            threading.main_thread().join(0.1)
            if not threading.main_thread().is_alive():  # napari has quit
                process.terminate()
                process.wait()
