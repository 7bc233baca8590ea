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
_TRUNCATED = 4.0  # σ at which a Gaussian ends
_APART = np.abs(np.subtract.outer(np.arange(SIDE), np.arange(SIDE)))
_DERIVATIVE = np.asarray(np.gradient(np.eye(SIDE, dtype=np.float32), axis=0))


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

    def chosen(self, rows: np.ndarray | int) -> "Appearance":
        """One or some of several."""
        return Appearance(*(field[rows] for field in self))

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


def appearances_of(picture: Picture, areas: np.ndarray) -> Appearance:
    """Those of some areas, stacked. Their windows are measured together, and so without the GIL."""
    sizes, views = shapely.area(areas), [View.around(b, _MARGIN) for b in shapely.bounds(areas)]
    widths, (edges, starts) = width_of(sizes, shapely.length(areas)), prompts.edges_of(areas)
    inside = np.zeros((len(areas), 1, SIDE, SIDE), np.float32)
    for k, view in enumerate(views):
        prompts.cover(inside[k, 0], view.frame, edges[starts[k] : starts[k + 1]])
    inside, samples = inside.clip(0, 1), np.array([picture.sample(view) for view in views])
    is_known = is_clear = np.isfinite(samples).all(axis=1, keepdims=True)
    if cut := np.flatnonzero(~is_known.all(axis=(1, 2, 3))).tolist():
        samples, is_clear = np.where(is_known, samples, 0), is_known.copy()
        for k in cut:
            is_clear[k, 0] = ndimage.binary_erosion(is_known[k, 0], iterations=3)
    # Smoothing in proportion to the object makes the figures the same at any magnification.
    across = widths / [view.step for view in views]
    near, smooth = _blurred(inside, _RING * across), _blurred(samples, _RING * across / 4)
    slope, along = _slope(smooth), _slope(inside) * is_clear

    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sums = np.einsum("ncyx,nyx->nc", values, weights[:, 0])
        return sums / (weights.sum(axis=(2, 3), dtype=float) + 1e-9)

    level, around = mean(samples, inside * is_known), mean(samples, (1 - inside) * near * is_known)
    inside *= is_clear
    deviations = smooth - level[..., None, None].astype(np.float32)
    in_units = Appearance(
        sizes,
        widths,
        sizes / shapely.area(shapely.convex_hull(areas)),
        level,
        level - around,
        mean(smooth, along) - (level + around) / 2,
        np.sqrt(mean(deviations**2, inside).sum(axis=1)),
        across * mean(slope, inside * (near**2) ** 2)[:, 0],
        across * mean(slope, along)[:, 0],
    )
    return in_units.converted(1, picture.stats.contrast, picture.stats.level)


def _blurred(windows: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Each of some (channels, SIDE, SIDE) windows, by a Gaussian of its own."""
    distances = np.arange(SIDE) / sigmas[:, None]
    bells = np.where(distances < _TRUNCATED, np.exp(-(distances**2) / 2), 0).astype(np.float32)
    filters = bells.take(_APART, axis=1)[:, None]
    filters /= filters.sum(axis=-1, keepdims=True)
    return filters @ windows @ filters.swapaxes(-1, -2)


def _slope(windows: np.ndarray) -> np.ndarray:
    """The size of the gradient over all channels, which stay as one."""
    down, across = _DERIVATIVE @ windows, windows @ _DERIVATIVE.T
    return np.sqrt((down**2 + across**2).sum(axis=1, keepdims=True))
