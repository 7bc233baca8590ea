"""Tracking on from one frame, as one edit of the growing result.

The gestures know nothing of tracks: a click or a split makes an object with a new label. Here such
objects are first linked to what was there just before.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..document.document import Document
from ..document.entry import Entry, Key, storable
from ..document.placing import fitted
from ..geometry.contour import Contour, Plane
from ..geometry.polygons import by_object
from ..snake.result import Result
from .template import iou
from .timeline import Timeline, renamed

_SAME = 0.3  # the IoU from which a corrected outline and a new one are of the same object
_RECENT = 3  # frames with outlines, in which a track may have been lost
_FARTHEST = 3.0  # its widths, within which a new object is that track again
_BESIDE = 1.5  # ... and within which it is the sister of one that is still there
_HALVED = 0.75  # an object that keeps less of its area beside a new one has divided


class Link(NamedTuple):
    """One successor is the `earlier` object itself, and more are its daughters."""

    earlier: int
    successors: list[int]


def links(timeline: Timeline, time: int, here: Mapping[int, Entry]) -> list[Link]:
    """The links that the objects `here`, on the frame `time`, still lack."""
    recent = [t for t in timeline.frames if t < time][-_RECENT:]
    last = {label: entry for t in recent for label, entry in timeline.frames[t].items()}
    new = [label for label in here if timeline.times.get(label, [time])[0] >= time]
    mothers = [here[label].contours[0].parent for label in new]
    settled = {m for m in mothers if m in last and m not in here and mothers.count(m) > 1}
    new = [label for label, mother in zip(new, mothers, strict=True) if mother not in settled]
    settled |= {m for child, m in timeline.parents.items() if timeline.times[child][0] < time}
    free = [
        label
        for label, entry in last.items()
        if label not in settled
        and (label not in here or here[label].area.area < _HALVED * entry.area.area)
    ]
    successors: dict[int, list[int]] = {}
    for label in new if free else ():
        spot, spots = timeline.spot(here[label]), [timeline.spot(last[k]) for k in free]
        widths = [np.hypot(*(old.centre - spot.centre)) / old.width for old in spots]
        earlier = free[int(np.argmin(widths))]
        if min(widths) < (_BESIDE if earlier in here else _FARTHEST):
            successors.setdefault(earlier, [earlier] * (earlier in here)).append(label)
    return [Link(*pair) for pair in successors.items()]


class Retracking:
    """Decides which objects to follow from a frame, and then replaces their future.

    These are the ones that are `selected`, corrected, `added` or have no future yet; if there are
    none, all of them. Other tracks, earlier frames and corrected outlines stay.

    Attributes
    ----------
    start : list of Entry
        The objects to follow, with the labels and parents that they will have.
    links : list of Link
        How the new ones among them were tied to earlier objects.
    taken : int
        Daughters must be numbered above it.
    """

    def __init__(
        self,
        document: Document,
        timeline: Timeline,
        time: int,
        selected: Collection[int],
        added: Collection[Entry],
        recipe: str,
    ) -> None:
        self._document, self._timeline, self._time, self._recipe = document, timeline, time, recipe
        self._added = {entry.label for entry in added}
        here = timeline.frames.get(time, {}) | {entry.label: entry for entry in added}
        self.links = links(timeline, time, here)
        self.taken = max([document.next_label - 1, *here])
        names: dict[int, tuple[int, int]] = {}
        for earlier, successors in self.links:
            if len(successors) == 1:
                names[successors[0]] = earlier, timeline.parents.get(earlier, 0)
            for successor in successors if len(successors) > 1 else ():
                self.taken += successor == earlier
                names[successor] = self.taken if successor == earlier else successor, earlier

        mothers = set(timeline.parents.values())
        ending = {k for k in here if timeline.times.get(k, [time])[-1] <= time} - mothers
        chosen = {*selected, *names, *self._added, *(k for k in here if here[k].checked)} & {*here}
        # Beside a mended object, one that the tracker lost here is another track, and stays.
        fresh = {k for k in ending if timeline.times.get(k, [time])[0] == time}
        is_last = ending == here.keys()
        chosen = {*here} if is_last or not (chosen or fresh) else chosen | fresh

        self._replaced = {k: timeline.frames.get(time, {}).get(k) for k in {*names, *self._added}}
        self._chosen = sorted(chosen)
        here |= {k: replace(renamed(here[k], *names[k]), checked=True) for k in names}
        self.start = [here[k] for k in self._chosen]
        self._outdated = timeline.with_descendants(
            [*chosen, *(link.earlier for link in self.links)]
        )
        self._labels = {e.label: e.label for e in self.start if document.was_issued(e.label)}
        self._done: set[Plane] = set()
        self._has_begun = False

    def standing(self, time: int) -> list[Contour]:
        """The outlines of a later frame that stay: other tracks, and the user's of these."""
        own = {entry.label for entry in self.start}
        return [
            contour
            for label, entry in self._timeline.frames.get(time, {}).items()
            if label not in self._outdated or (entry.checked and label in own)
            for contour in entry.contours
        ]

    def put(self, results: Mapping[Plane, Result]) -> list[Entry]:
        """Add the results in one step, and return what they became. It may be called again."""
        made: list[Entry] = []
        with self._document.step("the tracking"):
            if not self._has_begun:
                made += self._begin()
            start, begun = self._timeline.plane_at(self._time), {e.label for e in self.start}
            for plane in sorted(results.keys() - self._done):
                result = results[plane]
                for (_, label), parts in by_object(result.contours).items():
                    if plane == start and label in begun:
                        continue
                    sure = result.confidence.get(label, 1.0)
                    key, parts = (plane, label), storable(parts)
                    entry = Entry.of(parts, key, confidence=sure, recipe=self._recipe)
                    made += self._place(self._named(entry))
                self._done.add(plane)
        return made

    def _begin(self) -> list[Entry]:
        document, timeline, plane = (
            self._document,
            self._timeline,
            self._timeline.plane_at(self._time),
        )
        for label in self._outdated:
            for time in timeline.times.get(label, ()):
                entry = document.get(key := (timeline.plane_at(time), label))
                if time > self._time and entry is not None and not entry.checked:
                    document.put(key, None)
        made = []
        for label, entry in zip(self._chosen, self.start, strict=True):
            if label not in self._replaced:
                made.append(entry)
                continue
            now, old = document.get((plane, label)), self._replaced[label]
            if old is not None and now is not old:  # The user has changed it meanwhile.
                if now is None:
                    continue
                entry = renamed(now, entry.label, entry.contours[0].parent)
            if old is not None:
                document.put(old.key, None)
            made += self._place(self._named(entry))
        self._has_begun = True
        return made

    def _named(self, entry: Entry) -> Entry:
        """Give way to the labels that the user has used while the run was under way."""
        label, parent = entry.label, entry.contours[0].parent
        if label not in self._labels:
            is_used = self._document.was_issued(label) or label in self._labels.values()
            spare = max([self._document.next_label - 1, *self._labels.values()]) + 1
            self._labels[label] = spare if is_used else label
        names = self._labels[label], self._labels.get(parent, parent)
        return entry if names == (label, parent) else renamed(entry, *names)

    def _place(self, entry: Entry) -> list[Entry]:
        if (standing := self._document.get(entry.key)) is not None:
            return [standing]
        placed: Entry | None
        if (key := self._corrected(entry)) and (corrected := self._document.get(key)):
            self._document.put(key, None)
            placed = renamed(corrected, entry.label, entry.contours[0].parent)
        else:
            placed = fitted(self._document, entry)
        if placed is not None:
            self._document.put(placed.key, placed)
        return [placed] if placed else []

    def _corrected(self, entry: Entry) -> Key | None:
        """The user's outline of this object, under a label of the tracks that are replaced."""
        for other in self._document.near(entry.key[0], entry.area):
            is_stray = other.label in self._outdated and other.label not in self._labels.values()
            if is_stray and other.checked and iou(other.area, entry.area) > _SAME:
                return other.key
        return None


def as_result(entries: list[Entry], like: Result) -> Result:
    """Finished outlines as the result of a run that had nothing to do."""
    return replace(
        like,
        contours=[contour for entry in entries for contour in entry.contours],
        confidence={entry.label: 1.0 if entry.checked else entry.confidence for entry in entries},
    )
