"""From the network's map of a window to one mask: tidied, measured and traced."""

from typing import NamedTuple

import numpy as np
import shapely

from ..geometry.marching_squares import positive_areas
from ..numerics.compilation import brief, inner
from .prompts import ON_A_POINT, Frame
from .window import DRAWN, OTHER_POINTS, OUTSIDE, POINTS, SIDE, View

_LESSER = 0.25  # a piece with less of the main one's weight is dropped, unless it is marked
_SURE = 4.0  # logits past which a sample counts as settled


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
    return Mask._make(keep_main_pieces(logits, planes, room_for_pieces()))


def room_for_pieces() -> tuple[np.ndarray, np.ndarray]:
    return np.empty((2, SIDE * SIDE), np.uint16), np.empty(SIDE * SIDE, np.float32)


def trace(logits: np.ndarray, frame: Frame) -> shapely.Geometry:
    """The area where a map is positive. It reaches the border of the map, and ends there."""
    return positive_areas([logits], [frame])[0]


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
def keep_main_pieces(
    window_logits: np.ndarray, window: np.ndarray, room: tuple[np.ndarray, np.ndarray]
) -> tuple[float, ...]:
    """`isolate`, for kernels."""
    logits, planes = window_logits.reshape(-1), window.reshape(len(window), -1)
    pieces, queue, weights, drawn = room[0][0], room[0][1], room[1], np.float32(0)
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
