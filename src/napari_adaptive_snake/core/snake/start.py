"""The curves that an evolution starts from: seeds fused or parted, so that none overlap."""

import numpy as np
import shapely

from ..forces.model import Drive
from ..polygons import polygons_in, touching_pairs
from .mesh import NONE, Curve
from .seeds import Seed


def starting_curves(
    seeds: list[Seed], drive: Drive, merge: bool, longest: float, tolerance: float
) -> tuple[list[Curve], np.ndarray]:
    """The curves, and for each seed the lowest seed that it is already fused with."""
    shapes = np.array([seed.shape for seed in seeds] if drive.starts is None else drive.starts)
    is_area = shapely.get_dimensions(shapes) == 2
    tolerances = np.minimum(tolerance, shapely.length(shapes) / 200)
    shapes = shapely.simplify(shapes, tolerances)
    areas = np.where(is_area, shapes, None)
    pairs = touching_pairs(shapely.STRtree(areas))
    fused = np.arange(len(seeds))
    if merge:
        _fuse(shapes, pairs.tolist(), fused)
    else:
        labels = np.array([seed.source.label for seed in seeds])[pairs]
        guided = drive.models["reach"][pairs].all(axis=1)  # the guide has parted those already
        _part(shapes, pairs[(labels[:, 0] != labels[:, 1]) & ~guided].tolist())

    pieces, owners = shapely.get_parts(shapes, return_index=True)
    keep = (shapely.area(pieces) > 1e-3) | ~is_area[owners]
    pieces, owners = pieces[keep], owners[keep]
    pieces = shapely.segmentize(pieces, np.minimum(longest, shapely.length(pieces) / 8))
    rings, piece = shapely.get_rings(shapely.orient_polygons(pieces), return_index=True)
    curves = [
        Curve(shapely.get_coordinates(ring)[:-1], seed, 0 if merge else seeds[seed].source.label)
        for ring, seed in zip(rings, owners[piece].tolist(), strict=True)
    ]
    for path, seed in zip(pieces, owners.tolist(), strict=True):
        if not is_area[seed]:
            curves.append(
                Curve(shapely.get_coordinates(shapely.remove_repeated_points(path)), seed, NONE)
            )
    return curves, fused


def _fuse(shapes: np.ndarray, pairs: list[list[int]], fused: np.ndarray) -> None:
    for pair in pairs:
        low, high = sorted(fused[pair])
        if low != high:
            # The hair's breadth joins shapes that touch at a point, as a union would not.
            shapes[low] = (shapes[low] | shapes[high]).buffer(1e-3, join_style="bevel")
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
        if shared.area > 0.9 * drawn[small].area or apart < 1e-6:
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
