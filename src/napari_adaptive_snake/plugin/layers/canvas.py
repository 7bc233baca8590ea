"""The viewer's canvas, kept from crashing when a layer goes and from stalling when one changes."""

from functools import partial
from typing import Any

from napari.viewer import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QOpenGLWidget, QWidget

from .tags import role_of

ANSWERED_MS = 15  # in which the window takes the events that have been waiting


class CanvasGuard:
    """Acts for as long as it is referenced, on the window that `docked` is in.

    napari 0.9 frees a removed layer's OpenGL objects in whichever context is current, and after a
    repaint that is the window's, not the canvas's. A later draw can then crash, and take the user's
    drawing with it. The widgets remove layers routinely, so they make the canvas current first.
    """

    def __init__(self, viewer: Viewer, docked: QWidget) -> None:
        self._docked = docked
        self._canvas: QOpenGLWidget | None = None  # The search is slow, and fails once undocked.
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removing.connect(self._make_current)
        # Removing the selected layer may repaint the window before its objects are freed.
        viewer.layers.selection.events.changed.connect(self._make_current)
        if hasattr(viewer.layers.events, "end_batch"):  # It frees several layers' objects then.
            viewer.layers.events.end_batch.connect(self._make_current, position="first")

    def canvas(self) -> QOpenGLWidget | None:
        if self._canvas is None:
            window = self._docked
            while (parent := window.parentWidget()) is not None:
                window = parent
            canvases = window.findChildren(QOpenGLWidget)
            self._canvas = max(canvases, key=lambda c: c.width() * c.height(), default=None)
        return self._canvas

    def put_off_drawing(self) -> None:
        """Let the window answer between a slow change to a layer and its slow drawing."""
        if (canvas := self.canvas()) is not None and canvas.updatesEnabled():
            canvas.setUpdatesEnabled(False)
            timer = QTimer(canvas)  # It outlives a widget that is closed meanwhile.
            timer.timeout.connect(partial(canvas.setUpdatesEnabled, True))
            timer.timeout.connect(timer.deleteLater)
            timer.start(ANSWERED_MS)

    def _on_inserted(self, event: Any) -> None:
        # The first drawing of a layer compiles its shaders.
        if role_of(event.value.metadata):
            self.put_off_drawing()

    def _make_current(self, _: Any) -> None:
        if (canvas := self.canvas()) is not None:
            canvas.makeCurrent()
