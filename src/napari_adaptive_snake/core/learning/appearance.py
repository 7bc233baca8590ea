"""An object's size, shape, brightness and texture, in which finds are compared with examples."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ..guide import prompts
from ..guide.window import SIDE, Picture, View
from .targets import width_of

_MARGIN = 1.6  # the width of the window, over that of the object
_RING = 0.2  # of the object's width: the σ of the surroundings that it is compared with


class Appearance(NamedTuple):
    """Lengths are in the guide's coordinates, and intensities are the image's own.

    Each field may have one more axis in front, for several objects.
    """

    area: np.ndarray
    width: np.ndarray
    solidity: np.ndarray
    level: np.ndarray  # for each channel, the mean inside ...
    contrast: np.ndarray  # ... and that less the mean around
    rim: np.ndarray  # ... and the mean along the outline, less the mean of those two
    spread: np.ndarray  # the deviation inside
    grain: np.ndarray  # the size of the gradient inside ...
    edge: np.ndarray  # ... and along the outline, as the change over a width

    @classmethod
    def stacked(cls, several: "list[Appearance]") -> "Appearance":
        return cls(*map(np.array, zip(*several, strict=True)))

    @property
    def strength(self) -> np.ndarray:
        """How far the object stands out in any way."""
        squares = (self.contrast**2 + self.rim**2).sum(axis=-1) + self.spread**2
        return np.sqrt(squares)

    def converted(self, length: float, gain: float = 1.0, offset: float = 0.0) -> "Appearance":
        """In other units of length and intensity."""
        intensities = (gain * value for value in self[4:])
        lengths = self.area * length**2, self.width * length, self.solidity
        return Appearance(*lengths, gain * self.level + offset, *intensities)


def coverage(area: shapely.Geometry, view: View) -> np.ndarray:
    """The share of each of a window's samples that an area covers."""
    plane = np.zeros((SIDE, SIDE), np.float32)
    prompts.cover(plane, view.frame, prompts.edges_of([area])[0])
    return plane.clip(0, 1)


def appearance_of(picture: Picture, area: shapely.Geometry) -> Appearance:
    view, width = View.around(area.bounds, _MARGIN), width_of(area.area, area.length)
    samples, inside = picture.sample(view), coverage(area, view)
    is_known = np.isfinite(samples).all(axis=0)
    samples = np.where(is_known, samples, 0)
    # Smoothing in proportion to the object makes the figures the same at any magnification.
    sigma = _RING * width / view.step
    near = ndimage.gaussian_filter(inside, sigma, truncate=3)
    smooth = ndimage.gaussian_filter(samples, (0, sigma / 4, sigma / 4), truncate=3)
    slope = np.sqrt(np.square(np.gradient(smooth, axis=(1, 2))).sum(axis=(0, 1)))
    slope *= width / view.step
    along = np.hypot(*np.gradient(inside))
    is_clear = is_known if is_known.all() else ndimage.binary_erosion(is_known, iterations=3)

    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (values * weights).sum(axis=(-2, -1)) / (weights.sum() + 1e-9)

    level, around = mean(samples, inside * is_known), mean(samples, (1 - inside) * near * is_known)
    in_units = Appearance(
        np.array(area.area),
        np.array(width),
        np.array(area.area / area.convex_hull.area),
        level,
        level - around,
        mean(smooth, along * is_clear) - (level + around) / 2,
        np.sqrt(mean(((smooth - level[:, None, None]) ** 2).sum(axis=0), inside * is_clear)),
        mean(slope, inside * near**4 * is_clear),
        mean(slope, along * is_clear),
    )
    return in_units.converted(1, picture.stats.contrast, picture.stats.level)
