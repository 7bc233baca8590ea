"""The scale, noise and contrast of an image, estimated from a few of its rows and columns."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..numerics.compilation import kernel
from .filters import quantile
from .image import Image

_LINES = 12  # rows, and as many columns, in each window
_WINDOWS = 4
_WIDEST_SEARCH = 4096  # pixels around a seed; a lazy image must not be read whole for a dab
_SHARP = 1.15  # an image whose scale is below this many pixels counts as sharp
_SIGNIFICANT = 5.5  # standard deviations of the noise
_LEAST_MARGIN = 32.0  # pixels around a seed
WHOLE_EDGE = 12.0  # scales of margin, in which an edge shows from foot to top
_SCALE_PER_BLUR = 0.85  # so that an edge as sharp as the pixels allow has a scale of one
_SCALE_PER_NOISE = 5.0  # pixels of smoothing for noise as strong as the contrast
_DEVIATION = 1.4826  # of normal noise, over its median size
_FAINT = 0.1  # a bend of less than this share of the contrast is no edge
_SHORTEST_LINE = 8  # bins
_FOR_MEDIAN = 1024  # values are enough
_FINE = 20  # samples to a bin, in the table of blurred steps


class ImageStats(NamedTuple):
    """`scale` is a length in the unit of the spacing; the next three are intensities.

    `is_sharp` says that it saw an edge as sharp as the pixels allow.
    """

    scale: float
    level: float
    contrast: float
    noise: float
    is_sharp: bool = False

    def normalised(self, pixels: np.ndarray) -> np.ndarray:
        """Pixels as float32, in units of the contrast about the level."""
        # float32 holds small integers exactly; anything wider keeps its digits in float64.
        centred = pixels.astype(np.promote_types(pixels.dtype, np.float32), order="C")
        with np.errstate(over="ignore", invalid="ignore"):
            centred -= self.level
            centred /= self.contrast
            return centred.astype(np.float32, copy=False)


def image_stats(
    image: Image, spacing: tuple[float, float], boxes: Sequence[Sequence[float]] = ()
) -> ImageStats:
    """Measure the image around some (top, left, bottom, right) boxes, or all over.

    The sharpest window decides, so a fine object keeps its detail beside a blurred one.
    """
    boxes = boxes if len(boxes) else [(0, 0, *image.shape)]
    found = []
    for box in boxes[:: math.ceil(len(boxes) / _WINDOWS)]:
        result, has_detail = _around(image, spacing, box)
        found.append((not has_detail, result))
        if result.is_sharp:
            break
    return min(found, key=lambda pair: (pair[0], pair[1].scale))[1]


def _around(
    image: Image, spacing: tuple[float, float], box: Sequence[float]
) -> tuple[ImageStats, bool]:
    """Widen the window until it shows a whole edge: a dab may lie deep inside its object."""
    top, left, bottom, right = box
    margin = max(_LEAST_MARGIN, 0.5 * max(bottom - top, right - left))
    while True:
        rows = slice(max(int(top - margin), 0), min(int(bottom + margin), image.shape[0]))
        columns = slice(max(int(left - margin), 0), min(int(right + margin), image.shape[1]))
        result, has_detail = _measure(image, spacing, rows, columns)
        whole = (rows.stop - rows.start, columns.stop - columns.start) == image.shape
        clear = has_detail and WHOLE_EDGE * result.scale < margin * min(spacing)
        if clear or whole or margin >= _WIDEST_SEARCH:
            return result, has_detail
        margin *= 3


def _measure(
    image: Image, spacing: tuple[float, float], rows: slice, columns: slice
) -> tuple[ImageStats, bool]:
    across = _median([image.read(lines, columns) for lines in _lines(rows)])
    down = _median([image.read(rows, lines) for lines in _lines(columns)]).swapaxes(1, 2)
    sets = [np.ascontiguousarray(a, float).reshape(-1, a.shape[2]) for a in (down, across)]
    known = sets[1][:, ::4][np.isfinite(sets[1][:, ::4])]
    level = _middle(known) if known.size else 0.0
    levels = [_octaves(_bridged(lines, level)) for lines in sets]

    steps = [o.step - 3 * o.noise / 3**0.5 for octaves in levels for o in octaves]
    contrast = max([0.0, *steps])
    noise = max([0.0] + [octaves[0].noise for octaves in levels if octaves]) / 6**0.5
    blurs = [
        _blur(octaves, contrast) * pixel for octaves, pixel in zip(levels, spacing, strict=True)
    ]
    if min(blurs) == math.inf:
        contrast = contrast or float(np.abs(known - level).max(initial=0)) or abs(level) or 1.0
        return ImageStats(min(spacing), level, contrast, noise), False
    # Smoothing over `scale` must also bring the noise well below the contrast.
    pixels = max(_SCALE_PER_BLUR * min(blurs) / min(spacing), _SCALE_PER_NOISE * noise / contrast)
    scale = min(spacing) * (round(pixels, 2) if pixels > _SHARP else 1)
    return ImageStats(scale, level, contrast, noise, pixels <= _SHARP), True


def _lines(span: slice) -> list[slice]:
    """Evenly spread lines, and the two sets beside them."""
    size = span.stop - span.start
    if size < 3:
        return [span] * 3
    step = max((size - 2) // _LINES, 1)
    start = span.start + (size - 3) % step // 2
    return [slice(start + k, span.stop - 2 + k, step) for k in range(3)]


def _median(three: list[np.ndarray]) -> np.ndarray:
    """Across neighbouring lines: this drops hot pixels and keeps whatever crosses the lines."""
    a, b, c = (np.ascontiguousarray(lines) for lines in three)
    return np.fmax(np.fmin(a, b), np.fmin(np.fmax(a, b), c))


def _middle(values: np.ndarray) -> float:
    values = values.ravel()[:: values.size // _FOR_MEDIAN | 1]
    return float(np.partition(values, values.size // 2)[values.size // 2])


def _bridged(lines: np.ndarray, level: float) -> np.ndarray:
    """Lines about zero, with each missing value replaced by the one before it."""
    lines = lines - level
    known = np.isfinite(lines)
    if known.all():
        return lines
    last = np.maximum.accumulate(known * np.arange(lines.shape[1]), axis=1)
    last = np.maximum(last, known.argmax(axis=1)[:, None])
    return np.nan_to_num(np.take_along_axis(lines, last, axis=1), posinf=0, neginf=0)


class _Octave(NamedTuple):
    """The largest first and second differences at one bin width, and the noise of the second."""

    step: float
    bend: float
    noise: float


def _octaves(lines: np.ndarray) -> list[_Octave]:
    """The lines are overwritten."""
    found = np.empty(((lines.shape[1] // _SHORTEST_LINE).bit_length(), len(_Octave._fields)))
    _differences(lines, np.empty(2 * _FOR_MEDIAN, np.float32), found)
    return [_Octave(*row) for row in found.tolist()]


@kernel
def _differences(lines: np.ndarray, shares: np.ndarray, found: np.ndarray) -> None:
    for octave in range(len(found)):
        # Sizes are in the same order as their bits, whose maximum the compiler can vectorise.
        length, step_bits, bend_bits = (lines.shape[1] >> octave) - 2, np.int64(0), np.int64(0)
        for k in range(len(lines)):
            line = lines[k]
            for i in range(length):
                before, after = line[i + 1] - line[i], line[i + 2] - line[i + 1]
                step_bits = max(step_bits, np.float64(abs(after + before)).view(np.int64))
                bend_bits = max(bend_bits, np.float64(abs(after - before)).view(np.int64))
        step, bend = np.int64(step_bits).view(np.float64), np.int64(bend_bits).view(np.float64)
        count = k = i = 0
        while k < len(lines):
            line = lines[k, i:]
            shares[count] = abs(line[2] - line[1] - (line[1] - line[0])) / bend if bend else 0
            count, i = count + 1, i + (len(lines) * length // _FOR_MEDIAN | 1)
            while i >= length:
                k, i = k + 1, i - length
        middle = quantile(shares[:count], np.float64(0.5), np.float64(0), np.float64(1))
        found[octave, 0], found[octave, 1], found[octave, 2] = (
            step,
            bend,
            _DEVIATION * middle * bend,
        )
        for k in range(len(lines)):
            line = lines[k]
            for i in range(length // 2 + 1):
                line[i] = 0.5 * (line[2 * i] + line[2 * i + 1])


def _blur(octaves: list[_Octave], contrast: float) -> float:
    """Width in pixels of the sharpest edge, judged at the finest octave that shows one."""
    for index, (step, bend, noise) in enumerate(octaves):
        if contrast and bend > max(_SIGNIFICANT * noise, _FAINT * contrast):
            # The largest of many noisy values reads high by about two deviations.
            ratio = (bend - 2 * noise) / max(step - noise, _FAINT * bend)
            return 2**index * float(np.interp(ratio, *_blur_table()))
    # There may still be a step, whose sharpness the noise hides.
    hidden = any(
        bend > step / 2 > _SIGNIFICANT * noise / 12**0.5 > 0 for step, bend, noise in octaves
    )
    return 0.0 if hidden and contrast else math.inf


@cache
def _blur_table() -> tuple[np.ndarray, np.ndarray]:
    """For a step blurred by so many bins: its largest second difference over its largest first."""
    widest, narrowest = 4, 1 / _FINE
    blurs = np.geomspace(widest, narrowest, 2 * _FINE)
    x = np.arange(-5 * widest * _FINE, 5 * widest * _FINE + 1) / _FINE
    ratios = []
    for blur in blurs:
        edge = np.convolve(np.cumsum(np.exp(-0.5 * (x / blur) ** 2)), np.ones(_FINE), "valid")
        before, here, after = edge[: -2 * _FINE], edge[_FINE:-_FINE], edge[2 * _FINE :]
        ratios.append((before - 2 * here + after).max() / (after - before).max())
    return np.array(ratios), blurs
