"""Keeps the removal of a layer from crashing the viewer.

napari 0.9 frees a removed layer's OpenGL objects in whichever context is current, and after a
repaint that is the window's, not the canvas's. A later draw can then crash, and take the user's
drawing with it. The widgets remove layers routinely, so they make the canvas current first.
"""

from typing import Any

from napari.viewer import Viewer
from qtpy.QtWidgets import QOpenGLWidget, QWidget


class CanvasGuard:
    """Acts for as long as it is referenced, on the window that `docked` is in."""

    def __init__(self, viewer: Viewer, docked: QWidget) -> None:
        self._docked = docked
        self._canvas: QOpenGLWidget | None = None  # remembered for when the dock is closed
        viewer.layers.events.removing.connect(self._make_current)
        # Removing the selected layer may repaint the window before its objects are freed.
        viewer.layers.selection.events.changed.connect(self._make_current)

    def canvas(self) -> QOpenGLWidget | None:
        window = self._docked
        while (parent := window.parentWidget()) is not None:
            window = parent
        canvases = window.findChildren(QOpenGLWidget)
        self._canvas = max(canvases, key=lambda c: c.width() * c.height(), default=self._canvas)
        return self._canvas

    def _make_current(self, _: Any) -> None:
        if (canvas := self.canvas()) is not None:
            canvas.makeCurrent()
