"""A box of the volume on a lattice that is coarse enough to reason about a whole object.

Lengths are in shortest sides of a voxel, which are the guide's pixels too.
"""

from functools import cached_property

import numpy as np
from scipy import ndimage

from ...guide.window import View
from ..grid import VolumeGrid
from ..volume import Box
from .multiview import SURE
from .object_maps import SampledMap
from .planes import Block, ObliquePlane

_MOST_NODES = 64  # along the longest side, as in the guide's window
_RIM = 0.5  # of a window: how far beyond the subvolume it may reach
_AFAR = 0.3  # how much all examples count in a local histogram, beside those nearby
_LEVELS = 12  # of intensity, in a histogram
_SPARE = 0.02  # of a histogram's mass is spread evenly, so that no level is ruled out


class Subvolume:
    """Arrays over its nodes have its `shape`. Along each axis they are `steps` voxels apart."""

    def __init__(self, grid: VolumeGrid, box: Box) -> None:
        self.grid, self.box, self.aspect = grid, box, grid.voxel / grid.voxel.min()
        spans = np.maximum(np.subtract(box.shape, 1), 1)
        least = np.maximum((spans * self.aspect).max() / _MOST_NODES / self.aspect, 1)
        self.shape = tuple((np.ceil(spans / least).astype(int) + 1).tolist())
        self.steps = spans / np.subtract(self.shape, 1)
        self.gaps = self.steps * self.aspect
        self._blocks: dict[float, Block] = {}

    @cached_property
    def nodes(self) -> np.ndarray:
        """Where each lies, along a last axis."""
        return (self.box.low + Box.of(self.shape).indices() * self.steps) * self.aspect

    @cached_property
    def intensities(self) -> np.ndarray:
        points = self.nodes.reshape(-1, 3) * self.grid.voxel.min()
        sigma = max(self.grid.sigma, self.gaps.min() * self.grid.voxel.min()) / 2
        return np.nan_to_num(self.grid.sample(points, sigma)).reshape(self.shape)

    def coarse(self, values: np.ndarray) -> np.ndarray:
        """From the voxels to the nodes."""
        return _resampled(values, self.steps, self.shape)

    def fine(self, values: np.ndarray) -> np.ndarray:
        """From the nodes to the voxels."""
        return _resampled(values, 1 / self.steps, self.box.shape)

    def at(self, values: np.ndarray, points: np.ndarray, outside: float) -> np.ndarray:
        """Interpolated at points, which lie along a last axis."""
        index = np.moveaxis((points / self.aspect - self.box.low) / self.steps, -1, 0)
        return ndimage.map_coordinates(values, index, np.float32, order=1, cval=outside)

    def depth(self, mask: np.ndarray) -> np.ndarray:
        """The signed distance from the surface of a mask of nodes, positive inside."""
        if mask.all() or not mask.any():
            return np.where(mask, 1.0, -1.0) * (self.gaps * self.shape).max()
        inner, outer = (ndimage.distance_transform_edt(m, self.gaps) for m in (mask, ~mask))
        return inner - outer - np.where(mask, 0.5, -0.5) * self.gaps.min()

    def object_map(self, pushes: np.ndarray, label: int) -> SampledMap:
        voxel = self.grid.voxel
        return SampledMap.of(self.grid, pushes, self.box.low * voxel, self.steps * voxel, label)

    def distance(self, points: np.ndarray) -> np.ndarray:
        """From each node to the nearest of some points; as good as infinite if there is none."""
        squares = np.full(self.shape, 1e12, np.float32)
        for point in points:
            z, y, x = (
                (
                    self.box.low[k] * self.aspect[k]
                    + np.arange(self.shape[k]) * self.gaps[k]
                    - point[k]
                )
                ** 2
                for k in range(3)
            )
            np.minimum(squares, (z[:, None] + y)[..., None] + x, out=squares)
        return np.sqrt(squares)

    def radius(self, mask: np.ndarray) -> float:
        """That of a ball as large as a mask of nodes."""
        return float(max(mask.sum(), 1) * self.gaps.prod() * 3 / (4 * np.pi)) ** (1 / 3)

    def block(self, size: float) -> Block:
        """The volume in and around it, fit for windows of about a size."""
        if size not in self._blocks:
            ends = self.nodes[(0, -1), (0, -1), (0, -1)] + np.array([[-_RIM], [_RIM]]) * size
            length = self.grid.voxel.min()
            self._blocks[size] = Block.around(self.grid, ends * length, size * length)
        return self._blocks[size]

    def plane(self, origin: np.ndarray, axes: np.ndarray, block: Block) -> ObliquePlane:
        """Through a point, along two unit vectors."""
        return ObliquePlane(self.grid, origin * self.grid.voxel.min(), axes, block)

    def intensity_logits(
        self, inside: np.ndarray, outside: np.ndarray, reach: float = 0.0
    ) -> np.ndarray:
        """The logits that each node belongs, by its intensity alone.

        The two arrays weigh the nodes as examples. With a `reach`, those nearby count most.
        """
        if not inside.any() or not outside.any():
            return np.zeros(self.shape)
        values = self.intensities
        low, high = np.quantile(values[(inside > 0) | (outside > 0)], (0.01, 0.99))
        levels = ((values - low) / (high - low + 1e-9)).clip(0, 1) * (_LEVELS - 1)
        shares = np.array([np.maximum(1 - np.abs(levels - k), 0) for k in range(_LEVELS)])
        chances = []
        for weights in inside, outside:
            counts = (shares * weights).astype(np.float32)
            usual = counts.mean(axis=(1, 2, 3), keepdims=True)
            if reach:
                near = ndimage.gaussian_filter(counts, (0, *reach / self.gaps), truncate=2.5)
                usual = near + _AFAR * usual
            chance = usual / (usual.sum(axis=0) + 1e-12)
            chances.append((shares * chance).sum(axis=0) + _SPARE)
        return np.log(chances[0] / chances[1])


def view_at(logits: np.ndarray, view: View, points: np.ndarray) -> np.ndarray:
    """A window's logits at points of its picture, which lie along a last axis."""
    index = np.moveaxis((points - view.frame[:2]) / view.step, -1, 0)
    return ndimage.map_coordinates(logits.clip(-SURE, SURE), index, order=1, cval=-SURE)


def _resampled(values: np.ndarray, steps: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    values = values.astype(np.float32)
    if values.shape == shape:
        return values
    return ndimage.affine_transform(values, steps, 0, shape, order=1, mode="nearest")
