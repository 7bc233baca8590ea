"""The small window through which the guide sees an image, at any scale for the same cost.

The guide's coordinates are pixels, stretched so that they are square.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiled import inner, kernel
from ..field import repair
from ..field.image import Image
from ..field.survey import Survey

SIDE = 64  # samples along each side of a window
SMALLEST = 20.0  # pixels; a smaller window would show nothing but interpolation
COLOURS = 3
# The planes of a window, after its colours.
OUTSIDE, POINTS, DRAWN, EARLIER, EXCLUDED, OTHER_POINTS, OTHER_AREAS, PLANES = range(3, 11)

_PIXELS_PER_SAMPLE = 4  # along each axis; a wider sample is represented by this many
_WILD = 6.0  # contrasts from the image's level, past which a pixel may be hot
_FLAT = 1e-4  # a window that varies by less of the image's contrast is not amplified further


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
        half = (self.size - self.step) / 2
        return float(self.y - half), float(self.x - half), float(self.step)


class Picture:
    """An image to look at. `pixel` is the height and width of a pixel, the smaller being 1."""

    def __init__(self, image: Image, survey: Survey, spacing: tuple[float, float]) -> None:
        self.image, self.survey, self.scale = image, survey, survey.scale / min(spacing)
        self.pixel = (spacing[0] / min(spacing), spacing[1] / min(spacing))
        self.low = -0.5 * np.array(self.pixel)
        self.high = np.subtract(image.shape, 0.5) * self.pixel
        self.size = float((self.high - self.low).max())

    def sample(self, view: View) -> np.ndarray:
        """(channels, SIDE, SIDE) means over the samples; NaN where there is no image."""
        *first, step = view.frame
        spans, places = [], []
        for start, pixel, length in zip(first, self.pixel, self.image.shape, strict=True):
            start, width = start / pixel, step / pixel
            stride = math.ceil(width / _PIXELS_PER_SAMPLE)
            low = min(max(math.floor(start - width / 2), 0), length - 1)
            high = min(max(math.ceil(start + SIDE * width) + 1, low + 1), length)
            spans.append(slice(low, high, stride))
            ends = (-0.5 - low) / stride, (length - 0.5 - low) / stride
            places.append(((start - low) / stride, width / stride, *ends))
        patch = self.survey.normalised(self.image.read(*spans))
        if not (patch.min() > -_WILD and patch.max() < _WILD):
            margins = [(0, 0), *2 * [(repair.REACH, repair.REACH)]]
            patch = np.ascontiguousarray(repair.repaired(np.pad(patch, margins, "reflect")))
        out = np.empty((len(patch), SIDE, SIDE), np.float32)
        _resample(patch, *places, np.empty(patch.shape[2], np.float32), out)
        return out

    def window(self, view: View) -> np.ndarray:
        """(PLANES, SIDE, SIDE): standardised colours and what is outside, with no marks yet."""
        samples = self.sample(view)
        if len(samples) > COLOURS:
            samples = _main_colours(samples)
        planes = np.zeros((PLANES, SIDE, SIDE), np.float32)
        _standardise(samples, np.empty((COLOURS, 2)), planes)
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


@inner
def _footprint(place: _Place, index: int, length: int) -> tuple[float, float, int, int]:
    """A sample's centre and reach, and its pixels, of which there are none outside the image."""
    centre, reach = place[0] + index * place[1], 0.5 * (max(place[1], 1.0) + 1)
    if not place[2] <= centre <= place[3]:
        return centre, reach, 0, 0
    centre = min(max(centre, 0.0), length - 1.0)
    return centre, reach, max(int(centre - reach + 1), 0), min(int(centre + reach) + 1, length)


@kernel
def _resample(
    patch: np.ndarray, down: _Place, across: _Place, line: np.ndarray, out: np.ndarray
) -> None:
    """Average over wide samples, and interpolate linearly between narrow ones."""
    for channel in range(len(patch)):
        for row in range(SIDE):
            centre, reach, first, end = _footprint(down, row, patch.shape[1])
            height = 0.0
            for i in range(len(line)):
                line[i] = 0
            for y in range(first, end):
                share, pixels = np.float32(min(reach - abs(y - centre), 1.0)), patch[channel, y]
                height += float(share)
                for i in range(len(line)):
                    line[i] += share * pixels[i]
            for column in range(SIDE):
                centre, reach, first, end = _footprint(across, column, len(line))
                total = width = 0.0
                for x in range(first, end):
                    weight = min(reach - abs(x - centre), 1.0)
                    total += weight * line[x]
                    width += weight
                out[channel, row, column] = total / (height * width)


@inner
def _attention(row: int, column: int) -> float:
    """The middle counts most, so that a bright neighbour does not flatten a dim object."""
    return ((row + 1) * (SIDE - row) * (column + 1) * (SIDE - column)) ** 2


@kernel
def _standardise(samples: np.ndarray, moments: np.ndarray, planes: np.ndarray) -> None:
    """Centre each channel, scale it between its own spread and the common one, and compress it."""
    channels, weights, common = len(samples), 1e-30, 0.0
    for row in range(SIDE):
        for column in range(SIDE):
            for channel in range(channels):
                if not abs(samples[channel, row, column]) < np.inf:
                    planes[OUTSIDE, row, column] = 1
            weights += _attention(row, column) * (1 - planes[OUTSIDE, row, column])
    for channel in range(channels):
        mean = 0.0
        for moment in range(2):
            total = 0.0
            for row in range(SIDE):
                for column in range(SIDE):
                    if not planes[OUTSIDE, row, column]:
                        value = samples[channel, row, column] - mean
                        total += _attention(row, column) * (abs(value) if moment else value)
            mean = moments[channel, moment] = total / weights
        common += moments[channel, 1] / channels
    for colour in range(COLOURS if channels == 1 else channels):
        source = min(colour, channels - 1)
        level = np.float32(moments[source, 0])
        gain = np.float32(0.8 / (np.sqrt(moments[source, 1] * common) + _FLAT))
        for row in range(SIDE):
            for column in range(SIDE):
                z = (samples[source, row, column] - level) * gain
                z /= np.sqrt(np.float32(1) + np.float32(0.5) * abs(z))
                planes[colour, row, column] = 0 if planes[OUTSIDE, row, column] else z
