"""What must be known of an image to carry lengths and intensities from it to another."""

import math
import zlib
from itertools import product
from typing import NamedTuple

import numpy as np

from ..field.image import Image
from ..field.stats import image_stats

_PART = 1024  # pixels along each side of a part that is measured
_PARTS = 3  # along each axis, at most: a slide must not be read whole
_KEY_PIXELS = 64  # along each side of such a part
_SAME_EXPOSURE = 2.5  # the contrast of images varies so much with what they happen to hold
_SAME_UNIT = 8.0  # pixel sizes that differ more were given in different units


class Source(NamedTuple):
    """`key` tells the image from others. `pixel` is the smaller side of one, and 0 if unknown."""

    key: int
    pixel: float
    level: float
    contrast: float

    @classmethod
    def of(cls, image: Image, spacing: tuple[float, float]) -> "Source":
        starts = []
        for length in image.shape:
            count = min(max(length // _PART, 1), _PARTS)
            middles = (np.arange(count) + 0.5) * length / count
            starts.append([max(int(middle) - _PART // 2, 0) for middle in middles])
        key, measured = zlib.crc32(repr(image.shape).encode()), []
        for corner in product(*starts):
            spans = [
                slice(at, min(at + _PART, length), _PART // _KEY_PIXELS)
                for at, length in zip(corner, image.shape, strict=True)
            ]
            key = zlib.crc32(image.read(*spans).astype(float).tobytes(), key)
            # `image_stats` adds half a box on each side.
            inner = [*np.add(corner, _PART // 4), *np.add(corner, 3 * _PART // 4)]
            measured.append(image_stats(image, (1.0, 1.0), [inner]))
        fullest = max(measured, key=lambda one: one.contrast)
        return cls(key, pixel_of(spacing), fullest.level, fullest.contrast)

    def length_on(self, pixel: float) -> float:
        """How long one of its pixels is, in pixels of another size."""
        ratio = self.pixel / pixel if self.pixel and pixel else 1.0
        return ratio if 1 / _SAME_UNIT <= ratio <= _SAME_UNIT else 1.0

    def conversion_to(self, other: "Source") -> tuple[float, float, float]:
        """The factor for lengths, and the factor and the offset for intensities."""
        gain = other.contrast / self.contrast
        if abs(math.log(gain)) < math.log(_SAME_EXPOSURE):
            return self.length_on(other.pixel), 1.0, 0.0
        return self.length_on(other.pixel), gain, other.level - gain * self.level


def pixel_of(spacing: tuple[float, float]) -> float:
    return 0.0 if spacing == (1.0, 1.0) else min(spacing)
