"""Where the image's pixels are on the canvas."""

from typing import Any

import numpy as np
from napari.components import ViewerModel

from ...core.geometry.contour import Plane
from .slicing import Slicing

_SHARE = (0.08, 0.8)  # of the canvas: the sizes between which an object can be judged
_FRAMED = 0.3  # of the canvas: what an object is zoomed to, which leaves its neighbours in view


def camera_of(viewer: ViewerModel) -> Any:
    return getattr(viewer, "scene", viewer).camera  # napari 0.9 moved it


def is_tiled(viewer: ViewerModel) -> bool:
    """Whether the canvas shows each layer in a tile of its own."""
    return bool(getattr(viewer, "canvas", viewer).grid.enabled)


def from_centre(
    viewer: ViewerModel, slicing: Slicing, points: np.ndarray, plane: Plane
) -> np.ndarray:
    """(row, column) points as (x, y) in screen pixels from the middle of the canvas."""
    camera = camera_of(viewer)
    vertical, horizontal = map(str, camera.orientation2d)
    signs = (1 if vertical == "down" else -1), (1 if horizontal == "right" else -1)
    offsets = _displayed(viewer, slicing, points, plane) - camera.center[-2:]
    return (offsets * camera.zoom * signs)[:, ::-1]


def pixel_on_screen(viewer: ViewerModel, slicing: Slicing) -> float:
    """The shortest side of the image's pixels, in screen pixels."""
    corners = np.eye(len(slicing.axes.displayed) + 1)[:, 1:]
    origin, *steps = slicing.to_world(corners, slicing.current_plane)
    return float(camera_of(viewer).zoom * np.linalg.norm(steps - origin, axis=1).min())


def go_to_slice(viewer: ViewerModel, slicing: Slicing, plane: Plane, leave: int | None) -> None:
    """Move the sliders, but for that of the image's axis `leave`."""
    extra = viewer.dims.ndim - slicing.axes.ndim
    for axis, position in slicing.sliders_at(plane, viewer.dims.ndim).items():
        if axis - extra != leave:
            viewer.dims.set_point(axis, position)


def bring_into_view(
    viewer: ViewerModel, slicing: Slicing, plane: Plane, bounds: np.ndarray, leave: int | None
) -> None:
    """Go to a slice, and centre on a box of it."""
    go_to_slice(viewer, slicing, plane, leave)
    corners = _displayed(viewer, slicing, bounds[[[0, 1], [0, 3], [2, 1], [2, 3]]], plane)
    camera, size = camera_of(viewer), np.ptp(corners, axis=0).max()
    camera.center = tuple(corners.mean(axis=0))
    side = min(viewer.canvas.size) if hasattr(viewer, "canvas") else 600  # napari's default
    if size and not _SHARE[0] < size * camera.zoom / side < _SHARE[1]:
        camera.zoom = _FRAMED * side / size


def _displayed(
    viewer: ViewerModel, slicing: Slicing, points: np.ndarray, plane: Plane
) -> np.ndarray:
    extra = viewer.dims.ndim - slicing.axes.ndim
    return slicing.to_world(points, plane)[:, [axis - extra for axis in viewer.dims.displayed]]
