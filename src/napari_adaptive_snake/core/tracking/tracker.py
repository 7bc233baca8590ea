"""One step of tracking: forecast the seeds, run the snake, and believe only what looks right."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from ..field.image import Image
from ..field.survey import survey
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, to_contours, to_polygons
from ..guide.window import Picture
from ..learning import THRESHOLD
from ..snake.result import Result
from . import linking
from .appearance import overlap, scaled
from .blobs import UNEQUAL
from .body import Body
from .detections import Detection, Detections, Detector
from .drift import Scene
from .forecast import FAMILIAR, Forecast, Lead, has_drifted, window_of
from .lineage import Frame, Lineage, Outline
from .outlining import Found, Outlining, largest

_BLANK_FRAMES = 5  # in a row, after which nothing is expected to return
# Frames in which an object may be missing and still keep its label. With a detector, it is known
# whether what turns up later is new, as after a mitosis in which a nucleus fades.
_PATIENCE, _LONG_PATIENCE = 2, 8
_CHILDHOOD = 3  # frames in which a daughter swells and changes shape, and does not divide
_FAINTEST = 0.3  # of its contrast in the frame before: anything fainter is background
_AGREES = 0.65  # IoU of an outline with its seed, if the object has not changed
_UNRELATED = 0.15  # ... and below this, it has found something else
_DOUBTS = 2  # frames for which memory outweighs an outline that disagrees with it
_SEARCHED = 1.5  # windows about each object, so that a stranger is seen before it is near
_WEAK = 0.5  # the confidence in an outline that no find confirms, below which a find is better


class Tracker:
    """Follows the closed outlines of `first`, the result for a frame, through later frames.

    `snake(frame, seeds)` segments. Daughters are numbered from `next_label`; if that is None,
    they keep their mother's, and nothing that is missing is waited for.
    """

    def __init__(
        self,
        frame: Any,
        image: Image,
        first: Result,
        snake: Callable[[Any, list[Contour]], Result],
        next_label: int | None,
        detector: Detector | None = None,
        entering: bool = False,
        standing: Sequence[Contour] = (),
    ) -> None:
        self._last, self._snake, self._detector = first, snake, detector
        self._has_lineage, self._entering, self._blanks = next_label is not None, entering, 0
        self._patience = (_LONG_PATIENCE if detector else _PATIENCE) * self._has_lineage
        self._lineage = Lineage(next_label or 1, entering)
        objects = [(p[0], to_polygons(p)) for p in by_object(first.contours).values()]
        boxes = [piece.bounds for _, pieces in objects for piece in pieces]
        self._survey = survey(image, first.settings.spacing, boxes or [(0, 0, *image.shape)])
        picture = Picture(image, self._survey, first.settings.spacing)
        self._pixel = np.array(picture.pixel)
        self._bodies = [
            Body.seen(picture, source, self._square(piece), first.confidence.get(source.label))
            for source, pieces in objects
            for piece in pieces
        ]
        self._undivided = {body.source.label for body in self._bodies}
        self._bystanders, self._scene = np.empty((0, 2)), None
        finds = self._search(frame, picture, np.zeros(2))
        walls = [self._square(piece) for piece in to_polygons(standing)]
        new = self._newcomers(picture, [], finds, walls + [body.area for body in self._bodies])
        self._lineage.add(Frame(first, _outlines(new), finds))
        self._bodies += new
        if self._bodies:
            self._remember(picture, Forecast(picture, self._bodies, self._bystanders, []))

    @property
    def is_over(self) -> bool:
        return not self._entering and (not self._bodies or self._blanks > _BLANK_FRAMES)

    def results(self, is_over: bool = False) -> Iterator[Result]:
        """Those of the frames that are settled. If the movie `is_over`, all are."""
        if is_over:
            self._lineage.judge(is_over)
        for frame in self._lineage.settled():
            contours, confidence = list(frame.result.contours), dict(frame.result.confidence)
            for label, (source, area, sure) in sorted(frame.outlines.items()):
                names = {k: getattr(source, k) for k in ("name", "category", "plane", "parent")}
                contours += to_contours(scaled(area, 1 / self._pixel), label=label, **names)
                confidence |= {} if sure is None else {label: sure}
            yield replace(frame.result, contours=contours, confidence=confidence)

    def advance(self, frame: Any, image: Image, standing: Sequence[Contour]) -> None:
        """Take in the next frame, on which the `standing` outlines are not to change."""
        picture = Picture(image, self._survey, self._last.settings.spacing)
        self._last = replace(self._last, iterations=0, converged=True)
        drift = np.zeros(2) if self._scene is None else self._scene.drift_in(picture)
        self._blanks = self._blanks + 1 if drift is None else 0
        if drift is None and self._blanks <= _BLANK_FRAMES + (not self._entering):
            self._lineage.add(Frame(self._bare_result(), {}, is_blank=True))
            return
        if drift is None:  # It is another scene.
            drift, self._bodies, self._scene = np.zeros(2), [], None
        drift = drift * bool(self._bodies and has_drifted(picture, self._bodies, drift))
        self._bystanders = self._bystanders + drift
        for body in self._bodies:
            body.move(drift)

        walls = self._take_in(picture, standing)
        finds, heirs, forecast = self._search(frame, picture, drift), {}, None
        if self._bodies:
            forecast = Forecast(picture, self._bodies, self._bystanders, walls)
            heirs = self._follow(frame, picture, forecast, finds, walls)
        shown = [heir for ones in heirs.values() for heir in ones]
        new = self._newcomers(picture, shown, finds, walls + [body.area for body in shown])
        self._bodies = [b for lead in heirs for b in self._remembered(picture, lead, heirs[lead])]
        self._bodies += new
        self._lineage.add(held := Frame(self._bare_result(), _outlines(shown + new), finds))
        self._obey(picture, self._lineage.judge(), held)
        if self._bodies:
            self._remember(picture, forecast)

    def _search(self, frame: Any, picture: Picture, drift: np.ndarray) -> Detections | None:
        if self._detector is None:
            return None
        around = shapely.union_all([window_of(body, _SEARCHED) for body in self._bodies])
        field = shapely.box(*picture.low, *picture.high)
        return self._detector.search(frame, field, None if self._entering else around, drift)

    def _follow(
        self,
        frame: Any,
        picture: Picture,
        forecast: Forecast,
        finds: Detections | None,
        walls: list[shapely.Geometry],
    ) -> dict[Lead, list[Body]]:
        """What has become of each object."""
        by_mass = finds is None or bool(os.environ.get("MASS"))
        if finds is not None:
            linking.recognise(forecast.leads, finds, walls)
        if by_mass:
            forecast.look_for_changes()
        outlining = Outlining(partial(self._snake, frame), picture, forecast, walls, by_mass)
        if runs := outlining.runs:
            iterations, converged = sum(r.iterations for r in runs), all(r.converged for r in runs)
            self._last = replace(runs[0], iterations=iterations, converged=converged)
        heirs = {
            lead: self._heirs(picture, lead, outlining.found.get(lead, []), forecast.gain, finds)
            for lead in forecast.leads
        }
        if finds is not None:
            self._recover(picture, heirs, finds, walls)
        sharing = Counter(body.source.label for body in self._bodies)
        for lead, ones in heirs.items() if self._has_lineage else ():
            if len(ones) == 1 and finds and not lead.is_still and self._may_divide(ones[0]):
                taken = walls + [b.area for own in heirs.values() if own is not ones for b in own]
                parts = [
                    _body(picture, lead.body, f, taken) for f in linking.halves(ones[0].area, finds)
                ]
                ones[:] = parts if parts and all(parts) else ones
            if len(ones) > 1 and sharing[lead.body.source.label] == 1:
                del ones[1 + self._may_divide(lead.body) :]
                for sister in ones[1:]:
                    self._propose(sister, ones[0])
        return heirs

    def _recover(
        self,
        picture: Picture,
        heirs: dict[Lead, list[Body]],
        finds: Detections,
        walls: list[shapely.Geometry],
    ) -> None:
        """Let a find take the place of an outline that is missing or weak."""

        def is_weak(lead: Lead) -> bool:
            if len(ones := heirs[lead]) != 1 or lead.detected or lead.is_still:
                return not ones
            sure = min(ones[0].confidence or 1.0, lead.agreement(ones[0].area))
            return sure < _WEAK and not finds.of(ones[0].area)

        weak = list(filter(is_weak, heirs))
        firm = [body.area for lead in heirs.keys() - weak for body in heirs[lead]]
        spare = linking.free(finds.all, walls + firm)
        # A daughter is no stand-in for a neighbour that has faded.
        mothers = [
            b for lead in heirs if lead not in weak for b in heirs[lead] if self._may_divide(b)
        ]
        for find in filter(None, linking.sisters(mothers, spare)):
            if all(overlap(find.area, lead.body.area) < 2 * _UNRELATED for lead in weak):
                spare.remove(find)
        chosen = linking.recovered([lead.body for lead in weak], spare)
        for lead, find in zip(weak, chosen, strict=True):
            taken = walls + [b.area for other in heirs if other is not lead for b in heirs[other]]
            if find and (body := _body(picture, lead.body, find, taken)):
                heirs[lead], lead.likeness = [body], 0.0
            for body in heirs[lead] if not find else ():
                body.unconfirmed = lead.body.unconfirmed + 1
                if body.unconfirmed > _DOUBTS and not finds.holds(body.area):
                    heirs[lead] = []  # It would wander over the background for ever.

    def _newcomers(
        self,
        picture: Picture,
        shown: list[Body],
        finds: Detections | None,
        taken: list[shapely.Geometry],
    ) -> list[Body]:
        """Finds that may be daughters of those `shown`, or may have entered. They go on trial."""
        if finds is None or self._detector is None:
            return []
        strangers, new = linking.free(finds.all, taken), []
        mothers = list(filter(self._may_divide, shown))
        for mother, find in zip(mothers, linking.sisters(mothers, strangers), strict=True):
            if find and (sister := _body(picture, mother, find, taken)):
                strangers.remove(find)
                self._propose(sister, mother)
                new.append(sister)
        for find in strangers if self._entering else ():
            if find.confidence >= THRESHOLD and (area := _clear_of(find, taken)):
                source = Contour(find.centre[None], label=self._lineage.propose())
                new.append(Body.seen(picture, source, area, find.confidence))
        self._detector.remember(
            [f for f in strangers if not self._entering or f.confidence < THRESHOLD]
        )
        return new

    def _may_divide(self, body: Body) -> bool:
        return not (body.childhood or self._lineage.on_trial(body.source.label))

    def _propose(self, sister: Body, mother: Body) -> None:
        label = self._lineage.propose(mother.source.label, mother.usual_area)
        sister.source = replace(mother.source, label=label)
        sister.childhood = mother.childhood = _CHILDHOOD

    def _obey(self, picture: Picture, sources: dict[int, Contour | None], frame: Frame) -> None:
        """Go on from the verdicts of the trials that have ended."""
        judged = [body for body in self._bodies if body.source.label in sources]
        self._bodies = [body for body in self._bodies if body not in judged]
        done = set()
        for body in sorted(judged, key=lambda body: body.source.label):
            label, source = body.source.label, sources[body.source.label]
            if source is None or source.label in done:
                continue
            done.add(source.label)
            outline = frame.outlines.get(source.label)
            if outline and [*sources.values()].count(source) > 1:
                body = body.heir(picture, outline.area, outline.confidence)
            elif source.parent in sources:
                self._undivided.discard(label)
                body.childhood, body.sizes = _CHILDHOOD, ()
            body.source = source
            self._bodies.append(body)

    def _take_in(self, picture: Picture, standing: Sequence[Contour]) -> list[shapely.Geometry]:
        """Go on from the given outlines of our own objects, and return the areas of the others."""
        walls = []
        for (_, label), parts in by_object(standing).items():
            areas = [self._square(piece) for piece in to_polygons(parts)]
            if label in self._undivided:
                self._bodies = [body for body in self._bodies if body.source.label != label]
                self._bodies += [Body.seen(picture, parts[0], area, 1.0) for area in areas]
            else:
                walls += areas
        return walls

    def _heirs(
        self,
        picture: Picture,
        lead: Lead,
        found: list[Found],
        gain: float,
        finds: Detections | None,
    ) -> list[Body]:
        """The outlines that are the object itself or its daughters, and not its background."""
        body = lead.body
        if lead.is_still:
            return [body]
        heirs = []
        for area, confidence in sorted(found, key=lambda one: -one.area.area):
            heir, find = body.heir(picture, area, confidence), finds and finds.of(area)
            contrast = heir.look.contrast_like(body.look)
            # Between close neighbours an object has no contrast, but it is still familiar.
            least = _FAINTEST * gain * body.look.contrast * (lead.likeness < FAMILIAR)
            if body.look.contrast and contrast < least and not find:
                continue
            if len(found) == 1 and lead.agreement(area) < _UNRELATED:
                continue
            if len(found) == 1 and confidence is not None and lead.likeness <= FAMILIAR:
                # An outline is no surer than that it is of the same object.
                sameness = lead.agreement(area) ** 0.5 if find else float(lead.likeness) ** 2
                heir.confidence = min(confidence, sameness)
            heirs.append(heir)
        if self._has_lineage:  # a crumb is no daughter
            heirs = [heir for heir in heirs if UNEQUAL * heir.area.area > heirs[0].area.area]
        return heirs

    def _remembered(self, picture: Picture, lead: Lead, heirs: list[Body]) -> list[Body]:
        """What to look for in the next frame."""
        body = lead.body
        if lead.is_still:
            body.missed, body.childhood = 0, max(body.childhood - 1, 0)
            return heirs
        if not heirs:
            inside = shapely.box(*picture.low + 1, *picture.high - 1)
            body.move(lead.shift * (lead.likeness > FAMILIAR))
            body.missed, body.snapshot = body.missed + 1, None
            return [body] if inside.contains(body.area) and body.missed <= self._patience else []
        is_sure = lead.likeness > FAMILIAR and len(heirs) == len(lead.seeds) == 1
        is_sure = is_sure and not self._lineage.on_trial(body.source.label)
        if is_sure and body.doubted < _DOUBTS and lead.agreement(heirs[0].area) < _AGREES:
            kept = body.heir(picture, lead.seeds[0], None)
            kept.doubted, kept.snapshot = body.doubted + 1, None
            return [kept]
        return heirs

    def _remember(self, picture: Picture, forecast: Forecast | None) -> None:
        box = shapely.total_bounds([body.area for body in self._bodies])
        self._scene = Scene(picture, box, float(np.median([body.width for body in self._bodies])))
        self._bystanders = forecast.bystanders(self._bodies) if forecast else np.empty((0, 2))

    def _bare_result(self) -> Result:
        return replace(self._last, contours=[], confidence={}, vanished=())

    def _square(self, area: shapely.Geometry) -> shapely.Geometry:
        return scaled(area, self._pixel)


def _clear_of(find: Detection, taken: list[shapely.Geometry]) -> shapely.Geometry | None:
    """What others leave of a find, if that is most of it."""
    area = find.area
    for other in np.array(taken, object)[shapely.intersects(area, taken)]:
        area = largest(area - other)
    return area if 2 * area.area > find.area.area else None


def _body(
    picture: Picture, body: Body, find: Detection, taken: list[shapely.Geometry]
) -> Body | None:
    area = _clear_of(find, taken)
    return area and body.heir(picture, area, find.confidence)


def _outlines(bodies: list[Body]) -> dict[int, Outline]:
    labelled: dict[int, list[Body]] = {}
    for body in bodies:
        labelled.setdefault(body.source.label, []).append(body)
    return {
        label: Outline(
            parts[0].source,
            parts[0].area if len(parts) == 1 else shapely.union_all([p.area for p in parts]),
            min((p.confidence for p in parts if p.confidence is not None), default=None),
        )
        for label, parts in labelled.items()
    }
