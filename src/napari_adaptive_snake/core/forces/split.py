"""A window of the image in two phases, and whether they are flat enough to be all there is."""

from functools import cached_property

import numpy as np
import shapely

from ..field.filters import radius, smooth
from ..guide.window import SIDE, View

MINOR = 0.05  # a share of a window or of a phase that decides nothing

_CELL = np.ones(2)
_SMOOTHED_NOISE = 0.282  # what a Gaussian of one sample leaves of white noise: 1 / (2 √π)
_NOISE_RANGE = 10.0  # the range of a window of pure noise stays within so many deviations
_NOISIEST = 0.1  # of the contrast. Stronger noise would hide a texture.
_RIPPLE = 0.02  # of the contrast: by how much a flat phase may vary, beyond its noise
_FEW = 12  # samples, too few to judge a phase by
# Blur lowers the edge of a phase and leaves its top be, so two high quantiles judge it. In
# normal noise they lie so many deviations above the mean.
_QUANTILES, _DEVIATIONS = (0.7, 0.95), (0.52, 1.64)
_LUCK = 1.3  # allowance for the scatter of those quantiles, and of the noise's estimate


def is_level(values: np.ndarray, noise: float, contrast: float) -> bool:
    """Whether the top of a phase spreads no more than its noise explains."""
    if len(values) < _FEW or noise > _NOISIEST * contrast:
        return False
    lower, higher = np.sort(values)[[int(q * len(values)) for q in _QUANTILES]]
    explained = _LUCK * (_DEVIATIONS[1] - _DEVIATIONS[0]) * noise
    return bool(higher - lower < explained + _RIPPLE * contrast)


def _plateau(values: np.ndarray, noise: float) -> float:
    rank = int(_QUANTILES[0] * len(values))
    return float(np.partition(values, rank)[rank]) - _DEVIATIONS[0] * noise


def _blurred(plane: np.ndarray, sigma: float) -> np.ndarray:
    index = np.arange(-radius(sigma, 1), SIDE + radius(sigma, 1)).clip(0, SIDE - 1)
    return smooth(plane[index][:, index], sigma, _CELL)


class Split:
    """A window's samples along their main colour, in an upper and a lower phase."""

    @classmethod
    def of(cls, samples: np.ndarray) -> "Split | None":
        """None if the window shows nothing but noise."""
        known = np.isfinite(samples).all(axis=0)
        values = samples[:, known]
        if values.shape[1] < _FEW:
            return None
        direction = np.ones(1)
        if len(samples) > 1:
            direction = np.linalg.eigh(np.cov(values))[1][:, -1] / len(samples) ** 0.5
            direction = direction if direction.sum() >= 0 else -direction
        grey = np.empty(known.shape, np.float32)
        grey[known] = direction @ values
        steps = np.abs(np.diff(grey[known]))
        noise = 1.05 * float(np.partition(steps, len(steps) // 2)[len(steps) // 2])
        grey[~known] = 0
        soft = _blurred(grey, 1.0)
        if not known.all():
            soft = soft / np.maximum(_blurred(known, 1.0), 1e-3)
        # At the border fewer samples are averaged, which doubles the variance.
        if np.ptp(soft[known]) < _NOISE_RANGE * _SMOOTHED_NOISE * 2**0.5 * noise + 1e-4:
            return None
        return cls(direction, known, grey, soft, noise)

    def __init__(
        self,
        direction: np.ndarray,
        known: np.ndarray,
        grey: np.ndarray,
        soft: np.ndarray,
        noise: float,
    ) -> None:
        self.direction, self.known, self.grey, self.soft = direction, known, grey, soft
        self.noise, values = noise, soft[known]
        self.level = float(values.min() + values.max()) / 2
        self.upper = (soft > self.level) & known
        self.low = -_plateau(-grey[self._phase(False)], noise)
        self.high = _plateau(grey[self.upper], noise)

    def share(self, upper: bool) -> float:
        return np.count_nonzero(self._phase(upper)) / np.count_nonzero(self.known)

    def membership(self, upper: bool) -> np.ndarray:
        """Positive within a phase."""
        return np.where(self.known, (self.soft - self.level) * (1 if upper else -1), -1.0)

    def _phase(self, upper: bool) -> np.ndarray:
        return self.upper if upper else self.known & ~self.upper

    def upper_is_sought(self, view: View, seed: shapely.Geometry) -> bool:
        """The object is the phase that is commoner in the seed than around it."""
        y, x = (start + view.step * np.arange(SIDE) for start in view.frame[:2])
        shapely.prepare(seed)
        inside = (
            shapely.contains_xy(seed, y[:, None], x) if seed.area > _FEW * view.step**2 else None
        )
        if inside is None or not (inside & self.known).any():
            return bool(self.upper[SIDE // 2, SIDE // 2])
        around = self.known & ~inside
        if not around.any():
            return bool(self.upper[self.known].mean() < 0.5)
        return bool(self.upper[inside & self.known].mean() > self.upper[around].mean())

    def border_share(self, upper: bool) -> float:
        """How much of the border of the image's part of the window a phase takes."""
        rows, columns = (np.flatnonzero(self.known.any(axis))[[0, -1]] for axis in (1, 0))
        taken, there = (
            np.count_nonzero(m[rows]) + np.count_nonzero(m[:, columns])
            for m in (self._phase(upper), self.known)
        )
        return taken / there

    def is_thin(self, upper: bool) -> bool:
        return bool(self._deep[upper].sum() < _FEW)

    def is_flat(self, upper: bool) -> bool:
        """Whether a phase is level at its top, has no texture, and hides nothing at the seed."""
        contrast, level = self.high - self.low, self.high if upper else self.low
        allowed = 3 * _SMOOTHED_NOISE * self.noise + _RIPPLE * contrast
        odd = self._deep[upper] & (np.abs(self.soft - level) > allowed)
        if odd[SIDE // 2, SIDE // 2] or np.count_nonzero(odd) > MINOR * self._deep[upper].sum():
            return False
        return is_level(self.grey[self._phase(upper)] * (1 if upper else -1), self.noise, contrast)

    def is_clean(self) -> bool:
        return self.is_flat(False) and self.is_flat(True)

    @cached_property
    def _deep(self) -> tuple[np.ndarray, np.ndarray]:
        """The samples of the lower and the upper phase that are out of reach of the blur."""
        nearby = _blurred(self.upper, 1.5)
        return (nearby < _RIPPLE) & self.known, (nearby > 1 - _RIPPLE) & self.known
