"""Filters that say how much each cell stands out as part of a bright tube."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..field.filters import radius, smooth, smooth_along, trimmed
from ..field.tiles import Tiles, Window

_HEADINGS = ((0, 1), (1, 2), (1, 1), (2, 1), (1, 0), (2, -1), (1, -1), (1, -2))
_LINE_LENGTH, _LINE_APART = 4.0, 3.5  # in cells: a Gaussian's σ, and the distance to each side
_LINE_MARGIN = 24


class Response(NamedTuple):
    excess: np.ndarray  # over the background
    peak: np.ndarray  # the largest excess nearby
    line: np.ndarray  # the excess of a short thin line over both its sides
    line_peak: np.ndarray
    background: np.ndarray


class TubeFilter:
    """Works on one channel, times a sign that makes the vessels bright."""

    def __init__(
        self, channel: int, sign: float, sigma: float, tau: float, cell: np.ndarray
    ) -> None:
        self._channel, self._sign, self._sigma, self._tau, self._cell = (
            channel,
            sign,
            sigma,
            tau,
            cell,
        )
        self._opening = [2 * int(1.5 * tau / c) + 1 for c in cell]
        self.margin = max(radius(sigma, c) + 2 * radius(tau, c) for c in cell) + _LINE_MARGIN

    def __call__(self, pixels: Tiles, window: Window) -> Response:
        patch = pixels.read(window.grown(self.margin, self.margin))[self._channel]
        fine = smooth(self._sign * patch, self._sigma, self._cell)
        missing = np.isnan(fine)
        if missing.any():
            fine = np.where(missing, 0 if missing.all() else np.median(fine[~missing]), fine)

        # The paper's g_τ * I, taken a second time without the vessels that raise it.
        mean = smooth(fine, self._tau, self._cell)
        mean = smooth(np.minimum(trimmed(fine, mean.shape), mean), self._tau, self._cell)
        # An opening follows steps, so that the rim of the field of view is never a vessel.
        near = window.grown(4, 4).shape
        floor = ndimage.grey_opening(
            trimmed(fine, window.grown(*self._opening).grown(4, 4).shape), self._opening
        )
        background = np.maximum(trimmed(mean, near), trimmed(floor, near))
        # The closing fills the reflection that runs down the middle of an artery.
        excess = ndimage.grey_closing(trimmed(fine, near), 3) - background
        line = _line_excess(trimmed(fine, window.grown(_LINE_MARGIN, _LINE_MARGIN).shape), near)
        planes = (
            np.where(trimmed(missing, near), np.nan, excess),
            ndimage.maximum_filter(excess, 5),
            line,
            ndimage.maximum_filter(line, 5),
            background,
        )
        return Response(*(trimmed(plane, window.shape) for plane in planes))


def _line_excess(plane: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    best = np.full(shape, -np.inf, np.float32)
    top, left = (np.subtract(plane.shape, shape) // 2).tolist()
    for dy, dx in _HEADINGS:
        step = np.hypot(dy, dx)
        lines = smooth_along(plane, _LINE_LENGTH / step, (dy, dx))
        y, x = round(_LINE_APART * dx / step), round(-_LINE_APART * dy / step)
        one, middle, other = (
            lines[top + k * y :, left + k * x :][: shape[0], : shape[1]] for k in (-1, 0, 1)
        )
        np.maximum(best, middle - np.maximum(one, other), out=best)
    return best
