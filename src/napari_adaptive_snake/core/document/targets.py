"""Which object a gesture means: the one that a person who watched it would name.

A gesture lies in one slice, so outlines and surfaces are judged alike, by their areas in it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..geometry.contour import Plane
from ..geometry.polygons import enclosed
from .areas import wobble
from .document import Document
from .marks import is_loop, read_points
from .placing import SAME_OBJECT
from .splitting import carried_on

_REACH = 3  # typical object sizes within which a mark looks for an object to add to
_FAVOUR = 2  # the selected object may be so many times as far as the nearest, and still be meant
_AIM = 2.0  # pixels by which a click may miss
_CLOSE_CALL = 1.25  # a stroke's claim on the selected object counts so many times
_LEAST_CHORD = 0.3  # of an object's size: a shorter way across it only clips a corner
_SAMPLES = 64  # along a stroke


class Candidate(NamedTuple):
    """An object's area in the slice. If it misses the slice: in its nearest, `gap` pixels away."""

    area: shapely.Geometry
    gap: float = 0.0


Candidates = dict[int, Candidate]
Rule = Callable[[Candidates, np.ndarray, int | None], int | None]


def candidates(
    document: Document, plane: Plane, points: np.ndarray, selected: int | None
) -> Candidates:
    """The outlines that a gesture on a slice may mean."""
    near = document.near(plane, _shape(points), reach(document, plane))
    near += filter(None, [document.get((plane, selected or 0))])
    return {entry.label: Candidate(entry.area) for entry in near if entry.area.area}


def reach(document: Document, plane: Plane) -> float:
    return _REACH * (document.typical_size(plane) or 0)


def crossed(objects: Candidates, points: np.ndarray, selected: int | None) -> int | None:
    """The object that a click lies on, a loop takes most of, or a stroke is drawn across.

    Of a stroke, the middle counts for more than the tips, and going right across an object for
    more than entering it.
    """
    shape = enclosed(points) if _is_loop(points) else _shape(points)

    def claim(area: shapely.Geometry) -> float:
        if shape.area or not shape.length:
            return (area & shape).area if shape.area else 1.0
        at = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        inside = shapely.intersects(area, shape.interpolate(at, normalized=True))
        way = inside * np.sin(np.pi * at)
        chord = (area & carried_on(area, read_points(points))).length
        done = (area & shape).length / max(chord, _LEAST_CHORD * area.area**0.5)
        return done * max(way.max(), 1 / _SAMPLES)

    claims = {
        label: claim(area) * (_CLOSE_CALL if label == selected else 1)
        for label, (area, gap) in objects.items()
        if not gap and area.intersects(shape)
    }
    return max(claims, key=claims.__getitem__, default=None)


def extended(objects: Candidates, points: np.ndarray, selected: int | None) -> int | None:
    """The object that a mark adds to.

    It is the one in which a stroke begins, or that a loop takes in. Otherwise it is the nearest,
    or the selected one if that is about as near. A click just across the selected object's border
    with a neighbour moves that border.
    """
    shape, chosen = _shape(points), objects.get(selected or 0)
    if shape.length and (start := crossed(objects, points[:1], selected)):
        return start
    if _is_loop(points) and (most := crossed(objects, points, selected)):
        is_taken_in = chosen and not chosen.gap and chosen.area.intersects(enclosed(points))
        return selected if is_taken_in else most
    far = {n: float(np.hypot(area.distance(shape), gap)) for n, (area, gap) in objects.items()}
    nearest = min(far, key=far.__getitem__, default=None)
    if chosen is None or nearest is None or nearest == selected:
        return nearest
    other, distance = objects[nearest].area, far[selected or 0]
    if far[nearest]:
        return selected if distance <= _FAVOUR * far[nearest] + _AIM else nearest
    is_beside = chosen.area.dwithin(other, _AIM + 2 * wobble(other))
    return selected if is_beside and distance <= other.area**0.5 / 2 else nearest


def encircled(objects: Candidates, points: np.ndarray, selected: int | None) -> int | None:
    """The selected object, if a stroke is a loop that is centred on it."""
    chosen = objects.get(selected or 0)
    if chosen is None or chosen.gap or not _is_loop(points):
        return None
    return selected if chosen.area.contains(enclosed(points).centroid) else None


def redrawn(objects: Candidates, points: np.ndarray, selected: int | None) -> int | None:
    """The object that a traced loop is of, or None for a new one.

    It is the one that makes up most of the loop or lies mostly within it. The selected one need
    only do so in its nearest slice.
    """
    loop = enclosed(points)
    shares = {
        label: (area & loop).area / (area | loop).area
        for label, (area, gap) in objects.items()
        if (label == selected or not gap)
        and (area & loop).area > SAME_OBJECT * min(area.area, loop.area)
    }
    return max(shares, key=lambda label: (not objects[label].gap, shares[label]), default=None)


def brushed(objects: Candidates, points: np.ndarray, selected: int | None) -> int | None:
    """The selected object, or else the one in which the brush is put down or that it crosses."""
    return selected or crossed(objects, points[:1], None) or crossed(objects, points, None)


def _is_loop(points: np.ndarray) -> bool:
    return len(points) > 2 and is_loop(points)


def _shape(points: np.ndarray) -> Any:
    points = read_points(points)
    return shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])
