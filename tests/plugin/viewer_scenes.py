"""Small images whose true outlines are known, and ways to read what the viewer shows."""

import numpy as np
import shapely

from napari_adaptive_snake.plugin.layers.tags import role_of

SHAPE = (80, 120)
CENTRE, RADIUS = np.array([36.0, 70.0]), 20.0


def disc(centre=CENTRE, radius=RADIUS, shape=SHAPE):
    rows, columns = np.indices(shape)
    return np.clip(radius + 0.5 - np.hypot(rows - centre[0], columns - centre[1]), 0, 1)


def annulus():
    return disc(radius=28) - disc(radius=12)


def two_discs():
    return disc((40, 30), 16) + disc((40, 85), 22)


def dab(centre=CENTRE, radius=4.0):
    return np.add(centre, radius * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]))


def on_slice(plane, points):
    return np.column_stack([np.tile(plane, (len(points), 1)), points])


def results(viewer):
    return [layer for layer in viewer.layers if role_of(layer.metadata) == "outlines"]


def held(snake):
    """The exact contours behind the outlines layer that was last used."""
    return snake.workspace.sessions[-1].document.contours()


def by_label(layer):
    return dict(zip(layer.features["label"], layer.data, strict=True))


def in_pixels_of(image, layer, vertices):
    """Where napari draws a layer's vertices, in the image's pixels."""
    return np.array([image.world_to_data(layer.data_to_world(vertex)) for vertex in vertices])


def assert_on_circle(points, centre=CENTRE, radius=RADIUS):
    assert np.abs(np.hypot(*(points - centre).T) - radius).max() < 0.6
    centroid = shapely.get_coordinates(shapely.Polygon(points).centroid)[0]
    assert np.abs(centroid - centre).max() < 0.15
