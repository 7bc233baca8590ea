"""Find the rest: learn from a slice's outlines, search once, and take in more or fewer finds."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

from ..contour import Contour
from ..errors import InputError
from ..field.image import Image
from ..learning.find import FAINTEST, finding
from ..learning.learn import Work, learning, part_of
from ..learning.model import Model
from ..learning.tiles import is_free
from ..polygons import by_object
from ..settings import Settings
from ..snake.preparation import Groundwork
from ..snake.result import Result
from .document import Document, Step
from .entry import Entry, Plane, storable
from .placing import SAME_OBJECT, fitted

_LEARNING = 0.75  # the share of the time that it usually takes


def is_example(entry: Entry) -> bool:
    """Whether the user made, corrected, kept or classified an object. No search changes it."""
    return not entry.is_find or bool(entry.category or entry.name)


def search(
    document: Document[Entry],
    plane: Plane,
    image: Any,
    settings: Settings,
    channel_axis: int | None,
    model: Model | None,
    region: shapely.Geometry | None = None,
) -> Work["Finds"]:
    """It changes nothing. The slice's examples replace those that the model had from this image."""
    own = [entry for entry in document.entries(plane) if is_example(entry)]
    rejected = document.rejected(plane)
    if not own and model is None:
        raise InputError("There are no examples. Outline about five objects first.")
    groundwork = Groundwork(Image(image, channel_axis=channel_axis), settings)
    lesson = learning(groundwork, _contours(own), _contours(rejected), model, afresh=bool(own))
    learned = yield from part_of(lesson, 0, _LEARNING)
    taken = [entry.area for entry in own + rejected]
    work = finding(image, learned, settings, channel_axis, FAINTEST, region, taken)
    result = yield from part_of(work, _LEARNING * (learned is not model), 1)
    return Finds(document, plane, learned, result, region)


def _contours(entries: Iterable[Entry]) -> list[Contour]:
    return [contour for entry in entries for contour in entry.contours]


class Finds:
    """All that one search found. `first` is the step in which some first entered the document."""

    def __init__(
        self,
        document: Document[Entry],
        plane: Plane,
        model: Model,
        result: Result,
        region: shapely.Geometry | None = None,
    ) -> None:
        self.document, self.plane, self.model, self._region = document, plane, model, region
        self._found = [
            Entry.of(storable(parts), (plane, k), confidence=result.confidence[k], found=True)
            for (_, k), parts in by_object(result.contours).items()
        ]
        self._areas = np.array([entry.area for entry in self._found], object)
        self._placed: dict[int, Entry] = {}  # by the find's index, as it last entered
        self._step: Step | None = None
        self.first: Step | None = None

    def take(self, threshold: float) -> list[int]:
        """Let the document hold the finds of at least this confidence, and return their labels.

        They replace those of earlier searches. Calls in a row are one step of the history.
        """
        document, revision = self.document, self.document.revision
        entries, rejected = document.entries(self.plane), document.rejected(self.plane)
        taken = np.array([e.area for e in [*filter(is_example, entries), *rejected]], object)
        is_wanted = is_free(self._areas, taken) & [e.confidence >= threshold for e in self._found]
        mine = set(self._placed.values())
        stale = [e for e in entries if not (is_example(e) or e in mine) and self._covers(e)]
        labels = []
        with document.step("finding the rest", amend=self._step) as step:
            for entry in stale:
                document.put(entry.key, None)
            for k, entry in self._placed.items():
                if not is_wanted[k] and document.get(entry.key) is entry:
                    document.put(entry.key, None)
            heirs = self._heirs(stale)
            for k in np.flatnonzero(is_wanted).tolist():
                if label := self._place(k, heirs.get(k), rejected):
                    labels.append(label)
        if document.revision != revision:
            self._step, self.first = step, self.first or step
        return sorted(labels)

    def _covers(self, entry: Entry) -> bool:
        return self._region is None or self._region.intersects(entry.area.point_on_surface())

    def _heirs(self, stale: list[Entry]) -> dict[int, int]:
        """The number that each find had in an earlier search, so that it keeps it."""
        areas = np.array([entry.area for entry in stale], object)
        new, old = shapely.STRtree(areas).query(self._areas, "intersects")
        ours, theirs = self._areas[new], areas[old]
        is_same = shapely.area(ours & theirs) > SAME_OBJECT * shapely.area(ours | theirs)
        return {k: stale[j].label for k, j in np.c_[new, old][is_same].tolist()}

    def _place(self, k: int, label: int | None, rejected: list[Entry]) -> int | None:
        document, placed = self.document, self._placed.get(k)
        if placed is not None and (now := document.get(placed.key)) is not None:
            if now is placed:
                return now.label
            if is_example(now) and now.area.intersects(placed.area):  # The user has made it theirs.
                return None
        elif placed is not None and all(e.key != placed.key for e in rejected):
            label = placed.label
        entry = fitted(document, self._found[k].moved(self.plane, label or document.next_label))
        if entry is None:
            return None
        document.put(entry.key, entry)
        self._placed[k] = entry
        return entry.label
