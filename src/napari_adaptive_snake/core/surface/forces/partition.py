"""Objects that have grown into each other share what they hold, parted where it is narrowest."""

import math

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from .. import mending
from ..grid import VolumeGrid
from ..mesh import Packed
from ..volume import Box, check_memory
from .force import ForcePatch, SurfaceForce

_RIM = 3.0  # units around the objects that are shared out too
_NEARNESS = 0.1  # how much distance from the seed counts beside depth; it decides without a neck
_CELL_BYTES = 80.0  # that the watershed takes
_MARKERS = 64  # on the surfaces of a seed that holds several objects


def divided(
    grid: VolumeGrid, force: SurfaceForce, part: Packed, centres: dict[int, np.ndarray]
) -> SurfaceForce:
    """The force, with each cell near some surfaces reserved for one of their groups."""
    box = grid.around(part.points, _RIM)
    check_memory(_CELL_BYTES * math.prod(box.shape), "Keeping these objects apart", "Set merge.")
    inside, markers = np.zeros(box.shape, bool), np.zeros(box.shape, np.int32)
    inside[tuple((mending.enclosed(part, grid.cell, grid.origin).at - box.low).T)] = True
    depth = ndimage.distance_transform_edt(inside, grid.cell)
    last = np.subtract(box.shape, 1)
    starts = {
        group: np.clip(np.rint(grid.index(centre)).astype(int) - box.low, 0, last)
        for group, centre in centres.items()
    }
    cores = {group: _deepest_near(depth, at) for group, at in starts.items()}
    for group, at in cores.items():
        gaps = [np.linalg.norm((at - other) * grid.cell) for other in cores.values()]
        if np.sum(np.less_equal(gaps, depth[tuple(at)])) > 1:  # there is no neck between them
            at = starts[group]
        if not inside[tuple(at)]:  # a seed around several objects: start from each
            own = part.points[part.groups == group]
            at = np.clip(np.rint(grid.index(own[:: len(own) // _MARKERS + 1])) - box.low, 0, last)
        markers[tuple(at.astype(int).T)] = group
    shared = watershed(-depth, markers, mask=inside | (markers > 0), compactness=_NEARNESS)
    distance, nearest = ndimage.distance_transform_edt(shared == 0, grid.cell, return_indices=True)
    shared = np.where(distance <= _RIM, shared[tuple(nearest)], 0)

    def patch(wanted: Box) -> ForcePatch:
        found, both = force.patch(wanted), wanted.within(box)
        if not all(both.shape):
            return found
        owners = np.zeros(wanted.shape, np.int32) if found.owners is None else found.owners
        part = owners[both.slices(wanted.low)]
        np.copyto(part, shared[both.slices(box.low)], where=part == 0)
        return found._replace(owners=owners)

    return force._replace(patch=patch)


def _deepest_near(depth: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Climb from a cell inside an object to the middle of that part of it."""
    while depth[tuple(at)]:
        around = Box(at - 1, at + 2).within(Box.of(depth.shape))
        values = depth[around.slices()]
        if values.max() <= depth[tuple(at)]:
            break
        at = around.low + np.unravel_index(values.argmax(), values.shape)
    return at
