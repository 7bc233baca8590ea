"""Divisions and entries are judged by the frames after them, which are held back meanwhile.

A new outline is followed on trial, under a provisional label. If it turns out to be a part of its
supposed mother, it is joined to her again in all those frames.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np
import shapely

from ..geometry.contour import Contour
from ..geometry.polygons import polygons_in
from ..learning import THRESHOLD
from ..snake.result import Result
from .appearance import width_of
from .detections import Detections

TRIAL, _LONGEST = 4, 8  # frames, the first included: as a rule, and for daughters who touch
_PROVISIONAL = 2**30  # the first such label
_UNEQUAL = 2.5  # the larger sister over the smaller, at most
_LOBES = 0.45  # the confidence in daughters who have not parted by the end of their trial
# In widths of a daughter:
_GAP, _WIDE_GAP = 0.08, 0.25  # between two that are apart; and if the movie ends too soon to tell
_SEAM = 0.5  # ... and the most between two parts of one object
_NECK = 1.3  # of their thickness: the most that two who touch have in common
_SOLID = 0.85  # of its hull: what a daughter fills, unlike a piece of a crawling cell
_WHOLE, _BOTH = 1.35, 1.6  # of its usual area: the most for its parts, and for its daughters


class Outline(NamedTuple):
    """In square pixels. `source` has the label, the parent, the name and the class."""

    source: Contour
    area: shapely.Geometry
    confidence: float | None


@dataclass
class Frame:
    """`result` holds the outlines that stay as they were given. A blank frame has no say."""

    result: Result
    outlines: dict[int, Outline]
    finds: Detections | None = None
    is_blank: bool = False


class Trial(NamedTuple):
    """`mother` is 0 for an entry. `usual` is the area that she had."""

    label: int
    mother: int
    start: int
    usual: float


class Lineage:
    """New objects are numbered from `next_label`."""

    def __init__(self, next_label: int, entering: bool) -> None:
        self._labels, self._provisional = count(next_label), count(_PROVISIONAL)
        self._entering, self._frames, self._released = entering, deque[Frame](), 0
        self._trials: list[Trial] = []

    def on_trial(self, label: int) -> bool:
        return any(label in (trial.label, trial.mother) for trial in self._trials)

    def propose(self, mother: int = 0, usual: float = 0.0) -> int:
        """The label for an outline that is new in the frame to be added next."""
        start = self._released + len(self._frames)
        self._trials.append(Trial(next(self._provisional), mother, start, usual))
        return self._trials[-1].label

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)

    def judge(self, is_over: bool = False) -> dict[int, Contour | None]:
        """End the trials that are due. Returns the source that each label involved now has.

        Two labels with one source have been joined, and one with None is no object.
        """
        changes: dict[int, Contour | None] = {}
        for trial in list(self._trials):
            frames = list(self._frames)[trial.start - self._released :]
            frames = [frame for frame in frames if not frame.is_blank]
            if not is_over and len(frames) < TRIAL:
                continue
            if verdict := self._verdict(trial, frames, is_over or len(frames) >= _LONGEST):
                self._trials.remove(trial)
                for frame in frames:
                    _relabel(frame, verdict)
                changes |= verdict
        return changes

    def settled(self) -> Iterator[Frame]:
        """Let go of the frames that no trial can change."""
        while self._frames and all(trial.start > self._released for trial in self._trials):
            self._released += 1
            yield self._frames.popleft()

    def _verdict(
        self, trial: Trial, frames: list[Frame], is_due: bool
    ) -> dict[int, Contour | None]:
        own = frames[0].outlines[trial.label].source
        if trial.mother:
            labels = trial.mother, trial.label
            pairs = [(f, *(f.outlines[k].area for k in labels)) for f in _with(frames, *labels)]
            if (has_divided := _has_divided(pairs, len(frames), trial.usual, is_due)) is None:
                return {}
            if has_divided:
                if not _are_apart(*pairs[-1][1:]):
                    first = frames[0].outlines[trial.mother]
                    sure = min(first.confidence or 1.0, _LOBES)
                    frames[0].outlines[trial.mother] = first._replace(confidence=sure)
                return {k: replace(own, label=next(self._labels), parent=labels[0]) for k in labels}
            has_left_one = frames[-1].outlines.keys() & labels == {trial.label}
            if has_left_one or _are_parts(pairs, trial.usual):
                return dict.fromkeys(labels, frames[0].outlines[trial.mother].source)
        if self._entering and _is_object(trial.label, frames):
            return {trial.label: replace(own, label=next(self._labels), **_NAMELESS)}
        return {trial.label: None}


_NAMELESS: dict = {"parent": 0, "name": "", "category": ""}
Pair = tuple[Frame, shapely.Geometry, shapely.Geometry]


def _with(frames: list[Frame], *labels: int) -> list[Frame]:
    return [frame for frame in frames if all(label in frame.outlines for label in labels)]


def _has_divided(pairs: list[Pair], count: int, usual: float, is_due: bool) -> bool | None:
    """Whether both last, are alike, and either part or are found as two whole objects.

    They have been on trial for `count` frames. None means that more frames may tell.
    """
    if len(pairs) < max(count - 1, 1) or pairs[0][1].area + pairs[0][2].area > _BOTH * usual:
        return False
    if np.median([max(a.area / b.area, b.area / a.area) for _, a, b in pairs]) > _UNEQUAL:
        return False
    last, *sisters = pairs[-1]
    if last.finds is None:
        return _are_apart(*sisters) or _are_pinched(*sisters)
    as_two = [bool(f.finds and f.finds.of(a) and f.finds.of(b)) for f, a, b in pairs]
    as_one = [bool(f.finds and f.finds.holds(a, b)) for f, a, b in pairs]
    gap = _GAP if count >= TRIAL else _WIDE_GAP
    if any(as_two) and not as_one[-1] and all(_are_apart(a, b, gap) for _, a, b in pairs[-2:]):
        return True
    is_pinched = count >= TRIAL and _are_pinched(*sisters)
    if is_pinched and as_two[-1] and sum(as_two[-TRIAL:]) >= TRIAL - 1:
        return True
    if is_due:
        return is_pinched and sum(as_two) > max(sum(as_one), len(pairs) / 2)
    return None if is_pinched or any(as_two[1:]) else False


def _are_apart(one: shapely.Geometry, other: shapely.Geometry, gap: float = _GAP) -> bool:
    return not one.dwithin(other, gap * width_of(min(one, other, key=shapely.area)))


def _are_pinched(one: shapely.Geometry, other: shapely.Geometry) -> bool:
    """Whether two that touch are rounded bodies with a waist between them."""
    thickness = min(2 * shapely.maximum_inscribed_circle(area).length for area in (one, other))
    contact = (one.boundary & other.buffer(_GAP * thickness)).length
    is_solid = all(area.area > _SOLID * area.convex_hull.area for area in (one, other))
    return is_solid and contact < _NECK * thickness


def _are_parts(pairs: list[Pair], usual: float) -> bool:
    fits = [
        bool(frame.finds and frame.finds.holds(a, b))
        or (a.area + b.area < _WHOLE * usual and a.dwithin(b, _SEAM * width_of(b)))
        for frame, a, b in pairs
    ]
    return 2 * sum(fits) > len(fits)


def _is_object(label: int, frames: list[Frame]) -> bool:
    """Whether it is found in all frames of a trial but one, and surely enough."""
    finds = [f.finds and f.finds.of(f.outlines[label].area) for f in _with(frames, label)]
    sure = sorted((find.confidence for find in finds if find), reverse=True)
    needed = max(min(len(frames), TRIAL) - 1, 1)
    return len(sure) >= needed and float(np.mean(sure[:needed])) >= THRESHOLD


def _relabel(frame: Frame, sources: dict[int, Contour | None]) -> None:
    outlines = [(sources[k], frame.outlines.pop(k)) for k in sources if k in frame.outlines]
    for source, outline in outlines:
        if source is not None:
            if (part := frame.outlines.pop(source.label, None)) is not None:
                others = [other.area for other in frame.outlines.values()]
                outline = part._replace(area=_joined(part.area, outline.area, others))
            frame.outlines[source.label] = outline._replace(source=source)


def _joined(one: shapely.Geometry, other: shapely.Geometry, others: list) -> shapely.Geometry:
    """Two parts and the seam between them; or the first alone, if they are far apart."""
    width = width_of(other)
    if not one.dwithin(other, _SEAM * width):
        return one
    radius = one.distance(other) + 2 * _GAP * width
    both = one | other
    seam = (
        both.buffer(radius, 4).buffer(-radius, 4)
        & one.buffer(2 * radius)
        & other.buffer(2 * radius)
    )
    for area in (area for area in others if area.intersects(seam)):
        seam -= area
    return max(polygons_in(both | seam), key=shapely.area)
