"""Putting outlines that were made elsewhere among the finished ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ..geometry.contour import Contour
from ..geometry.polygons import by_object
from ..snake.result import DOUBTFUL
from .areas import overlap, padded, swept, union, walled
from .document import Document
from .entry import Entry, Key

SAME_OBJECT = 0.5
"""An outline or seed that walls cover more of than this marks something already outlined."""

_SAMPLE = 100  # objects, which tell a majority to within a tenth
_GRAZE = 0.02  # the overlap (IoU) of neighbours whose shared border was rounded in a file


def walls_at(document: Document, key: Key, place: shapely.Geometry) -> list[shapely.Geometry]:
    """The areas of the other objects that may meet a place."""
    return [entry.area for entry in document.near(key[0], place) if entry.key != key]


def fitted(document: Document, entry: Entry) -> Entry | None:
    """An entry within the room that the others leave, or None if it only repeats them."""
    area = walled(entry.area, walls_at(document, entry.key, entry.area), entry.anchors)
    if area is entry.area:
        return entry
    is_marked = area.intersects(shapely.multipoints(entry.anchors))
    return entry.covering(area) if is_marked or area.area > SAME_OBJECT * entry.area.area else None


def redraw(
    document: Document,
    drawn: Mapping[Key, Sequence[Contour]],
    new: Sequence[Sequence[Contour]] = (),
) -> None:
    """Take changed and new outlines as the user drew them, in one step. An empty one is deleted.

    They are only repaired if they cross themselves, and clipped where they newly enter another.
    """
    with document.step(
        "the deletion" if not (new or any(drawn.values())) else "the change by hand"
    ):
        before = {key: document.get(key) for key in drawn}
        for key, old in before.items():
            if old is not None and drawn[key]:
                document.put(key, None)
            elif old is not None:
                document.delete(old)
        for key, old in before.items():
            if drawn[key]:
                document.put(key, _redrawn(document, Entry.of(drawn[key], key, checked=True), old))
        for parts in new:
            key = parts[0].plane, document.next_label
            document.put(key, _redrawn(document, Entry.of(parts, key, checked=True), None))


def _redrawn(document: Document, new: Entry, old: Entry | None) -> Entry | None:
    wall = union(w for w in walls_at(document, new.key, new.area) if overlap(w, new.area))
    if old is not None:
        inside = shapely.intersects_xy(new.area, *old.include.T)
        outside = ~shapely.intersects_xy(new.area, *old.exclude.T)
        marks = {"include": old.include[inside], "exclude": old.exclude[outside]}
        new = replace(new, seed=old.seed, found=old.found, **marks)
        if overlap(wall, old.area):  # as in a file whose outlines overlap
            wall = union([wall - old.area])
    if overlap(wall, new.area):
        return new.covering(swept(new.area - padded(wall)))
    rings = [contour.points for contour in new.contours if contour.closed]
    is_valid = all(len(ring) > 2 and shapely.Polygon(ring).is_valid for ring in rings)
    return new if is_valid else new.covering(new.area)


def bring_in(document: Document, other: Document, title: str) -> int:
    """Add earlier work in one step, and return how many of its objects were already there.

    An object takes the place of the one with its number if the two overlap, unless only that one
    is checked. Otherwise what is there stays, and a number that is taken gives way to a new one.
    """
    entries, slots = other.entries(), document.slots()
    with document.step(title):
        for key, slot in other.slots().items():
            if key not in slots and slot.entry is None:  # so its number is not used again
                document.put_slot(key, slot)
        fresh = [entry for entry in entries if not _repeats(entry, document.get(entry.key))]
        for entry in list(fresh):
            if (old := document.get(entry.key)) is not None and _meet(old, entry):
                if old.checked > entry.checked:
                    fresh.remove(entry)
                else:
                    document.put(entry.key, None)
        # All are fitted before any is put: among themselves they stay exactly as they were.
        placed = [fit for entry in fresh if (fit := _fitted_beside(document, entry)) is not None]
        clashes = [entry for entry in placed if document.get(entry.key) is not None]
        for entry in placed:
            if document.get(entry.key) is None:
                document.put(entry.key, entry)
        labels: dict[int, int] = {}
        for entry in clashes:
            key = entry.key[0], labels.setdefault(entry.label, document.next_label)
            document.put(key, entry.moved(*key))
    return len(entries) - len(placed)


def reconcile(document: Document[Entry], contours: Iterable[Contour]) -> None:
    """Make a document hold just these contours, in one step. Unchanged objects keep all else."""
    objects = by_object(contours)
    with document.step("the change by hand"):
        for entry in document.entries():
            if entry.key not in objects:
                document.delete(entry)
        for key, parts in objects.items():
            new, old = Entry.of(parts, key, checked=True), document.get(key)
            if old is None or not _repeats(new, old):
                document.put(key, new if old is None else replace(new, seed=old.seed))
            elif (new.name, new.category) != (old.name, old.category):
                document.put(key, old.described(name=new.name, category=new.category))


def is_another_set(document: Document, other: Document) -> bool:
    """Whether most of its outlines lie on objects without being them, as cells do on nuclei."""
    entries = [entry for entry in other.entries() if isinstance(entry, Entry)]
    sample, clashes = entries[:: max(1, len(entries) // _SAMPLE)], 0
    for entry in sample:
        near = [e.area for e in document.near(entry.key[0], entry.area)]
        shares = [(a & entry.area).area / (a | entry.area).area for a in near if a.area]
        clashes += _GRAZE < max(shares, default=0) < DOUBTFUL
    return 2 * clashes > len(sample)


def holds_all(document: Document, other: Document) -> bool:
    """Whether a document has all of another's work already, its deletions included."""
    slots = document.slots()
    return all(
        key in slots and _same(slot.entry, slots[key].entry) for key, slot in other.slots().items()
    )


def _same(entry: Any, other: Any) -> bool:
    if entry is None or other is None:
        return entry is other
    facts = [(e.name, e.category, e.checked, e.confidence) for e in (entry, other)]
    return facts[0] == facts[1] and _repeats(entry, other)


def _meet(entry: Any, other: Any) -> bool:
    if isinstance(entry, Entry):
        return overlap(entry.area, other.area)
    return entry.share_in(other) > 0 or other.share_in(entry) > 0


def _fitted_beside(document: Document, entry: Any) -> Any:
    """A surface cannot be clipped, so one that lies mostly in another is left out."""
    if isinstance(entry, Entry):
        return fitted(document, entry) if len(document) else entry
    near = document.near(entry.key[0], entry)
    is_there = any(max(entry.share_in(e), e.share_in(entry)) > SAME_OBJECT for e in near)
    return None if is_there else entry


def _repeats(entry: Any, other: Any) -> bool:
    """To within what a file rounds."""
    return (
        other is not None
        and entry.vertices.shape == other.vertices.shape
        and np.allclose(entry.vertices, other.vertices, rtol=0, atol=1e-9)
    )
