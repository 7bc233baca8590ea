"""A viewer in which the snake has just outlined a sample."""

import napari
from qtpy.QtCore import QTimer

from .widgets.snake import SnakeWidget, open_snake_widget


def open_demo(viewer: napari.Viewer) -> SnakeWidget:
    """Open the coins and the Snake widget, and press Run."""
    widget = open_snake_widget(viewer)
    viewer.open_sample("napari-adaptive-snake", "coins")
    QTimer.singleShot(0, viewer.reset_view)  # once the dock has taken its share of the window
    widget.run()
    return widget


def show() -> None:
    """Open the demo, and return when its window is closed."""
    open_demo(napari.Viewer(title="Adaptive Snake"))
    napari.run()
