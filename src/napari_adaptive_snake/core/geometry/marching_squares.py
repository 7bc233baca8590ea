"""The areas where many small maps are positive, traced in one kernel that releases the GIL.

contourpy and scikit-image take one map a call and hold the GIL, which would keep a crowd of
objects on one core.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from ..numerics.compilation import inner, kernel

_LEVEL = 1e-6  # just above zero, so that no outline runs through a sample of exactly zero
_NOWHERE = shapely.MultiPolygon()


def positive_areas(
    maps: Sequence[np.ndarray], frames: Sequence[tuple[float, float, float]]
) -> np.ndarray:
    """A polygon or a multipolygon for each map. One that reaches the map's border ends there.

    A frame holds the row and the column of a map's first sample, and the distance to the next.
    """
    areas = np.full(len(maps), _NOWHERE)
    if not len(maps):
        return areas
    values = np.concatenate(maps, axis=None, dtype=np.float32)
    shapes = np.array([one.shape for one in maps], np.int64)
    # A positive sample has at most four crossings round it, and a ring takes at least four.
    most = np.count_nonzero(values > 0)
    points, rings = np.empty((4 * most, 2)), np.empty((most, 3), np.int64)
    count = _trace(
        values, shapes, np.array(frames, float), np.zeros(len(values), np.int32), points, rings
    )
    if not count:
        return areas
    sizes, shell_of, map_of = rings[:count].T
    loops = shapely.linearrings(points[: sizes.sum()], indices=np.repeat(np.arange(count), sizes))
    is_shell, order = shell_of == np.arange(count), np.argsort(shell_of, kind="stable")
    polygons = shapely.polygons(loops[order], indices=np.cumsum(is_shell[order]) - 1)
    owners = map_of[is_shell]
    is_alone = np.bincount(owners)[owners] == 1
    areas[owners[is_alone]] = polygons[is_alone]
    if not is_alone.all():
        shapely.multipolygons(polygons[~is_alone], indices=owners[~is_alone], out=areas)
    return areas


@inner
def _height(plane: np.ndarray, row: int, column: int) -> float:
    """Above the level. Past the border, the nearest sample is mirrored to below it."""
    y, x = min(max(row, 0), plane.shape[0] - 1), min(max(column, 0), plane.shape[1] - 1)
    value = np.float64(plane[np.uintp(y), np.uintp(x)])
    return (value if y == row and x == column else -abs(value)) - _LEVEL


@inner
def _walk(
    plane: np.ndarray, row: int, column: int, seen: np.ndarray, number: int, out: np.ndarray
) -> tuple[int, bool]:
    """Follow the ring on the left of a sample. Returns its size, and whether it is a hole.

    Each of its points lies between a positive sample (y, x) and the neighbour at (dy, dx) from it.
    """
    y, x, dy, dx, size, turns = row, column, 0, -1, 0, 0
    while size == 0 or (y, x, dx) != (row, column, -1):
        inside, outside = _height(plane, y, x), _height(plane, y + dy, x + dx)
        share = inside / (inside - outside)
        out[size, 0], out[size, 1], size = y + share * dy, x + share * dx, size + 1
        if dx < 0:
            seen[y * plane.shape[1] + x] = number
        ty, tx = -dx, dy
        ahead, diagonal = _height(plane, y + ty, x + tx), _height(plane, y + ty + dy, x + tx + dx)
        # At a saddle, the mean of the four samples says whether the positive ones are joined. The
        # brackets make it round alike from both sides.
        if diagonal > 0 and (ahead > 0 or (inside + diagonal) + (outside + ahead) > 0):
            y, x, dy, dx, turns = y + ty + dy, x + tx + dx, -ty, -tx, turns - 1
        elif ahead > 0:
            y, x = y + ty, x + tx
        else:
            dy, dx, turns = ty, tx, turns + 1
    return size, turns < 0


@kernel
def _trace(
    values: np.ndarray,
    shapes: np.ndarray,
    frames: np.ndarray,
    seen: np.ndarray,
    points: np.ndarray,
    rings: np.ndarray,
) -> int:
    """Count the rings. Each gets its number of points, its polygon's outer ring, and its map.

    `seen` has one more than the number of the ring on the left of each sample. A hole belongs to
    the polygon that the scan of its row entered last (Suzuki and Abe, 1985).
    """
    count = used = start = entered = 0
    for k in range(len(shapes)):
        height, width = shapes[k, 0], shapes[k, 1]
        plane = values[start : start + height * width].reshape(height, width)
        own, start = seen[start:], start + height * width
        for row in range(height):
            was_inside = False
            for column in range(width):
                is_inside = plane[row, column] > _LEVEL
                if is_inside and not was_inside:
                    if not own[row * width + column]:
                        size, is_hole = _walk(plane, row, column, own, count + 1, points[used:])
                        for i in range(used, used + size):
                            for axis in range(2):
                                points[i, axis] = frames[k, axis] + frames[k, 2] * points[i, axis]
                        rings[count, 0], rings[count, 2] = size, k
                        rings[count, 1] = entered if is_hole else count
                        count, used = count + 1, used + size
                    entered = rings[own[row * width + column] - 1, 1]
                was_inside = is_inside
    return count
