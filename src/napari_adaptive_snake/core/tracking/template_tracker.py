"""Tracking without a model: each outline is whatever the snake makes of the last one's forecast.

A division is tentative for some frames, which are held back meanwhile. If the second daughter turns
out to be a part of her supposed mother, the two are joined again in all those frames.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..field.image import Image
from ..geometry.contour import Contour
from ..guide.window import Picture
from ..snake.result import Result
from .blobs import UNEQUAL
from .costs import TOUCHING_DAUGHTERS, are_apart, are_pinched
from .forecast import UNCHANGED, Forecast, Forecasts
from .outlining import SEAM, joined
from .state import TrackState
from .template import width_of
from .tracker import HeldFrame, TrackedOutline, Tracker, by_label

_PATIENCE = 2  # frames in which an object may be missing and still keep its label
_REFRACTORY = 3  # frames in which a daughter swells and changes shape, and does not divide
_AGREES = 0.65  # IoU of an outline with its seed, if the object has not changed
_DOUBTS = 2  # frames for which memory outweighs an outline that disagrees with it

_TENTATIVE = 4  # frames, the first included
_PROVISIONAL = 2**30  # the first label for tentative daughters
_UNEQUAL = 2.5  # the larger sister over the smaller, as a rule in those frames
_WHOLE, _BOTH = 1.35, 1.6  # of its usual area: the most for its parts, and for its daughters

_Pair = tuple[shapely.Geometry, shapely.Geometry]


class _Tentative(NamedTuple):
    """One daughter still has the `mother`'s label, who had the area `usual`."""

    sister: int
    mother: int
    start: int
    usual: float


class TemplateTracker(Tracker):
    """Daughters are numbered from `next_label`.

    If that is None, they keep their mother's, and nothing that is missing is waited for.
    """

    def __init__(
        self,
        image: Image,
        first: Result,
        snake: Callable[[Any, list[Contour]], Result],
        next_label: int | None,
    ) -> None:
        super().__init__(image, first, snake)
        self._has_lineage = next_label is not None
        self._labels, self._provisional = count(next_label or 1), count(_PROVISIONAL)
        self._frames, self._released = deque([HeldFrame(first, {})]), 0
        self._tentative: list[_Tentative] = []
        if self._states:
            picture = self._picture(image)
            forecasts = Forecasts(picture, self._states, self._untracked, [])
            self._untracked = forecasts.untracked(self._states)
            self._remember_scene(picture)

    def _hold(self, frame: HeldFrame) -> None:
        self._frames.append(frame)

    def _settled(self, is_over: bool) -> Iterator[HeldFrame]:
        if is_over:
            self._decide(is_over)
        while self._frames and all(one.start > self._released for one in self._tentative):
            self._released += 1
            yield self._frames.popleft()

    def _step(
        self,
        frame: Any,
        picture: Picture,
        corrected: list[TrackState],
        obstacles: list[shapely.Geometry],
    ) -> None:
        labels = {state.source.label for state in corrected}
        states = [state for state in self._states if state.source.label not in labels] + corrected
        forecasts = Forecasts(picture, states, self._untracked, obstacles)
        successors = self._outlined(frame, picture, forecasts, obstacles)
        sharing = Counter(state.source.label for state in states)
        for forecast, own in successors.items() if self._has_lineage else ():
            own[:] = [one for one in own if UNEQUAL * one.area.area > own[0].area.area]
            if len(own) > 1 and sharing[forecast.state.source.label] == 1:
                self._propose(forecast.state, own)
        shown = (state for own in successors.values() for state in own)
        outlines = by_label(TrackedOutline(s.source, s.area, s.confidence) for s in shown)
        self._hold(HeldFrame(self._bare_result(), outlines))
        self._states = [s for pair in successors.items() for s in self._carried(picture, *pair)]
        self._go_on_from(picture, self._decide())
        self._untracked = forecasts.untracked(self._states) if self._states else np.empty((0, 2))

    def _is_tentative(self, state: TrackState) -> bool:
        return any(state.source.label in (one.sister, one.mother) for one in self._tentative)

    def _propose(self, mother: TrackState, pieces: list[TrackState]) -> None:
        """Keep the two largest pieces as tentative daughters, or one if she cannot divide yet."""
        del pieces[1 if mother.refractory or self._is_tentative(mother) else 2 :]
        for sister in pieces[1:]:
            sister.source = replace(mother.source, label=next(self._provisional))
            sister.refractory = pieces[0].refractory = _REFRACTORY
            start = self._released + len(self._frames)
            labels = sister.source.label, mother.source.label
            self._tentative.append(_Tentative(*labels, start, pieces[0].usual_area))

    def _carried(
        self, picture: Picture, forecast: Forecast, successors: list[TrackState]
    ) -> list[TrackState]:
        """What to look for in the next frame."""
        state, is_unchanged = forecast.state, forecast.correlation > UNCHANGED
        if forecast.is_still:
            state.missed, state.refractory = 0, max(state.refractory - 1, 0)
            return successors
        if not successors:
            state.move(forecast.shift * is_unchanged)
            state.missed, state.snapshot = state.missed + 1, None
            is_inside = shapely.box(*picture.low + 1, *picture.high - 1).contains(state.area)
            return [state] if is_inside and state.missed <= _PATIENCE * self._has_lineage else []
        is_sure = is_unchanged and len(successors) == len(forecast.seeds) == 1
        is_sure = is_sure and not self._is_tentative(state) and state.doubted < _DOUBTS
        if is_sure and forecast.agreement(successors[0].area) < _AGREES:
            kept = state.successor(picture, forecast.seeds[0], None)
            kept.doubted, kept.snapshot = state.doubted + 1, None
            return [kept]
        return successors

    def _decide(self, is_over: bool = False) -> dict[int, Contour | None]:
        """Confirm or reject the divisions that are due, and return the new source of each label.

        Two labels with one source have been joined, and one with None is no object.
        """
        sources: dict[int, Contour | None] = {}
        for one in list(self._tentative):
            frames = [f for f in list(self._frames)[one.start - self._released :] if not f.is_blank]
            if is_over or len(frames) >= _TENTATIVE:
                self._tentative.remove(one)
                sources |= (decision := self._decision(one, frames))
                for frame in frames:
                    _relabel(frame.outlines, decision)
        return sources

    def _decision(self, one: _Tentative, frames: list[HeldFrame]) -> dict[int, Contour | None]:
        labels, first = {one.mother, one.sister}, frames[0].outlines[one.mother]
        both = [frame.outlines for frame in frames if frame.outlines.keys() >= labels]
        pairs = [(outlines[one.mother].area, outlines[one.sister].area) for outlines in both]
        if len(pairs) >= len(frames) - 1 and _are_daughters(pairs, one.usual):
            if not are_apart(*pairs[-1]):
                sure = min(first.confidence or 1.0, TOUCHING_DAUGHTERS)
                frames[0].outlines[one.mother] = first._replace(confidence=sure)
            return {
                label: replace(first.source, label=next(self._labels), parent=one.mother)
                for label in sorted(labels)
            }
        if frames[-1].outlines.keys() & labels == {one.sister} or _are_parts(pairs, one.usual):
            return dict.fromkeys(sorted(labels), first.source)
        return {one.sister: None}

    def _go_on_from(self, picture: Picture, sources: dict[int, Contour | None]) -> None:
        decided = [state for state in self._states if state.source.label in sources]
        self._states = [state for state in self._states if state not in decided]
        done = set()
        for state in sorted(decided, key=lambda state: state.source.label):
            label, source = state.source.label, sources[state.source.label]
            if source is None or source.label in done:
                continue
            done.add(source.label)
            outline = self._frames[-1].outlines.get(source.label)
            if outline and [*sources.values()].count(source) > 1:
                state = state.successor(picture, outline.area, outline.confidence)
            elif source.parent in sources:
                self._undivided.discard(label)
                state.refractory, state.sizes = _REFRACTORY, ()
            state.source = source
            self._states.append(state)


def _are_daughters(pairs: list[_Pair], usual: float) -> bool:
    """Whether two outlines stay alike, and end apart or as whole objects with a waist between."""
    unequal = np.median([max(a.area / b.area, b.area / a.area) for a, b in pairs])
    is_plausible = shapely.area(pairs[0]).sum() <= _BOTH * usual and unequal <= _UNEQUAL
    return bool(is_plausible) and (are_apart(*pairs[-1]) or are_pinched(*pairs[-1]))


def _are_parts(pairs: list[_Pair], usual: float) -> bool:
    fits = [a.area + b.area < _WHOLE * usual and a.dwithin(b, SEAM * width_of(b)) for a, b in pairs]
    return 2 * sum(fits) > len(fits)


def _relabel(outlines: dict[int, TrackedOutline], sources: dict[int, Contour | None]) -> None:
    for source, outline in [(sources[k], outlines.pop(k)) for k in sources if k in outlines]:
        if source is not None:
            if (part := outlines.pop(source.label, None)) is not None:
                others = [other.area for other in outlines.values()]
                outline = part._replace(area=joined(part.area, outline.area, others))
            outlines[source.label] = outline._replace(source=source)
