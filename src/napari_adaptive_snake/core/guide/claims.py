"""Maps of where objects probably are, on lattices of their own, and how they share borders."""

from typing import NamedTuple

import numpy as np
import shapely

from ..numerics.compilation import brief, inner, kernel
from .marks import Frame

ABSENT = -8.0  # the log odds beyond a map
_CERTAIN = 5.0  # past these log odds, two claims on a place count as equal
_OVERLAP = 0.25  # log odds by which neighbours overlap, so that no hairline is left between them
_SURER = 5.0  # log odds for each unit of confidence that one claim has over the other
# A gap is closed where the log odds of both sides add up to more than minus this times the square
# of the lesser confidence. Sure maps are steep, so that is about the same width for all.
_SEAM = 7.0
# Neighbours tend to touch. So a doubtful place gains these log odds within so many samples of one.
_BENEFIT, _CLOSE = 1.5, 5.0
_NEARER = 0.05  # log odds for each sample by which a place is nearer to one's seed
_SOFTLY = 4.0  # log odds of that neighbour over which the gain sets in


class Claim(NamedTuple):
    """Log odds that each sample belongs to an object, and the overlap expected with the truth."""

    odds: np.ndarray
    frame: Frame
    confidence: float

    def box(self) -> tuple[float, float, float, float]:
        """The bounds of what is claimed, and a sample more."""
        (y, x, step), (top, left, bottom, right, *_) = self.frame, _above(self.odds, 0.0)
        if top > bottom:
            return np.nan, np.nan, np.nan, np.nan
        return (
            y + (top - 2) * step,
            x + (left - 2) * step,
            y + (bottom + 2) * step,
            x + (right + 2) * step,
        )

    def middle(self) -> tuple[float, float]:
        """The mean row and column of what is claimed. Sure samples count most."""
        return _above(self.odds, 0.0)[4:]

    def trimmed(self) -> "Claim":
        """Without the margins in which it could gain nothing, whatever its neighbours."""
        (y, x, step), (top, left, bottom, right, *_) = self.frame, _above(self.odds, -_CERTAIN)
        if top > bottom:
            return self
        top, left = max(top - 1, 0), max(left - 1, 0)
        odds = self.odds[top : bottom + 2, left : right + 2].copy()
        return Claim(odds, (y + top * step, x + left * step, step), self.confidence)

    def on(self, frame: Frame, shape: tuple[int, ...]) -> np.ndarray:
        """The log odds on another lattice."""
        out = np.empty(shape, np.float32)
        _resample(self.odds, self.frame, frame, out)
        return out


def shared_out(claims: list[Claim], anchors: np.ndarray, owners: np.ndarray) -> list[Claim]:
    """Give each place to the strongest claim, and close the gaps that two owners leave together."""
    if len(claims) < 2:
        return claims
    boxes = shapely.box(*np.transpose([claim.box() for claim in claims]))
    first, second = shapely.STRtree(boxes).query(boxes)
    rivals = owners[first] != owners[second]
    out, seeds = list(claims), list(map(tuple, anchors.tolist()))
    for own, other in zip(first[rivals].tolist(), second[rivals].tolist(), strict=True):
        if out[own] is claims[own]:
            out[own] = claims[own]._replace(odds=claims[own].odds.copy())
        _yield_to(claims[own], seeds[own], claims[other], seeds[other], out[own].odds)
    return out


@brief
def _above(odds: np.ndarray, level: float) -> tuple[int, int, int, int, float, float]:
    """The first and last row and column above a level, and the centre of the squared excess."""
    (top, left), bottom, right, total, down, across = odds.shape, -1, -1, 0.0, 0.0, 0.0
    for row in range(odds.shape[0]):
        first, last, weight, moment = left, -1, 0.0, 0.0
        for column in range(odds.shape[1]):
            excess = max(odds[row, column] - level, 0.0)
            first, last = (
                min(first, column if excess else left),
                max(last, column if excess else -1),
            )
            weight, moment = weight + excess * excess, moment + excess * excess * column
        if last >= 0:
            top, left, bottom, right = min(top, row), first, row, max(right, last)
            total, down, across = total + weight, down + weight * row, across + moment
    return top, left, bottom, right, down / total, across / total


@inner
def _odds_at(odds: np.ndarray, frame: Frame, y: float, x: float) -> float:
    y, x = (y - frame[0]) / frame[2], (x - frame[1]) / frame[2]
    if not (0 <= y < odds.shape[0] - 1 and 0 <= x < odds.shape[1] - 1):
        return ABSENT
    row, column = int(y), int(x)
    above = odds[row, column] + (x - column) * (odds[row, column + 1] - odds[row, column])
    row += 1
    below = odds[row, column] + (x - column) * (odds[row, column + 1] - odds[row, column])
    return below + (y - row) * (below - above)


@kernel
def _resample(odds: np.ndarray, frame: Frame, new: Frame, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = _odds_at(
                odds, frame, new[0] + row * new[2], new[1] + column * new[2]
            )


@kernel
def _yield_to(
    own: Claim, seed: tuple[float, float], other: Claim, rival: tuple[float, float], out: np.ndarray
) -> None:
    top, left, step = own.frame
    seam = _SEAM * min(own.confidence, other.confidence) ** 2
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            ours, y, x = own.odds[row, column], top + row * step, left + column * step
            theirs = _odds_at(other.odds, other.frame, y, x) if ours > -_CERTAIN else ABSENT
            so_far = out[row, column]
            is_free = so_far >= ours  # An earlier rival may have taken this place, and keeps it.
            if is_free and abs(ours) < _BENEFIT:
                down, across = rival[0] - y, rival[1] - x
                share = min(_CLOSE * step / (np.sqrt(down * down + across * across) + 1e-9), 1.0)
                ahead = _odds_at(other.odds, other.frame, y + share * down, x + share * across)
                gain = _BENEFIT * min(max(0.5 + ahead / _SOFTLY, 0.0), 1.0)
                out[row, column] = so_far = max(so_far, ours + gain)
            if theirs > -_CERTAIN:
                nearer = np.sqrt((y - rival[0]) ** 2 + (x - rival[1]) ** 2)
                nearer -= np.sqrt((y - seed[0]) ** 2 + (x - seed[1]) ** 2)
                lead = min(ours, _CERTAIN) - min(theirs, _CERTAIN) + _NEARER * nearer / step
                lead += _SURER * (own.confidence - other.confidence)
                shared = so_far + max(min(theirs, 0.0) + seam, 0.0) if is_free else so_far
                out[row, column] = min(shared, 0.5 * lead + _OVERLAP)
