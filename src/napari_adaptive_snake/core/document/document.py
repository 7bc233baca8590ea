"""The objects of an image or a volume, and each step that led to them."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from threading import RLock
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..geometry.contour import Contour, Plane
from ..geometry.polygons import by_object
from ..settings import Settings
from .entry import BaseEntry, Entry, Key
from .index import Boxes

E = TypeVar("E", bound=BaseEntry)

OUTLINES, CELLS, SURFACES = "outlines", "cells", "surfaces"


class Slot(NamedTuple):
    """All that is known under one key. It outlasts its object, so no number is used twice.

    Attributes
    ----------
    entry : Entry, SolidEntry or None
    dismissed : set of str
        The signatures of seeds that must not bring the object back.
    rejected : Entry or None
        The find that the user deleted here.
    """

    entry: Any = None
    dismissed: frozenset[str] = frozenset()
    rejected: Entry | None = None


Slots = dict[Key, Slot | None]
Changes = dict[Key, Any]
"""Entries by their keys, with None for those that are gone."""


@dataclass(eq=False)
class Step:
    """One edit. It holds only the slots that it changed."""

    title: str
    before: Slots = field(default_factory=dict)
    after: Slots = field(default_factory=dict)
    emptied: set[Key] = field(default_factory=set)


class Document(Generic[E]):
    """Outlines by slice and label, or surfaces by label. One thread may edit while others read.

    Its slots are its whole state but for the history: two documents with the same slots answer
    every edit alike.

    Attributes
    ----------
    kind : str
        OUTLINES, SURFACES, or CELLS for outlines that lie around others.
    settings : Settings or None
        What the objects were made with.
    last_run : dict of plane to Settings
        The values of the snake's last run on each slice, automatic ones included. Not saved.
    revision : int
        It grows with every change, and with every undo.
    """

    def __init__(self, contours: Iterable[Contour] = (), kind: str = OUTLINES) -> None:
        self.kind, self.revision = kind, 0
        self.settings: Settings | None = None
        self.last_run: dict[Plane, Settings] = {}
        self._slots: dict[Key, Slot] = {}
        self._entries: dict[Key, E] = {}
        self._boxes: dict[Plane, Boxes] = {}
        self._doubtful: dict[Key, float] = {}
        self._issued: Counter[int] = Counter()
        self._highest: int | None = 0
        self._done: list[Step] = []
        self._undone: list[Step] = []
        self._unseen: dict[Hashable, set[Key]] = {}
        self._lock = RLock()
        for key, parts in by_object(contours).items():
            self._set(key, Slot(Entry.of(parts, key)))

    @classmethod
    def of(
        cls, slots: Mapping[Key, Slot | None], kind: str, settings: Settings | None = None
    ) -> "Document[E]":
        document = cls(kind=kind)
        document.settings = settings
        for key, slot in slots.items():
            document._set(key, slot)
        return document

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: Key) -> E | None:
        with self._lock:
            return self._entries.get(key)

    def entries(self, plane: Plane | None = None) -> list[E]:
        """The objects of one slice or of all, in order of slice and label."""
        with self._lock:
            keys = (key for key in self._entries if plane is None or key[0] == plane)
            return [self._entries[key] for key in sorted(keys)]

    def contours(self: "Document[Entry]", plane: Plane | None = None) -> list[Contour]:
        return [contour for entry in self.entries(plane) for contour in entry.contours]

    def slots(self) -> dict[Key, Slot]:
        with self._lock:
            return {key: self._slots[key] for key in sorted(self._slots)}

    def near(self, plane: Plane, place: Any, reach: float = 0.0) -> list[E]:
        """The objects whose boxes come within reach of the `bounds` of a geometry or an entry."""
        low, high = np.reshape(place.bounds, (2, -1))
        with self._lock:
            boxes = self._boxes.get(plane)
            labels = [] if boxes is None else boxes.meeting(low - reach, high + reach)
            return [self._entries[plane, label] for label in labels]

    def typical_size(self, plane: Plane) -> float | None:
        with self._lock:
            return self._boxes[plane].typical_size() if plane in self._boxes else None

    def doubtful(self) -> list[Key]:
        """The objects that are worth a look, the least sure first."""
        with self._lock:
            return sorted(self._doubtful, key=lambda key: (self._doubtful[key], key))

    @property
    def doubtful_count(self) -> int:
        return len(self._doubtful)

    def rejected(self, plane: Plane | None = None) -> list[Entry]:
        """The finds that the user deleted, on one slice or on all."""
        slots = (slot for key, slot in self.slots().items() if plane in (None, key[0]))
        return [slot.rejected for slot in slots if slot.rejected is not None]

    def dismissed(self) -> set[tuple[Plane, str]]:
        """The slice and signature of each seed whose object the user deleted."""
        with self._lock:
            return {(key[0], seed) for key, slot in self._slots.items() for seed in slot.dismissed}

    @property
    def next_label(self) -> int:
        """A number that no object has or had, on any slice."""
        with self._lock:
            if self._highest is None:
                self._highest = max(self._issued, default=0)
            return self._highest + 1

    def was_issued(self, label: int) -> bool:
        return label in self._issued

    def free_labels(self, wishes: list[int]) -> dict[int, int]:
        """A number for each wish: its own, if no object has had that."""
        labels = {wish: wish for wish in wishes if not self.was_issued(wish)}
        spare = max([self.next_label - 1, *labels]) + 1
        taken = [wish for wish in dict.fromkeys(wishes) if wish not in labels]
        return labels | {wish: spare + n for n, wish in enumerate(taken)}

    @contextmanager
    def step(self, title: str, amend: Step | None = None) -> Iterator[Step]:
        """Make the changes within into one edit. An error takes them all back.

        They join the step `amend`, if that is still the newest, and one undo then takes back both.
        """
        with self._lock:
            self._open = step = Step(title)
            whole = amend if amend is not None and self._done[-1:] == [amend] else step
            try:
                yield whole
            except BaseException:
                self._apply(step.before)
                raise
            finally:
                del self._open
            if step.before == step.after:
                return
            whole.before, whole.after = step.before | whole.before, whole.after | step.after
            for key in step.emptied:  # What came and went leaves its number free.
                if whole.before[key] is None and step.after[key] == Slot():
                    whole.after[key] = None
                    self._set(key, None)
            self._done += [step] if whole is step else []
            self._undone.clear()

    def put(self, key: Key, entry: E | None) -> None:
        """Set or remove an object, within a `step`."""
        if entry is not None or key in self._slots:
            self._change(key, self._slots.get(key, Slot())._replace(entry=entry))
            self._open.emptied.update([key] * (entry is None))

    def dismiss(self, entry: E) -> None:
        """Remove an object, within a `step`, so that its seed does not bring it back."""
        slot = self._slots.get(entry.key, Slot())
        self._change(entry.key, Slot(None, slot.dismissed | entry.signatures, slot.rejected))

    def delete(self, entry: E) -> None:
        """Dismiss an object as wrong, within a `step`. A find is kept as a counter-example."""
        self.dismiss(entry)
        if entry.is_find and isinstance(entry, Entry):
            self._change(entry.key, self._slots[entry.key]._replace(rejected=entry))

    def put_slot(self, key: Key, slot: Slot) -> None:
        """Set all that is known under a key, within a `step`."""
        self._change(key, slot)

    def describe(self, keys: Iterable[Key], **texts: str) -> None:
        """Set the `category` or `name` of some objects, in one step."""
        with self.step("the change of class" if "category" in texts else "the change of name"):
            for entry in filter(None, map(self.get, keys)):
                if any(getattr(entry, name) != text for name, text in texts.items()):
                    self.put(entry.key, entry.described(**texts))

    def classify(self, keys: Iterable[Key], category: str) -> None:
        """Give a class by hand, in one step. That vouches for a find, so no search removes it."""
        with self.step("the change of class"):
            for entry in filter(None, map(self.get, keys)):
                if getattr(entry, "category", "") != category:
                    checked = entry.checked or entry.found
                    self.put(
                        entry.key, replace(entry.described(category=category), checked=checked)
                    )

    def rename_class(self, old: str, new: str) -> None:
        self.describe(
            [e.key for e in self.entries() if getattr(e, "category", "") == old], category=new
        )

    def become(self, other: "Document[E]", title: str) -> None:
        """Take on the state of another document, in one step."""
        with self.step(title):
            for key, slot in (dict.fromkeys(self._slots) | other.slots()).items():
                self._change(key, slot)
        self.settings = other.settings or self.settings

    def moved(self, to: Callable[[Plane], Plane]) -> "Document[E]":
        """A copy without the history, with each slice's objects on another slice."""
        slots: Slots = {}
        for (plane, label), slot in self.slots().items():
            if (there := to(plane)) != plane:
                entry, rejected = (e and e.moved(there) for e in (slot.entry, slot.rejected))
                slot = slot._replace(entry=entry, rejected=rejected)
            slots[there, label] = slot
        return Document.of(slots, self.kind, self.settings)

    def holds(self, step: Step) -> bool:
        """Whether an edit was made, and has not been taken back."""
        return step in self._done

    def only(self: "Document[Entry]", contours: Iterable[Contour]) -> "Document[Entry]":
        """A copy with just these of its contours. The numbers of the others stay taken."""
        parts, slots = by_object(contours), self.slots()
        for key, slot in slots.items():
            entry = replace(slot.entry, contours=tuple(parts[key])) if key in parts else None
            slots[key] = slot._replace(entry=entry)
        return Document.of(slots, self.kind, self.settings)

    def __deepcopy__(self, _: Any) -> "Document[E]":
        """Entries never change, so a copy can share them."""
        return Document.of(self.slots(), self.kind, self.settings)

    def undo(self) -> str | None:
        """Take back the last edit, and return its title. None if there is none."""
        with self._lock:
            if not self._done:
                return None
            self._undone.append(step := self._done.pop())
            self._apply(step.before)
            return step.title

    def redo(self) -> str | None:
        with self._lock:
            if not self._undone:
                return None
            self._done.append(step := self._undone.pop())
            self._apply(step.after)
            return step.title

    def changed_slots(self, reader: Hashable) -> Slots:
        """The slots that changed since this reader last asked. The first time, all of them."""
        with self._lock:
            keys = sorted(self._unseen.get(reader, self._slots))
            self._unseen[reader] = set()
            return {key: self._slots.get(key) for key in keys}

    def changes(self, reader: Hashable) -> Changes:
        """As `changed_slots`, but only their objects."""
        return {key: slot and slot.entry for key, slot in self.changed_slots(reader).items()}

    def forget(self, reader: Hashable) -> None:
        with self._lock:
            self._unseen.pop(reader, None)

    def _change(self, key: Key, slot: Slot | None) -> None:
        self._open.before.setdefault(key, self._slots.get(key))
        self._open.after[key] = slot
        self._set(key, slot)

    def _apply(self, slots: Slots) -> None:
        for key, slot in slots.items():
            self._set(key, slot)

    def _set(self, key: Key, slot: Slot | None) -> None:
        if slot == self._slots.get(key):
            return
        (plane, label), entry = key, slot and slot.entry
        self._issued[label] += (slot is not None) - (key in self._slots)
        if not self._issued[label]:
            del self._issued[label]
            self._highest = None
        elif self._highest is not None:
            self._highest = max(self._highest, label)
        for table in self._slots, self._entries, self._doubtful:
            table.pop(key, None)
        if slot is not None:
            self._slots[key] = slot
        if entry is not None:
            self._entries[key] = entry
            if entry.doubtful:
                self._doubtful[key] = entry.confidence
            if plane not in self._boxes:
                self._boxes[plane] = Boxes(len(entry.bounds) // 2)
        if plane in self._boxes:
            self._boxes[plane].put(label, None if entry is None else entry.bounds)
        self.revision += 1
        for keys in self._unseen.values():
            keys.add(key)
