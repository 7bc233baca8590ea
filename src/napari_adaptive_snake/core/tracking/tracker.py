"""What the two trackers share: blank frames, drift, and the snake's outline for each forecast."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..field.image import Image
from ..field.stats import image_stats
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, to_contours, to_polygons
from ..guide.window import Picture
from ..snake.result import Result
from .drift import Thumbnail
from .forecast import UNCHANGED, Forecast, Forecasts, has_drifted
from .outlining import Outlining, Piece
from .state import TrackState
from .template import scaled

_BLANK_FRAMES = 5  # in a row, after which nothing is expected to return
_FAINTEST = 0.3  # of its contrast in the frame before: anything fainter is background
_UNRELATED = 0.15  # the IoU with its seed below which an outline has found something else


class TrackedOutline(NamedTuple):
    """In square pixels. `source` has the label, the parent, the name and the class."""

    source: Contour
    area: shapely.Geometry
    confidence: float | None


@dataclass
class HeldFrame:
    """A frame that later ones may still change. `result` holds the outlines that were given."""

    result: Result
    outlines: dict[int, TrackedOutline]
    is_blank: bool = False


class Tracker(ABC):
    """Follows the closed outlines of `first`, the result for a frame, through later frames.

    `snake(frame, seeds)` segments.
    """

    _entering = False

    def __init__(
        self, image: Image, first: Result, snake: Callable[[Any, list[Contour]], Result]
    ) -> None:
        self._last, self._snake, self._blanks = first, snake, 0
        objects = [(parts[0], to_polygons(parts)) for parts in by_object(first.contours).values()]
        boxes = [piece.bounds for _, pieces in objects for piece in pieces]
        self._stats = image_stats(image, first.settings.spacing, boxes or [(0, 0, *image.shape)])
        picture = self._picture(image)
        self._pixel, sure = np.array(picture.pixel), first.confidence
        self._states = [
            TrackState.seen(picture, source, self._square(piece), sure.get(source.label))
            for source, pieces in objects
            for piece in pieces
        ]
        self._undivided = {state.source.label for state in self._states}
        self._untracked = np.empty((0, 2))  # the centres of similar objects
        self._thumbnail: Thumbnail | None = None

    @property
    def is_over(self) -> bool:
        return not self._entering and (not self._states or self._blanks > _BLANK_FRAMES)

    def results(self, is_over: bool = False) -> Iterator[Result]:
        """Those of the frames that are settled. If the movie `is_over`, all are."""
        for frame in self._settled(is_over):
            contours, confidence = list(frame.result.contours), dict(frame.result.confidence)
            for label, (source, area, sure) in sorted(frame.outlines.items()):
                names = {k: getattr(source, k) for k in ("name", "category", "plane", "parent")}
                contours += to_contours(scaled(area, 1 / self._pixel), label=label, **names)
                confidence |= {} if sure is None else {label: sure}
            yield replace(frame.result, contours=contours, confidence=confidence)

    def advance(self, frame: Any, image: Image, standing: Sequence[Contour]) -> None:
        """Take in the next frame, on which the `standing` outlines are not to change."""
        picture = self._picture(image)
        self._last = replace(self._last, iterations=0, converged=True)
        drift = np.zeros(2) if self._thumbnail is None else self._thumbnail.drift_in(picture)
        self._blanks = self._blanks + 1 if drift is None else 0
        if drift is None and self._blanks <= _BLANK_FRAMES + (not self._entering):
            self._hold(HeldFrame(self._bare_result(), {}, is_blank=True))
            return
        if drift is None:  # It is another scene.
            drift, self._states, self._thumbnail = np.zeros(2), [], None
        self._move(drift * bool(self._states and has_drifted(picture, self._states, drift)))
        self._step(frame, picture, *self._given(picture, standing))
        self._remember_scene(picture)

    @abstractmethod
    def _step(
        self,
        frame: Any,
        picture: Picture,
        corrected: list[TrackState],
        obstacles: list[shapely.Geometry],
    ) -> None:
        """Outline and hold a frame. The user has `corrected` some of our objects on it."""

    @abstractmethod
    def _hold(self, frame: HeldFrame) -> None: ...

    @abstractmethod
    def _settled(self, is_over: bool) -> Iterator[HeldFrame]: ...

    def _move(self, drift: np.ndarray) -> None:
        self._untracked = self._untracked + drift
        for state in self._states:
            state.move(drift)

    def _given(
        self, picture: Picture, standing: Sequence[Contour]
    ) -> tuple[list[TrackState], list[shapely.Geometry]]:
        """The outlines that a frame has already: those of our own objects, and the others."""
        corrected, obstacles = [], []
        for (_, label), parts in by_object(standing).items():
            areas = [self._square(piece) for piece in to_polygons(parts)]
            if label in self._undivided:
                corrected += [TrackState.seen(picture, parts[0], area, 1.0) for area in areas]
            else:
                obstacles += areas
        return corrected, obstacles

    def _outlined(
        self, frame: Any, picture: Picture, forecasts: Forecasts, obstacles: list[shapely.Geometry]
    ) -> dict[Forecast, list[TrackState]]:
        """What the snake makes of each forecast that has no detection, the largest first."""
        forecasts.look_for_changes()
        outlining = Outlining(partial(self._snake, frame), picture, forecasts, obstacles)
        if runs := outlining.runs:
            iterations, converged = sum(r.iterations for r in runs), all(r.converged for r in runs)
            self._last = replace(runs[0], iterations=iterations, converged=converged)
        return {
            one: _successors(picture, one, outlining.found.get(one, []), forecasts.gain)
            for one in forecasts.all
            if not one.is_detected
        }

    def _remember_scene(self, picture: Picture) -> None:
        if states := self._states:
            box = shapely.total_bounds([state.area for state in states])
            self._thumbnail = Thumbnail(picture, box, float(np.median([s.width for s in states])))

    def _picture(self, image: Image) -> Picture:
        return Picture(image, self._stats, self._last.settings.spacing)

    def _bare_result(self) -> Result:
        return replace(self._last, contours=[], confidence={}, vanished=())

    def _square(self, area: shapely.Geometry) -> shapely.Geometry:
        return scaled(area, self._pixel)


def _successors(
    picture: Picture, forecast: Forecast, found: list[Piece], gain: float
) -> list[TrackState]:
    """The outlines that are the object itself or its daughters, and not its background."""
    state, correlation = forecast.state, float(forecast.correlation)
    if forecast.is_still:
        return [state]
    # Between close neighbours an object has no contrast, but it still matches its template.
    least = _FAINTEST * gain * state.template.contrast * (correlation < UNCHANGED)
    successors = []
    for area, confidence in sorted(found, key=lambda piece: -piece.area.area):
        successor = state.successor(picture, area, confidence)
        if state.template.contrast and successor.template.contrast_like(state.template) < least:
            continue
        if len(found) == 1 and forecast.agreement(area) < _UNRELATED:
            continue
        if len(found) == 1 and confidence is not None and correlation <= UNCHANGED:
            # An outline is no surer than that it is of the same object.
            successor.confidence = min(confidence, correlation**2)
        successors.append(successor)
    return successors


def by_label(pieces: Iterable[TrackedOutline]) -> dict[int, TrackedOutline]:
    """One outline for all the pieces of a label, as sure as the least sure of them."""
    labelled: dict[int, list[TrackedOutline]] = {}
    for piece in pieces:
        labelled.setdefault(piece.source.label, []).append(piece)
    return {
        label: TrackedOutline(
            parts[0].source,
            parts[0].area if len(parts) == 1 else shapely.union_all([p.area for p in parts]),
            min((p.confidence for p in parts if p.confidence is not None), default=None),
        )
        for label, parts in labelled.items()
    }
