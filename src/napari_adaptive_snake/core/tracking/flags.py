"""Which outlines of a frame are worth a look, judged from that frame and the one before."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from ..snake.result import DOUBTFUL
from .appearance import centre_of, width_of

AREA, POSITION, UNSURE, LOST = "jump in area", "jump in position", "low confidence", "lost"

_FOLD = 1.25  # a change of area by this factor is a jump
_LEAP = 0.8  # widths; and so is this much motion, besides the drift that all objects share
_CROWD = 3  # fewer objects cannot tell drift from their own motion
_HALF_OUT = 0.33  # widths from the straight side of a half disc to its centroid, and a tenth more
_UNSURE = 0.5  # an outline is flagged once it is as likely wrong as right ...
_FALL = 0.7  # ... and again if it falls to this share of that in the frame before


class Spot(NamedTuple):
    """What flags need to know of one object in one frame.

    `is_cut` says that it reaches the border, and `is_leaving` that about half of it is beyond.
    """

    centre: np.ndarray
    width: float
    is_cut: bool
    is_leaving: bool
    confidence: float
    parent: int

    @classmethod
    def of(
        cls, area: shapely.Geometry, shape: tuple[int, ...], confidence: float, parent: int
    ) -> "Spot":
        top, left, bottom, right = area.bounds
        is_cut = min(top, left, shape[0] - 1 - bottom, shape[1] - 1 - right) < 0.5
        centre, width = centre_of(area), width_of(area)
        depth = min(*centre, *(np.subtract(shape[:2], 1) - centre)) + 0.5
        return cls(centre, width, is_cut, depth < _HALF_OUT * width, confidence, parent)


def _jumps(old: Spot, heirs: list[Spot]) -> bool:
    """Whether the area has jumped, which cannot be told at the border."""
    fold = sum(heir.width**2 for heir in heirs) / old.width**2
    return not any(spot.is_cut for spot in (old, *heirs)) and not 1 / _FOLD < fold < _FOLD


def _falters(old: Spot | None, new: Spot) -> bool:
    """An object that is hard to see in every frame is flagged once, and again if it gets worse."""
    if old is None:
        return new.confidence < DOUBTFUL
    return new.confidence < (_UNSURE if old.confidence >= _UNSURE else _FALL * old.confidence)


def flags_between(before: Mapping[int, Spot], now: Mapping[int, Spot]) -> dict[int, str]:
    """The reason for each flagged label. One that is `LOST` has no outline now."""
    steps = {label: now[label].centre - before[label].centre for label in now.keys() & before}
    drift = np.median(list(steps.values()), axis=0) if len(steps) >= _CROWD else np.zeros(2)
    flags = {label: UNSURE for label, spot in now.items() if _falters(before.get(label), spot)}
    for label, step in steps.items():
        old, new = before[label], now[label]
        if np.hypot(*(step - drift)) > _LEAP * max(old.width, new.width):
            flags[label] = POSITION
        elif _jumps(old, [new]):
            flags[label] = AREA
    for label in before.keys() - now.keys():
        daughters = [child for child, spot in now.items() if spot.parent == label]
        if not daughters and not before[label].is_leaving:
            flags[label] = LOST
        elif daughters and _jumps(before[label], [now[child] for child in daughters]):
            flags |= dict.fromkeys(daughters, AREA)
    return dict(sorted(flags.items()))
