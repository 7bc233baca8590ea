"""Which outlines of a frame are worth a look, judged from that frame and those before."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import shapely

from ..snake.result import DOUBTFUL
from .template import centre_of, width_of

AREA, POSITION, UNSURE, LOST = "jump in area", "jump in position", "low confidence", "lost"

_FOLD = 1.25  # a change of area by this factor is a jump
_LEAP = 0.8  # widths; and so is this much motion, besides the drift that all objects share
_CROWD = 3  # fewer objects cannot tell drift from their own motion
_HALF_OUT = 0.33  # widths from the straight side of a half disc to its centroid, and a tenth more
_UNUSUAL = 4  # where all objects change, a jump is so many times their median change
_QUIET, _LONG_QUIET = 3, 8  # frames without cause that end an event, and a stretch of doubt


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


class Flagger:
    """Gives the flags of one frame after the other: one for each event.

    A mitosis, say, makes the mother's area jump, and then that of both daughters.
    """

    def __init__(self) -> None:
        self._before: Mapping[int, Spot] = {}
        self._time = 0
        self._born: dict[int, tuple[int, int]] = {}  # each daughter's mother and first frame
        # For each label, the last frame on which it was flagged, gave cause, and was doubtful.
        self._flagged: dict[int, int] = {}
        self._suspect: dict[int, int] = {}
        self._doubtful: dict[int, int] = {}

    def next(self, now: Mapping[int, Spot], checked: Collection[int] = ()) -> dict[int, str]:
        """The reason for each flagged label. One that is `LOST` has no outline now.

        Doubt about an object that the user has just `checked` for is not brought up again.
        """
        self._time, flags = self._time + 1, {}
        for label, spot in now.items():
            if spot.parent and label not in self._born:
                self._born[label] = spot.parent, self._time
                # She may have been out of sight for some frames.
                if self._is_recent(self._flagged, (spot.parent, label), _LONG_QUIET):
                    self._flagged[spot.parent] = self._time
        for label, reason in _causes(self._before, now).items():
            mother, born = self._born.get(label, (label, self._time))
            family = label, mother if self._time - born <= 2 * _QUIET else label
            is_known = self._is_recent(self._flagged, family, _QUIET)
            if reason in (AREA, UNSURE):
                is_known |= self._is_recent(self._suspect, family, _QUIET)
            elif self._is_recent(self._flagged, family, 2 * _QUIET):
                is_known |= self._is_recent(self._suspect, family, 1)
            if reason == UNSURE:
                is_known |= self._is_recent(self._doubtful, family, _LONG_QUIET)
            self._suspect |= dict.fromkeys(family, self._time)
            if not is_known:
                flags[label] = reason
                self._flagged |= dict.fromkeys(family, self._time)
        for label, spot in now.items():
            if spot.confidence < DOUBTFUL or label in checked:
                self._doubtful[label] = self._time
        self._before = now or self._before
        return flags

    def _is_recent(self, times: dict[int, int], labels: tuple[int, int], frames: int) -> bool:
        return any(self._time - times[label] <= frames for label in labels if label in times)


def _fold(old: Spot, successors: list[Spot]) -> float:
    """By what factor the area has changed, which cannot be told at the border."""
    fold = sum(successor.width**2 for successor in successors) / old.width**2
    return 1.0 if any(spot.is_cut for spot in (old, *successors)) else max(fold, 1 / fold)


def _causes(before: Mapping[int, Spot], now: Mapping[int, Spot]) -> dict[int, str]:
    steps = {label: now[label].centre - before[label].centre for label in now.keys() & before}
    folds = {label: _fold(before[label], [now[label]]) for label in steps}
    drift = np.median(list(steps.values()), axis=0) if len(steps) >= _CROWD else np.zeros(2)
    usual = np.median(list(folds.values())) if len(folds) >= 2 * _CROWD else 1
    most = max(_FOLD, usual**_UNUSUAL)
    causes = {label: UNSURE for label, spot in now.items() if spot.confidence < DOUBTFUL}
    for label, step in steps.items():
        if np.hypot(*(step - drift)) > _LEAP * max(before[label].width, now[label].width):
            causes[label] = POSITION
        elif folds[label] > most:
            causes[label] = AREA
    for label in before.keys() - now.keys():
        daughters = [child for child, spot in now.items() if spot.parent == label]
        if not daughters and not before[label].is_leaving:
            causes[label] = LOST
        elif daughters and _fold(before[label], [now[child] for child in daughters]) > most:
            causes |= dict.fromkeys(daughters, AREA)
    return dict(sorted(causes.items()))
