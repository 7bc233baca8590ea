"""Tracking with a model: `find` and the forecasts offer outlines, and the linker chooses.

Following an outline from frame to frame hands its mistakes on, and loses what changes fast.
Detections have no past, so they make up for both, and they show what is new. Where they miss an
object, cut it in two or join it to a neighbour, the snake's outline from its forecast stands in.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import count
from typing import Any

import numpy as np
import shapely

from ..field.image import Image
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, to_polygons
from ..guide.window import Picture
from ..snake.result import Result
from .costs import (
    TOUCHING_DAUGHTERS,
    Hypothesis,
    are_apart,
    are_pinched,
    detection_reward,
    forecast_reward,
    joined_reward,
)
from .drift import drift_between
from .forecast import Forecast, Forecasts, window_of
from .linking import LAG, LONGEST_GAP, Edge, Linker
from .outlining import Piece, clear_of, joined
from .state import TrackState
from .template import iou, moved, scaled
from .tracker import HeldFrame, TrackedOutline, Tracker, by_label

_SEARCHED = 1.5  # windows about each object, so that a neighbour is seen before it is near
_SAME = 0.6  # the IoU from which a detection is what was forecast
_FRAGMENT = 0.2  # of a detection: a smaller part of it is no object
_DOUBTFUL_LINK, _DOUBT = 5.0, 0.5  # the cost from which a link is worth a look; its confidence
_UNNAMED = Contour(np.zeros((1, 2)))


class DetectionTracker(Tracker):
    """`detect(frame, region)` finds objects, within a region in pixels or anywhere.

    New objects are numbered from `next_label`. Unless `entering`, those that do not descend from
    the first outlines are linked too, so that none is mistaken for ours, but they are not shown.
    """

    def __init__(
        self,
        frame: Any,
        image: Image,
        first: Result,
        snake: Callable[[Any, list[Contour]], Result],
        detect: Callable[[Any, shapely.Geometry | None], Result],
        next_label: int,
        entering: bool,
        standing: Sequence[Contour],
    ) -> None:
        super().__init__(image, first, snake)
        self._detect, self._entering, self._labels = detect, entering, count(next_label)
        self._linker, self._frames = Linker(), deque[tuple[HeldFrame, np.ndarray]]()
        self._stage = np.zeros(2)  # all drift so far
        self._origins: dict[TrackState, Hypothesis] = {}
        self._sources: dict[Hypothesis, Contour] = {}  # of the final ones that are shown
        given, picture = self._states, self._picture(image)
        pieces = Counter(state.source.label for state in given)
        self._in_pieces = {label for label in pieces if pieces[label] > 1}  # These cannot divide.
        taken = [state.area for state in given] + [self._square(p) for p in to_polygons(standing)]
        searched = self._searched(picture)
        states = dict.fromkeys(given, math.inf)
        for area, confidence in _cleared(self._detections(frame, searched), taken):
            state = _detected(picture, area, confidence)
            states[state] = detection_reward(confidence or 0, False)
        self._link(states, searched, [])
        self._hold(HeldFrame(first, {}))
        self._remember_scene(picture)

    def _hold(self, frame: HeldFrame) -> None:
        self._frames.append((frame, self._stage))

    def _settled(self, is_over: bool) -> Iterator[HeldFrame]:
        linker = self._linker
        while self._frames and (is_over or linker.now - linker.final > LAG):
            frame, stage = self._frames.popleft()
            if not frame.is_blank:
                frame.outlines = by_label(self._shown(linker.finish_frame(), stage))
            yield frame

    def _move(self, drift: np.ndarray) -> None:
        super()._move(drift)
        self._stage = self._stage + drift

    def _step(
        self,
        frame: Any,
        picture: Picture,
        corrected: list[TrackState],
        obstacles: list[shapely.Geometry],
    ) -> None:
        searched = self._searched(picture, corrected)
        obstacles = obstacles + [state.area for state in corrected]
        detections = _cleared(self._detections(frame, searched), obstacles)
        last = [one.area for one in self._linker.chosen if one.time == self._linker.now]
        now = [moved(piece.area, -self._stage) for piece in detections]
        self._move(drift_between(last, now))
        forecasts = Forecasts(picture, self._states, self._untracked, obstacles)
        placed = [(one, one.seeds[0]) for one in forecasts.all if one.seeds]
        detections = _cleared(detections, [area for one, area in placed if one.is_still])
        rewards = self._offered(frame, picture, forecasts, detections, obstacles)
        self._link(dict.fromkeys(corrected, math.inf) | rewards, searched, placed)
        self._hold(HeldFrame(self._bare_result(), {}))

    def _offered(
        self,
        frame: Any,
        picture: Picture,
        forecasts: Forecasts,
        detections: list[Piece],
        obstacles: list[shapely.Geometry],
    ) -> dict[TrackState, float]:
        """All detections, and an outline for each forecast that has none, with their rewards."""
        tree, rewards, expected = shapely.STRtree([one.area for one in detections]), {}, set()
        for forecast in (one for one in forecasts.all if one.seeds and not one.is_still):
            if (k := _same(tree, forecast.seeds[0])) is not None:
                forecast.seeds, forecast.is_detected = [detections[k].area], True
                expected.add(k)
            elif len(parts := _within(tree, forecast.seeds[0])) > 1:
                areas = sorted(tree.geometries[parts], key=shapely.area, reverse=True)
                if iou(whole := reduce(joined, areas), forecast.seeds[0]) > _SAME:
                    forecast.seeds, forecast.is_detected = [whole], True
                    expected.update(parts)
                    sure = max(detections[k].confidence or 0 for k in parts)
                    state = _detected(picture, whole, sure)
                    rewards[state] = joined_reward(sure, are_pinched(*areas[:2]))
        for forecast, successors in self._outlined(frame, picture, forecasts, obstacles).items():
            for state in successors:
                if forecast.is_still:
                    rewards[state] = detection_reward(1.0, True)
                elif (k := _same(tree, state.area)) is not None:
                    expected.add(k)
                else:  # Daughters who are detected as one again have hardly divided.
                    k = None if forecast.state.refractory else _around(tree, state.area)
                    around = None if k is None else detections[k].confidence
                    rewards[state] = forecast_reward(state.confidence, around)
        for k, (area, confidence) in enumerate(detections):
            state = _detected(picture, area, confidence)
            rewards[state] = detection_reward(confidence or 0, k in expected)
        return rewards

    def _searched(self, picture: Picture, more: Sequence[TrackState] = ()) -> shapely.Geometry:
        field = shapely.box(*picture.low, *picture.high)
        if self._entering:
            return field
        return field & shapely.union_all([window_of(s, _SEARCHED) for s in (*self._states, *more)])

    def _detections(self, frame: Any, searched: shapely.Geometry) -> list[Piece]:
        if not searched.area:
            return []
        result = self._detect(frame, None if self._entering else scaled(searched, 1 / self._pixel))
        return [
            Piece(self._square(max(pieces, key=shapely.area)), result.confidence[label])
            for (_, label), parts in by_object(result.contours).items()
            if (pieces := to_polygons(parts))
        ]

    def _link(
        self,
        rewards: dict[TrackState, float],
        searched: shapely.Geometry,
        placed: list[tuple[Forecast, shapely.Geometry]],
    ) -> None:
        """Offer a frame's outlines to the linker. `placed` says where the templates matched."""
        time, border, new = self._linker.now + 1, searched.boundary, {}
        for state, reward in rewards.items():
            depth = border.distance(shapely.Point(state.centre)) / state.width if border else 0.0
            area, look = moved(state.area, -self._stage), state.template.look
            given = state.source if math.isinf(reward) else None
            detected = (state.confidence or 0) * state.is_detected
            new[state] = Hypothesis(
                time, area, state.confidence, reward, look, depth, detected, given
            )
        tree, hypotheses = shapely.STRtree([state.area for state in new]), list(new.values())
        for forecast, area in placed:
            if (k := _same(tree, area)) is not None:
                hypotheses[k].matched[self._origins[forecast.state]] = float(forecast.correlation)
        self._linker.add(hypotheses)
        self._linker.solve()
        self._carry({state: self._origins[state] for state in self._states if time} | new)

    def _carry(self, origins: dict[TrackState, Hypothesis]) -> None:
        """Go on from the last outline of each track that is shown, as the solution stands."""
        linker, shown, births = self._linker, set(self._sources), dict[Hypothesis, int]()
        for one, edge in linker.chosen.items():
            if self._entering or one.given is not None or (edge and edge.source in shown):
                shown.add(one)
            if edge and (len(edge.targets) > 1 or edge.source in births):
                births[one] = one.time if len(edge.targets) > 1 else births[edge.source]
        last = linker.chosen.keys() - {edge.source for edge in linker.chosen.values() if edge}
        self._origins, untracked = {}, []
        for state, one in origins.items():
            state.missed = linker.now - one.time
            if one not in last or state.missed >= (LONGEST_GAP if one.depth > 0.5 else 1):
                continue
            if one in shown:
                state.refractory = max(births.get(one, -LAG) + LAG - linker.now, 0)
                state.snapshot = None if state.missed else state.snapshot
                self._origins[state] = one
            elif not state.missed:
                untracked.append(state.centre)
        self._states, self._untracked = list(self._origins), np.reshape(untracked, (-1, 2))

    def _shown(
        self, done: dict[Hypothesis, Edge | None], stage: np.ndarray
    ) -> list[TrackedOutline]:
        """Label the objects of a frame that is now final. Of two that overlap, one gives way."""
        given = {one.given.label for one in done if one.given is not None}
        outlines: list[TrackedOutline] = []
        taken: list[shapely.Geometry] = []
        for one, edge in sorted(done.items(), key=lambda pair: -pair[0].reward):
            source = self._sources.get(edge.source) if edge else None
            is_daughter = edge is not None and len(edge.targets) > 1
            if is_daughter and source is not None and source.label not in self._in_pieces:
                source = replace(source, label=next(self._labels), parent=source.label)
            if one.given is not None:
                source = one.given
            elif source is None or source.label in given:
                source = replace(_UNNAMED, label=next(self._labels)) if self._entering else None
            if source is None:
                continue
            self._sources[one] = source
            area = one.area if one.given is not None else clear_of(one.area, taken)
            taken.append(area)
            if (one.time or one.given is None) and not area.is_empty:
                outlines.append(TrackedOutline(source, moved(area, stage), _confidence(one, edge)))
        oldest = self._linker.final - 2 * LONGEST_GAP
        self._sources = {one: source for one, source in self._sources.items() if one.time > oldest}
        return outlines


def _detected(picture: Picture, area: shapely.Geometry, confidence: float | None) -> TrackState:
    return replace(TrackState.seen(picture, _UNNAMED, area, confidence), is_detected=True)


def _confidence(one: Hypothesis, edge: Edge | None) -> float | None:
    """At least its IoU with the outline before, unless it is oddly linked."""
    if one.confidence is None or one.given is not None or edge is None:
        return one.confidence
    if len(edge.targets) > 1:
        is_apart = are_apart(*(daughter.area for daughter in edge.targets))
        return one.confidence if is_apart else min(one.confidence, TOUCHING_DAUGHTERS)
    if edge.cost > _DOUBTFUL_LINK:
        return min(one.confidence, _DOUBT)
    shift = one.centre - edge.source.centre
    alike = iou(one.area, moved(edge.source.area, np.array([shift.real, shift.imag])))
    is_still = one.confidence == edge.source.confidence
    return one.confidence if is_still else max(one.confidence, alike)


def _same(tree: shapely.STRtree, area: shapely.Geometry) -> int | None:
    """The number of the area in a tree that is most like this one, if it is the same object."""
    ious = {k: iou(tree.geometries[k], area) for k in sorted(tree.query(area).tolist())}
    return max((k for k in ious if ious[k] > _SAME), key=ious.__getitem__, default=None)


def _within(tree: shapely.STRtree, area: shapely.Geometry) -> list[int]:
    """The numbers of the areas in a tree that lie mostly in this one."""
    near = np.sort(tree.query(area, "intersects"))
    shared = shapely.area(shapely.intersection(tree.geometries[near], area))
    return near[2 * shared > shapely.area(tree.geometries[near])].tolist()


def _around(tree: shapely.STRtree, area: shapely.Geometry) -> int | None:
    """The number of the area in a tree that holds most of this one, if that is no mere fragment."""
    for k in sorted(tree.query(area, "intersects").tolist()):
        other = tree.geometries[k]
        if (other & area).area > max(_SAME * area.area, _FRAGMENT * other.area):
            return k
    return None


def _cleared(pieces: list[Piece], taken: list[shapely.Geometry]) -> list[Piece]:
    """What some areas leave of each piece, if that is most of it."""
    left = ((piece, clear_of(piece.area, taken)) for piece in pieces)
    return [piece._replace(area=area) for piece, area in left if 2 * area.area > piece.area.area]
