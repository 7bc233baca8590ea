"""From the network's map of a window to one region: tidied, measured and traced."""

from typing import Any, NamedTuple

import contourpy
import numpy as np
import shapely

from ..compiled import inner, kernel
from .marks import ON_A_POINT
from .window import DRAWN, OTHER_POINTS, OUTSIDE, POINTS, SIDE, View

_LESSER = 0.25  # a piece with less of the main one's weight is dropped, unless it is marked
_SURE = 4.0  # log odds past which a sample counts as settled
# The class itself, since `contour_generator` takes ten times as long as the tracing.
_Tracer: Any = contourpy.SerialContourGenerator
_TRACING: dict[str, Any] = {
    "corner_mask": False,
    "line_type": contourpy.LineType.Separate,
    "fill_type": contourpy.FillType.OuterOffset,
    "quad_as_tri": False,
    "z_interp": contourpy.ZInterp.Linear,
}


class Region(NamedTuple):
    """In samples. The box holds the first and last row and column."""

    area: float
    perimeter: float
    opening: float  # how much of the window's border it covers
    crispness: float  # the overlap that the map expects with its own threshold
    top: float
    left: float
    bottom: float
    right: float
    trespass: float  # the highest mark of another object's seed that it covers
    drawn: float  # the area of its own seed

    @property
    def traits(self) -> tuple[float, float, float]:
        """What the network is told of its own answer, when it judges it."""
        return 4 * self.crispness - 3, (self.area**0.5 - 24) / 16, min(self.opening / 8, 2)

    def box(self, view: View) -> np.ndarray:
        """(top, left, bottom, right) in the guide's coordinates."""
        y, x, step = view.frame
        low = y + (self.top - 0.5) * step, x + (self.left - 0.5) * step
        return np.array([*low, y + (self.bottom + 0.5) * step, x + (self.right + 0.5) * step])


def isolate(odds: np.ndarray, planes: np.ndarray) -> Region:
    """Drop stray pieces from a map of log odds, in place, and measure what is left."""
    pieces, queue = np.zeros((2, SIDE * SIDE), np.int32)
    weights = np.zeros(SIDE * SIDE, np.float32)
    return Region(*_isolate(odds.ravel(), planes.reshape(len(planes), -1), pieces, queue, weights))


def trace(odds: np.ndarray, frame: tuple[float, float, float]) -> shapely.Geometry:
    """The area where a map is positive. It reaches the border of the map, and ends there."""
    padded = np.empty((odds.shape[0] + 2, odds.shape[1] + 2))
    padded[1:-1, 1:-1] = odds
    padded[0, 1:-1], padded[-1, 1:-1] = -np.abs(odds[0]), -np.abs(odds[-1])
    padded[:, 0], padded[:, -1] = -np.abs(padded[:, 1]), -np.abs(padded[:, -2])
    top, left, step = frame
    polygons = []
    tracer = _Tracer(*np.indices(padded.shape, float), padded, None, **_TRACING)
    for points, starts in zip(*tracer.filled(1e-6, np.inf), strict=True):
        points = points * step + (top - step, left - step)
        if len(starts) == 2:
            polygons.append(shapely.polygons(points))
        else:
            shell, *holes = np.split(points, starts[1:-1])
            polygons.append(shapely.Polygon(shell, holes))
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


@inner
def _flood(
    odds: np.ndarray, planes: np.ndarray, pieces: np.ndarray, queue: np.ndarray, first: int
) -> tuple[float, bool]:
    """Number a piece after its first sample. Returns its weight, and whether it is marked."""
    queue[0], pieces[first] = first, first + 1
    done, count, weight, marked = 0, 1, 0.0, False
    while done < count:
        i = np.int64(queue[done])
        done += 1
        weight += min(odds[i], _SURE)
        marked |= planes[POINTS, i] > ON_A_POINT
        for j in (i - SIDE, i + SIDE, i - (i % SIDE > 0), i + (i % SIDE < SIDE - 1)):
            if 0 <= j < len(odds) and odds[j] > 0 and not pieces[j]:
                pieces[j], queue[count] = first + 1, j
                count += 1
    return weight, marked


@kernel
def _isolate(
    odds: np.ndarray, planes: np.ndarray, pieces: np.ndarray, queue: np.ndarray, weights: np.ndarray
) -> tuple[float, ...]:
    for i in range(len(odds)):
        if planes[OUTSIDE, i]:
            odds[i] = -2 * _SURE
    heaviest = 0.0
    for i in range(len(odds)):
        if odds[i] > 0 and not pieces[i]:
            weight, marked = _flood(odds, planes, pieces, queue, i)
            heaviest, weights[i] = max(heaviest, weight), np.inf if marked else weight

    area = perimeter = opening = shared = missed = bottom = right = trespass = drawn = 0.0
    top = left = float(SIDE)
    for i in range(len(odds)):
        chance = 1 / (1 + np.exp(-odds[i])) if odds[i] > -_SURE else 0.0
        if pieces[i] and weights[pieces[i] - 1] < _LESSER * heaviest:
            odds[i] = -odds[i]
        row, column, drawn = i // SIDE, i % SIDE, drawn + planes[DRAWN, i]
        perimeter += row > 0 and (odds[i] > 0) != (odds[i - SIDE] > 0)
        perimeter += column > 0 and (odds[i] > 0) != (odds[i - 1] > 0)
        if odds[i] > 0:
            area, shared = area + 1, shared + chance
            trespass = max(trespass, np.float64(planes[OTHER_POINTS, i]))
            opening += min(row, column) == 0 or max(row, column) == SIDE - 1
            top, bottom = min(top, row), max(bottom, row)
            left, right = min(left, column), max(right, column)
        else:
            missed += chance
    crispness = shared / (area + missed + 1e-9)
    return area, perimeter, opening, crispness, top, left, bottom, right, trespass, drawn
