"""What opening a folder and going to its next image cost, among 10 images and among 1,000.

python -m benchmarks.study    (needs a display, or xvfb-run)

Times are the process's CPU time until the image is on the screen, as the least of three rounds.
"""

import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import napari
import tifffile
from qtpy.QtWidgets import QApplication
from skimage import data

from napari_adaptive_snake.plugin.widgets.snake import SnakeWidget, open_snake_widget
from napari_adaptive_snake.plugin.work import compilation

COUNTS, ROUNDS = (10, 1000), 3


def seconds(snake: SnakeWidget, work: Callable[..., object], argument: object) -> float:
    start = time.process_time()
    work(argument)
    while snake.running:
        QApplication.processEvents()
        time.sleep(0.005)
    QApplication.processEvents()
    return time.process_time() - start


def main(root: Path) -> None:
    tifffile.imwrite(image := root / "cell.tif", data.cell()[::2, ::2])
    viewer = napari.Viewer()
    snake = open_snake_widget(viewer)
    compilation.start().ready.wait()
    print("| images | open [s] | next image [s] |\n| --- | --- | --- |")
    for count in COUNTS:
        (folder := root / str(count)).mkdir()
        for number in range(count):
            shutil.copy(image, folder / f"well{number}.tif")
        opening = min(seconds(snake, snake.study.open, folder) for _ in range(ROUNDS))
        stepping = min(seconds(snake, snake.study.step, 1) for _ in range(ROUNDS))
        print(f"| {count:,} | {opening:.2f} | {stepping:.2f} |")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
