"""An outlined object with enough of its image to learn from, at every scale that matters."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import shapely
from scipy import ndimage

from ..guide.window import SIDE, Picture, View, standardised
from .appearance import Appearance, appearances_of, coverage
from .source import Source

PATCH = 2 * SIDE  # samples along each side, which leaves room to turn a window
LEVELS = 4  # of the pyramid; each is twice as coarse as the last

_FINEST = 1.5  # the width of a window on the finest level, over that of the object
_WILDEST = 1e3  # contrasts; half precision holds little more


@dataclass(frozen=True, eq=False)
class Example:
    """In the guide's coordinates on its own image.

    `patches` are (LEVELS, channels, PATCH, PATCH) about its middle, and NaN outside the image.
    """

    area: shapely.Geometry
    is_object: bool  # and not a counter-example
    source: Source
    patches: np.ndarray
    appearance: Appearance

    @classmethod
    def cut_from(
        cls, picture: Picture, area: shapely.Geometry, is_object: bool, source: Source
    ) -> "Example":
        patches = np.empty((LEVELS, picture.image.channels, PATCH, PATCH), np.float16)
        for level, row, column in product(range(LEVELS), (0, 1), (0, 1)):
            middle, step = _lattice(area, level)
            y, x = middle + SIDE * step * (np.array([row, column]) - 0.5)
            part = patches[level, :, row * SIDE :, column * SIDE :][:, :SIDE, :SIDE]
            part[:] = picture.sample(View(y, x, SIDE * step)).clip(-_WILDEST, _WILDEST)
        appearance = appearances_of(picture, np.array([area])).chosen(0)
        return cls(area, is_object, source, patches, appearance)

    @property
    def identity(self) -> tuple[Source, bool, bytes]:
        return self.source, self.is_object, self.area.wkb

    @cached_property
    def extent(self) -> float:
        return extent_of(self.area)

    @cached_property
    def clicks(self) -> tuple[np.ndarray, np.ndarray]:
        """Points within it, and the chance that a person would click on each."""
        view = View.around(self.area.bounds, 1.1)
        covered = coverage(self.area, view)
        depth = ndimage.distance_transform_edt(covered >= min(covered.max(), 0.5))
        weights = depth[depth > 0] ** 2
        return np.argwhere(depth) * view.step + view.frame[:2], weights / weights.sum()

    def window(self, view: View, warp: np.ndarray) -> np.ndarray:
        """A window on the image as it is after a (2, 2) `warp` of its coordinates."""
        octaves = np.log2(view.step / _lattice(self.area, 0)[1])
        level = int(np.clip(np.round(octaves), 0, LEVELS - 1))
        middle, step = _lattice(self.area, level)
        back = np.linalg.inv(warp) / step
        matrix, first = back * view.step, back @ view.frame[:2] - middle / step + (PATCH - 1) / 2
        samples = [
            ndimage.affine_transform(plane, matrix, first, (SIDE, SIDE), order=1, cval=np.nan)
            for plane in self._pyramid[level]
        ]
        return standardised(np.array(samples))

    @cached_property
    def _pyramid(self) -> np.ndarray:
        return self.patches.astype(np.float32)


def extent_of(area: shapely.Geometry) -> float:
    """The longer side of the bounding box."""
    top, left, bottom, right = area.bounds
    return float(max(bottom - top, right - left))


def _lattice(area: shapely.Geometry, level: int) -> tuple[np.ndarray, float]:
    """The middle and the step of a patch. Samples of one pixel lie on the pixels."""
    middle = np.floor(np.reshape(area.bounds, (2, 2)).mean(axis=0)) + 0.5
    return middle, max(_FINEST * extent_of(area) / SIDE, 1.0) * 2**level
