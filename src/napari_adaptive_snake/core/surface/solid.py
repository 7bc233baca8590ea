"""One object of a volume, with what it was made from."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .marks import VolumeMark
from .seeds import VolumeSeed
from .surfaces import Surface, as_one
from .volume import Box


class Solid(NamedTuple):
    """An object as it was at one time. Without `surfaces` it is gone, or has yet to be made.

    `marks` are its corrections and traced slices, the oldest first.
    """

    label: int
    surfaces: tuple[Surface, ...] = ()
    seeds: tuple[VolumeSeed, ...] = ()
    marks: tuple[VolumeMark, ...] = ()
    confidence: float = 1.0

    @property
    def vertices(self) -> np.ndarray:
        return np.concatenate([np.zeros((0, 3)), *(s.vertices for s in self.surfaces)])

    @property
    def anchors(self) -> np.ndarray:
        """The middle of each seed."""
        return np.reshape([seed.points.mean(axis=0) for seed in self.seeds], (-1, 3))

    def holds(self, point: np.ndarray) -> bool:
        """Whether a point, in voxels, lies inside."""
        return bool(self.encloses(np.reshape(np.array(point, float), (1, 3)))[0])

    def encloses(self, points: np.ndarray) -> np.ndarray:
        """For each of some (N, 3) points, whether it lies inside."""
        from .collisions import windings  # reading and writing objects needs no numba

        vertices, faces, _ = as_one(self.surfaces)
        groups, own = np.zeros(len(vertices), np.int32), np.zeros(len(points), np.int32)
        return windings(vertices, faces, groups, np.ascontiguousarray(points, float), own)[:, 0] > 0

    def meets(self, other: "Solid") -> bool:
        """Whether the surfaces of two objects cross, or one holds part of the other."""
        from .collisions import crossings

        if self.encloses(other.vertices).any() or other.encloses(self.vertices).any():
            return True
        return bool((crossings(*as_one([*self.surfaces, *other.surfaces])[:2]) >= 0).any())


def near(solids: Iterable[Solid], box: Box) -> list[Solid]:
    """Those that may reach into a box of voxels, in order of label."""
    found = []
    for solid in solids:
        points = solid.vertices
        if len(points) and ((points.max(0) > box.low - 1) & (points.min(0) < box.high)).all():
            found.append(solid)
    return sorted(found, key=lambda solid: solid.label)
