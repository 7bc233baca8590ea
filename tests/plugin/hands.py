"""Qt's mouse and key events, on a window that is shown."""

import numpy as np
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QKeyEvent, QMouseEvent
from qtpy.QtWidgets import QApplication, QWidget

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
PLAIN, SHIFT = Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ShiftModifier
CONTROL = Qt.KeyboardModifier.ControlModifier


class Hands:
    def __init__(self, viewer, image, qtbot):
        self.viewer, self.image, self.qtbot = viewer, image, qtbot
        viewer.window.resize(1200, 700)
        viewer.show()
        qtbot.wait(100)
        viewer.reset_view()
        self.camera = getattr(viewer, "scene", viewer).camera
        self.canvas = next(
            widget
            for widget in viewer.window._qt_window.findChildren(QWidget)
            if "CanvasBackend" in type(widget).__name__
        )

    def on_canvas(self, pixel):
        world = self.image.data_to_world([*[0] * (self.image.ndim - 2), *pixel])[-2:]
        y, x = (np.array(world) - self.camera.center[-2:]) * self.camera.zoom
        return QPointF(x + self.canvas.width() / 2, y + self.canvas.height() / 2)

    def send(self, kind, pixel, button=LEFT, held=NONE, keys=PLAIN):
        at = self.on_canvas(pixel)
        QApplication.sendEvent(self.canvas, QMouseEvent(kind, at, at, button, held, keys))
        self.qtbot.wait(20)

    def point(self, pixel):
        self.send(QEvent.Type.MouseMove, pixel, NONE)

    def drag(self, *pixels, keys=PLAIN):
        self.press(*pixels, keys=keys)
        self.send(QEvent.Type.MouseButtonRelease, pixels[-1], keys=keys)

    def press(self, *pixels, keys=PLAIN):
        """A drag with the button still down."""
        self.point(pixels[0])
        self.send(QEvent.Type.MouseButtonPress, pixels[0], held=LEFT, keys=keys)
        for pixel in pixels[1:]:
            self.send(QEvent.Type.MouseMove, pixel, NONE, held=LEFT, keys=keys)

    def lasso(self, centre, radius=8):
        angles = np.linspace(0, 6, 10)
        self.drag(*(centre + radius * np.column_stack([np.sin(angles), np.cos(angles)])))

    def key(self, name, keys=PLAIN, kinds=(QEvent.Type.KeyPress, QEvent.Type.KeyRelease)):
        text = {"Space": " ", "BracketRight": "]"}.get(name, name.lower() if len(name) == 1 else "")
        for kind in kinds:
            event = QKeyEvent(kind, getattr(Qt.Key, f"Key_{name}"), keys, text)
            QApplication.sendEvent(self.canvas, event)
