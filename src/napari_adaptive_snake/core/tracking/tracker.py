"""One step of tracking: forecast the seeds, run the snake, and believe only what looks right."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from ..contour import Contour
from ..field.image import Image
from ..field.survey import survey
from ..guide.window import Picture
from ..polygons import by_object, to_contours, to_polygons
from ..snake.result import Result
from .appearance import scaled
from .blobs import UNEQUAL
from .body import Body
from .drift import Scene
from .forecast import FAMILIAR, Forecast, Lead, has_drifted
from .outlining import Found, Outlining

_BLANK_FRAMES = 5  # in a row, after which nothing is expected to return
_CHILDHOOD = 3  # frames in which a daughter swells and changes shape, and does not divide
_LOBES = 0.45  # the confidence in daughters who touch, and so may be two lobes of one object
_FAINTEST = 0.3  # of its contrast in the frame before: anything fainter is background
_AGREES = 0.65  # IoU of an outline with its seed, if the object has not changed
_UNRELATED = 0.15  # ... and below this, it has found something else
_DOUBTS = 2  # frames for which memory outweighs an outline that disagrees with it


class Tracker:
    """Follows the closed outlines of `first`, the result for `image`, through later frames.

    `snake(frame, seeds)` segments. Daughters are numbered from `next_label`; if that is None,
    they keep their mother's. An object that is missing is looked for in `patience` more frames.
    """

    def __init__(
        self,
        image: Image,
        first: Result,
        snake: Callable[[Any, list[Contour]], Result],
        next_label: int | None,
        patience: int,
    ) -> None:
        self._last, self._snake = first, snake
        self._next_label, self._patience, self._blanks = next_label, patience, 0
        objects = [(p[0], to_polygons(p)) for p in by_object(first.contours).values()]
        boxes = [piece.bounds for _, pieces in objects for piece in pieces]
        self._survey = survey(image, first.settings.spacing, boxes)
        picture = Picture(image, self._survey, first.settings.spacing)
        self._pixel = np.array(picture.pixel)
        self._bodies = [
            Body.seen(picture, source, self._square(piece), first.confidence.get(source.label))
            for source, pieces in objects
            for piece in pieces
        ]
        self._undivided = {body.source.label for body in self._bodies}
        self._bystanders = np.empty((0, 2))
        if self._bodies:
            self._remember(picture, Forecast(picture, self._bodies, self._bystanders, []))

    @property
    def is_over(self) -> bool:
        return not self._bodies or self._blanks > _BLANK_FRAMES

    def advance(self, frame: Any, image: Image, standing: Sequence[Contour]) -> Result:
        """The result for the next frame, on which the `standing` outlines are not to change."""
        picture = Picture(image, self._survey, self._last.settings.spacing)
        self._last = replace(self._last, iterations=0, converged=True)
        drift = self._scene.drift_in(picture)
        self._blanks = self._blanks + 1 if drift is None else 0
        if drift is None:
            return self._result([])
        if has_drifted(picture, self._bodies, drift):
            self._bystanders = self._bystanders + drift
            for body in self._bodies:
                body.move(drift)

        walls = self._take_in(picture, standing)
        forecast = Forecast(picture, self._bodies, self._bystanders, walls)
        forecast.look_for_changes()
        outlining = Outlining(partial(self._snake, frame), picture, forecast, walls)
        if runs := outlining.runs:
            iterations, converged = sum(r.iterations for r in runs), all(r.converged for r in runs)
            self._last = replace(runs[0], iterations=iterations, converged=converged)
        sharing = Counter(body.source.label for body in self._bodies)
        shown: list[Body] = []
        self._bodies = []
        for lead in forecast.leads:
            heirs = self._heirs(picture, lead, outlining.found.get(lead, []), forecast.gain)
            if len(heirs) > 1 and sharing[lead.body.source.label] == 1:
                self._name_daughters(heirs)
            shown += heirs
            self._bodies += self._remembered(picture, lead, heirs)
        if self._bodies:
            self._remember(picture, forecast)
        return self._result(shown)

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

    def _heirs(self, picture: Picture, lead: Lead, found: list[Found], gain: float) -> list[Body]:
        """The outlines that are the object itself or its daughters, and not its background."""
        body = lead.body
        if lead.is_still:
            return [body]
        heirs = []
        for area, confidence in sorted(found, key=lambda one: -one.area.area):
            heir = Body.seen(picture, body.source, area, confidence, body.width)
            heir.childhood = max(body.childhood - 1, 0)
            contrast = heir.look.contrast_like(body.look)
            # Between close neighbours an object has no contrast, but it is still familiar.
            least = _FAINTEST * gain * body.look.contrast * (lead.likeness < FAMILIAR)
            if body.look.contrast and contrast < least:
                continue
            if len(found) == 1 and lead.agreement(area) < _UNRELATED:
                continue
            heirs.append(heir)
        if self._next_label is not None:  # a crumb is no daughter
            heirs = [heir for heir in heirs if UNEQUAL * heir.area.area > heirs[0].area.area]
            heirs = heirs[:1] if body.childhood else heirs
        if len(heirs) == 1 and heirs[0].confidence is not None:
            # An outline is no surer than that it is of the same object.
            sameness = 1.0 if lead.likeness > FAMILIAR else float(lead.likeness) ** 2
            heirs[0].confidence = min(heirs[0].confidence, sameness)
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
        if is_sure and body.doubted < _DOUBTS and lead.agreement(heirs[0].area) < _AGREES:
            kept = Body.seen(picture, body.source, lead.seeds[0], None, body.width)
            kept.doubted, kept.snapshot, kept.childhood = body.doubted + 1, None, heirs[0].childhood
            return [kept]
        return heirs

    def _name_daughters(self, heirs: list[Body]) -> None:
        if self._next_label is not None:
            is_doubtful = heirs[0].area.dwithin(heirs[1].area, heirs[0].look.view.step / 2)
            self._undivided.discard(heirs[0].source.label)
            for heir in heirs:
                heir.source = replace(heir.source, label=self._next_label, parent=heir.source.label)
                heir.childhood = _CHILDHOOD
                if is_doubtful:
                    heir.confidence = min(heir.confidence or 1.0, _LOBES)
                self._next_label += 1

    def _remember(self, picture: Picture, forecast: Forecast) -> None:
        box = shapely.total_bounds([body.area for body in self._bodies])
        self._scene = Scene(picture, box, float(np.median([body.width for body in self._bodies])))
        self._bystanders = forecast.bystanders(self._bodies)

    def _result(self, shown: list[Body]) -> Result:
        labelled: dict[int, list[Body]] = {}
        for body in shown:
            labelled.setdefault(body.source.label, []).append(body)
        contours, confidence = [], {}
        for label, bodies in sorted(labelled.items()):
            source = bodies[0].source
            area = (
                bodies[0].area if len(bodies) == 1 else shapely.union_all([b.area for b in bodies])
            )
            names = {key: getattr(source, key) for key in ("name", "category", "plane", "parent")}
            contours += to_contours(self._pixels(area), label=label, **names)
            if known := [body.confidence for body in bodies if body.confidence is not None]:
                confidence[label] = min(known)
        return replace(self._last, contours=contours, confidence=confidence, vanished=())

    def _square(self, area: shapely.Geometry) -> shapely.Geometry:
        return scaled(area, self._pixel)

    def _pixels(self, area: shapely.Geometry) -> shapely.Geometry:
        return scaled(area, 1 / self._pixel)
