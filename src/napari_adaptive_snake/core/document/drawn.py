"""What the user draws is kept as drawn: a traced loop, a brush stroke, painted labels.

No snake runs here. Where a drawing enters another object, that one gives way.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, polygons_in
from ..geometry.raster import to_mask
from .areas import grown, overlap, padded, swept, union, without
from .document import Document
from .entry import Entry, Key, area_of, storable
from .marks import read_mark

_OVERSHOOT = 0.05  # of the largest piece: a smaller one is where a hand crossed its own start


def traced(rings: Sequence[Contour], frame: shapely.Polygon) -> shapely.Geometry:
    """The part of the image that some rings enclose."""
    area = area_of(replace(ring, closed=True) for ring in rings)
    if len(rings) == 1 and (pieces := polygons_in(area)):
        least = _OVERSHOOT * max(piece.area for piece in pieces)
        area = union(piece for piece in pieces if piece.area >= least)
    if not area.area:
        raise InputError("A traced ring must enclose something. Draw a loop.")
    if not (area := area if frame.covers(area) else union([area & frame])).area:
        raise InputError("The ring lies outside the image. Check that it is (row, column).")
    return area


def vouched(key: Key, area: shapely.Geometry, old: Entry | None, like: Contour) -> Entry | None:
    """An object with exactly this area. Earlier marks that it contradicts are forgotten."""
    if old is None:
        old = Entry.of([replace(like, closed=True, is_hole=False, points=np.zeros((1, 2)))], key)
    include = old.include[shapely.intersects_xy(area, *old.include.T)]
    exclude = old.exclude[~shapely.intersects_xy(area, *old.exclude.T)]
    return old.covering(area, include=include, exclude=exclude, checked=True, confidence=1.0)


def brushed(entry: Entry, points: Any, radius: Any, adds: bool, frame: Any) -> Entry | None:
    """An object with a round brush's stroke added or erased. Later corrections respect it."""
    if not isinstance(radius, int | float | np.number) or not 0 < radius < 1e6:
        raise InputError(f"The radius of a brush must be above 0 pixels; got {radius!r}.")
    mark = read_mark(points, grown(frame, float(radius)), filled=False)
    ink = union([mark.shape.buffer(radius) & frame])
    area = union([entry.area, ink]) if adds else union([entry.area - padded(ink)])
    # Only where the stroke changed something does it say anything new.
    is_new = shapely.intersects_xy(entry.area, *mark.points.T) != adds
    said = mark.points[is_new & shapely.intersects_xy(frame, *mark.points.T)]
    own, contrary = ("include", "exclude") if adds else ("exclude", "include")
    earlier = getattr(entry, contrary)
    marks = {
        own: np.vstack([getattr(entry, own), said]),
        contrary: earlier[~shapely.intersects_xy(ink, *earlier.T)],
    }
    return entry.covering(swept(area), checked=True, **marks)


def impose(document: Document[Entry], entry: Entry) -> None:
    """Put an object as it is, within a step, and take from its neighbours what it newly covers."""
    old = document.get(entry.key)
    gain = entry.area if old is None else union([entry.area - old.area])
    for other in document.near(entry.key[0], entry):
        if other.key != entry.key and overlap(other.area, gain):
            rest = without(other.area, entry.area, other.anchors)
            include = other.include[shapely.intersects_xy(rest, *other.include.T)]
            if (smaller := other.covering(rest, include=include)) is None:
                document.dismiss(other)
            else:
                document.put(other.key, smaller)
    document.put(entry.key, entry)


def take_painted(document: Document[Entry], contours: Iterable[Contour]) -> list[Key]:
    """Make the outlines of painted labels into objects, in one step, and return their keys.

    One that overlaps the object with its number redraws it. One that has just the pixels of an
    object is left out, so a smooth outline is not replaced by its own raster.
    """
    painted = (Entry.of(storable(parts), key) for key, parts in by_object(contours).items())
    with document.step("taking the painted labels"):
        fresh = [
            entry
            for entry in painted
            if not any(_same_pixels(entry, other) for other in document.near(entry.key[0], entry))
        ]
        own = {
            entry.label
            for entry in fresh
            if (old := document.get(entry.key)) and overlap(old.area, entry.area)
        }
        labels = document.free_labels([e.label for e in fresh if e.label not in own])
        made = []
        for entry in fresh:
            key = entry.key[0], labels.get(entry.label, entry.label)
            if drawn := vouched(key, entry.area, document.get(key), entry.contours[0]):
                impose(document, drawn)
                made.append(key)
    return made


def _same_pixels(painted: Entry, other: Entry) -> bool:
    if not other.area.intersects(painted.area.point_on_surface()):
        return False
    # A label image ends at the image's border, and an outline there ends with it.
    shape = tuple(np.ceil(np.maximum(painted.bounds, other.bounds)[2:]).astype(int) + 1)
    (ours, first), (theirs, second) = (to_mask(list(e.contours), shape) for e in (painted, other))
    return np.array_equal(
        np.argwhere(first) + [s.start for s in ours],
        np.argwhere(second) + [s.start for s in theirs],
    )
