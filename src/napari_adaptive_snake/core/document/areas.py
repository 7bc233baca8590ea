"""Operations on areas that leave every vertex they do not reach exactly where it was."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from ..geometry.polygons import polygons_in

HAIR = 1e-6
"""Pixels. Far above rounding error and far below sight: borders this far apart never cross."""

_DUST = 0.25  # px²: a piece or hole this small is left over from clipping
_WOBBLE = 0.015  # of an object's size: how far two good outlines of it differ
_LEAST_WOBBLE = 0.5  # px
_ARC_EDGES = 4  # in a quarter circle, which keeps an arc within 2% of its radius

NOTHING = shapely.Polygon()


def union(areas: Iterable[shapely.Geometry]) -> shapely.Geometry:
    """The polygons of some geometries as one area."""
    polygons = [polygon for area in areas for polygon in polygons_in(area)]
    if len(polygons) < 2:
        return polygons[0] if polygons else NOTHING
    return shapely.union_all(polygons)


def grown(shape: shapely.Geometry, radius: float) -> shapely.Geometry:
    return shapely.buffer(shape, radius, quad_segs=_ARC_EDGES)


def padded(area: shapely.Geometry) -> shapely.Geometry:
    """An area grown by a hair, so that it surely covers its own border."""
    return union([shapely.make_valid(shapely.buffer(area, HAIR, join_style="mitre"))])


def closed(area: shapely.Geometry, radius: float) -> shapely.Geometry:
    """An area with the gaps filled that a disc does not fit in."""
    return grown(grown(area, radius), -radius)


def wobble(area: shapely.Geometry) -> float:
    """The width below which a difference between two outlines of an area means nothing."""
    return max(_LEAST_WOBBLE, _WOBBLE * area.area**0.5)


def touching(area: shapely.Geometry, shape: shapely.Geometry) -> shapely.Geometry:
    """The pieces of an area that meet a shape."""
    return union(p for p in polygons_in(area) if shapely.dwithin(p, shape, 2 * HAIR))


def swept(area: shapely.Geometry) -> shapely.Geometry:
    """An area without specks and pinholes."""
    pieces = [
        shapely.Polygon(p.exterior, [r for r in p.interiors if shapely.Polygon(r).area > _DUST])
        for p in polygons_in(area)
        if p.area > _DUST
    ]
    return pieces[0] if len(pieces) == 1 else shapely.MultiPolygon(pieces)


def overlap(first: shapely.Geometry, second: shapely.Geometry) -> bool:
    """Whether two areas share more than a border."""
    return bool(first.intersects(second) and (first & second).area > HAIR**2)


def without(area: shapely.Geometry, cut: shapely.Geometry, anchors: np.ndarray) -> shapely.Geometry:
    """An area less a cut, and less whatever that severs from it.

    Of a piece that falls apart, the parts that hold an anchor stay, or else the largest.
    """
    kept, held = [], shapely.multipoints(anchors)
    cut = padded(cut)
    for piece in polygons_in(area):
        parts = polygons_in(swept(piece - cut)) if piece.intersects(cut) else [piece]
        anchored = [part for part in parts if part.intersects(held)]
        kept += anchored or sorted(parts, key=lambda part: part.area)[-1:]
    return union(kept)


def walled(
    area: shapely.Geometry, walls: Sequence[shapely.Geometry], anchors: np.ndarray
) -> shapely.Geometry:
    """What walls leave of a new outline. If it meets none, it is returned as it is."""
    wall = union(wall for wall in walls if overlap(area, wall))
    if wall.is_empty:
        return area
    # Where the new outline retraces a wall, a thin rind of it sticks out on the far side.
    rest, width = area - wall, wobble(area)
    thin = rest - grown(grown(rest, -width), 2 * width)
    return without(area, union([wall, padded(touching(thin, wall))]), anchors)


def joined(first: shapely.Geometry, second: shapely.Geometry) -> shapely.Geometry:
    """Two areas as one, with the seam between them filled if they all but touch."""
    both = union([first, second])
    width = 2 * wobble(both)
    between = grown(first, 2 * width) & grown(second, 2 * width)
    gaps = polygons_in(union([closed(both, width) & between]) - both)
    seams = (touching(touching(gap, first), second) for gap in gaps)
    return swept(union([both, *map(padded, seams)]))


def nearer(points: np.ndarray, others: np.ndarray, within: shapely.Geometry) -> shapely.Geometry:
    """The part of an area that is nearer to one of some points than to any of the others."""
    # Voronoi cells are not robust to points that nearly coincide.
    points, others = (np.unique(np.round(p, 2), axis=0) for p in (points, others))
    sites = shapely.multipoints(np.unique(np.vstack([points, others]), axis=0))
    if len(sites.geoms) < 2:
        return within
    cells = shapely.make_valid(shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=within)))
    return union([within & union(cells[shapely.intersects(cells, shapely.multipoints(points))])])
