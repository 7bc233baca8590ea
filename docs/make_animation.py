"""Remake the animations in docs/images by clicking and drawing in a real napari window.

    python docs/make_animation.py [find-the-rest] [outlining]

With no display, run it under `xvfb-run -a -s "-screen 0 1440x900x24"`. The first is of
scikit-image's stained colon. The image of the second is drawn here, with three traps in it, and a
correction is shown only if the outline needs it.
"""

import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import napari
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from qtpy.QtCore import QEvent, QEventLoop, QPoint, QPointF, Qt, QTimer
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication
from scipy import ndimage
from skimage import data

from napari_adaptive_snake.core.geometry.raster import to_labels
from napari_adaptive_snake.plugin import session
from napari_adaptive_snake.plugin.layers.camera import from_centre
from napari_adaptive_snake.plugin.widgets.snake import open_snake_widget

COLON = np.s_[232:500, 160:428]
EXAMPLES = [(250, 297), (293, 357), (355, 223), (424, 173), (266, 173)]
SUREST = 30  # the slider's notch for finds that are at least 70% sure
SHAPE = (250, 290)
LEFT, NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
PLAIN, SHIFT = Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ShiftModifier
CONTROL = Qt.KeyboardModifier.ControlModifier
ARROW = np.array([(0, 0), (0, 17), (4, 13), (7, 20), (10, 19), (7, 12), (12, 12)])
FRAME_MS = 50


def nuclei():
    """Plain nuclei, one with a pale half, one with debris on it, and two that have fused."""
    rng, (y, x) = np.random.default_rng(3), np.indices(SHAPE)

    def blob(row, column, long, short, turn):
        z = ((y - row) + 1j * (x - column)) * np.exp(1j * turn)
        lobes = 1 + 0.04 * np.cos(3 * np.angle(z) + row)
        return np.hypot(z.real / long, z.imag / short) < lobes

    plain = [(42, 48, 27, 21, 0.6), (48, 135, 28, 20, 1.9), (45, 232, 25, 22, 0.2)]
    plain += [(122, 152, 24, 19, 2.6), (197, 245, 26, 20, 0.9)]
    solid = sum(blob(*nucleus) for nucleus in plain) * 0.75
    solid += blob(125, 55, 38, 23, np.pi / 2) * np.where(x < 62, 0.8, 0.22)
    solid += (blob(118, 228, 24, 22, 0) | blob(121, 257, 15, 10, 1.4)) * 0.7
    solid += (blob(197, 92, 27, 23, 1.3) | blob(199, 126, 26, 23, 1.7)) * 0.7
    grain = 1 + 0.55 * ndimage.gaussian_filter(rng.standard_normal(SHAPE), 1.8)
    return ndimage.gaussian_filter(solid * grain, 1.2) + 0.06 + rng.normal(0, 0.015, SHAPE)


class Film:
    """Sends mouse events, and paints the pointer and a caption on screenshots of the window."""

    def __init__(self, viewer, snake):
        self.viewer, self.snake = viewer, snake
        self.canvas = snake.canvas_guard.canvas()
        self.frames, self.durations = [], []
        self.pointer, self.caption = np.array([560.0, 330.0]), ""
        self.shoot()

    def shoot(self):
        while True:
            busy, loop = self.snake.running, QEventLoop()
            QTimer.singleShot(30, loop.quit)
            loop.exec()
            if not busy:
                break
        self.shot = Image.fromarray(self.viewer.screenshot(canvas_only=False, flash=False))

    def hold(self, milliseconds=FRAME_MS):
        frame = self.shot.convert("RGB")
        pen = ImageDraw.Draw(frame)
        if self.caption:
            at = tuple(self.in_window(self.canvas.width() / 2, self.canvas.height() - 26))
            style = {"font": ImageFont.load_default(20), "anchor": "mm"}
            box = np.add(pen.textbbox(at, self.caption, **style), (-12, -7, 12, 7))
            pen.rounded_rectangle(box.tolist(), 8, "#f0f1f2")
            pen.text(at, self.caption, "#20232a", **style)
        pen.polygon((ARROW + self.pointer).ravel().tolist(), "white", "black")
        self.frames.append(frame)
        self.durations.append(milliseconds)

    def in_window(self, x, y, widget=None):
        widget = widget or self.canvas
        point = widget.mapTo(widget.window(), QPoint(round(x), round(y)))
        return np.array([point.x(), point.y()], float)

    def glide(self, target):
        for share in 0.3, 0.5, 0.7, 1:
            self.pointer += share * (target - self.pointer)
            self.hold()

    def press(self, button):
        widget = button.native
        self.glide(self.in_window(widget.width() / 2, widget.height() / 2, widget))
        widget.click()
        self.shoot()
        self.hold(600)

    def slide(self, slider, value):
        widget = slider.native
        for notch in np.linspace(slider.value, value, 3):
            slider.value = round(notch)
            share = (slider.value - slider.min) / (slider.max - slider.min)
            self.glide(self.in_window(share * widget.width(), widget.height() / 2, widget))
            self.shoot()
            self.hold(400)

    def gesture(self, caption, pixels, keys=PLAIN, pause=900):
        middle = self.canvas.width() / 2, self.canvas.height() / 2
        spots = (
            from_centre(self.viewer, self.snake.picture().slicing, np.array(pixels), ()) + middle
        )

        def send(kind, spot, button, held):
            at = QPointF(*spot)
            QApplication.sendEvent(self.canvas, QMouseEvent(kind, at, at, button, held, keys))

        is_new, self.caption = caption != self.caption, caption
        self.glide(self.in_window(*spots[0]))
        self.hold(600 if is_new else FRAME_MS)
        send(QEvent.Type.MouseButtonPress, spots[0], LEFT, LEFT)
        for spot in spots[1:]:
            send(QEvent.Type.MouseMove, spot, NO_BUTTON, LEFT)
            self.pointer = self.in_window(*spot)
            self.shoot()
            self.hold()
        send(QEvent.Type.MouseButtonRelease, spots[-1], LEFT, NO_BUTTON)
        self.shoot()
        self.hold(pause)

    def label_at(self, pixel):
        return to_labels(self.snake.workspace.sessions[-1].document.contours(), SHAPE)[pixel]

    def save(self, path):
        # One palette for all frames, so that only what moves is stored again.
        sheet = np.vstack([self.frames[index] for index in (0, len(self.frames) // 2, -1)])
        palette = Image.fromarray(sheet).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
        first, *rest = (f.quantize(palette=palette, dither=Image.Dither.NONE) for f in self.frames)
        first.save(path, save_all=True, append_images=rest, duration=self.durations, loop=0)


@contextmanager
def filming(title, image, **display):
    viewer = napari.Viewer()
    viewer.window.resize(1180, 640)
    viewer.add_image(image, **display)
    film = Film(viewer, open_snake_widget(viewer))
    viewer.reset_view()
    film.shoot()
    film.press(film.snake.outline_button)
    yield film
    film.hold(3000)
    film.save(Path(__file__).parent / "images" / f"{title}.gif")
    viewer.close()


def find_the_rest():
    image = data.immunohistochemistry()[COLON]
    with filming("find-the-rest", image, name="colon", interpolation2d="cubic") as film:
        for pixel in EXAMPLES:
            at = np.subtract(pixel, [axis.start for axis in COLON])
            film.gesture("Click a few nuclei", [at], pause=400)
        film.caption = "Find the rest"
        film.press(film.snake.learning.find_button)
        film.hold(1200)
        film.caption = "Take in fewer or more"
        film.slide(film.snake.learning.slider, SUREST)
        film.caption = ""


def outlining():
    with filming("outlining", nuclei(), name="nuclei", contrast_limits=(0, 1.1)) as film:
        outline_and_correct(film)
        film.caption = ""


def outline_and_correct(film):
    for pixel in (42, 48), (48, 135), (45, 232), (117, 226), (122, 152), (125, 42), (197, 100):
        film.gesture("Click each object", [pixel], pause=300)
    angles = np.linspace(0, 6, 13)
    film.gesture("or draw a loop", (197, 245) + 34 * np.c_[np.sin(angles), np.cos(angles)])
    if film.label_at((125, 78)) != film.label_at((125, 42)):
        film.gesture("Shift + click adds", [(125, 76)], SHIFT)
    if film.label_at((121, 262)):
        stroke = np.c_[np.linspace(98, 142, 6), [247, 250, 251, 251, 249, 245]]
        film.gesture("Ctrl + stroke cuts", stroke, CONTROL)
    if film.label_at((199, 130)) == film.label_at((197, 88)):
        film.gesture(
            "Ctrl + Shift + stroke splits", np.linspace((168, 111), (228, 107), 6), CONTROL | SHIFT
        )


FILMS = {"find-the-rest": find_the_rest, "outlining": outlining}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        session.recovery_folder = lambda: Path(folder)
        for name in sys.argv[1:] or FILMS:
            FILMS[name]()
