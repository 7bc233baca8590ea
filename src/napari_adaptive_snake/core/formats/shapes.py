"""Curved shapes as polygons, and rings sorted into outlines and their holes."""

from dataclasses import replace
from functools import reduce

import numpy as np
import shapely

from ..geometry.contour import Contour
from ..geometry.polygons import enclosed, polygons_in, to_polygons
from . import limits

_TOLERANCE = 0.005  # Pixels between a curve and its chords.


def _quarter_steps(radius: float) -> int:
    return int(np.clip(np.ceil(np.pi / 4 * np.sqrt(radius / (2 * _TOLERANCE))), 8, 4096))


def ellipse(centre: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The ellipse with two given half axes, as vectors."""
    steps = 4 * _quarter_steps(max(np.hypot(*first), np.hypot(*second)))
    angle = np.linspace(0, 2 * np.pi, steps, endpoint=False)[:, None]
    return centre + np.cos(angle) * first + np.sin(angle) * second


def rectangle(low: np.ndarray, size: np.ndarray, corner_diameter: float = 0) -> np.ndarray:
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    if corner_diameter <= 0:
        return low + corners * size
    radii = np.clip(size, 0, corner_diameter) / 2
    quarter = np.linspace(0, np.pi / 2, _quarter_steps(radii.max()) + 1)
    angle = quarter + np.pi / 2 * np.arange(2, 6)[:, None]
    centres = low + radii + corners * (size - 2 * radii)
    return (centres[:, None] + radii * np.dstack([np.cos(angle), np.sin(angle)])).reshape(-1, 2)


def bezier(controls: np.ndarray) -> np.ndarray:
    """Points along a quadratic or cubic Bézier curve, without its start."""
    bend = np.abs(np.diff(controls, 2, axis=0)).max()
    steps = int(np.clip(np.ceil(np.sqrt(bend / _TOLERANCE)), 1, 256))
    t = np.linspace(0, 1, steps + 1)[1:, None, None]
    points = controls[None]
    while points.shape[1] > 1:
        points = (1 - t) * points[:, :-1] + t * points[:, 1:]
    return points[:, 0]


def spline(knots: np.ndarray, closed: bool) -> np.ndarray:
    """The cubic spline through the knots, spaced by the root of their distance as in ImageJ."""
    from scipy.interpolate import CubicSpline  # Slow to import, and rarely needed.

    path = np.vstack([knots, knots[:1]]) if closed else knots
    gaps = np.sqrt(np.hypot(*np.diff(path, axis=0).T))
    at = np.r_[0, np.cumsum(np.maximum(gaps, 0.001))]
    curve = CubicSpline(at, path, bc_type="periodic" if closed else "natural")
    # A chord strays by an eighth of its length squared times the bend, which peaks at a knot.
    bend = np.hypot(*curve(at, 2).T)
    counts = np.diff(at) * np.sqrt(np.maximum(bend[:-1], bend[1:]) / (8 * _TOLERANCE))
    ends = np.r_[0, np.cumsum(np.ceil(counts).clip(1, 4096))]
    limits.check_vertices(int(ends[-1]))
    return curve(np.interp(np.arange(ends[-1] + (not closed)), ends, at))


def even_odd(rings: list[np.ndarray]) -> list[list[np.ndarray]]:
    """What lies inside an odd number of the rings, as polygons: an outline, then its holes."""
    areas = np.array([enclosed(ring) for ring in rings], dtype=object)
    tree = shapely.STRtree(areas)
    outer, inner = tree.query(areas, predicate="covers")
    outer, inner = outer[outer != inner], inner[outer != inner]
    sizes = shapely.area(areas)
    if (sizes[outer] <= sizes[inner]).any() or tree.query(areas, predicate="overlaps").size:
        return [_rings(part) for part in polygons_in(reduce(shapely.symmetric_difference, areas))]
    depth = np.bincount(inner, minlength=len(rings))
    polygons = {i: [ring] for i, ring in enumerate(rings) if depth[i] % 2 == 0 and sizes[i]}
    for shell, hole in sorted(zip(outer, inner, strict=True)):
        if shell in polygons and depth[hole] == depth[shell] + 1:
            polygons[shell].append(rings[hole])
    return list(polygons.values())


def _valid_polygons(rings: list[Contour]) -> list[list[np.ndarray]]:
    """One object's rings as valid polygons. Rings that are valid keep every vertex in place."""
    if not all(len(ring.points) > 2 and shapely.polygons(ring.points).is_valid for ring in rings):
        return [_rings(polygon) for polygon in to_polygons(rings)]
    if len(rings) == 1:
        return [[rings[0].points]]
    polygons = even_odd([ring.points for ring in rings])
    shells = {id(ring.points) for ring in rings if not ring.is_hole}
    if {id(polygon[0]) for polygon in polygons} == shells and shapely.MultiPolygon(
        [(polygon[0], polygon[1:]) for polygon in polygons]
    ).is_valid:
        return polygons
    return [_rings(polygon) for polygon in to_polygons(rings)]


def split_by_kind(
    parts: list[Contour],
) -> tuple[list[list[np.ndarray]], list[np.ndarray], list[np.ndarray]]:
    """One object's valid polygons, its paths and its points.

    Rings that enclose nothing are kept as paths or points, and lone holes as outlines.
    """
    rings = [part for part in parts if part.closed]
    if all(ring.is_hole for ring in rings):
        rings = [replace(ring, is_hole=False) for ring in rings]
    polygons = _valid_polygons(rings) if rings else []
    rest = [part.points for part in parts if not (part.closed and polygons)]
    paths = [points for points in rest if np.ptp(points, axis=0).any()]
    return polygons, paths, [points[0] for points in rest if not np.ptp(points, axis=0).any()]


def _rings(polygon: shapely.Polygon) -> list[np.ndarray]:
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygon)]
