"""What an object looked like when it was last seen.

Like the guide, tracking works in pixels that are stretched to be square, and sees the image
through windows of a fixed number of samples. So its cost does not depend on resolution.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..field.image import Image
from ..guide.window import SIDE, Picture, View

REACH = 1.3  # widths that an object may move between frames, besides the drift of the stage
_RIM = 2  # samples around an object that are remembered with it
_DISTINCT = 0.5  # of the spread of its samples: an object with less contrast is known by texture
_PIXELS = 128  # along each side of an object, at most, to tell whether it has changed
_SIGNIFICANT = 4.0  # standard deviations
_FLANK, _FLANK_SHARE = 2, 1 / 8  # an edge's outer flank: pixels, and more by the object's size


def width_of(area: shapely.Geometry) -> float:
    """The diameter of a disc that is as large."""
    return 2 * math.sqrt(area.area / math.pi)


def centre_of(area: shapely.Geometry) -> np.ndarray:
    return shapely.get_coordinates(area.centroid)[0]


def moved(area: shapely.Geometry, shift: np.ndarray) -> shapely.Geometry:
    return shapely.transform(area, lambda points: points + shift) if shift.any() else area


def scaled(area: shapely.Geometry, factors: Any) -> shapely.Geometry:
    """Between pixels and square ones, by `Picture.pixel` or its reciprocal."""
    return area if factors[0] == factors[1] else shapely.transform(area, lambda p: p * factors)


def iou(first: shapely.Geometry, second: shapely.Geometry) -> float:
    """Intersection over union."""
    shared = shapely.intersection(first, second).area
    return shared / (first.area + second.area - shared)


def covered(area: shapely.Geometry, view: View) -> np.ndarray:
    """Which samples of a window lie in an area."""
    *first, step = view.frame
    box = (np.reshape(area.bounds, (2, 2)) - first) / step
    (top, left), (bottom, right) = np.clip(np.ceil(box), 0, SIDE).astype(int).tolist()
    rows, columns = np.arange(top, bottom)[:, None], np.arange(left, right)
    mask = np.zeros((SIDE, SIDE), bool)
    mask[top:bottom, left:right] = shapely.contains_xy(
        area, first[0] + step * rows, first[1] + step * columns
    )
    return mask


def widened(mask: np.ndarray, samples: int) -> np.ndarray:
    """A dilation. At this size, scipy's takes longer to set up than this takes to run."""
    for _ in range(samples):
        before, mask = mask, mask.copy()
        mask[1:] |= before[:-1]
        mask[:-1] |= before[1:]
        mask[:, 1:] |= before[:, :-1]
        mask[:, :-1] |= before[:, 1:]
    return mask


class Template(NamedTuple):
    """A window about an object, wide enough to find it again in the next frame.

    `width` is the object's, or that which it recently had.
    `mix` turns channels into the one `plane` in which the object stands out most. There it is
    brighter than its rim, by `contrast`; that is 0 if only its texture tells it apart. `look` holds
    the mean and the standard deviation of each channel within it.
    """

    view: View
    width: float
    mix: np.ndarray
    plane: np.ndarray
    inside: np.ndarray
    rim: np.ndarray
    contrast: float
    look: np.ndarray

    @classmethod
    def of(cls, picture: Picture, area: shapely.Geometry, width: float) -> "Template":
        top, left, bottom, right = area.bounds
        span = max(bottom - top, right - left) + 2 * REACH * width
        view = View((top + bottom) / 2, (left + right) / 2, span * SIDE / (SIDE - 2 * _RIM - 2))
        samples = picture.sample(view)
        known, inside = np.isfinite(samples).all(axis=0), covered(area, view)
        rim = widened(inside, _RIM) & ~inside & known
        inside &= known
        mix = np.ones(len(samples), np.float32)
        own = samples[:, inside] if inside.any() else np.zeros((len(samples), 1))
        look = np.r_[own.mean(axis=1), own.std(axis=1)].astype(float)
        if not (inside.any() and rim.any()):
            return cls(view, width, mix, samples.sum(axis=0), inside, rim, 0.0, look)
        shown = samples[:, inside | rim]
        if len(samples) > 1:
            mix = np.linalg.eigh(np.cov(shown))[1][:, -1].astype(np.float32)
        contrast = float(mix @ (own.mean(axis=1) - _middle(samples[:, rim])))
        mix *= math.copysign(1, contrast)
        contrast = abs(contrast) * bool(abs(contrast) > _DISTINCT * (mix @ shown).std())
        return cls(view, width, mix, _mixed(mix, samples), inside, rim, contrast, look)

    def moved(self, shift: np.ndarray) -> "Template":
        y, x, size = self.view
        return self._replace(view=View(y + shift[0], x + shift[1], size))

    def seen_in(self, picture: Picture) -> np.ndarray:
        """The same window and mix of channels in another frame."""
        return _mixed(self.mix, picture.sample(self.view))

    def contrast_like(self, earlier: "Template") -> float:
        """The contrast in the colour of an earlier one: negative if it has turned over."""
        return self.contrast * float(self.mix @ earlier.mix / (earlier.mix @ earlier.mix))


def _mixed(mix: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return (mix @ samples.reshape(len(mix), -1)).reshape(SIDE, SIDE)


def _middle(values: np.ndarray) -> np.ndarray:
    return np.sort(values)[:, values.shape[1] // 2]


class Snapshot:
    """The pixels under an outline when it was made. While they stay, so should the outline."""

    def __init__(self, image: Image, points: np.ndarray, finest: int = _PIXELS) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        margin = _FLANK + _FLANK_SHARE * (high - low).max()
        first = np.clip(low - margin, 0, np.subtract(image.shape, 1)).astype(int)
        end = np.clip(high + margin + 1, first + 1, image.shape).astype(int)
        self._window = [
            slice(a, b, math.ceil((b - a) / finest))
            for a, b in zip(first.tolist(), end.tolist(), strict=True)
        ]
        self._pixels = self._read(image)

    def matches(self, image: Image) -> bool:
        """Whether the pixels differ only by brightness and by noise.

        Noise is independent from one pixel to the next. Motion and growth are not.
        """
        change = self._read(image) - self._pixels
        energy = float(np.vdot(change, change))
        if energy < 1e-9:  # of 1, which is the energy of the pixels themselves
            return True
        shared = np.vdot(change[:, 1:], change[:, :-1]) + np.vdot(change[..., 1:], change[..., :-1])
        pairs = 2 * change[0].size  # channels may be copies of each other, noise and all
        # Unrelated pixels have energy 2, and pure noise is unrelated too.
        return energy < 1 and abs(shared) / (2 * energy) < _SIGNIFICANT / math.sqrt(pairs)

    def _read(self, image: Image) -> np.ndarray:
        pixels = image.read(*self._window).astype(float)
        known = np.isfinite(pixels)
        if not known.all():
            pixels[~known] = pixels[known].mean() if known.any() else 0
        pixels -= pixels.mean(axis=(1, 2), keepdims=True)
        return pixels / (math.sqrt(np.vdot(pixels, pixels)) or 1)
