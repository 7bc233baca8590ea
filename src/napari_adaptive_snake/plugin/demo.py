"""A viewer in which the snake has just outlined a sample."""

import napari

from .snake_widget import SnakeWidget


def open_demo(viewer: napari.Viewer) -> SnakeWidget:
    """Open the coins and the Snake widget, and press Run."""
    viewer.open_sample("napari-adaptive-snake", "coins")
    _, widget = viewer.window.add_plugin_dock_widget("napari-adaptive-snake", "Snake")
    widget.run()
    return widget


def show() -> None:
    """Open the demo, and return when its window is closed."""
    open_demo(napari.Viewer(title="Adaptive Snake"))
    napari.run()
