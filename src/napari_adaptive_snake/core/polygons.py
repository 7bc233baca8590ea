"""Contours as shapely geometry and back: repair, nesting and numbering."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from .contour import Contour
from .errors import InputError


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


def touching_pairs(tree: shapely.STRtree) -> np.ndarray:
    """The (N, 2) indices of a tree's geometries that meet, each pair once and the lower first."""
    first, second = tree.query(tree.geometries, "intersects")
    return np.c_[first, second][first < second]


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
    return [
        Contour(shapely.get_coordinates(ring), is_hole=index > 0, **attributes)
        for polygon in polygons_in(geometry)
        for index, ring in enumerate(shapely.get_rings(polygon))
    ]


def by_object(contours: Iterable[Contour]) -> dict[tuple[tuple[int, ...], int], list[Contour]]:
    """Contours grouped by (plane, label), in order of first appearance."""
    objects: dict[tuple[tuple[int, ...], int], list[Contour]] = {}
    for contour in numbered(contours):
        objects.setdefault((contour.plane, contour.label), []).append(contour)
    return objects
