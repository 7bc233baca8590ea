"""The image at its working resolution, in units that free the rest of the code from it.

Lengths are in units of the image's scale, the same along both axes; these are the curve's
coordinates. Intensities are in units of the image's contrast, about its typical level. An
oversampled image is binned, so that a grid cell is about one unit wide.
"""

import numpy as np

from . import repair
from .image import Image
from .stats import ImageStats
from .tiles import Tiles, Window

SCALE_PER_CELL = 0.8  # a Gaussian of fewer cells would be sampled too coarsely
_FIRST_BINNED = 1.4  # the first binning saves three quarters of the work, for a little detail
_SAMPLES = 4  # per bin and axis. A wider bin is oversampled, and these stand for it.


class Grid:
    """`finest` is the smallest Gaussian that will be applied, in the unit of the spacing.

    An `eager` grid starts to bin a little early, where the thinnest lines do not matter.
    """

    def __init__(
        self,
        image: Image,
        spacing: tuple[float, float],
        stats: ImageStats,
        finest: float,
        eager: bool = False,
    ) -> None:
        self.image, self.stats = image, stats
        self.bins = tuple(
            min(_bin_width(min(finest, stats.scale) / pixel, eager), size)
            for pixel, size in zip(spacing, image.shape, strict=True)
        )
        self.shape = (-(-image.shape[0] // self.bins[0]), -(-image.shape[1] // self.bins[1]))
        self.pixel = np.divide(spacing, stats.scale)
        self.cell = self.pixel * self.bins
        self.origin = self.pixel * np.subtract(self.bins, 1) / 2
        by_axis = np.array([1 / self.cell, -self.origin / self.cell, np.subtract(self.shape, 1)]).T
        self.frame = tuple(by_axis.ravel().tolist())
        self.low, self.high = -0.5 * self.pixel, np.subtract(image.shape, 0.5) * self.pixel

    def cached(self) -> Tiles:
        """A new cache of this grid's pixels."""

        def fill(window: Window, out: np.ndarray) -> None:
            height, width = window.shape
            for channel, plane in enumerate(self.read(window)):
                out[:height, :width, channel] = plane

        return Tiles(self.shape, self.image.channels, self.frame, fill)

    def in_pixels(self, points: np.ndarray) -> np.ndarray:
        """Points in the curve's coordinates as (row, column), held within the image."""
        return np.clip(points / self.pixel, -0.5, np.subtract(self.image.shape, 0.5))

    def window(self, low: np.ndarray, high: np.ndarray) -> Window:
        """The cells that cover a box in the curve's coordinates."""
        last = np.subtract(self.shape, 1)
        first, end = (np.clip((p - self.origin) // self.cell, 0, last) for p in (low, high))
        return Window(*first.astype(int).tolist(), *(end.astype(int) + 2).tolist()).within(
            self.shape
        )

    def read(self, window: Window) -> np.ndarray:
        """Normalised, repaired float32 (channels, rows, columns). Past the border, it repeats."""
        inside = window.within(self.shape)
        pixels = self._normalised(inside)
        if repair.is_suspect(pixels):
            context = inside.grown(repair.REACH, repair.REACH)
            known = context.within(self.shape)
            before = known.top - context.top, known.left - context.left
            after = context.bottom - known.bottom, context.right - known.right
            patch = np.pad(
                self._normalised(known), [(0, 0), *zip(before, after, strict=True)], "reflect"
            )
            pixels = np.ascontiguousarray(repair.repaired(patch))
        return inside.padded(pixels, window)

    def _normalised(self, window: Window) -> np.ndarray:
        return self.stats.normalised(binned_window(self.image, window, self.bins))


def _bin_width(pixels: float, eager: bool) -> int:
    """How many pixels make a cell, for a scale of so many."""
    return max(int(pixels / SCALE_PER_CELL + 1e-9), 2 if eager and pixels >= _FIRST_BINNED else 1)


def binned_window(image: Image, window: Window, bins: tuple[int, ...]) -> np.ndarray:
    """The mean of each bin, for a window of bins within the image."""
    wanted = Window(*(edge * size for edge, size in zip(window, bins * 2, strict=True)))
    there = wanted.within(image.shape)
    pixels = image.read(slice(there.top, there.bottom), slice(there.left, there.right))
    if bins == (1, 1):
        return pixels
    down, across = map(bin_samples, bins)
    with np.errstate(over="ignore", invalid="ignore"):
        # Interleaved colours would leave NumPy's inner loop three values long.
        total = np.ascontiguousarray(bin_sums(pixels, bins[0], down))
        total = bin_sums(total.swapaxes(1, 2), bins[1], across).swapaxes(1, 2)
        return total / (len(down) * len(across))


def bin_samples(size: int) -> list[int]:
    """Which of a bin's pixels stand for it."""
    half = [int((k + 0.5) * size / _SAMPLES) for k in range(_SAMPLES // 2)]
    return [*range(size)] if size <= _SAMPLES + 1 else half + [size - 1 - k for k in half]


def bin_sums(pixels: np.ndarray, size: int, offsets: list[int]) -> np.ndarray:
    """The sum of some rows of each bin. Where the last bin is cut short, its last row repeats."""
    whole = pixels.shape[1] // size
    total = np.empty_like(pixels[:, ::size], np.promote_types(pixels.dtype, np.float32))
    first, *others = (pixels[:, offset : whole * size : size] for offset in offsets)
    np.add(first, others.pop() if others else 0, out=total[:, :whole], dtype=total.dtype)
    for rows in others:
        total[:, :whole] += rows
    if whole < total.shape[1]:
        rows = np.minimum(whole * size + np.array(offsets), pixels.shape[1] - 1)
        total[:, -1] = pixels[:, rows].sum(axis=1, dtype=total.dtype)
    return total
