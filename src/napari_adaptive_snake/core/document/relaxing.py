"""A mended stretch of an outline comes to rest under the snake's stiffness.

The stretch is tied to where the correction put it by weak springs, and its ends are clamped to
the rest of the outline. That is a linear system, so its place of rest is solved for at once.
"""

import numpy as np
import shapely

from ..geometry.polygons import polygons_in
from .areas import HAIR, union

_SAMPLES = 2  # along one `length` of a stretch
_MOST_SAMPLES = 200
_FINEST = 0.5  # px between samples
_SHOULDERS = 3.0  # lengths to either side of a stretch that may give way too
_FIRM = 1e3  # a spring that holds


def relaxed(
    mended: shapely.Geometry, earlier: shapely.Geometry, length: float, held: np.ndarray
) -> shapely.Geometry:
    """An area whose outline is smooth over a `length`, where it differs from an earlier one's.

    It stays put where it is nearest to each of some `held` points.
    """
    old = earlier.boundary
    shapely.prepare(old)
    pieces = []
    for piece in polygons_in(mended):
        outer, *holes = (_ring(ring, old, length, held) for ring in shapely.get_rings(piece))
        pieces.append(shapely.make_valid(shapely.Polygon(outer, holes)))
    return union(pieces)


def _ring(
    ring: shapely.LinearRing, old: shapely.Geometry, length: float, held: np.ndarray
) -> np.ndarray:
    points = shapely.get_coordinates(ring)
    arc = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
    is_new = ~shapely.dwithin(old, shapely.points((points[:-1] + points[1:]) / 2), 10 * HAIR)
    if not is_new.any() or arc[-1] < 2 * np.pi * length:
        return points
    # The stretch is all but the longest run of old edges. It may go right round.
    starts, ends = arc[:-1][is_new], arc[1:][is_new]
    gaps = np.roll(starts, -1) - ends
    gaps[-1] += arc[-1]
    spare = max(gaps.max() - 2 * _SHOULDERS * length, 0)
    first, span = ends[gaps.argmax()] + (gaps.max() + spare) / 2, arc[-1] - spare
    count = int(np.clip(span / max(length / _SAMPLES, _FINEST), 4, _MOST_SAMPLES))
    step = span / count
    at = first + step * np.arange(-1, count + 2)
    stretch = np.transpose([np.interp(at % arc[-1], arc, values) for values in points.T])

    springs = np.ones(len(at))
    springs[[0, 1, -2, -1]] = _FIRM
    springs[np.linalg.norm(stretch[:, None] - held, axis=2).argmin(axis=0)] = _FIRM
    bends = np.diff(np.eye(len(at)), 2, axis=0)
    stiffness = (length / step) ** 4 * bends.T @ bends
    settled = stretch - np.linalg.solve(np.diag(springs) + stiffness, stiffness @ stretch)
    beyond = (arc[:-1] - first) % arc[-1]
    rest = points[:-1][beyond > span][np.argsort(beyond[beyond > span])]
    return np.vstack([stretch[1], settled[2:-2], stretch[-2], rest])
