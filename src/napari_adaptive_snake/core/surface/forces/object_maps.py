"""A force from maps of where each object is. A place that is in two goes to the surer."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy import ndimage

from ..grid import VolumeGrid
from ..seeds import VolumeSeed, groups_of
from ..volume import Box
from .force import ForcePatch, SurfaceForce

MOST_PUSH = 1.5  # the push where a map is sure, and where it says nothing


class ObjectMap(Protocol):
    """One object's map, over a box of cells, and the seed that its surface starts as."""

    @property
    def box(self) -> Box: ...

    @property
    def start(self) -> VolumeSeed: ...

    @property
    def confidence(self) -> float: ...

    def pushes(self, grid: VolumeGrid, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The push in a box, and how strongly it holds each cell against another object."""


class SampledMap(NamedTuple):
    """A map that is given as pushes on a lattice, whose node n lies at origin + n × step."""

    values: np.ndarray
    origin: np.ndarray
    step: np.ndarray
    box: Box
    start: VolumeSeed
    confidence: float = 1.0

    @classmethod
    def of(
        cls, grid: VolumeGrid, values: np.ndarray, origin: np.ndarray, step: np.ndarray, label: int
    ) -> "SampledMap":
        """It starts as the voxels in which it is positive."""
        ends = origin + step * np.array([(0, 0, 0), np.subtract(values.shape, 1)])
        voxels = Box.around(ends / grid.voxel).within(Box.of(grid.volume.shape))
        shift = (voxels.low * grid.voxel - origin) / step
        resampled = ndimage.affine_transform(
            values, grid.voxel / step, shift, voxels.shape, order=1, mode="nearest"
        )
        start = VolumeSeed(label, np.argwhere(resampled > 0) + voxels.low.astype(float), True)
        return cls(values, origin, step, grid.around(ends), start)

    def pushes(self, grid: VolumeGrid, box: Box) -> tuple[np.ndarray, np.ndarray]:
        shift = (grid.origin + box.low * grid.cell - self.origin) / self.step
        push = ndimage.affine_transform(
            self.values, grid.cell / self.step, shift, box.shape, order=1, mode="nearest"
        ).clip(-MOST_PUSH, MOST_PUSH)
        return push, push


def force_of(
    grid: VolumeGrid, seeds: list[VolumeSeed], maps: Sequence[ObjectMap | None]
) -> SurfaceForce:
    """There is a map for each seed, or None if it found nothing."""
    groups, apart = groups_of(seeds), not grid.settings.merge

    def patch(box: Box) -> ForcePatch:
        owners = np.zeros(box.shape, np.int32)
        best, second, own = np.full((3, *box.shape), -MOST_PUSH, np.float32)
        for one, group in zip(maps, groups, strict=True):
            if one and all((part := one.box.within(box)).shape):
                push, rank = one.pushes(grid, part)
                at = part.slices(box.low)
                wins = rank > best[at]
                rival = np.where(owners[at] == group, -MOST_PUSH, np.minimum(rank, best[at]))
                second[at] = np.maximum(second[at], rival)
                best[at] = np.maximum(best[at], rank)
                own[at][wins], owners[at][wins] = push[wins], group
        if apart:  # the push fades to nothing where two maps are equal
            own *= 1 - np.maximum(second, 0) / np.maximum(best, 1e-9)
        return ForcePatch(own, own.clip(-1, 1), owners * (own > 0) if apart else None)

    gains = np.array([one is not None for one in maps], float)
    starts = [one.start if one else seed for one, seed in zip(maps, seeds, strict=True)]
    sure = {one.start.label: one.confidence for one in maps if one}
    return SurfaceForce(
        patch, np.zeros(len(seeds)), gains, -1.0, 2.0, grid.settings, True, starts, sure
    )
