"""Remake the pictures of docs/metric.md by driving napari, as make_screenshots.py does."""

import sys
import tempfile
from pathlib import Path

import napari
import numpy as np
from make_screenshots import look_at, save, settle
from PIL import Image
from skimage import data

from napari_adaptive_snake.plugin import session
from napari_adaptive_snake.plugin.widgets.metric import MetricWidget
from napari_adaptive_snake.plugin.widgets.snake import open_snake_widget

LUMEN = [(40, 284), (100, 306), (170, 346), (202, 372), (188, 390), (110, 358), (40, 306)]


def outline(viewer, snake, metric, image, name, seed):
    viewer.layers.clear()
    viewer.add_image(image, name=name)
    snake.commands.outline(np.array(seed, float))
    settle(snake)
    metric.compute()
    settle(metric)


def maps_side_by_side(viewer, metric, path):
    views, viewer.layers["cell outlines"].visible = [], False
    for title in "strength s", "curvature κ", "metric resolution", "image only":
        metric.maps.map.value, metric.maps.ellipses.value = title, title == "image only"
        settle(metric)
        view = viewer.screenshot(flash=False)[..., :3]
        side = min(view.shape[:2])
        top, left = (np.array(view.shape[:2]) - side) // 2
        views.append(view[top : top + side, left : left + side])
    row = Image.fromarray(np.hstack(views))
    row.thumbnail((1280, 1280), Image.Resampling.LANCZOS)
    row.save(path, quality=88)
    metric.maps.ellipses.value = False


def main(folder):
    viewer = napari.Viewer()
    viewer.window.resize(1400, 960)
    snake, metric = open_snake_widget(viewer), MetricWidget(viewer)
    viewer.window.add_dock_widget(metric, name="Metric (Adaptive Snake)", tabify=True)

    outline(viewer, snake, metric, data.cell()[250:500, 300:550], "cell", [(125, 128)])
    look_at(viewer, (125, 128), 4.5)
    viewer.cursor.position = (125, 188)
    settle(metric)
    save(viewer, folder / "metric.jpg")
    maps_side_by_side(viewer, metric, folder / "metric-maps.jpg")

    outline(viewer, snake, metric, data.immunohistochemistry(), "colon", [*LUMEN, LUMEN[0]])
    look_at(viewer, (120, 335), 4.6)
    metric.outlines.coloured.value, metric.sliders["l_min"].value = True, -20
    viewer.cursor.position = (195, 375)
    settle(metric)
    save(viewer, folder / "metric-curvature.jpg")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as unsaved:
        session.recovery_folder = lambda: Path(unsaved)
        main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "images")
