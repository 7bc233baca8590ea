"""Find the rest: learn from a slice's outlines, search once, and take in more or fewer finds."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..errors import InputError
from ..field.image import Image
from ..geometry.contour import Contour, Plane
from ..geometry.polygons import by_object
from ..learning import FAINTEST
from ..learning.examples import Example
from ..learning.find import finding
from ..learning.learn import Work, examples_in, gathered, part_of, tuned_on
from ..learning.model import Model
from ..learning.tiles import is_free
from ..settings import Settings
from ..snake.preparation import PreparedImage
from ..snake.result import Result
from .document import Document, Step
from .entry import Entry, storable
from .placing import SAME_OBJECT, fitted

_LEARNING = 0.75  # the share of the time that it usually takes
_SLICES = 8  # of a stack, whose outlines count as examples


def is_example(entry: Entry) -> bool:
    """Whether the user made, corrected, kept or classified an object. No search changes it."""
    return not entry.is_find or bool(entry.category or entry.name)


class Lesson(NamedTuple):
    """What a document teaches, seen from one slice. `pixels` gives the image of any slice."""

    document: Document[Entry]
    plane: Plane
    pixels: Callable[[Plane], Any]
    settings: Settings
    channel_axis: int | None
    model: Model | None

    def learn(self) -> Work[Model]:
        """The examples of the nearest slices replace those that the model had from them."""
        own: dict[Plane, list[Entry]] = {self.plane: []}
        for entry in filter(is_example, self.document.entries()):
            own.setdefault(entry.key[0], []).append(entry)
        if self.model is None and not any(own.values()):
            raise InputError("There are no examples. Outline about five objects first.")
        examples: Sequence[Example] = examples_in(self.model, self._image(self.plane))
        planes = sorted(own, key=lambda plane: math.dist(plane, self.plane))[:_SLICES]
        for plane in sorted(planes, key=lambda plane: (not own[plane], plane == self.plane)):
            prepared = PreparedImage(self._image(plane), self.settings)
            wanted, refused = _contours(own[plane]), _contours(self.document.rejected(plane))
            examples = gathered(prepared, wanted, refused, examples, afresh=bool(wanted))
        return (yield from tuned_on(examples, model=self.model))

    def search(self, region: shapely.Geometry | None = None) -> Work["Finds"]:
        """Learn, and look for all that is not outlined or rejected. The document stays as it is."""
        model = yield from part_of(self.learn(), 0, _LEARNING)
        image, taken = self.pixels(self.plane), _taken(self.document, self.plane)
        work = finding(image, model, self.settings, self.channel_axis, FAINTEST, region, taken)
        result = yield from part_of(work, _LEARNING * (model is not self.model), 1)
        return Finds(self.document, self.plane, model, result, region)

    def _image(self, plane: Plane) -> Image:
        return Image(self.pixels(plane), channel_axis=self.channel_axis)


def _taken(document: Document[Entry], plane: Plane) -> list[shapely.Geometry]:
    entries = [*filter(is_example, document.entries(plane)), *document.rejected(plane)]
    return [entry.area for entry in entries]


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
        self.result = result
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
        taken = np.array(_taken(document, self.plane), object)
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
            document.last_run[self.plane] = self.result.settings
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
