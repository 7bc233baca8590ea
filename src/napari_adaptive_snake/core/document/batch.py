"""A run over many seeds, as one edit of the growing result."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import shapely

from ..geometry.contour import Contour, Plane
from ..geometry.polygons import by_object
from ..snake.result import Result
from .areas import union
from .document import Document
from .entry import Entry, Key, area_of, signature, storable
from .placing import SAME_OBJECT, fitted


class SeedRun:
    """Decides which seeds need a run, and then puts its results among the finished outlines.

    Attributes
    ----------
    seeds : list of Contour
        What to run on, with the labels that the objects will have.
    settled : int
        How many seeds were left out, since their objects are outlined or were deleted.
    """

    def __init__(self, document: Document, recipe: str, *, follows: bool = False) -> None:
        """`recipe` stands for the settings. A run that `follows` goes on to other slices."""
        self._follows = follows
        self.seeds: list[Contour] = []
        self.settled = 0
        self._document, self._recipe = document, recipe
        self._given: set[int] = set()
        self._replaced: dict[Key, Entry | None] = {}
        self._fresh: dict[int, int] = {}
        self._kept: set[Key] = set()
        self._origins: dict[Key, tuple[Contour, ...]] = {}

    def take_seeds(self, seeds: Iterable[Contour], *, forced: bool = False) -> list[Entry]:
        """Plan a run on drawn seeds, and return the objects that already stand for some of them.

        A seed is run again only if the recipe or the seed has changed, and the user has not
        corrected or deleted its object. `forced` runs it anyway.
        """
        objects = by_object(seeds)
        owners = {(e.key[0], s): e for e in self._document.entries() for s in e.signatures}
        present = {(on, signature(parts[0].points)) for (on, _), parts in objects.items()}
        dismissed = self._document.dismissed()
        standing, new = [], []
        for (plane, label), parts in objects.items():
            origin = plane, signature(parts[0].points)
            owner = owners.get(origin)
            if owner is None and not forced:
                owner = self._orphan_at(plane, parts, present)
                is_stale = owner is not None
            else:
                is_stale = owner is not None and (forced or self._is_stale(owner))
            if owner is not None and is_stale:
                self._plan(parts, owner.key, owner)
            elif owner is not None:
                standing.append(owner)
            elif forced or origin not in dismissed:
                new.append((plane, label, parts))
        labels = self._document.free_labels([label for _, label, _ in new])
        for plane, label, parts in new:
            if cover := self._cover(plane, parts):
                standing.append(cover)
            else:
                self._fresh[labels[label]] = labels[label]
                self._plan(parts, (plane, labels[label]), None)
        self.settled = len(objects) - len(by_object(self.seeds))
        return list(dict.fromkeys(standing))

    def take_outlines(self, entries: Iterable[Entry], *, forced: bool = False) -> None:
        """Plan to snap outlines again. Those that the user corrected stay, unless `forced`."""
        for entry in entries:
            if forced or self._is_stale(entry):
                self._plan(list(entry.contours), entry.key, entry)
                self._origins[entry.key] = entry.seed
            else:
                self.settled += 1

    def carry(self, entries: Iterable[Entry]) -> None:
        """Plan to follow finished outlines to other slices. On their own they stay as they are."""
        for entry in entries:
            self.seeds += entry.contours
            self._kept.add(entry.key)

    def put(self, results: Mapping[Plane, Result], title: str) -> list[Entry]:
        """Add results in one step, and return what they became. It may be called again with more.

        An object that the user has changed since the run began stays as the user left it.
        """
        document, made = self._document, []
        with document.step(title):
            self._renumber()
            for plane, result in sorted(results.items()):
                found = {label: parts for (_, label), parts in by_object(result.contours).items()}
                planned = [label for on, label in self._replaced if on == plane]
                planned += [seed.label for seed in self.seeds] if self._follows else []
                free = [label for label in sorted({*found, *planned}) if self._vacate(plane, label)]
                for label in free:
                    key, entry = (plane, self._fresh.get(label, label)), None
                    if label in found:
                        entry = Entry.of(
                            storable(found[label]),
                            key,
                            seed=self._origins.get((plane, label), ()),
                            confidence=result.confidence.get(label, 1.0),
                            recipe=self._recipe if result.converged else "unfinished",
                        )
                        entry = fitted(document, entry)
                    document.put(key, entry)
                    self._replaced[plane, label] = entry
                    made += [entry] if entry else []
        self._given |= {entry.label for entry in made}
        return made

    def _plan(self, parts: list[Contour], key: Key, old: Entry | None) -> None:
        self.seeds += [replace(part, label=key[1]) for part in parts]
        self._origins[key] = self._origins.get(key, ()) + tuple(parts)
        self._replaced[key] = old

    def _is_stale(self, entry: Entry) -> bool:
        return not entry.checked and entry.recipe != self._recipe

    def _vacate(self, plane: Plane, label: int) -> bool:
        """Clear an object's place for its result, unless the place is the user's."""
        key = plane, self._fresh.get(label, label)
        now = self._document.get(key)
        if (plane, label) in self._replaced:
            is_ours = now is self._replaced[plane, label]
        else:
            is_ours = key not in self._kept and (now is None or not now.checked)
        if is_ours:
            self._document.put(key, None)
        return is_ours

    def _renumber(self) -> None:
        """Give way to objects that the user has made while the run was under way."""
        waiting = [label for label, now in self._fresh.items() if now not in self._given]
        free = self._document.free_labels([self._fresh[label] for label in waiting])
        self._fresh |= {label: free[self._fresh[label]] for label in waiting}

    def _orphan_at(
        self, plane: Plane, seed: list[Contour], present: set[tuple[Plane, str]]
    ) -> Entry | None:
        """The object that a run made from an earlier version of this seed."""
        place = _place(seed)
        for entry in self._document.near(plane, place):
            is_orphan = entry.seed and not any((plane, s) in present for s in entry.signatures)
            is_open = entry.recipe and not entry.checked and entry.key not in self._replaced
            if is_orphan and is_open and entry.area.intersects(place.centroid):
                return entry
        return None

    def _cover(self, plane: Plane, seed: list[Contour]) -> Entry | None:
        """The finished object that a seed lies in."""
        place = _place(seed)
        near = [e for e in self._document.near(plane, place) if e.key not in self._replaced]
        walls = union(entry.area for entry in near)
        if walls.covers(place) or (walls & place).area > SAME_OBJECT * place.area:
            return max(near, key=lambda e: ((e.area & place).area, e.area.intersects(place)))
        return None


def _place(seed: list[Contour]) -> shapely.Geometry:
    area = area_of(seed)
    return area if area.area else shapely.multipoints(np.vstack([part.points for part in seed]))
