"""The part of an image that a search is held to: what is in view, or what the user has drawn."""

from typing import Any

import numpy as np
import shapely
from napari.components import ViewerModel

from ...core.errors import InputError
from ...core.geometry.polygons import by_object, to_polygons
from .camera import from_centre
from .convert import line_width
from .drawing import read_drawing
from .lookup import empty_shapes
from .slicing import Slicing
from .tags import role_of, tag

_STYLE = {"edge_color": "white", "face_color": "transparent"}


def in_view(viewer: ViewerModel, slicing: Slicing, canvas: Any) -> shapely.Geometry:
    origin, *units = from_centre(viewer, slicing, np.eye(3)[:, 1:], slicing.current_plane)
    corners = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) * (canvas.width(), canvas.height()) / 2
    return shapely.Polygon((corners - origin) @ np.linalg.inv(units - origin))


def start_drawing(viewer: ViewerModel, slicing: Slicing) -> None:
    """Hand the user the rectangle, on a layer whose shapes hold for every slice."""
    if (layer := _layer(viewer)) is None:
        width = line_width(max(slicing.plane_shape))
        options = {"name": "search region", "metadata": tag("region"), **slicing.placement}
        layer = empty_shapes(slicing.axes.ndim, edge_width=width, **_STYLE, **options)
        viewer.add_layer(layer)
    viewer.layers.selection.active, layer.mode = layer, "add_rectangle"


def drawn(viewer: ViewerModel, slicing: Slicing) -> shapely.Geometry:
    if (layer := _layer(viewer)) is None or not layer.nshapes:
        start_drawing(viewer, slicing)
        raise InputError("Draw the region to search first: drag a rectangle, or any other shape.")
    shapes = by_object(read_drawing(layer, slicing).chosen).values()
    return shapely.union_all([polygon for parts in shapes for polygon in to_polygons(parts)])


def _layer(viewer: ViewerModel) -> Any:
    return next((layer for layer in viewer.layers if role_of(layer.metadata) == "region"), None)
