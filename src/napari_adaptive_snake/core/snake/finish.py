"""From the mesh's rings to valid polygons that end at the border and never overlap."""

import numpy as np
import shapely

from ..geometry.polygons import cropped, polygons_in, repaired, touching_pairs

_SLIVER = 0.5  # an enclosed gap between neighbours that is on average thinner is closed


def nest(rings: list[np.ndarray], groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Polygons from the rings of some groups, and for each the ring that is its outline."""
    owner = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    loops = shapely.linearrings(np.concatenate(rings), indices=owner)
    is_shell = shapely.is_ccw(loops)
    shells, holes = np.flatnonzero(is_shell), np.flatnonzero(~is_shell)
    polygons = shapely.polygons(loops[shells])
    if not len(holes):
        return polygons, shells
    tree = shapely.STRtree(shapely.get_point(loops[holes], 0))
    around, inside = tree.query(polygons, "contains")
    by_size = np.argsort(-shapely.area(polygons)[around], kind="stable")
    by_size = by_size[groups[shells[around[by_size]]] == groups[holes[inside[by_size]]]]
    innermost = np.full(len(holes), -1)
    innermost[inside[by_size]] = around[by_size]
    for k in np.unique(innermost[innermost >= 0]):
        polygons[k] = shapely.Polygon(loops[shells[k]], list(loops[holes[innermost == k]]))
    return polygons, shells


def clipped(polygons: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[list[shapely.Polygon]]:
    """For each polygon, its valid parts that lie inside a box."""
    corners = shapely.bounds(polygons).reshape(-1, 2, 2)
    is_sound = ((corners >= low) & (corners <= high)).all(axis=(1, 2)) & shapely.is_valid(polygons)
    return [
        [polygon] if sound else polygons_in(cropped(repaired(polygon), low, high))
        for polygon, sound in zip(polygons, is_sound.tolist(), strict=True)
    ]


def parted(areas: list[shapely.Geometry], unit: float) -> list[shapely.Geometry]:
    """Make neighbours share their borders exactly: cut out overlaps, and close slivers.

    `unit` is the image's scale, in the coordinates of the areas.
    """
    if len(areas) < 2:
        return areas
    tree = shapely.STRtree(areas)
    pairs = touching_pairs(tree)
    if not len(pairs):
        return areas
    # Node all borders at once, so both sides of a shared border get the very same points.
    touching = tree.geometries[np.unique(pairs)]
    borders = shapely.union_all(shapely.boundary(touching))
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(borders)))
    spots = shapely.point_on_surface(faces)
    owner = np.full(len(faces), len(areas))
    face, area = tree.query(spots, "within")
    smallest_last = np.argsort(-shapely.area(tree.geometries)[area], kind="stable")
    owner[face[smallest_last]] = area[smallest_last]
    slivers = (owner == len(areas)) & (
        2 * shapely.area(faces) < _SLIVER * unit * shapely.length(faces)
    )
    face, area = tree.query(faces[slivers], "dwithin", 1e-6)
    between = np.bincount(face)[face] > 1
    np.minimum.at(owner, np.flatnonzero(slivers)[face[between]], area[between])

    areas = list(areas)
    for k in np.unique(pairs):
        pieces = polygons_in(shapely.union_all(faces[owner == k]))
        pieces = [piece for piece in pieces if piece.area > _SLIVER * unit**2]
        areas[k] = pieces[0] if len(pieces) == 1 else shapely.MultiPolygon(pieces)
    return areas
