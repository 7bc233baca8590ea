"""Clicks, strokes and seeds, checked and turned into geometry."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..errors import InputError
from ..geometry.contour import Contour
from ..geometry.polygons import enclosed
from .areas import grown, union

_SAMPLES = 48  # along a stroke: about as many as the guide's window has across an object
_OPENING = 0.25  # of a stroke's length: the widest gap between its ends at which it is a loop
_SWALLOWED = 0.5  # of an object: a loop that takes in more goes round it, and means no part of it
_CLEARANCE = 0.01  # pixels


class Mark(NamedTuple):
    """A click, a stroke, or a loop with its inside; and points along it."""

    shape: shapely.Geometry
    points: np.ndarray

    @property
    def is_click(self) -> bool:
        return isinstance(self.shape, shapely.Point)


def read_points(points: Any) -> np.ndarray:
    """One point or several as an (N, 2) array, without repeats in a row."""
    if isinstance(points, Contour):
        points = points.points
    elif isinstance(points, tuple | list | np.ndarray) and len(points) == 2:
        points = [points] if np.isscalar(points[0]) else points
    points = Contour(points, closed=False).points
    return points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]


def read_mark(points: Any, frame: shapely.Polygon, *, filled: bool = True) -> Mark:
    """The part of a click or stroke that lies on the image. If `filled`, a loop has its inside."""
    points = read_points(points)
    line = shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])
    shape = line if frame.covers(line) else line & frame
    if shape.is_empty:
        raise InputError("The mark lies outside the image. Check that it is (row, column).")
    step = max(1.0, shape.length / _SAMPLES)
    along = shapely.get_coordinates(shapely.segmentize(shape, step))
    along = along[np.unique(np.linspace(0, len(along) - 1, _SAMPLES).round().astype(int))]
    if filled and is_loop(points):
        shape = shapely.GeometryCollection([shape, union([enclosed(points) & frame])])
    return Mark(shape, along)


def sparing(mark: Mark, neighbours: Iterable[shapely.Geometry]) -> Mark:
    """A loop without the objects that it goes round. To take those in would be to merge."""
    inside = union([mark.shape])
    spared = union(area for area in neighbours if (area & inside).area > _SWALLOWED * area.area)
    if spared.is_empty:
        return mark
    spared = grown(spared, _CLEARANCE)
    parts = [part - spared for part in shapely.get_parts(mark.shape)]
    if not (parts := [part for part in parts if not part.is_empty]):
        raise InputError("The loop holds only another object. To join the two, merge them.")
    points = mark.points[~shapely.intersects_xy(spared, *mark.points.T)]
    return Mark(shapely.GeometryCollection(parts), points)


def is_loop(points: np.ndarray) -> bool:
    """Whether a stroke comes back to near its start, around something."""
    length = np.hypot(*np.diff(points, axis=0).T).sum()
    gap = np.hypot(*(points[-1] - points[0]))
    # A stroke there and back again encloses a strip that is under a pixel wide.
    return bool(gap <= _OPENING * length and enclosed(points).area > length / 2)


def read_seed(seed: Any) -> list[Contour]:
    """The contours of one object's seed."""
    if isinstance(seed, Contour):
        return [seed]
    if isinstance(seed, list | tuple) and seed and all(isinstance(s, Contour) for s in seed):
        return list(seed)
    return [Contour(read_points(seed))]
