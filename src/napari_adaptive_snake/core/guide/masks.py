"""From the network's map of a window to one mask: tidied, measured and traced."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import contourpy
import numpy as np
import shapely

from ..numerics.compilation import brief, inner
from .prompts import ON_A_POINT, Frame
from .window import DRAWN, OTHER_POINTS, OUTSIDE, POINTS, SIDE, View

_LESSER = 0.25  # a piece with less of the main one's weight is dropped, unless it is marked
_SURE = 4.0  # logits past which a sample counts as settled
_NOWHERE = shapely.MultiPolygon()
# The class itself, since `contour_generator` takes ten times as long as the tracing.
_Tracer: Any = contourpy.SerialContourGenerator
_TRACING: dict[str, Any] = {
    "corner_mask": False,
    "line_type": contourpy.LineType.Separate,
    "fill_type": contourpy.FillType.OuterOffset,
    "quad_as_tri": False,
    "z_interp": contourpy.ZInterp.Linear,
}


class Mask(NamedTuple):
    """In samples. The box holds the first and last row and column."""

    area: float
    perimeter: float
    on_border: float  # how much of the window's border it covers
    stability: float  # the IoU that the map expects with its own threshold
    top: float
    left: float
    bottom: float
    right: float
    other_seed: float  # the highest mark of another object's seed that it covers
    drawn: float  # the area of its own seed

    @property
    def features(self) -> tuple[float, float, float]:
        """What the quality head is told of it.

        Each is brought to about ±1. The weights have learned these very numbers.
        """
        return 4 * self.stability - 3, (self.area**0.5 - 24) / 16, min(self.on_border / 8, 2.0)

    def box(self, view: View) -> np.ndarray:
        """(top, left, bottom, right) in the guide's coordinates."""
        y, x, step = view.frame
        low = y + (self.top - 0.5) * step, x + (self.left - 0.5) * step
        return np.array([*low, y + (self.bottom + 0.5) * step, x + (self.right + 0.5) * step])


def isolate(logits: np.ndarray, planes: np.ndarray) -> Mask:
    """Drop stray pieces from a map of logits, in place, and measure what is left."""
    pieces, weights = np.empty((2, SIDE * SIDE), np.uint16), np.empty(SIDE * SIDE, np.float32)
    return Mask(*_isolate(logits.ravel(), planes.reshape(len(planes), -1), pieces, weights))


def trace(logits: np.ndarray, frame: Frame) -> shapely.Geometry:
    """The area where a map is positive. It reaches the border of the map, and ends there."""
    return traces([logits], [frame])[0]


def traces(maps: Sequence[np.ndarray], frames: Sequence[Frame]) -> np.ndarray:
    """`trace` for many maps."""
    rings: list[np.ndarray] = []
    polygon_of: list[int] = []  # for each ring
    map_of: list[int] = []  # for each polygon
    for k, (logits, frame) in enumerate(zip(maps, frames, strict=True)):
        padded, *lattice = grids = np.empty((3, logits.shape[0] + 2, logits.shape[1] + 2))
        _pad(np.ascontiguousarray(logits, np.float32), grids, (*map(float, frame),))
        tracer = _Tracer(*lattice, padded, None, **_TRACING)
        for points, starts in zip(*tracer.filled(1e-6, np.inf), strict=True):
            rings += [points[start:end] for start, end in pairwise(starts.tolist())]
            polygon_of += [len(map_of)] * (len(starts) - 1)
            map_of.append(k)
    areas = np.full(len(maps), _NOWHERE)
    if rings:
        ring_of = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        loops = shapely.linearrings(np.concatenate(rings), indices=ring_of)
        polygons = shapely.polygons(loops, indices=polygon_of)
        is_alone, owners = np.bincount(map_of)[map_of] == 1, np.array(map_of)
        areas[owners[is_alone]] = polygons[is_alone]
        if not is_alone.all():
            shapely.multipolygons(polygons[~is_alone], indices=owners[~is_alone], out=areas)
    return areas


@brief
def _pad(logits: np.ndarray, grids: np.ndarray, frame: Frame) -> None:
    """Ring a map with negative samples, and add a plane of their rows and one of their columns."""
    height, width = logits.shape
    for row in range(height + 2):
        for column in range(width + 2):
            y, x = min(max(row - 1, 0), height - 1), min(max(column - 1, 0), width - 1)
            value = logits[np.uintp(y), np.uintp(x)]
            grids[0, row, column] = value if y == row - 1 and x == column - 1 else -abs(value)
            grids[1, row, column] = frame[0] + (row - 1) * frame[2]
            grids[2, row, column] = frame[1] + (column - 1) * frame[2]


@inner
def _flood(
    logits: np.ndarray, planes: np.ndarray, pieces: np.ndarray, queue: np.ndarray, first: int
) -> tuple[float, bool]:
    """Number a piece after its first sample. Returns its weight, and whether it is marked."""
    queue[0], pieces[first] = first, first + 1
    done, count, weight, marked = 0, 1, 0.0, False
    while done < count:
        i = np.int64(queue[done])
        done += 1
        weight += min(logits[i], _SURE)
        marked |= planes[POINTS, i] > ON_A_POINT
        for j in (i - SIDE, i + SIDE, i - (i % SIDE > 0), i + (i % SIDE < SIDE - 1)):
            if 0 <= j < len(logits) and logits[j] > 0 and not pieces[j]:
                pieces[j], queue[count] = first + 1, j
                count += 1
    return weight, marked


@brief
def _isolate(
    logits: np.ndarray, planes: np.ndarray, lists: np.ndarray, weights: np.ndarray
) -> tuple[float, ...]:
    pieces, queue, drawn = lists[0], lists[1], np.float32(0)
    for i in range(SIDE**2):
        logits[i] = np.float32(-2 * _SURE) if planes[OUTSIDE, i] else logits[i]
        pieces[i], drawn = 0, drawn + planes[DRAWN, i]
    heaviest = 0.0
    for i in range(SIDE**2):
        if logits[i] > 0 and not pieces[i]:
            weight, marked = _flood(logits, planes, pieces, queue, i)
            heaviest, weights[i] = max(heaviest, weight), np.inf if marked else weight

    area = on_border = shared = missed = bottom = right = other_seed = 0.0
    top = left = float(SIDE)
    for i in range(SIDE**2):
        if logits[i] <= -_SURE:
            continue
        chance, row, column = 1 / (1 + np.exp(-logits[i])), i // SIDE, i % SIDE
        if pieces[i] and weights[pieces[i] - 1] < _LESSER * heaviest:
            logits[i] = -logits[i]
        if logits[i] > 0:
            area, shared = area + 1, shared + chance
            other_seed = max(other_seed, np.float64(planes[OTHER_POINTS, i]))
            on_border += min(row, column) == 0 or max(row, column) == SIDE - 1
            top, bottom = min(top, row), max(bottom, row)
            left, right = min(left, column), max(right, column)
        else:
            missed += chance
    perimeter = 0
    for i in range(SIDE**2 - SIDE):
        perimeter += (logits[i] > 0) != (logits[i + SIDE] > 0)
    for i in range(SIDE**2 - 1):
        perimeter += ((logits[i] > 0) != (logits[i + 1] > 0)) & (i % SIDE < SIDE - 1)
    stability = shared / (area + missed + 1e-9)
    return (
        area,
        float(perimeter),
        on_border,
        stability,
        top,
        left,
        bottom,
        right,
        other_seed,
        float(drawn),
    )
