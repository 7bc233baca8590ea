"""What the outliner makes of a seed or a mark among the finished objects. Nothing is changed."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from ..geometry.contour import Contour
from ..geometry.polygons import to_contours
from ..settings import Settings
from ..snake.outliner import Outline, Outliner
from ..snake.seeds import read_seeds
from . import corrections
from .areas import HAIR, NOTHING, grown, overlap, padded, swept, touching, union, without
from .document import Document
from .entry import Entry, Key, Plane, storable
from .marks import Mark, read_mark
from .placing import SAME_OBJECT, fitted, walls_at

_ALIKE = 0.7  # IoU from which two outlines are one choice
_WORTH_A_STEP = 0.55  # confidence. Those below it add a key press each, and are seldom right.
_MISS = 0.1  # of an outline's size: how far outside it the click that means it may lie


def frame_of(shape: tuple[int, ...]) -> shapely.Polygon:
    """What the pixels of an image cover."""
    return shapely.box(-0.5, -0.5, shape[0] - 0.5, shape[1] - 0.5)


class Proposer:
    """Makes the entries for the edits of one slice, so that they can be shown before they count."""

    def __init__(
        self,
        document: Document[Entry],
        plane: Plane,
        outliner: Outliner,
        settings: Settings,
        shape: tuple[int, int],
    ) -> None:
        self._document, self._plane, self._outliner = document, plane, outliner
        self._settings, self._shape, self._frame = settings, shape, frame_of(shape)

    def outlined(self, key: Key, seed: list[Contour]) -> Entry | None:
        """The object at a seed, or None if nothing is there that is not outlined already."""
        seed = list(Entry.of(seed, key).contours)
        if all(part.is_hole for part in seed):
            raise InputError("The seed is only a hole. Add the outline around it.")
        place = shapely.multipoints(np.vstack([part.points for part in seed])).convex_hull
        if any(wall.covers(place) for wall in walls_at(self._document, key, place)):
            return None
        found, confidence = self._found(key, seed, place)
        old = self._document.get(key)
        like = seed[0] if old is None else old.contours[0]
        found = [replace(like, points=c.points, closed=c.closed, is_hole=c.is_hole) for c in found]
        if not found:
            return None
        entry = Entry.of(storable(found), key, seed=tuple(seed), confidence=confidence)
        return fitted(self._document, entry)

    def alternatives(self, key: Key, click: np.ndarray) -> list[Entry]:
        """All that a click may mean, from the smallest part to the whole.

        The seed of each is its box, which is saved with it, so it comes back at its size if it is
        outlined again. It counts as checked, since the user has chosen it.
        """
        kept = [entry for entry in [self.outlined(key, [Contour(click)])] if entry]
        for top, left, bottom, right in self._outliner.boxes_around(click[0]):
            box = Contour(np.array([(top, left), (top, right), (bottom, right), (bottom, left)]))
            entry = self.outlined(key, [box])
            if entry is None or entry.confidence < _WORTH_A_STEP or not _is_at(entry, click):
                continue
            if not any(_alike(entry, other) for other in kept):
                kept.append(entry)
        chosen = (replace(entry, checked=True) for entry in kept if entry.area.area)
        return sorted(chosen, key=lambda entry: entry.area.area)

    def judged(self, entry: Entry) -> Entry:
        """A corrected object that was doubtful. It stays so until the guide is sure of it."""
        if not overlap(entry.area, self._frame):
            return entry
        marks = {"earlier": entry.area, "include": entry.include, "exclude": entry.exclude}
        area, confidence = self._ask(entry.key, entry.area, **marks)
        agreement = (area & entry.area).area / (area | entry.area).area
        return replace(entry, confidence=float(confidence * agreement))

    def _ask(
        self, key: Key, place: shapely.Geometry, *seed: Any, but: Any = (), **marks: Any
    ) -> Outline:
        """The outliner's proposal for a place, given the objects around it."""
        size = self._document.typical_size(self._plane)
        around = self._document.near(self._plane, place, size or 0.0)
        neighbours = [e.area for e in around if e.key != key and e not in but and e.area.area]
        return self._outliner.outline(*seed, neighbours=neighbours, size=size, **marks)

    def mended(self, entry: Entry, mark: Mark, belongs: bool, but: Any = ()) -> shapely.Geometry:
        """What the object would be with a new mark, if the entries `but` were not there."""
        if not entry.area.intersects(self._frame):
            return NOTHING
        place = shapely.GeometryCollection([entry.area, mark.shape])
        marks = {"earlier": entry.area, "include": entry.include, "exclude": entry.exclude}
        proposal = self._ask(entry.key, place, but=but, **marks).area
        if not mark.is_click or (proposal.area and corrections.obeys(proposal, mark, belongs)):
            return proposal
        click, beside = [Contour(mark.points[:1])], [entry.area] if belongs else []
        part = self._outliner.outline(click, neighbours=beside).area
        return corrections.with_part(entry.area, part, mark, belongs)

    def extended(self, entry: Entry, mark: Mark) -> dict[Key, Entry | None]:
        """An object that has taken in a mark, and the neighbours that the mark took from."""
        touched = [
            other
            for other in self._document.near(self._plane, mark.shape, corrections.PEN)
            if other.key != entry.key and other.area.dwithin(mark.shape, 4 * HAIR)
        ]
        for proposal in self.mended(entry, mark, True, touched), NOTHING:
            gain = corrections.change(entry.area, proposal, mark, True, entry.exclude)
            # To swallow a neighbour is to merge, which the user did not ask for.
            if all((gain & e.area).area <= SAME_OBJECT * e.area.area for e in touched):
                break
        gain = union([padded(gain) & self._frame])
        around = self._document.near(self._plane, gain)
        walls = [e.area for e in around if e.key != entry.key and e not in touched]
        gain = touching(gain - padded(union(walls)), grown(mark.shape, HAIR))
        area = swept(union([entry.area, gain]))
        changes: dict[Key, Entry | None] = {entry.key: entry.covering(area) or entry}
        for other in touched:
            rest = without(other.area, union([gain, area - entry.area]), other.anchors)
            include = corrections.standing(other.include, mark)
            changes[other.key] = other.covering(rest, include=include, checked=True)
        return changes

    def _found(
        self, key: Key, seed: list[Contour], place: shapely.Geometry
    ) -> tuple[list[Contour], float]:
        is_stroke = not seed[0].closed and len(seed[0].points) > 1
        if is_stroke and self._settings.preset == "edges":
            return self._outliner.path(seed), 1.0
        if is_stroke:
            outline = self._ask(key, place, include=read_mark(seed[0], self._frame).points)
        else:
            read_seeds(seed, self._shape, self._settings)
            outline = self._ask(key, place, seed)
        return to_contours(outline.area), outline.confidence


def following(alternatives: list[Entry], now: Entry | None, larger: bool) -> Entry | None:
    """The next larger or smaller alternative that differs. After the last comes the first."""
    order = alternatives if larger else alternatives[::-1]
    if now is not None:
        order = [entry for entry in order if not _alike(entry, now)]
        order.sort(key=lambda entry: (entry.area.area > now.area.area) != larger)
    return next(iter(order), None)


def _alike(entry: Entry, other: Entry) -> bool:
    shared = (entry.area & other.area).area
    return shared > _ALIKE * (entry.area.area + other.area.area - shared)


def _is_at(entry: Entry, click: np.ndarray) -> bool:
    return bool(entry.area.dwithin(shapely.Point(click[0]), _MISS * entry.area.area**0.5))
