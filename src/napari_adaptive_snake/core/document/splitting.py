"""Dividing an object along a stroke."""

import numpy as np
import shapely

from ..geometry.polygons import polygons_in
from .areas import HAIR, union, wobble

_DIRECTIONS = 36  # tried through a click: one every 5°
_PAST = 100 * HAIR  # how far beyond the outline a cut ends, so that it surely crosses


def divided(area: shapely.Geometry, stroke: np.ndarray) -> list[shapely.Geometry]:
    """The parts, largest first. They share their new borders exactly.

    A stroke that stops short is carried on to the outline. A click cuts the shortest way across.
    """
    if area.is_empty:
        return [area]
    knife = _shortest_cut(area, stroke[0]) if len(stroke) == 1 else carried_on(area, stroke)
    lines = shapely.get_parts(shapely.union_all([area.boundary, knife]))
    faces = [
        face
        for face in shapely.get_parts(shapely.polygonize(lines))
        if area.contains(face.point_on_surface())
    ]
    if len(faces) > len(polygons_in(area)):
        crumb = (4 * wobble(area)) ** 2  # what a shaky hand shaves off in passing
        cut = [face for face in faces if face.area > crumb and face.dwithin(knife, HAIR)]
        groups = [[face] for face in cut]
        for face in faces:
            if cut and not any(face is other for other in cut):
                groups[int(shapely.distance(face, cut).argmin())].append(face)
    else:  # The stroke may pass between the pieces of the object.
        across = (stroke[-1] - stroke[0])[::-1] * (1, -1)
        left = (shapely.get_coordinates(shapely.centroid(faces)) - stroke[0]) @ across > 0
        groups = [[f for f, on in zip(faces, left, strict=True) if on == side] for side in (0, 1)]
    parts = sorted((union(group) for group in groups if group), key=lambda part: -part.area)
    return parts if len(parts) > 1 else [area]


def carried_on(area: shapely.Geometry, stroke: np.ndarray) -> shapely.LineString:
    """A stroke with each end that lies inside an area continued to just past its outline."""
    line = shapely.LineString(stroke)
    # A hand's last few points jitter, so each heading is taken over a third of the stroke.
    inner = shapely.get_coordinates(line.interpolate([1 / 3, 2 / 3], normalized=True))
    first, last = (
        _way_out(area, end, end - before)
        for end, before in zip(stroke[[0, -1]], inner, strict=True)
    )
    return shapely.LineString([first, *stroke, last])


def _shortest_cut(area: shapely.Geometry, point: np.ndarray) -> shapely.LineString:
    angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
    cuts = [
        shapely.LineString([_way_out(area, point, heading), _way_out(area, point, -heading)])
        for heading in np.c_[np.sin(angles), np.cos(angles)]
    ]
    return min(cuts, key=lambda cut: cut.length)


def _way_out(area: shapely.Geometry, start: np.ndarray, heading: np.ndarray) -> np.ndarray:
    """The point just past the outline, straight on from a point inside."""
    if not heading.any() or not shapely.intersects_xy(area, *start):
        return start
    heading = heading / np.hypot(*heading)
    crossings = shapely.LineString([start, start + heading * area.length]) & area.boundary
    distance = 0.0 if crossings.is_empty else crossings.distance(shapely.Point(start))
    return start + heading * (distance + _PAST)
