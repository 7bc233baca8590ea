"""The small window through which the guide sees an image, at any scale for the same cost.

The guide's coordinates are pixels, stretched so that they are square.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..field import repair
from ..field.image import Image
from ..field.stats import ImageStats
from ..numerics.compilation import brief, routine

if TYPE_CHECKING:
    from .network import Network

SIDE = 64  # samples along each side of a window
SMALLEST = 20.0  # pixels; a smaller window would show nothing but interpolation
COLOURS = 3
# The planes of a window, after its colours.
OUTSIDE, POINTS, DRAWN, EARLIER, EXCLUDED, OTHER_POINTS, OTHER_AREAS, PLANES = range(3, 11)

_PIXELS_PER_SAMPLE = 4  # along each axis; a wider sample is represented by this many
_OUTLIER = 6.0  # contrasts from the image's level, past which a pixel may be hot
_NORMALISED = (0.0, 1.0)  # the level and the contrast of such pixels
_GAIN = 0.8  # what the mean deviation of a window's colours is brought to
_FLAT = 1e-4  # a window that varies by less of the image's contrast is not amplified further
# The middle counts most, so that a bright neighbour does not flatten a dim object.
_BELL = (np.arange(1, SIDE + 1) * np.arange(SIDE, 0, -1) / SIDE**2) ** 2
_CENTRE_WEIGHT = np.outer(_BELL, _BELL).astype(np.float32).ravel()


class View(NamedTuple):
    """A square of the image: its centre and the length of its sides."""

    y: float
    x: float
    size: float

    @classmethod
    def around(cls, box: Sequence[float] | np.ndarray, margin: float) -> "View":
        """So many times as wide as the longer side of a (top, left, bottom, right) box."""
        top, left, bottom, right = box.tolist() if isinstance(box, np.ndarray) else box
        size = max(margin * max(bottom - top, right - left), SMALLEST)
        return cls((top + bottom) / 2, (left + right) / 2, size)

    @property
    def step(self) -> float:
        return self.size / SIDE

    @property
    def frame(self) -> tuple[float, float, float]:
        """Where the first sample lies, and the distance to the next."""
        y, x, size = self
        half = (size - size / SIDE) / 2
        return float(y - half), float(x - half), float(size / SIDE)


class Picture:
    """An image to look at. `pixel` is the height and width of a pixel, the smaller being 1.

    `guide` looks at it, if that is not the shipped one.
    """

    def __init__(
        self,
        image: Image,
        stats: ImageStats,
        spacing: tuple[float, float],
        guide: "Network | None" = None,
    ) -> None:
        self.guide = guide
        self.image, self.stats, self.scale = image, stats, stats.scale / min(spacing)
        self.pixel = (spacing[0] / min(spacing), spacing[1] / min(spacing))
        self.low = -0.5 * np.array(self.pixel)
        self.high = np.subtract(image.shape, 0.5) * self.pixel
        self.size = float((self.high - self.low).max())

    def sample(self, view: View) -> np.ndarray:
        """(channels, SIDE, SIDE) means over the samples; NaN where there is no image."""
        (top, left, step), (height, width) = view.frame, self.image.shape
        rows, down = _span(top / self.pixel[0], step / self.pixel[0], height)
        columns, across = _span(left / self.pixel[1], step / self.pixel[1], width)
        pixels, stats = self.image.read(rows, columns), self.stats
        if np.can_cast(pixels.dtype, np.float32):  # the kernel normalises these more cheaply
            patch, units = (
                pixels.astype(np.float32, order="C"),
                (float(stats.level), float(stats.contrast)),
            )
        else:
            patch, units = stats.normalised(pixels), _NORMALISED
        channels, _, width = patch.shape
        out = np.empty((channels, SIDE**2), np.float32)
        work = np.empty((SIDE + 1) * (width + 1), np.float32)
        if _resample(patch.reshape(channels, -1), width, *units, down, across, work, out):
            margins = [(0, 0), *2 * [(repair.REACH, repair.REACH)]]
            patch = np.ascontiguousarray(repair.repaired(np.pad(patch, margins, "reflect")))
            _resample(patch.reshape(channels, -1), width, *_NORMALISED, down, across, work, out)
        return out.reshape(channels, SIDE, SIDE)

    def window(self, view: View) -> np.ndarray:
        return standardised(self.sample(view))


def standardised(samples: np.ndarray) -> np.ndarray:
    """(PLANES, SIDE, SIDE): standardised colours and what is outside, with no marks yet."""
    if len(samples) > COLOURS:
        samples = _main_colours(samples)
    planes = np.empty((PLANES, SIDE, SIDE), np.float32)
    _standardise(
        samples.reshape(len(samples), -1),
        _CENTRE_WEIGHT,
        np.empty(COLOURS, np.float32),
        planes.reshape(PLANES, -1),
    )
    return planes


def _main_colours(samples: np.ndarray) -> np.ndarray:
    """The first principal components, after weak channels have been partly raised."""
    flat = samples.reshape(len(samples), -1)
    known = flat[:, np.isfinite(flat).all(axis=0)].astype(float)
    if not known.size:
        return samples[:COLOURS]
    known -= known.mean(axis=1, keepdims=True)
    gains = (known.std(axis=1, keepdims=True) + _FLAT) ** -0.5
    known *= gains
    axes = np.linalg.eigh(known @ known.T)[1][:, : -COLOURS - 1 : -1]
    axes *= np.where(axes.sum(axis=0) < 0, -gains, gains)
    return (axes.T @ flat).astype(np.float32).reshape(COLOURS, SIDE, SIDE)


_Place = tuple[float, float, float, float]  # first sample, step, and the image's ends, in a patch


def _span(start: float, step: float, length: int) -> tuple[slice, _Place]:
    """Along one axis, the pixels to read for a window's samples, and where those lie among them."""
    stride = math.ceil(step / _PIXELS_PER_SAMPLE)
    low = min(max(math.floor(start - step / 2), 0), length - 1)
    high = min(max(math.ceil(start + SIDE * step) + 1, low + 1), length)
    first, last = (-0.5 - low) / stride, (length - 0.5 - low) / stride
    return slice(low, high, stride), ((start - low) / stride, step / stride, first, last)


@routine
def _along_columns(
    source: np.ndarray, width: int, place: _Place, line: np.ndarray, out: np.ndarray
) -> None:
    """Resample a flat plane to SIDE rows, and transpose it. Rows outside the image get NaN."""
    start, step, low, high = place
    height, reach = len(source) // width, 0.5 * (max(step, 1.0) + 1)
    for row in range(SIDE):
        centre = min(max(start + row * step, 0.0), height - 1.0)
        end = min(int(centre + reach) + 1, height) if low <= start + row * step <= high else 0
        total = np.float32(0)
        for i in range(width):
            line[i] = 0
        for y in range(max(int(centre - reach + 1), 0), end):
            share, pixels = np.float32(min(reach - abs(y - centre), 1.0)), source[y * width :]
            total += share
            for i in range(width):
                line[i] += share * pixels[i]
        total = np.float32(1) / total
        for i in range(width):
            out[np.uintp(i * SIDE + row)] = total * line[i]


@brief
def _resample(
    patch: np.ndarray,
    width: int,
    level: float,
    contrast: float,
    down: _Place,
    across: _Place,
    work: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Average over wide samples, and interpolate between narrow ones. True if a pixel is wild.

    The patch is normalised first, in place.
    """
    between, line, is_usual = work[: width * SIDE], work[width * SIDE :], True
    for channel in range(len(patch)):
        for i in range(patch.shape[1]):
            patch[channel, i] = (patch[channel, i] - np.float32(level)) / np.float32(contrast)
            is_usual &= abs(patch[channel, i]) < np.float32(_OUTLIER)
        _along_columns(patch[channel], width, down, line, between)
        _along_columns(between, np.int64(SIDE), across, line, out[channel])
    return not is_usual


@brief
def _standardise(
    samples: np.ndarray, weights: np.ndarray, spreads: np.ndarray, planes: np.ndarray
) -> None:
    """Centre each channel, scale it between its own spread and the common one, and compress it."""
    channels, outside, zero = len(samples), planes[OUTSIDE], np.float32(0)
    for k in range(PLANES):
        for i in range(SIDE**2):
            planes[k, i] = 0
    for channel in range(channels):
        for i in range(SIDE**2):
            outside[i] = outside[i] if abs(samples[channel, i]) < np.inf else 1
    weight, common = np.float32(1e-30), zero
    for i in range(SIDE**2):
        weight += zero if outside[i] else weights[i]
    for channel in range(channels):
        values, plane, mean, spread = samples[channel], planes[channel], zero, zero
        for i in range(SIDE**2):
            mean += zero if outside[i] else weights[i] * values[i]
        for i in range(SIDE**2):
            plane[i] = zero if outside[i] else values[i] - mean / weight
            spread += weights[i] * abs(plane[i])
        spreads[channel] = spread / weight
        common += spreads[channel] / np.float32(channels)
    for channel in range(channels):
        plane, gain = (
            planes[channel],
            np.float32(_GAIN / (np.sqrt(spreads[channel] * common) + _FLAT)),
        )
        for i in range(SIDE**2):
            z = plane[i] * gain
            plane[i] = z / np.sqrt(np.float32(1) + np.float32(0.5) * abs(z))
    for colour in range(1, COLOURS if channels == 1 else 0):
        for i in range(SIDE**2):
            planes[colour, i] = planes[0, i]
