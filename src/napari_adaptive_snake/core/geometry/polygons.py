"""Contours as shapely geometry and back: repair, nesting and numbering."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from .contour import Contour


def listed(contours: Iterable[Contour]) -> list[Contour]:
    """The contours as a list, or an InputError if they are something else."""
    if not isinstance(contours, Iterable):
        raise InputError("Expected a list of Contour. For a Result, pass its `contours`.")
    contours = list(contours)
    if not all(isinstance(contour, Contour) for contour in contours):
        raise InputError("Expected a list of Contour. Wrap an (N, 2) ring as Contour(ring).")
    return contours


def numbered(contours: Iterable[Contour]) -> list[Contour]:
    """Give each unlabelled contour the next free label. A hole joins the contour before it."""
    contours = listed(contours)
    taken = {contour.label for contour in contours}
    out: list[Contour] = []
    free = 1
    for contour in contours:
        if contour.label == 0 and contour.is_hole and out:
            contour = replace(contour, label=out[-1].label)
        elif contour.label == 0:
            while free in taken:
                free += 1
            taken.add(free)
            contour = replace(contour, label=free)
        out.append(contour)
    return out


def polygons_in(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    """The polygons of any geometry, without the lines and points that clipping leaves."""
    if isinstance(geometry, shapely.Polygon):
        return [] if geometry.is_empty else [geometry]
    return [polygon for part in getattr(geometry, "geoms", ()) for polygon in polygons_in(part)]


def largest_piece(geometry: shapely.Geometry) -> shapely.Polygon:
    """The polygon that covers the most, or an empty one."""
    pieces = polygons_in(geometry) or [shapely.Polygon()]
    return pieces[0] if len(pieces) == 1 else max(pieces, key=shapely.area)


def repaired(polygon: shapely.Polygon) -> shapely.Geometry:
    """The valid area that a polygon covers, even if it crosses itself. It may be empty."""
    if polygon.is_valid:
        return polygon
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def enclosed(ring: np.ndarray) -> shapely.Geometry:
    """The valid area that a ring encloses. It may be empty."""
    return repaired(shapely.polygons(ring)) if len(ring) >= 3 else shapely.Polygon()


def cropped(geometry: shapely.Geometry, low: np.ndarray, high: np.ndarray) -> shapely.Geometry:
    """What lies inside a box. Geometry that is wholly inside is returned as it is."""
    top, left, bottom, right = geometry.bounds
    if top < low[0] or left < low[1] or bottom > high[0] or right > high[1]:
        return geometry & shapely.box(*low, *high)
    return geometry


def scaled(shapes: Any, factor: float | tuple[float, float]) -> Any:
    return shapes if factor in (1, (1, 1)) else shapely.transform(shapes, lambda p: p * factor)


def simplified(shapes: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """Fewer vertices and the same topology. The quick way keeps it too, for a plain polygon."""
    out = shapely.simplify(shapes, tolerances, preserve_topology=False)
    again = (shapely.get_type_id(shapes) != shapely.GeometryType.POLYGON) | shapely.is_empty(out)
    again |= (shapely.get_num_interior_rings(shapes) > 0) | (shapely.get_num_geometries(out) > 1)
    if again.any():
        out[again] = shapely.simplify(shapes[again], tolerances[again])
    return out


def without_holes_under(polygon: shapely.Polygon, area: float) -> shapely.Polygon:
    if not shapely.get_num_interior_rings(polygon):
        return polygon
    shell, *holes = shapely.get_rings(polygon)
    kept = shapely.area(shapely.polygons(holes)) > area
    return shapely.Polygon(shell, list(compress(holes, kept)))


def touching_pairs(tree: shapely.STRtree) -> np.ndarray:
    """The (N, 2) indices of a tree's geometries that meet, each pair once and the lower first."""
    pairs = tree.query(tree.geometries, "intersects")
    return pairs.T[pairs[0] < pairs[1]]


def to_polygons(contours: Iterable[Contour]) -> list[shapely.Polygon]:
    """The valid polygons, in (row, column), that the rings of one object make together."""
    rings = [(enclosed(c.points), c.is_hole) for c in contours if c.closed]
    if len(rings) == 1 and not rings[0][1]:
        return polygons_in(rings[0][0])
    shells = [area for area, is_hole in rings if not is_hole]
    holes = np.array([area for area, is_hole in rings if is_hole], dtype=object)
    # A hole no smaller than a shell surrounds it: that shell is an island, and stays.
    sizes = shapely.area(holes)
    tree = shapely.STRtree(holes)
    pieces = []
    for shell in shells:
        near = tree.query(shell)
        pieces.append(shell - shapely.union_all(holes[near[sizes[near] < shell.area]]))
    return polygons_in(shapely.union_all(pieces))


def to_contours(geometry: shapely.Geometry, **attributes: Any) -> list[Contour]:
    """Each polygon's outline followed by its holes, all carrying the given attributes."""
    return [Contour(ring, is_hole=hole, **attributes) for _, ring, hole in rings_of([geometry])]


def rings_of(
    areas: Iterable[shapely.Geometry], longest: np.ndarray | None = None
) -> Iterator[tuple[int, np.ndarray, bool]]:
    """Each ring of some areas: its area's index, its closed points, and whether it is a hole.

    `longest` gives for each area a length above which edges are divided.
    """
    parts = [(k, polygon) for k, area in enumerate(areas) for polygon in polygons_in(area)]
    rings, part = shapely.get_rings(np.array([p for _, p in parts], object), return_index=True)
    if longest is not None:
        rings = shapely.segmentize(rings, longest[[k for k, _ in parts]][part])
    points, ends = shapely.get_coordinates(rings), np.cumsum(shapely.get_num_coordinates(rings))
    start, before = 0, -1
    for k, end in zip(part.tolist(), ends.tolist(), strict=True):
        yield parts[k][0], points[start:end], k == before
        start, before = end, k


def by_object(contours: Iterable[Contour]) -> dict[tuple[tuple[int, ...], int], list[Contour]]:
    """Contours grouped by (plane, label), in order of first appearance."""
    objects: dict[tuple[tuple[int, ...], int], list[Contour]] = {}
    for contour in numbered(contours):
        objects.setdefault((contour.plane, contour.label), []).append(contour)
    return objects
