"""What an edit costs among 50 outlines and among 5,000, in Python and in the viewer.

python -m benchmarks.crowding    (needs a display, or xvfb-run)

Times are the process's CPU time, on one image. In the viewer they run from the gesture until the
change is on the screen, with the table open and the recovery file written.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import napari
import numpy as np
from qtpy.QtWidgets import QApplication

import napari_adaptive_snake as nas
from napari_adaptive_snake.plugin import session
from napari_adaptive_snake.plugin.widgets.snake import open_snake_widget

PITCH, RADIUS, ACROSS = 32, 10, 72
COUNTS, ROUNDS = (50, 5000), 7
CENTRES = PITCH * (np.argwhere(np.ones((ACROSS, ACROSS))) + 0.5)


def scene() -> np.ndarray:
    y, x = np.indices((PITCH, PITCH)) - PITCH / 2
    disc = np.clip(RADIUS + 0.5 - np.hypot(y, x), 0, 1).astype(np.float32)
    return np.tile(disc, (ACROSS, ACROSS))


def outlines(count: int) -> list[nas.Contour]:
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    ring = RADIUS * np.c_[np.sin(angles), np.cos(angles)]
    return [nas.Contour(centre + ring, label=n) for n, centre in enumerate(CENTRES[:count], 1)]


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def in_python(image: np.ndarray, count: int) -> dict[str, float]:
    notes, times = nas.Annotation(image, outlines(count)), []
    for n in range(ROUNDS):
        added = seconds(notes.add, CENTRES[[-1 - n]])
        cut = seconds(notes.exclude, n + 1, CENTRES[[n]] + (0, 7))
        times.append((added, cut, seconds(lambda: (notes.undo(), notes.redo()))))
    return dict(zip(["add", "exclude", "undo and redo"], np.median(times, axis=0), strict=True))


def in_viewer(image: np.ndarray, count: int, folder: Path) -> dict[str, float]:
    viewer = napari.Viewer()
    viewer.add_image(image)
    snake = open_snake_widget(viewer)
    nas.write_contours(folder / "outlines.geojson", outlines(count))
    viewer.open(folder / "outlines.geojson", plugin="napari-adaptive-snake")

    def shown(command: Callable[..., object], *arguments: object) -> None:
        command(*arguments)
        while snake.running or snake.results.table.running:
            time.sleep(0.002)
            QApplication.processEvents()
        QApplication.processEvents()

    shown(snake.tool.turn_on)
    shown(snake.results.measure_button.native.click)
    commands, times = snake.commands, []
    for n in range(ROUNDS):
        added = seconds(shown, commands.outline, CENTRES[[-1 - n]])
        cut = seconds(shown, commands.exclude, CENTRES[[n]] + (0, 7))
        undone = seconds(shown, commands.undo)
        times.append((added, cut, undone, seconds(shown, snake.workspace.catch_up)))
    viewer.close()
    names = ["click", "cut", "undo", "the layer's update in the next pause"]
    return {f"viewer: {n}": t for n, t in zip(names, np.median(times, axis=0), strict=True)}


def main() -> None:
    image = scene()
    with tempfile.TemporaryDirectory() as name:
        session.recovery_folder = lambda: Path(name)
        few, many = (in_python(image, n) | in_viewer(image, n, Path(name)) for n in COUNTS)
    print("| Edit | Among {:,} | Among {:,} |\n| --- | --- | --- |".format(*COUNTS))
    for edit in few:
        print(f"| {edit} | {few[edit] * 1e3:.3g} ms | {many[edit] * 1e3:.3g} ms |")


if __name__ == "__main__":
    main()
