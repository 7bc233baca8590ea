"""The tracks among the outlines of a stack: their lineage, their paths and their flags."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..document.document import Document
from ..document.entry import Entry, Key
from ..geometry.contour import Plane
from .flags import LOST, Flagger, Spot

_SPOTS: WeakKeyDictionary[Entry, Spot] = WeakKeyDictionary()


class Flag(NamedTuple):
    """An object that is lost is flagged on the last frame that has it."""

    key: Key
    reason: str


class Timeline:
    """A document's objects as they are now, on the slices that differ from `plane` only `along`.

    Attributes
    ----------
    frames : dict of int to dict of int to Entry
        By time, in order, and by label. Frames without outlines are left out.
    times : dict of int to list of int
        For each label, the frames that have it.
    parents : dict of int to int
        For each daughter whose mother was there before her.
    """

    def __init__(
        self, document: Document, plane: Plane, along: int, shape: tuple[int, ...]
    ) -> None:
        self._plane, self._along, self._shape = plane, along, shape
        self.frames: dict[int, dict[int, Entry]] = {}
        self.times: dict[int, list[int]] = {}
        for entry in sorted(document.entries(), key=lambda entry: entry.key):
            on = entry.key[0]
            if len(on) == len(plane) and on == self.plane_at(on[along]) and entry.area.area:
                self.frames.setdefault(on[along], {})[entry.label] = entry
                self.times.setdefault(entry.label, []).append(on[along])
        self.parents: dict[int, int] = {}
        for label, (first, *_) in self.times.items():
            parent = self.frames[first][label].contours[0].parent
            if parent in self.times and self.times[parent][0] < first:
                self.parents[label] = parent

    def plane_at(self, time: int) -> Plane:
        return (*self._plane[: self._along], time, *self._plane[self._along + 1 :])

    def spot(self, entry: Entry) -> Spot:
        if entry not in _SPOTS:
            sure = 1.0 if entry.checked else entry.confidence
            _SPOTS[entry] = Spot.of(entry.area, self._shape, sure, entry.contours[0].parent)
        return _SPOTS[entry]

    def with_descendants(self, labels: Iterable[int]) -> set[int]:
        family = set(labels)
        while (
            born := {child for child, parent in self.parents.items() if parent in family} - family
        ):
            family |= born
        return family

    def flags(self) -> list[Flag]:
        """In order of time. What the user has corrected or accepted is not flagged."""
        found: dict[Key, Flag] = {}
        last: dict[int, Entry] = {}
        flagger = Flagger()
        for entries in self.frames.values():
            now = {label: self.spot(entry) for label, entry in entries.items()}
            checked = {label for label, entry in entries.items() if entry.checked}
            for label, reason in flagger.next(now, checked).items():
                entry = (last if reason == LOST else entries)[label]
                if not entry.checked:
                    found[entry.key] = Flag(entry.key, reason)
            last = entries
        return sorted(found.values())

    def paths(self) -> np.ndarray:
        """A row of (label, time, row, column) for each object and frame, by label and time."""
        rows = [
            (label, time, *self.spot(self.frames[time][label]).centre)
            for label, times in sorted(self.times.items())
            for time in times
        ]
        return np.array(rows, float).reshape(-1, 4)


def renamed(entry: Entry, label: int, parent: int) -> Entry:
    contours = tuple(replace(contour, parent=parent) for contour in entry.contours)
    return replace(entry, contours=contours).moved(entry.key[0], label)


def end_track(document: Document, timeline: Timeline, label: int, time: int) -> None:
    """Delete an object from a frame on, with its descendants, in one step."""
    with document.step(f"ending track {label}"):
        for member in timeline.with_descendants([label]):
            for later in (t for t in timeline.times.get(member, ()) if t >= time):
                document.dismiss(timeline.frames[later][member])
