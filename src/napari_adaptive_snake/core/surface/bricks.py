"""The force and the metric, computed brick by brick, and only where the surface goes."""

import numpy as np

from ..field.equations import Constants
from ..numerics.threads import for_each
from . import tensor
from .forces.force import SurfaceForce
from .grid import VolumeGrid
from .sampling import BRICK, WEAR, BrickArrays, sample_pushes
from .volume import Box, check_memory

_NODES = BRICK // 2 + 1  # the metric is pooled over ρ, so every second cell describes it
_BYTES = 8 * (BRICK + 1) ** 3 + 32 * _NODES**3


class Bricks:
    """A cache of bricks. Without `constants` the metric is Euclid's."""

    def __init__(self, grid: VolumeGrid, force: SurfaceForce, constants: Constants | None) -> None:
        self._grid, self.force, self._constants = grid, force, constants
        self.count = 0
        counts = (grid.box.high - 1) // BRICK + 1
        check_memory(4.0 * counts.prod(dtype=float), "The index of this volume")
        frame = [1 / grid.cell, grid.origin, grid.box.high - 1, grid.low, grid.high]
        self.arrays = BrickArrays(
            np.zeros(counts, np.int32),
            *_storage(min(int(counts.prod()), 32) + 1),
            np.zeros(1024, np.int64),
            np.array(frame, float),
            np.c_[np.r_[0, force.levels], np.r_[0, force.gains]].astype(float, order="C"),
        )

    def load_wanted(self) -> bool:
        """Compute the bricks that kernels have asked for. False if there were none."""
        wanted, slots = self.arrays.wanted, self.arrays.slots
        keys = np.transpose(np.unravel_index(wanted[2 : wanted[0] + 2], slots.shape)).tolist()
        wanted[0] = 0
        new = list(enumerate(map(tuple, keys), self.count + 1))
        if self.count + len(new) >= len(self.arrays.feature):
            larger = _storage(min(2 * (self.count + len(new)), slots.size) + 1)
            for array, old in zip(larger, self.arrays[1:6], strict=True):
                array[: self.count + 1] = old[: self.count + 1]
            self.arrays = BrickArrays(slots, *larger, *self.arrays[6:])
        for_each(lambda brick: self._fill(*brick), new)
        for slot, key in new:
            slots[key] = slot
        self.count += len(new)
        return bool(new)

    def pushes(self, points: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """The push at each point on the surface of a group."""
        points, groups = np.ascontiguousarray(points, float), groups.astype(np.int32)
        out = np.empty(len(points))
        sample_pushes(self.arrays, points, groups, out)
        while self.load_wanted():
            sample_pushes(self.arrays, points, groups, out)
        return out

    def forget_wear(self) -> None:
        self.arrays.wear[: self.count + 1] = 0

    def _fill(self, slot: int, key: tuple[int, ...]) -> None:
        grid, arrays, outside = self._grid, self.arrays, self.force.outside
        corner = np.multiply(key, BRICK)
        brick = Box(corner, corner + BRICK + 1)
        # Two cells of nothing beyond the volume show the metric where a surface will be closed.
        given = brick.grown(tensor.margin(grid)).within(grid.box.grown(2))
        known, own = given.within(grid.box), brick.within(grid.box)
        feature, seen, owners = self.force.patch(known)
        source, target = own.slices(known.low), (slot, *own.slices(corner))
        arrays.feature[target] = feature[source]
        if owners is not None:
            arrays.claimed[slot] = owners[source].any()
            arrays.owners[target] = owners[source]
            seen = np.where(_contested(owners), np.float32(outside), seen)
        if self._constants is None:
            arrays.metric[slot, ..., :3] = 1
            return
        padded = np.full(given.shape, outside, np.float32)
        np.copyto(padded[known.slices(given.low)], seen, where=np.isfinite(seen))
        pooled = tensor.structure_tensor(grid, padded, given, brick, 2)
        arrays.metric[slot] = np.moveaxis(tensor.metric(pooled, self._constants), 0, -1)


def check_room(extent: np.ndarray) -> None:
    """Refuse at once a seed, of an extent in cells, whose bricks could not be held."""
    area = 2 * float(extent @ np.roll(extent, 1))
    check_memory(area / BRICK**2 * _BYTES, "The field around so large a seed")


def _storage(slots: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    check_memory(slots * _BYTES, "The field around this surface")
    full, half = (slots, *3 * [BRICK + 1]), (slots, *3 * [_NODES])
    return (
        np.zeros(full, np.float32),
        np.zeros(full, np.int32),
        np.zeros(slots, bool),
        np.zeros((*half, 6), np.float32),
        np.zeros(half, WEAR),
    )


def _contested(owners: np.ndarray) -> np.ndarray:
    """The cells that have a neighbour of another owner."""
    out = np.zeros(owners.shape, bool)
    for axis in range(3):
        a, marks = owners.swapaxes(0, axis), out.swapaxes(0, axis)
        differ = (a[1:] != a[:-1]) & (a[1:] > 0) & (a[:-1] > 0)
        marks[1:] |= differ
        marks[:-1] |= differ
    return out
