"""Remake the pictures in docs/images by driving napari.

    python docs/make_screenshots.py [study] [measurements] [retina] [volumes] [tracking]

With no display, run it under `xvfb-run -a -s "-screen 0 1440x900x24"`. The tissue and the retina
are scikit-image's. It ships no volume or movie without a download, so those are drawn.
"""

import sys
import tempfile
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtCore import QEventLoop, Qt, QTimer
from skimage import data

from napari_adaptive_snake.plugin import session
from napari_adaptive_snake.plugin.widgets.snake import open_snake_widget

FIELDS = [(230, 150), (256, 256), (0, 256), (256, 0), (0, 0)]  # the corners of 256 × 256 pixels
NUCLEI = [(250, 297), (293, 357), (355, 223), (424, 173), (368, 307)]
GLAND, GLAND_RADII = (405, 317), (100, 66)
CELLS = [(346, 335), (360, 344), (368, 307), (376, 330), (374, 346), (353, 267), (361, 326)]
CELLS += [(342, 321), (384, 370), (355, 360), (367, 363)]
PLUGIN = "napari-adaptive-snake"


def settle(widget=None):
    """Let the widget finish its work and the window redraw."""
    while True:
        busy = widget is not None and widget.running
        loop = QEventLoop()
        QTimer.singleShot(400, loop.quit)
        loop.exec()
        if not busy:
            return


def press(widget, button):
    button.native.click()
    settle(widget)


def look_at(viewer, centre, zoom):
    camera = getattr(viewer, "scene", viewer).camera
    camera.center, camera.zoom = centre, zoom


def save(viewer, path):
    settle()
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    if path.suffix == ".png":
        picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3)
    picture.save(path, optimize=True, quality=85)


def clear(viewer):
    viewer.layers.clear()
    for unsaved in session.recovery_folder().iterdir():
        unsaved.unlink()


def open_sample(viewer, name):
    clear(viewer)
    viewer.open_sample(PLUGIN, name)
    settle()
    viewer.reset_view()


def click(snake, points):
    for point in points:
        snake.commands.outline(np.array([point], float))
    settle(snake)


def study(viewer, snake, folder):
    with tempfile.TemporaryDirectory() as images:
        for number, (row, column) in enumerate(FIELDS, 1):
            field = data.immunohistochemistry()[row : row + 256, column : column + 256]
            Image.fromarray(field).save(Path(images, f"field{number}.png"))
        snake.study.open(Path(images))
        settle(snake)
        press(snake, snake.outline_button)
        click(snake, np.subtract(NUCLEI, FIELDS[0]))
        press(snake, snake.learning.find_button)
        press(snake, snake.study.find_button)
        while snake.study.is_finding:
            settle()
        at = snake.inputs.session
        for number, name in enumerate(["stroma", "gland"], 1):
            snake.workspace.classes.rename(number, name)
            offsets = {e.key: e.vertices.mean(axis=0) + FIELDS[0] for e in at.document.entries()}
            inside = {k: np.hypot(*(o - GLAND) / GLAND_RADII) < 1 for k, o in offsets.items()}
            at.view.selected = [key for key in inside if inside[key] == (name == "gland")]
            snake.classes.classify(number)
            settle(snake)
        snake.results.fold.toggle.setChecked(False)
        save(viewer, folder / "study.jpg")
        snake.study.close()
    for fold in snake.study.fold, snake.classes.fold, snake.results.fold:
        fold.toggle.toggle()
    press(snake, snake.learning.reset_button)


def measurements(viewer, snake, folder):
    clear(viewer)
    viewer.add_image(data.immunohistochemistry(), name="colon")
    press(snake, snake.outline_button)
    for point in CELLS:
        click(snake, [point])
        snake.commands.accept()
    snake.commands.escape()
    snake.results.vertices.value = True
    press(snake, snake.results.measure_button)
    dock = snake.results.table.native.parent()
    dock.parent().resizeDocks([dock], [190], Qt.Orientation.Vertical)
    look_at(viewer, (361, 318), 4.8)
    save(viewer, folder / "measurements.png")
    snake.results.vertices.value = False
    viewer.window.remove_dock_widget(dock)


def retina(viewer, snake, folder):
    open_sample(viewer, "retina")
    press(snake, snake.run_button)
    save(viewer, folder / "retina.jpg")


def volumes(viewer, snake, folder):
    open_sample(viewer, "solids")
    press(snake, snake.run_button)
    viewer.layers["solids seeds"].visible = False
    save(viewer, folder / "sections.png")
    press(snake, snake.results.view_button)
    viewer.layers["solids"].visible = False
    surfaces = viewer.layers["solids surfaces"]
    surfaces.wireframe.visible, surfaces.wireframe.color = True, "black"
    getattr(viewer, "scene", viewer).camera.set_view_direction((-1, 0.35, -0.3), (0, -1, 0))
    save(viewer, folder / "surfaces.png")
    press(snake, snake.results.view_button)


def movie():
    """Drawn cells that wander and grow. The first two divide."""
    rng, (y, x) = np.random.default_rng(3), np.mgrid[:200, :330]
    starts = np.array([(60, 70), (135, 175), (50, 180), (150, 55), (55, 275), (150, 280)], float)
    paths = starts + rng.normal(rng.normal(0, 0.8, starts.shape), 1.5, (16, 6, 2)).cumsum(axis=0)
    frames = rng.normal(0.2, 0.04, (16, *y.shape))
    for t, k in np.ndindex(16, 6):
        age = t - (6, 10, 99, 99, 99, 99)[k]
        radius = 12 + k + 0.2 * t if age < 0 else 9.5 + 0.4 * age
        for shift in [0] if age < 0 else [-12 - 2 * age, 12 + 2 * age]:
            distance = np.hypot(y - paths[t, k, 0], x - paths[t, k, 1] - shift)
            frames[t] += 0.6 * np.clip((radius - distance) / 2 + 0.5, 0, 1)
    return frames, np.c_[np.zeros(6), paths[0]]


def tracking(viewer, snake, folder):
    clear(viewer)
    snake.form.controls["preset"].value = "objects"
    frames, clicks = movie()
    viewer.add_image(frames, name="cells")
    viewer.add_points(clicks, name="clicks", visible=False)
    viewer.dims.set_current_step(0, 0)
    settle()
    press(snake, snake.tracks.button)
    press(snake, snake.tracks.plot_button)
    viewer.window.remove_dock_widget(snake.results.table.native.parent())
    viewer.dims.set_current_step(0, 14)
    settle()
    viewer.reset_view()
    save(viewer, folder / "tracking.png")
    viewer.window.remove_dock_widget(snake.tracks.plot.native.parent())


def main(names):
    viewer = napari.Viewer()
    viewer.window.resize(1280, 720)
    snake = open_snake_widget(viewer)
    for picture in study, measurements, retina, volumes, tracking:
        if picture.__name__ in names or not names:
            picture(viewer, snake, Path(__file__).parent / "images")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as unsaved:
        session.recovery_folder = lambda: Path(unsaved)
        main(sys.argv[1:])
