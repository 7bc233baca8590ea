"""One object, with what it was made from."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from ..geometry.contour import Contour, Plane
from ..geometry.polygons import to_contours, to_polygons
from ..snake.result import DOUBTFUL

Key = tuple[Plane, int]
"""An object's slice and label."""


def _no_points() -> np.ndarray:
    return np.empty((0, 2))


@dataclass(frozen=True, eq=False, kw_only=True)
class BaseEntry:
    """An object as it was at one time. An edit makes a new entry, so the history can share them.

    Attributes
    ----------
    confidence : float
        Its expected overlap (IoU) with the true object. It is 1 once the user has vouched for it.
    checked : bool
        The user has drawn, corrected or accepted it, so runs leave it alone.
    found : bool
        The automatic search made it.
    recipe : str
        Stands for the pixels and settings of the run that made it. Another run with the same
        recipe has nothing to add.
    """

    confidence: float = 1.0
    checked: bool = False
    found: bool = False
    recipe: str = ""

    @property
    def key(self) -> Key:
        raise NotImplementedError

    @property
    def vertices(self) -> np.ndarray:
        raise NotImplementedError

    @property
    def signatures(self) -> frozenset[str]:
        """Those of the seeds that it grew from."""
        raise NotImplementedError

    def moved(self, plane: Plane, label: int | None = None) -> Self:
        """The same object on another slice, or under another label."""
        raise NotImplementedError

    def described(self, **texts: str) -> Self:
        """The same object with another `name` or `category`."""
        raise NotImplementedError

    @property
    def label(self) -> int:
        return self.key[1]

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest corner of its box, and then the highest."""
        vertices = self.vertices
        return np.concatenate([vertices.min(axis=0), vertices.max(axis=0)])

    @property
    def doubtful(self) -> bool:
        return self.confidence < DOUBTFUL

    @property
    def is_find(self) -> bool:
        """Whether the search made it, and the user has not yet corrected or accepted it."""
        return self.found and not self.checked


@dataclass(frozen=True, eq=False)
class Entry(BaseEntry):
    """An outline.

    Attributes
    ----------
    contours : tuple of Contour
        Exactly as they were given or made.
    seed : tuple of Contour
    include, exclude : (N, 2) arrays
        The marks of its corrections.
    """

    contours: tuple[Contour, ...]
    seed: tuple[Contour, ...] = ()
    include: np.ndarray = field(default_factory=_no_points)
    exclude: np.ndarray = field(default_factory=_no_points)

    @classmethod
    def of(cls, contours: Iterable[Contour], key: Key, **more: Any) -> "Entry":
        """An entry with its own copy of some contours, which nobody can write to."""
        copies = tuple(replace(contour, plane=key[0], label=key[1]) for contour in contours)
        for contour in copies:
            contour.points.flags.writeable = False
        return cls(copies, **more)

    @property
    def key(self) -> Key:
        return self.contours[0].plane, self.contours[0].label

    @property
    def name(self) -> str:
        return self.contours[0].name

    @property
    def category(self) -> str:
        return self.contours[0].category

    @property
    def signatures(self) -> frozenset[str]:
        return frozenset(signature(part.points) for part in self.seed)

    @cached_property
    def area(self) -> shapely.Geometry:
        """What the rings cover. It is empty for paths and points."""
        return area_of(self.contours)

    @property
    def vertices(self) -> np.ndarray:
        return np.concatenate([contour.points for contour in self.contours])

    @property
    def anchors(self) -> np.ndarray:
        """Points that the user has said are in the object."""
        return np.vstack([centres(self.seed), self.include])

    def moved(self, plane: Plane, label: int | None = None) -> Self:
        contours = Entry.of(self.contours, (plane, label or self.label)).contours
        return replace(self, contours=contours)

    def described(self, **texts: Any) -> Self:
        contours = (replace(contour, **texts) for contour in self.contours)
        return replace(self, contours=Entry.of(contours, self.key).contours)

    def covering(self, area: shapely.Geometry, **changes: Any) -> "Entry | None":
        """The same object with other rings, or None if nothing is left of it."""
        first = self.contours[0]
        rings = [
            replace(first, points=ring.points, closed=True, is_hole=ring.is_hole)
            for ring in storable(to_contours(area), but=self.contours)
        ]
        parts = rings + [contour for contour in self.contours if not contour.closed]
        if not parts:
            return None
        return replace(self, contours=Entry.of(parts, self.key).contours, **changes)


def storable(contours: Iterable[Contour], but: Iterable[Contour] = ()) -> list[Contour]:
    """Contours whose points come back from a file bit for bit. Those of `but` stay as they are.

    Files count from a pixel's corner, and adding that half can round a coordinate's last bit.
    """
    kept = np.concatenate([np.empty((0, 2)), *(contour.points for contour in but)]) @ (1, 1j)
    stored = []
    for contour in contours:
        is_kept = np.isin(contour.points @ (1, 1j), kept)[:, None]
        points = np.where(is_kept, contour.points, (contour.points + 0.5) - 0.5)
        stored.append(replace(contour, points=points))
    return stored


def area_of(contours: Iterable[Contour]) -> shapely.Geometry:
    polygons = to_polygons(contours)
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


def centres(seed: Iterable[Contour]) -> np.ndarray:
    """The middle of each part of a seed."""
    return np.reshape([part.points.mean(axis=0) for part in seed if not part.is_hole], (-1, 2))


def signature(points: np.ndarray) -> str:
    """What tells a seed from the others of its slice, wherever it stands in its layer."""
    return hashlib.blake2b(np.asarray(points, "<f8").tobytes(), digest_size=8).hexdigest()
