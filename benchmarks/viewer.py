"""What a user of the Snake widget waits for. It needs a display, or xvfb-run.

python benchmarks/viewer.py [clicks] [stalls] [start]

clicks: from the release of the button until the outline is painted, beside napari's redraw of the
same view.
stalls: the longest time for which the window does not answer, in each step of a job.
start: that, and the wait for the first outline, with an empty cache and with a full one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import napari
import numpy as np
from qtpy.QtCore import QEvent, QEventLoop, QPointF, Qt, QTimer
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication
from skimage import data, io

import napari_adaptive_snake as nas

clock = time.perf_counter

_LEFT, _NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
_PLUGIN = "napari-adaptive-snake"
_FIRST_COIN = np.array([54.0, 44.0])
_COUNTS = 50, 5000  # outlines
_PAUSE = 1.0  # seconds, after which the layer has taken in every edit


class Window:
    """A viewer with the Snake widget, Qt's mouse events, and the longest stall of each action."""

    def __init__(self, image: np.ndarray) -> None:
        self.viewer = napari.Viewer()
        self.viewer.window.resize(1300, 800)
        self.viewer.add_image(image)
        self.camera = getattr(self.viewer, "scene", self.viewer).camera
        self.wait(_PAUSE)
        self.stalls: dict[str, float] = {}
        self._doing, self._beat, self._heart = "", clock(), QTimer()
        self._heart.timeout.connect(self._on_beat)
        self._heart.start(10)
        self.begin("opening the widget")
        dock = self.viewer.window.add_plugin_dock_widget
        self.snake: Any = dock(_PLUGIN, "Snake")[1]
        self.canvas = self.snake.canvas_guard.canvas()
        self.begin("pressing Outline")
        self.snake.outline_button.native.click()
        self.session = self.snake.workspace.sessions[0]

    def begin(self, doing: str) -> None:
        self.wait(0.03)
        self._doing = doing

    def do(self, doing: str, action: Callable[[], Any], widget: Any = None) -> None:
        """Act, and wait until the widget and the layer are at rest."""
        self.begin(doing)
        action()
        self.until(lambda: not (widget or self.snake).running)
        self.wait(_PAUSE)

    def close(self) -> None:
        self.begin("")
        self.session.saved = self.session.document.revision  # so that no recovery file is left
        self.viewer.close()

    def wait(self, seconds: float) -> None:
        loop = QEventLoop()
        QTimer.singleShot(int(1000 * seconds), loop.quit)
        loop.exec()

    def until(self, is_done: Callable[[], Any]) -> None:
        """Run the event loop until something has happened, and has been painted."""
        while not is_done():
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        QApplication.sendPostedEvents()

    def send(self, kind: QEvent.Type, pixel: np.ndarray, button: Any, held: Any) -> None:
        y, x = (pixel - self.camera.center[-2:]) * self.camera.zoom
        at = QPointF(x + self.canvas.width() / 2, y + self.canvas.height() / 2)
        event = QMouseEvent(kind, at, at, button, held, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(self.canvas, event)

    def click(self, pixel: np.ndarray) -> float:
        """Point, press and release at a hand's pace. Returns the time from then until painted."""
        self.send(QEvent.Type.MouseMove, pixel, _NONE, _NONE)
        self.wait(0.15)
        self.send(QEvent.Type.MouseButtonPress, pixel, _LEFT, _LEFT)
        self.wait(0.08)
        view, key = self.session.view, ((), self.session.document.next_label)
        start = clock()
        self.send(QEvent.Type.MouseButtonRelease, pixel, _LEFT, _NONE)
        self.until(lambda: key in view.shown or key in view.waiting)
        return clock() - start

    def redraw(self) -> float:
        start = clock()
        self.canvas.update()
        QApplication.sendPostedEvents()
        return clock() - start

    def longest_stall(self) -> str:
        self.begin("")
        stalls = sorted(self.stalls.items(), key=lambda pair: -pair[1])
        return "; ".join(f"{seconds:.2f} s {doing}" for doing, seconds in stalls[:3])

    def _on_beat(self) -> None:
        gap, self._beat = clock() - self._beat, clock()
        self.stalls[self._doing] = max(gap, self.stalls.get(self._doing, 0.0))


def crowd(count: int) -> tuple[Window, list[np.ndarray]]:
    """The coins, tiled, and seeds for those of the first tile. `count` others are outlined."""
    from napari_adaptive_snake.core.document.document import Document
    from napari_adaptive_snake.core.samples import coins

    tile, seeds = coins()
    rings = nas.segment(tile, seeds).contours
    side = int(np.ceil(np.sqrt(count / len(rings) + 1)))
    corners = np.array(list(np.ndindex(side, side))[1:]) * tile.shape
    shifted = [ring.points + corner for corner in corners for ring in rings][:count]
    others = Document(replace(rings[0], points=p, label=n) for n, p in enumerate(shifted, 1))
    window = Window(np.tile(tile, (side, side)))
    window.wait(_PAUSE)
    session, edit = window.session, window.snake.workspace.edit
    window.do("loading", lambda: edit(session, lambda: session.document.become(others, "loading")))
    window.begin("zooming")
    window.camera.center, window.camera.zoom = tile.shape, 1.0
    window.wait(_PAUSE)
    return window, seeds


def clicks(count: int) -> str:
    window, seeds = crowd(count)
    row = [f"{count:,}"]
    for previews, part in (True, seeds[:7]), (False, seeds[7:14]):
        window.snake.editing.previews.value = previews
        drawn = np.median([window.click(seed.mean(axis=0)) for seed in part])
        window.wait(_PAUSE)
        redrawn = np.median([window.redraw() for _ in range(3) if not window.begin("redrawing")])
        row.append(f"{1e3 * drawn:.0f} ms, {drawn / redrawn:.1f}×")
    window.close()
    return f"| {' | '.join(row)} | {1e3 * redrawn:.0f} ms |"


def stalls(count: int, folder: Path) -> dict[str, float]:
    window, seeds = crowd(count)
    viewer, snake, results = window.viewer, window.snake, window.snake.results
    window.do("clicking", lambda: [window.click(seed.mean(axis=0)) for seed in seeds[:5]])
    window.do("undoing", snake.commands.undo)
    window.do("Measure", results.measure_button.native.click, results.table)
    window.do("Labels", results.labels_button.native.click)
    path = folder / f"{count}.geojson"
    with mock.patch(f"{type(results).__module__}.ask_to_save", lambda *_: path):
        window.do("Save", results.save_button.native.click)
    window.begin("the Metric widget")
    metric = viewer.window.add_plugin_dock_widget(_PLUGIN, "Metric")[1]
    window.do("the Metric widget", metric.compute, metric)
    viewer.window.remove_dock_widget(metric.native)
    window.do("", lambda: viewer.layers.remove(window.session.view.layer))
    window.do("File > Open, of the outlines", lambda: viewer.open(path, plugin=_PLUGIN))
    window.do("", viewer.layers.clear)
    (images := folder / f"study of {count}").mkdir()
    for name in "ab":
        io.imsave(images / f"{name}.png", data.coins())
    window.do("opening a study", lambda: snake.study.open(images))
    window.do("", snake.outline_button.native.click)
    window.do("its next image", lambda: snake.study.step(1))
    window.close()
    return {doing: seconds for doing, seconds in window.stalls.items() if doing}


def first_click() -> None:
    window = Window(data.coins())
    window.begin("waiting")
    seconds = window.click(_FIRST_COIN)
    window.wait(_PAUSE)
    window.until(lambda: not any("compilation" in t.name for t in threading.enumerate()))
    print(f"{seconds:.1f} s | {window.longest_stall()} |", flush=True)
    window.close()


def start() -> None:
    print("\n| cache | first outline | longest stalls |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as cache:
        for state in "empty", "full":
            print(f"| {state} | ", end="", flush=True)
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, __file__, "first-click"], env=environment, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["clicks", "stalls", "start"])
    parts = parser.parse_args().parts
    if "clicks" in parts:
        print("| outlines | previewed click | plain click | redraw |\n| --- | --- | --- | --- |")
        print(*map(clicks, _COUNTS), sep="\n")
    if "stalls" in parts:
        with tempfile.TemporaryDirectory() as folder:
            few, many = (stalls(count, Path(folder)) for count in _COUNTS)
        print("\n| stall | among {:,} | among {:,} |\n| --- | --- | --- |".format(*_COUNTS))
        for doing in few:
            print(f"| {doing} | {few[doing]:.2f} s | {many[doing]:.2f} s |")
    if "start" in parts:
        start()
    if "first-click" in parts:
        first_click()


if __name__ == "__main__":
    main()
