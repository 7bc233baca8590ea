"""The curves that an evolution starts from: seeds fused or parted, so that none overlap."""

import numpy as np
import shapely

from ..forces.model import ExternalForce
from ..geometry.polygons import polygons_in, rings_of, simplified, touching_pairs
from .mesh import PATH, Curve
from .remesh import FEWEST
from .seeds import Seed

_NEGLIGIBLE = 1e-3  # units of scale, or their square: as good as nothing
_ROUGHEST = 200  # a seed is simplified by no more than its length over this
_ENCLOSED = 0.9  # a seed that lies so much within another is cut out of it whole


def starting_curves(
    seeds: list[Seed], external: ExternalForce, merge: bool, longest: float, tolerance: float
) -> tuple[list[Curve], np.ndarray]:
    """The curves, and for each seed the lowest seed that it is already fused with."""
    shapes = np.array(
        [seed.shape for seed in seeds] if external.starts is None else external.starts
    )
    is_area = shapely.get_dimensions(shapes) == 2
    tolerances = np.minimum(tolerance, shapely.length(shapes) / _ROUGHEST)
    shapes = simplified(shapes, tolerances)
    fused = np.arange(len(seeds))
    if merge:
        _fuse(shapes, _touching(shapes, is_area).tolist(), fused)
    elif len(seeds) > 1 and not external.models["sample"].all():
        pairs = _touching(shapes, is_area)
        labels = np.array([seed.source.label for seed in seeds])[pairs]
        guided = external.models["sample"][pairs].all(axis=1)  # the guide has parted those already
        _part(shapes, pairs[(labels[:, 0] != labels[:, 1]) & ~guided].tolist())

    pieces, owners = shapely.get_parts(shapes, return_index=True)
    keep = (shapely.area(pieces) > _NEGLIGIBLE) | ~is_area[owners]
    pieces, owners = pieces[keep], owners[keep]
    limits = np.minimum(longest, shapely.length(pieces) / FEWEST)
    curves = []
    for piece, ring, _ in rings_of(shapely.orient_polygons(pieces), limits):
        seed = int(owners[piece])
        curves.append(Curve(ring[:-1], seed, 0 if merge else seeds[seed].source.label))
    for piece in np.flatnonzero(~is_area[owners]).tolist():
        path = shapely.remove_repeated_points(shapely.segmentize(pieces[piece], limits[piece]))
        curves.append(Curve(shapely.get_coordinates(path), int(owners[piece]), PATH))
    return curves, fused


def _touching(shapes: np.ndarray, is_area: np.ndarray) -> np.ndarray:
    return touching_pairs(shapely.STRtree(np.where(is_area, shapes, shapely.Polygon())))


def _fuse(shapes: np.ndarray, pairs: list[list[int]], fused: np.ndarray) -> None:
    for pair in pairs:
        low, high = sorted(fused[pair])
        if low != high:
            # The hair's breadth joins shapes that touch at a point, as a union would not.
            shapes[low] = (shapes[low] | shapes[high]).buffer(_NEGLIGIBLE, join_style="bevel")
            shapes[high] = shapely.Polygon()
            fused[fused == high] = low


def _part(shapes: np.ndarray, pairs: list[list[int]]) -> None:
    """Cut each overlap across the line between the two centres, nearer to the smaller seed."""
    drawn = shapes.copy()
    for pair in pairs:
        small, large = sorted(pair, key=lambda k: shapely.area(drawn[k]))
        a, b = shapely.get_coordinates(shapely.centroid(drawn[[small, large]]))
        apart = float(np.hypot(*(b - a)))
        shared = drawn[small] & drawn[large]
        if shared.area > _ENCLOSED * drawn[small].area or apart < _NEGLIGIBLE**2:
            shapes[large] = _without(shapes[large], drawn[small])
            continue
        share = 1 / (1 + (drawn[large].area / drawn[small].area) ** 0.5)
        middle, back = a + share * (b - a), (a - b) / apart * (drawn[small].length + apart)
        aside = back[::-1] * (1, -1)
        near_side = shapely.polygons(middle + np.array([aside, aside + back, back - aside, -aside]))
        shapes[large] = _without(shapes[large], drawn[small] & near_side)
        shapes[small] = _without(shapes[small], drawn[large] - near_side)


def _without(shape: shapely.Geometry, cut: shapely.Geometry) -> shapely.Geometry:
    return shapely.MultiPolygon(polygons_in(shape - cut))
