"""A drive from maps of where each object is. A place that two claim goes to the surer."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy import ndimage

from ..cells import Cells
from ..seeds import Seed, groups_of
from ..volume import Box
from .drive import Drive, Patch

FIRMEST = 1.5  # the push where a map is sure, and where it says nothing


class Claim(Protocol):
    """One object's map, over a box of cells, and the seed that its surface starts as."""

    @property
    def box(self) -> Box: ...

    @property
    def start(self) -> Seed: ...

    @property
    def confidence(self) -> float: ...

    def pushes(self, cells: Cells, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The push in a box, and how strongly each cell is claimed against another object."""


class Map(NamedTuple):
    """A claim that is given as pushes on a lattice, whose node n lies at origin + n × step."""

    values: np.ndarray
    origin: np.ndarray
    step: np.ndarray
    box: Box
    start: Seed
    confidence: float = 1.0

    @classmethod
    def of(
        cls, cells: Cells, values: np.ndarray, origin: np.ndarray, step: np.ndarray, label: int
    ) -> "Map":
        """It starts as the voxels in which it is positive."""
        ends = origin + step * np.array([(0, 0, 0), np.subtract(values.shape, 1)])
        voxels = Box.around(ends / cells.voxel).within(Box.of(cells.volume.shape))
        shift = (voxels.low * cells.voxel - origin) / step
        resampled = ndimage.affine_transform(
            values, cells.voxel / step, shift, voxels.shape, order=1, mode="nearest"
        )
        start = Seed(label, np.argwhere(resampled > 0) + voxels.low.astype(float), True)
        return cls(values, origin, step, cells.around(ends), start)

    def pushes(self, cells: Cells, box: Box) -> tuple[np.ndarray, np.ndarray]:
        shift = (cells.origin + box.low * cells.cell - self.origin) / self.step
        push = ndimage.affine_transform(
            self.values, cells.cell / self.step, shift, box.shape, order=1, mode="nearest"
        ).clip(-FIRMEST, FIRMEST)
        return push, push


def drive(cells: Cells, seeds: list[Seed], claims: Sequence[Claim | None]) -> Drive:
    """There is a claim for each seed, or None if it found nothing."""
    groups, apart = groups_of(seeds), not cells.settings.merge

    def patch(box: Box) -> Patch:
        owners = np.zeros(box.shape, np.int32)
        best, second, own = np.full((3, *box.shape), -FIRMEST, np.float32)
        for claim, group in zip(claims, groups, strict=True):
            if claim and all((part := claim.box.within(box)).shape):
                push, rank = claim.pushes(cells, part)
                at = part.slices(box.low)
                wins = rank > best[at]
                rival = np.where(owners[at] == group, -FIRMEST, np.minimum(rank, best[at]))
                second[at] = np.maximum(second[at], rival)
                best[at] = np.maximum(best[at], rank)
                own[at][wins], owners[at][wins] = push[wins], group
        if apart:  # the push fades to nothing where two claims are equal
            own *= 1 - np.maximum(second, 0) / np.maximum(best, 1e-9)
        return Patch(own, own.clip(-1, 1), owners * (own > 0) if apart else None)

    gains = np.array([claim is not None for claim in claims], float)
    starts = [claim.start if claim else seed for claim, seed in zip(claims, seeds, strict=True)]
    sure = {claim.start.label: claim.confidence for claim in claims if claim}
    return Drive(patch, np.zeros(len(seeds)), gains, -1.0, 2.0, cells.settings, True, starts, sure)
