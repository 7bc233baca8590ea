"""Maps of where objects probably are, on lattices of their own, and how they share borders."""

from typing import NamedTuple

import numpy as np
import shapely

from ..numerics.compilation import brief, inner, kernel
from ..numerics.threads import in_batches
from .prompts import Frame

ABSENT = -8.0  # the logits beyond a map
_CERTAIN = 5.0  # past these logits, two maps at a place count as equal
_OVERLAP = 0.25  # logits by which neighbours overlap, so that no hairline is left between them
_SURER = 5.0  # logits for each unit of confidence that one map has over the other
# A gap is closed where the logits of both sides add up to more than minus this times the square
# of the lesser confidence. Sure maps are steep, so that is about the same width for all.
_SEAM = 7.0
# Neighbours tend to touch. So a doubtful place gains these logits within so many samples of one.
_NEIGHBOUR_BONUS, _CLOSE = 1.5, 5.0
_NEARER = 0.05  # logits for each sample by which a place is nearer to one's seed
_SOFTLY = 4.0  # logits of that neighbour over which the gain sets in


class LogitMap(NamedTuple):
    """Each sample's logit of belonging to an object. `confidence` is the predicted IoU."""

    logits: np.ndarray
    frame: Frame
    confidence: float

    def box(self) -> tuple[float, float, float, float]:
        """The bounds of the positive samples, and a sample more."""
        (y, x, step), (top, left, bottom, right) = self.frame, _above(self.logits, 0.0)
        if top > bottom:
            return np.nan, np.nan, np.nan, np.nan
        return (
            y + (top - 2) * step,
            x + (left - 2) * step,
            y + (bottom + 2) * step,
            x + (right + 2) * step,
        )

    def trimmed(self) -> "LogitMap":
        """Without the margins in which it could gain nothing, whatever its neighbours."""
        (y, x, step), (top, left, bottom, right) = self.frame, _above(self.logits, -_CERTAIN)
        if top > bottom:
            return self
        top, left = max(top - 1, 0), max(left - 1, 0)
        logits = self.logits[top : bottom + 2, left : right + 2].copy()
        return LogitMap(logits, (y + top * step, x + left * step, step), self.confidence)

    def on(self, frame: Frame, shape: tuple[int, ...]) -> np.ndarray:
        """The logits on another lattice."""
        out = np.empty(shape, np.float32)
        _resample(self.logits, self.frame, frame, out)
        return out


def without_overlaps(
    maps: list[LogitMap], anchors: np.ndarray, owners: np.ndarray
) -> list[LogitMap]:
    """Give each place to the highest map, and close the gaps that two owners leave together."""
    if len(maps) < 2:
        return maps
    boxes = shapely.box(*np.transpose([logit_map.box() for logit_map in maps]))
    first, second = shapely.STRtree(boxes).query(boxes)
    is_other = owners[first] != owners[second]
    first, second = first[is_other], second[is_other]
    out, seeds = list(maps), list(map(tuple, anchors.tolist()))

    def give_way(some: slice) -> None:
        pairs = slice(*np.searchsorted(first, [some.start, some.stop]))
        for own, other in zip(first[pairs].tolist(), second[pairs].tolist(), strict=True):
            if out[own] is maps[own]:
                out[own] = maps[own]._replace(logits=maps[own].logits.copy())
            _give_way(maps[own], seeds[own], maps[other], seeds[other], out[own].logits)

    in_batches(give_way, len(maps))
    return out


@brief
def _above(logits: np.ndarray, level: float) -> tuple[int, int, int, int]:
    """The first and last row and column above a level."""
    (top, left), bottom, right = logits.shape, -1, -1
    for row in range(logits.shape[0]):
        for column in range(logits.shape[1]):
            if logits[row, column] > level:
                top, left, bottom, right = min(top, row), min(left, column), row, max(right, column)
    return top, left, bottom, right


@inner
def _logit_at(logits: np.ndarray, frame: Frame, y: float, x: float) -> float:
    y, x = (y - frame[0]) / frame[2], (x - frame[1]) / frame[2]
    if not (0 <= y < logits.shape[0] - 1 and 0 <= x < logits.shape[1] - 1):
        return ABSENT
    row, column = int(y), int(x)
    above = logits[row, column] + (x - column) * (logits[row, column + 1] - logits[row, column])
    row += 1
    below = logits[row, column] + (x - column) * (logits[row, column + 1] - logits[row, column])
    return below + (y - row) * (below - above)


@kernel
def _resample(logits: np.ndarray, frame: Frame, new: Frame, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = _logit_at(
                logits, frame, new[0] + row * new[2], new[1] + column * new[2]
            )


@inner
def _near(start: float, length: float, step: float, count: int) -> tuple[int, int]:
    """The range of samples that lie within _CLOSE of a stretch."""
    return max(int(start / step - _CLOSE), 0), min(int((start + length) / step + _CLOSE) + 1, count)


@kernel
def _give_way(
    own: LogitMap,
    seed: tuple[float, float],
    other: LogitMap,
    other_seed: tuple[float, float],
    out: np.ndarray,
) -> None:
    top, left, step = own.frame
    seam = _SEAM * min(own.confidence, other.confidence) ** 2
    # Nothing changes further from the other map than the bonus reaches.
    (first_row, first_column, other_step), (height, width) = other.frame, other.logits.shape
    rows = _near(first_row - top, height * other_step, step, out.shape[0])
    columns = _near(first_column - left, width * other_step, step, out.shape[1])
    for row in range(*rows):
        for column in range(*columns):
            ours, y, x = own.logits[row, column], top + row * step, left + column * step
            theirs = _logit_at(other.logits, other.frame, y, x) if ours > -_CERTAIN else ABSENT
            so_far = out[row, column]
            # An earlier neighbour may have taken this place, and keeps it.
            is_free = so_far >= ours
            if is_free and abs(ours) < _NEIGHBOUR_BONUS:
                down, across = other_seed[0] - y, other_seed[1] - x
                share = min(_CLOSE * step / (np.sqrt(down * down + across * across) + 1e-9), 1.0)
                ahead = _logit_at(other.logits, other.frame, y + share * down, x + share * across)
                gain = _NEIGHBOUR_BONUS * min(max(0.5 + ahead / _SOFTLY, 0.0), 1.0)
                out[row, column] = so_far = max(so_far, ours + gain)
            if theirs > -_CERTAIN:
                nearer = np.sqrt((y - other_seed[0]) ** 2 + (x - other_seed[1]) ** 2)
                nearer -= np.sqrt((y - seed[0]) ** 2 + (x - seed[1]) ** 2)
                lead = min(ours, _CERTAIN) - min(theirs, _CERTAIN) + _NEARER * nearer / step
                lead += _SURER * (own.confidence - other.confidence)
                shared = so_far + max(min(theirs, 0.0) + seam, 0.0) if is_free else so_far
                out[row, column] = min(shared, 0.5 * lead + _OVERLAP)
