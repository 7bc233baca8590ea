"""The whole scene at a glance: has the stage moved, and is the frame blank?"""

import numpy as np
import shapely
from scipy import fft, spatial

from ..field.grid import binned_window
from ..field.tiles import Window
from ..guide.window import Picture

# In widths of a typical object:
_SURROUNDINGS = 10.0  # how much is looked at around the objects
_FINE, _BROAD = 0.2, 1.5  # blurs between which the scene is compared: no noise, and no shading
_NEAR = 0.5  # a smaller drift does not matter, since each object is searched for anyway

_SAMPLES = 192  # along each side, at most
_FARTHEST = 1 / 3  # of the scene
_CLEARLY_BETTER = 1.25  # by this factor a drift must fit better than none
_ALIKE = 0.3  # the least correlation between two frames of one scene
_FADED = 0.15  # of its contrast, below which a scene is blank

_FEWEST, _SAMPLED = 5, 40  # outlines that can tell a drift, and that are enough
_TOLERANCE, _WIDEST_JUMP = 0.25, 4.0  # widths: an object's own motion, and the stage's


class Thumbnail:
    """A thumbnail of the surroundings of some objects, within (top, left, bottom, right)."""

    def __init__(self, picture: Picture, box: np.ndarray, width: float) -> None:
        corners = box.reshape(2, 2) + _SURROUNDINGS * width * np.array([[-1], [1]])
        corners = np.clip(corners / picture.pixel, 0, picture.image.shape)
        step = max(_FINE * width, (np.ptp(corners, axis=0) * picture.pixel).max() / _SAMPLES)
        bins = np.clip(np.round(step / np.array(picture.pixel)), 1, picture.image.shape)
        first = np.minimum(corners[0], np.subtract(picture.image.shape, 1)) // bins
        counts = np.maximum(corners[1] // bins - first, 1).astype(int)
        self._bins, self._step = tuple(bins.astype(int).tolist()), bins * picture.pixel
        self._window = Window(*np.r_[first, first + counts].astype(int).tolist())
        self._padded = [fft.next_fast_len(int(n * (1 + _FARTHEST)) + 1, True) for n in counts]
        self._farthest, self._width = _FARTHEST * counts * self._step, width

        down, across = fft.fftfreq(self._padded[0]), fft.rfftfreq(self._padded[1])
        squares = (down[:, None] / self._step[0]) ** 2 + (across / self._step[1]) ** 2
        fine, broad = (
            np.exp(-2 * (np.pi * blur * width) ** 2 * squares) for blur in (_FINE, _BROAD)
        )
        self._band = (fine - broad).astype(np.float32)
        self._spectrum, self._contrast = self._read(picture)

    def drift_in(self, picture: Picture) -> np.ndarray | None:
        """How far the scene has moved in a later frame, if clearly at all. None if it is blank."""
        spectrum, contrast = self._read(picture)
        if not (contrast and self._contrast):
            return None if self._contrast else np.zeros(2)
        fit = fft.irfft2(spectrum * self._spectrum.conj(), self._padded)
        down, across = (
            fft.fftfreq(n, 1 / n) * step for n, step in zip(self._padded, self._step, strict=True)
        )
        fit[np.abs(down) > self._farthest[0]] = fit[:, np.abs(across) > self._farthest[1]] = 0
        near = fit[np.hypot(down[:, None], across) <= _NEAR * self._width].max()
        row, column = np.unravel_index(fit.argmax(), fit.shape)
        if contrast < _FADED * self._contrast and near < 1 - _ALIKE:
            return None
        is_clear = fit[row, column] > max(_CLEARLY_BETTER * near, _ALIKE)
        return np.array([down[row], across[column]]) * is_clear

    def _read(self, picture: Picture) -> tuple[np.ndarray, float]:
        """The spectrum, scaled so that its correlation with itself is 1, and the contrast."""
        pixels = picture.stats.normalised(binned_window(picture.image, self._window, self._bins))
        plane = pixels.mean(axis=0)
        known = np.isfinite(plane)
        plane = np.where(known, plane - (np.median(plane[known]) if known.any() else 0), 0)
        contrast = self._norm(fft.rfft2(plane, self._padded) * self._band)
        # One bright object must not outvote the others.
        plane = np.tanh(plane / (2 * plane.std() or 1))
        spectrum = fft.rfft2(plane - plane.mean(), self._padded) * self._band
        return spectrum / (self._norm(spectrum) or 1), contrast

    def _norm(self, spectrum: np.ndarray) -> float:
        power = np.abs(spectrum) ** 2  # of half the plane, which has the first column once
        return float(np.sqrt((2 * power.sum() - power[:, 0].sum()) / np.prod(self._padded)))


def drift_between(before: list[shapely.Geometry], now: list[shapely.Geometry]) -> np.ndarray:
    """The shift that brings clearly more outlines of one frame onto those of the next, or none.

    Cells that change their look, or a thumbnail that one of them fills, do not mislead it.
    """
    if min(len(before), len(now)) < _FEWEST:
        return np.zeros(2)
    before = before[:: -(-len(before) // _SAMPLED)]
    old, new = (shapely.get_coordinates(shapely.centroid(areas)) for areas in (before, now))
    old_widths, new_widths = (2 * np.sqrt(shapely.area(areas) / np.pi) for areas in (before, now))
    width = np.median(old_widths)
    k, j = np.nonzero(spatial.distance.cdist(old, new) < _WIDEST_JUMP * width)
    if not len(k):
        return np.zeros(2)
    shifts, alike = new[j] - old[k], np.exp(-4 * np.abs(np.log(new_widths[j] / old_widths[k])))
    tried = np.vstack([(0, 0), shifts])
    votes = alike * np.exp(
        -0.5 * (spatial.distance.cdist(tried, shifts) / (_TOLERANCE * width)) ** 2
    )
    totals = votes.sum(axis=1)
    best = int(totals.argmax())
    is_clear = totals[best] > max(2 * totals[0], len(old) / 4, 2)
    return np.average(shifts, axis=0, weights=votes[best]) if is_clear else np.zeros(2)
