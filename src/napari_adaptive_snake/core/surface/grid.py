"""The volume at its working resolution, in units that free the rest of the code from it.

As in 2D, lengths are in units of the image's scale, the same along all axes; these are the
surface's coordinates. Intensities are in units of its contrast, about its typical level. An
oversampled volume is binned, so that a cell is about one unit wide.
"""

import math
from collections.abc import Sequence
from copy import copy
from itertools import product
from threading import Lock
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..field.grid import SCALE_PER_CELL, bin_samples, bin_sums
from ..field.scaled_settings import ScaledSettings, with_lengths
from ..field.stats import ImageStats, image_stats
from ..settings import Settings
from . import smoothing
from .volume import AxisPlane, Box, Volume, check_memory

if TYPE_CHECKING:
    from ..guide.network import Network

_BLOCK = 16  # cells along each side of what is binned and kept at a time
_CACHE_BLOCKS = 2**14  # 256 MB
_PLANES, _AROUND = 5, 32  # planes that are measured, and voxels around a seed that count as its own
_MOST_SAMPLED = 192  # cells along a side of what is blurred to be sampled
_WIDEST_FILTER = 32  # cells
_MEDIAN_OF_3 = 0.67  # the share of the noise that is left in what `image_stats` reads
_LONGEST_EDGE = 12  # units: the smallest object in the middle of such a triangle is still felt
_HOT = 3.0  # contrasts from the level, past which a voxel may be a fault of the camera
_LEAST_KNOWN = 1e-3  # share of a Gaussian's weight on known voxels, below which it says nothing
_WORTH_COARSENING = 1.5  # the least factor
_LEAST_LENGTH = 0.1  # voxels
_CELL_BYTES, _VOXEL_BYTES = 24, 8  # that reading takes at its peak


class VolumeGrid(ScaledSettings):
    """`settings` has every length filled in; `sigma` to `l_max` repeat them in units of scale.

    `guide` looks at the volume, if that is not the shipped one.
    """

    def __init__(
        self,
        volume: Volume,
        spacing: np.ndarray,
        settings: Settings,
        around: Sequence[np.ndarray],
        guide: "Network | None" = None,
    ) -> None:
        self.volume, self.spacing, self.guide = volume, spacing, guide
        self.stats = _stats(volume, spacing, around)
        settings = _with_lengths(settings, self.stats.scale, float(spacing.min()))
        super().__init__(settings, self.stats.contrast)
        self.voxel = spacing / self.unit
        widest = min(self.sigma, self.rho, 1) / (SCALE_PER_CELL * self.voxel)
        self.low, self.high = -0.5 * self.voxel, np.subtract(volume.shape, 0.5) * self.voxel
        self._coarser: dict[int, VolumeGrid] = {}
        self._bin(widest)
        self.check_filter("sigma", self.sigma)
        self.check_filter("rho", self.rho)

    def _bin(self, widest: np.ndarray) -> None:
        self.bins = np.clip(widest.astype(int), 1, np.array(self.volume.shape) // 2)
        self.box = Box.of(-(-np.array(self.volume.shape) // self.bins))
        self.cell = self.voxel * self.bins
        self.origin = self.voxel * (self.bins - 1) / 2
        self._blocks: dict[tuple[int, ...], np.ndarray] = {}
        self._lock = Lock()

    def coarser(self, width: float) -> "VolumeGrid":
        """The same volume in cells up to so many units wide, for looking at something large."""
        level = int(math.log2(max(width, 1)))
        if 2**level < _WORTH_COARSENING * self.cell.min():
            return self
        if level not in self._coarser:
            other = copy(self)
            other._bin(2**level / self.voxel)
            self._coarser[level] = other
        return self._coarser[level]

    def check_filter(self, name: str, length: float) -> None:
        """Refuse a filter so wide that it must be a mistaken unit."""
        if length > (widest := _WIDEST_FILTER * self.cell.min()):
            raise InputError(
                f"{name} is {length * self.unit:g}, but at this volume's scale it can be at most "
                f"{widest * self.unit:g}. Lengths are in the unit of spacing; raise scale to work "
                "more coarsely."
            )

    def noise(self, sigma: float) -> float:
        """The standard deviation of white noise like the volume's, after a blur."""
        shares = np.minimum(self.voxel / (2 * math.sqrt(math.pi) * sigma), 1)
        return self.stats.noise / self.stats.contrast * float(shares.prod()) ** 0.5 / _MEDIAN_OF_3

    def index(self, points: np.ndarray) -> np.ndarray:
        """Points in the surface's coordinates as fractional indices of cells."""
        return (points - self.origin) / self.cell

    def around(self, points: np.ndarray, margin: float = 0.0) -> Box:
        """The cells that cover some points with a margin. There is always one."""
        low = np.floor(self.index(points.min(axis=0) - margin)).astype(int)
        high = np.floor(self.index(points.max(axis=0) + margin)).astype(int) + 2
        return Box(np.clip(low, 0, self.box.high - 1), np.clip(high, 1, self.box.high))

    def smooth(self, box: Box, *sigmas: float) -> list[np.ndarray]:
        """A box blurred by each σ. Missing and hot voxels are bridged; deep in a gap it is NaN.

        Past the volume's border, the border repeats.
        """
        given = box.grown(smoothing.margin(max(sigmas), self.cell)).within(self.box)
        values = self.read(given)
        known = np.abs(values) < _HOT
        if known.all() or (known := _sound(values, known)).all():
            return [smoothing.blur(values, given, box, s / self.cell) for s in sigmas]
        both = np.stack([np.where(known, values, 0), known], dtype=np.float32)
        # Across coarse slices a Gaussian may not reach the next one, so gaps get a wider one.
        total, weight = smoothing.blur(both, given, given, np.maximum(1 / self.cell, 1))
        near = weight > _LEAST_KNOWN
        both[0] = np.where(known, both[0], near * total / np.maximum(weight, _LEAST_KNOWN))
        both[1] = near
        blurred = (smoothing.blur(both, given, box, s / self.cell) for s in sigmas)
        return [np.where(w > 0.5, v / np.maximum(w, 0.5), np.nan) for v, w in blurred]

    def sample(self, points: np.ndarray, sigma: float) -> np.ndarray:
        """The blurred volume at (N, 3) points."""
        grid = self.coarser(2 * np.ptp(points, axis=0).prod() ** (1 / 3) / _MOST_SAMPLED)
        box = grid.around(points)
        at = (grid.index(points) - box.low).T
        return ndimage.map_coordinates(grid.smooth(box, sigma)[0], at, order=1, mode="nearest")

    def read(self, box: Box) -> np.ndarray:
        """Normalised float32 cells, for a box within the volume."""
        check_memory(_CELL_BYTES * math.prod(box.shape), "Reading that much of the volume")
        if self.volume.in_memory and (self.bins == 1).all():
            return self._fetch(box)
        keys = list(product(*map(range, box.low // _BLOCK, (box.high - 1) // _BLOCK + 1)))
        out = np.empty(box.shape, np.float32)
        with self._lock:
            self._load([key for key in keys if key not in self._blocks])
            for key in keys:
                block = self._blocks[key] = self._blocks.pop(key)  # now the most recently used
                corner = np.multiply(key, _BLOCK)
                part = Box(corner, corner + _BLOCK).within(box)
                out[part.slices(box.low)] = block[part.slices(corner)]
            while len(self._blocks) > _CACHE_BLOCKS:
                del self._blocks[next(iter(self._blocks))]
        return out

    def _load(self, keys: list[tuple[int, ...]]) -> None:
        """Each read of a lazy array is slow, so fetch a whole layer of blocks at once."""
        for layer in sorted({key[0] for key in keys}):
            corners = np.array([key for key in keys if key[0] == layer]) * _BLOCK
            box = Box(corners.min(axis=0), corners.max(axis=0) + _BLOCK).within(self.box)
            fetched = self._fetch(box)
            for corner in corners:
                block = fetched[Box(corner, corner + _BLOCK).slices(box.low)]
                self._blocks[tuple((corner // _BLOCK).tolist())] = block.copy()

    def _fetch(self, box: Box) -> np.ndarray:
        voxels = Box(box.low * self.bins, box.high * self.bins).within(Box.of(self.volume.shape))
        if not self.volume.in_memory:
            check_memory(_VOXEL_BYTES * math.prod(voxels.shape), "Reading that much of the volume")
        values = self.volume.read(voxels.slices())
        with np.errstate(over="ignore", invalid="ignore"):
            for axis, size in enumerate(self.bins.tolist()):
                if size > 1:
                    values = _binned(values.swapaxes(0, axis), size).swapaxes(0, axis)
            # float32 holds small integers exactly; anything wider keeps its digits in float64.
            wide = np.result_type(values.dtype, np.float32)
            centred = np.subtract(values, self.stats.level, dtype=wide, order="C")
            centred /= self.stats.contrast
            return centred.astype(np.float32, copy=False)


def _sound(values: np.ndarray, ordinary: np.ndarray) -> np.ndarray:
    """Neither missing nor hot. A hot voxel towers over five of its six neighbours."""
    sound = np.abs(values) < 1e9
    at = np.argwhere(sound & ~ordinary)
    steps = np.r_[np.eye(3, dtype=int), -np.eye(3, dtype=int)]
    last = np.subtract(values.shape, 1)
    beside = last - np.abs(last - np.abs(at[:, None] + steps))  # mirrored at the box's sides
    around = np.sort(np.nan_to_num(np.abs(values[tuple(beside.clip(0).T)])), axis=0)
    sound[tuple(at.T)] = np.abs(values[tuple(at.T)]) < _HOT * (1 + around[-2].astype(float))
    return sound


def _binned(values: np.ndarray, size: int) -> np.ndarray:
    """Means along the first axis, of the voxels that are known."""
    offsets = bin_samples(size)
    total = bin_sums(values[None], size, offsets)[0]
    total /= len(offsets)
    if values.dtype.kind == "f" and not np.isfinite(total.sum()):
        starts, known = np.arange(0, len(values), size), np.isfinite(values)
        counts = np.add.reduceat(known, starts, dtype=total.dtype)
        return np.add.reduceat(np.where(known, values, 0), starts, dtype=total.dtype) / counts
    return total


def _stats(volume: Volume, spacing: np.ndarray, around: Sequence[np.ndarray]) -> ImageStats:
    """The statistics of a few of the finest planes through some sets of points, in voxels."""
    axis = int(spacing.argmax())
    pixel = tuple(np.delete(spacing, axis).tolist())
    around = around or [np.array([(0, 0, 0), np.subtract(volume.shape, 1)])]
    found = []
    for k in range(_PLANES):
        points = around[k * len(around) // _PLANES]
        low, high = points.min(axis=0), points.max(axis=0)
        box = (*np.delete(low - _AROUND, axis), *np.delete(high + _AROUND, axis))
        depth = low[axis] + (high - low)[axis] * (k + 1) / (_PLANES + 1) + k - _PLANES // 2
        position = int(np.clip(np.rint(depth), 0, volume.shape[axis] - 1))
        found.append(image_stats(AxisPlane(volume, axis, position), pixel, [box]))
    # A plane that misses the objects shows only noise, and any one may be fooled by it.
    seen = [s for s in found if s.contrast != (abs(s.level) or 1.0) or s.noise] or found
    strongest = max(s.contrast for s in seen)
    seen = sorted((s for s in seen if s.contrast >= 0.5 * strongest), key=lambda s: s.scale)
    return seen[(len(seen) - 1) // 2]


def _with_lengths(settings: Settings, found: float, finest: float) -> Settings:
    scale = settings.scale or max(min(found, settings.sigma or math.inf), finest)
    settings = with_lengths(settings, scale, _LONGEST_EDGE)
    l_min = settings.l_min or 0.0
    if min(scale, l_min) < _LEAST_LENGTH * finest:
        raise InputError(
            f"scale ({scale:g}) and l_min ({l_min:g}) must be at least a tenth of a voxel "
            f"({finest:g}). Lengths are in the unit of spacing."
        )
    return settings
