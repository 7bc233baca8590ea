"""The objects of every slice of an image, and each step that led to them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import RLock

import numpy as np
import shapely

from ..contour import Contour
from ..polygons import by_object
from .entry import Entry, Key, Plane, signature
from .index import Boxes

Changes = dict[Key, Entry | None]


@dataclass
class _Step:
    """One edit. It holds only the objects that it changed."""

    title: str
    highest: int
    before: Changes = field(default_factory=dict)
    after: Changes = field(default_factory=dict)
    issued: set[int] = field(default_factory=set)
    dismissed: set[Hashable] = field(default_factory=set)


class Document:
    """Entries by slice and label. One thread may edit while others read."""

    def __init__(self, contours: Iterable[Contour] = ()) -> None:
        self._entries: dict[Key, Entry] = {}
        self._rank: dict[Key, int] = {}
        self._boxes: defaultdict[Plane, Boxes] = defaultdict(Boxes)
        self._doubtful: dict[Key, float] = {}
        self._issued: set[int] = set()
        self._highest = 0
        self._dismissed: set[Hashable] = set()
        self._done: list[_Step] = []
        self._undone: list[_Step] = []
        self._unseen: dict[Hashable, set[Key]] = {}
        self._lock = RLock()
        with self.step(""):
            for key, parts in by_object(contours).items():
                self.put(key, Entry.of(parts, key))
        self._done.clear()

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: Key) -> Entry | None:
        with self._lock:
            return self._entries.get(key)

    def entries(self, plane: Plane | None = None) -> list[Entry]:
        """The objects of one slice or of all, in the order in which they came."""
        with self._lock:
            keys = [key for key in self._entries if plane is None or key[0] == plane]
            return [self._entries[key] for key in sorted(keys, key=self._rank.__getitem__)]

    def contours(self, plane: Plane | None = None) -> list[Contour]:
        return [contour for entry in self.entries(plane) for contour in entry.contours]

    def near(self, plane: Plane, place: shapely.Geometry, reach: float = 0.0) -> list[Entry]:
        """The objects whose bounding boxes come within reach of that of a place."""
        bounds = np.add(place.bounds, (-reach, -reach, reach, reach))
        with self._lock:
            return [self._entries[plane, label] for label in self._boxes[plane].meeting(bounds)]

    def typical_size(self, plane: Plane) -> float | None:
        with self._lock:
            return self._boxes[plane].typical_size()

    def doubtful(self) -> list[Key]:
        """The objects that are worth a look, the least sure first."""
        with self._lock:
            return sorted(self._doubtful, key=lambda key: (self._doubtful[key], key))

    @property
    def doubtful_count(self) -> int:
        return len(self._doubtful)

    @property
    def next_label(self) -> int:
        """A number that no object has or had, on any slice."""
        return self._highest + 1

    def was_issued(self, label: int) -> bool:
        return label in self._issued

    def was_dismissed(self, seed: Contour) -> bool:
        """Whether the user deleted the object that grew from this seed."""
        return signature(seed) in self._dismissed

    @contextmanager
    def step(self, title: str) -> Iterator[None]:
        """Make the calls to `put` within into one edit. An error takes them all back."""
        with self._lock:
            self._open = step = _Step(title, self._highest)
            try:
                yield
            except BaseException:
                self._revert(step)
                raise
            finally:
                del self._open
            if any(step.before[key] is not entry for key, entry in step.after.items()):
                self._done.append(step)
                self._undone.clear()

    def put(self, key: Key, entry: Entry | None) -> None:
        """Set or delete an object, within a `step`."""
        self._open.before.setdefault(key, self._entries.get(key))
        self._open.after[key] = entry
        if entry is not None and key[1] not in self._issued:
            self._open.issued.add(key[1])
            self._issued.add(key[1])
            self._highest = max(self._highest, key[1])
        self._set(key, entry)

    def dismiss(self, entry: Entry) -> None:
        """Delete an object, within a `step`, so that its seed does not bring it back."""
        self._open.dismissed |= set(map(signature, entry.seed)) - self._dismissed
        self._dismissed |= self._open.dismissed
        self.put(entry.key, None)

    def undo(self) -> str | None:
        """Take back the last edit, and return its title. None if there is none."""
        with self._lock:
            if not self._done:
                return None
            self._undone.append(step := self._done.pop())
            self._revert(step)
            return step.title

    def redo(self) -> str | None:
        with self._lock:
            if not self._undone:
                return None
            self._done.append(step := self._undone.pop())
            self._issued |= step.issued
            self._dismissed |= step.dismissed
            self._highest = max([step.highest, *step.issued])
            for key, entry in step.after.items():
                self._set(key, entry)
            return step.title

    def changes(self, reader: Hashable) -> Changes:
        """The objects that changed since this reader last asked. The first time, all of them."""
        with self._lock:
            keys = sorted(self._unseen.get(reader, self._entries), key=self._rank.__getitem__)
            self._unseen[reader] = set()
            return {key: self._entries.get(key) for key in keys}

    def forget(self, reader: Hashable) -> None:
        with self._lock:
            self._unseen.pop(reader, None)

    def _revert(self, step: _Step) -> None:
        self._issued -= step.issued
        self._dismissed -= step.dismissed
        self._highest = step.highest
        for key, entry in step.before.items():
            self._set(key, entry)

    def _set(self, key: Key, entry: Entry | None) -> None:
        self._rank.setdefault(key, len(self._rank))
        self._boxes[key[0]].put(key[1], None if entry is None else entry.bounds)
        self._doubtful.pop(key, None)
        if entry is None:
            self._entries.pop(key, None)
        else:
            self._entries[key] = entry
            if entry.doubtful:
                self._doubtful[key] = entry.confidence
        for keys in self._unseen.values():
            keys.add(key)
