"""Which object a gesture means."""

import numpy as np
import shapely

from ..polygons import enclosed
from .document import Document
from .entry import Entry, Plane
from .marks import is_loop, read_points

_REACH = 3  # typical object sizes within which a mark looks for an object to add to


def under(document: Document, plane: Plane, points: np.ndarray, selected: int | None) -> int | None:
    """The object that a click or stroke lies on: the selected one, or the one it crosses most."""
    shape = _shape(points)
    met = [entry for entry in document.near(plane, shape) if entry.area.intersects(shape)]
    best = max(met, key=lambda e: (e.label == selected, (e.area & shape).length), default=None)
    return None if best is None else best.label


def extended(
    document: Document, plane: Plane, points: np.ndarray, selected: int | None
) -> int | None:
    """The object that a mark adds to.

    It is the one in which a stroke begins, else the selected one if the mark is within that
    object's size of it, else the nearest.
    """
    shape = _shape(points)
    if shape.length and (start := under(document, plane, points[:1], None)):
        return start
    chosen = None if selected is None else document.get((plane, selected))
    if chosen is not None and chosen.area.dwithin(shape, _size(chosen)):
        return selected
    reach = _REACH * (document.typical_size(plane) or 0)
    near = [entry for entry in document.near(plane, shape, reach) if entry.area.area]
    nearest = min(near, key=lambda entry: entry.area.distance(shape), default=chosen)
    return None if nearest is None else nearest.label


def encircles(document: Document, plane: Plane, points: np.ndarray, label: int | None) -> bool:
    """Whether a stroke is a loop that is centred on an object."""
    entry = None if label is None else document.get((plane, label))
    return entry is not None and is_loop(points) and entry.area.contains(enclosed(points).centroid)


def _shape(points: np.ndarray) -> shapely.Geometry:
    points = read_points(points)
    return shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])


def _size(entry: Entry) -> float:
    return float((entry.bounds[2:] - entry.bounds[:2]).max())
