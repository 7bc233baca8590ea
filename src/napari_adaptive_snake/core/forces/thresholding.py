"""A window thresholded into two phases, and whether they are flat enough to be all there is."""

import math

import numpy as np

from ..field.filters import convolve, gaussian, quantile
from ..guide.window import SIDE
from ..numerics.compilation import brief, kernel, routine

MINOR = 0.05  # a share of a window or of a phase that decides nothing
LOWER, UPPER = range(2)

_SOFT, _DEEP = gaussian(1.0), gaussian(1.5)
_PADDED = (SIDE + 2 * (len(_DEEP) - 1)) ** 2
_SMOOTHED_NOISE = 0.282  # what a Gaussian of one sample leaves of white noise: 1 / (2 √π)
_NOISE_PER_STEP = 1.05  # its deviation, over the median difference between neighbours
# The range of a smoothed window of pure noise, in deviations. At the border fewer samples are
# averaged, which doubles the variance.
_NOISE_RANGE = 10.0 * _SMOOTHED_NOISE * 2**0.5
_LEAST_RANGE = 1e-4  # of the image's contrast
_NOISIEST = 0.1  # of the contrast. Stronger noise would hide a texture.
_RIPPLE = 0.02  # of the contrast: by how much a flat phase may vary, beyond its noise
_FEW = 12  # samples, too few to judge a phase by
# Blur lowers the edge of a phase and leaves its top be, so two high quantiles judge it. In
# normal noise they lie so many deviations above the mean.
_QUANTILES, _DEVIATIONS = (0.7, 0.95), (0.52, 1.64)
_LUCK = 1.3  # allowance for the scatter of those quantiles, and of the noise's estimate
_EXPLAINED = _LUCK * (_DEVIATIONS[1] - _DEVIATIONS[0])  # deviations between them
_ODD = 3.0  # deviations from its level, past which a sample is no part of a flat phase
MIDDLE = SIDE * (SIDE + 1) // 2  # the sample that a small seed is in

_PHASE = np.dtype(
    [
        ("level", "f8"),
        ("spread", "f8"),  # between its two high quantiles
        ("share", "f8"),  # of the image's part of the window
        ("border", "f8"),  # its share of that part's border
        ("seeded", "f8"),  # its share of the seed, less its share of the rest
        ("thin", "?"),  # blur reaches nearly all of it
        ("flat", "?"),  # level at its top, with no texture, and hiding nothing at the seed
    ],
    align=True,
)


class Thresholded:
    """A window's samples along their main colour, in an upper and a lower phase.

    `phases` has a _PHASE record for each, and `heights` is positive in the upper one.
    """

    def __init__(
        self, direction: np.ndarray, heights: np.ndarray, phases: np.ndarray, noise: float
    ) -> None:
        self.direction, self.heights, self.phases, self.noise = direction, heights, phases, noise
        self.is_clean = bool(phases[LOWER]["flat"] and phases[UPPER]["flat"])

    @classmethod
    def of(cls, samples: np.ndarray, seed: np.ndarray, tries: int = 1) -> "Thresholded | None":
        """None if the window shows nothing but noise. `seed` is the share that a seed covers.

        Of many `tries`, some would fail by chance. So the more there are, the more is allowed.
        """
        direction, grey = np.ones(1), samples[0]
        if len(samples) > 1:
            values = samples[:, np.isfinite(samples).all(axis=0)]
            if values.shape[1] < _FEW:
                return None
            direction = np.linalg.eigh(np.cov(values))[1][:, -1] / len(samples) ** 0.5
            direction = direction if direction.sum() >= 0 else -direction
            grey = np.tensordot(direction.astype(np.float32), samples, 1)
        work, phases = np.empty((5, _PADDED), np.float32), np.zeros(2, _PHASE)
        leeway = math.sqrt(1 + 2 * math.log(tries) / _ODD**2)
        noise = _threshold(grey.ravel(), seed.ravel(), leeway, (_SOFT, _DEEP), work, phases)
        heights = work[0, : SIDE**2].reshape(SIDE, SIDE)
        return None if noise < 0 else cls(direction, heights, phases, noise)

    def membership(self, phase: int) -> np.ndarray:
        """Positive within a phase."""
        return np.fmax(self.heights if phase == UPPER else -self.heights, -1)


def is_level(ordered: np.ndarray, noise: float, contrast: float) -> bool:
    """Whether the top of a phase spreads no more than its noise explains. Its values are sorted."""
    if not len(ordered):
        return False
    lower, higher = (float(ordered[int(share * len(ordered))]) for share in _QUANTILES)
    return _is_level(higher - lower, len(ordered), float(noise), 1.0, contrast)


@brief
def _is_level(spread: float, count: int, noise: float, leeway: float, contrast: float) -> bool:
    is_quiet = count >= _FEW and noise <= _NOISIEST * contrast
    return is_quiet and spread < _EXPLAINED * leeway * noise + _RIPPLE * contrast


@routine
def _blur(plane: np.ndarray, taps: np.ndarray, work: np.ndarray) -> None:
    """In place, with the border repeated. The last two rows of `work` are overwritten."""
    reach, padded, between = len(taps) - 1, work[3], work[4]
    width, even = SIDE + 2 * reach, np.bool_(False)
    for row in range(width):
        source, line = plane[min(max(row - reach, 0), SIDE - 1) * SIDE :], padded[row * width :]
        for i in range(reach):
            line[i], line[width - 1 - i] = source[0], source[SIDE - 1]
        line = line[reach:]
        for i in range(SIDE):
            line[i] = source[i]
    size = convolve(padded[: width * width], taps, width, even, between)
    convolve(between[:size], taps, np.int64(1), even, padded)
    for row in range(SIDE):
        line, source = plane[row * SIDE :], padded[row * width :]
        for i in range(SIDE):
            line[i] = source[i]


@kernel
def _threshold(
    grey: np.ndarray,
    seed: np.ndarray,
    leeway: float,
    taps: tuple[np.ndarray, np.ndarray],
    work: np.ndarray,
    phases: np.ndarray,
) -> float:
    """Fill in the phases and the heights, in `work[0]`. Returns the noise, or -1 for no phases."""
    soft, near, values = work[0], work[1], work[2]
    known, reach, before = 0, 0.0, np.float32(np.nan)
    for i in range(SIDE**2):
        there = abs(grey[i]) < np.inf
        soft[i], near[i] = grey[i] if there else 0, there
        if there:
            values[known], before = abs(grey[i] - before), grey[i]
            known, reach = known + 1, max(reach, abs(grey[i]))
    noise = _NOISE_PER_STEP * quantile(values[:known], np.float64(0.5), 0 * reach, 2 * reach)
    _blur(soft, taps[0], work)
    if known < SIDE**2:
        _blur(near, taps[0], work)
    low, high, first, last = np.inf, -np.inf, -1, -1
    for i in range(SIDE**2):
        soft[i] = soft[i] / near[i] if abs(grey[i]) < np.inf else np.nan
        if soft[i] == soft[i]:
            low, high, first, last = min(low, soft[i]), max(high, soft[i]), first % SIDE**2, i
            first = min(first, i)
    if known < _FEW or high - low < _NOISE_RANGE * noise + _LEAST_RANGE:
        return -1.0
    middle = 0.5 * (low + high)
    for i in range(SIDE**2):
        soft[i] -= middle
        near[i] = soft[i] > 0
    _blur(near, taps[1], work)

    for k in range(2):
        count = _collect(grey, soft, k, values)
        plateau = quantile(values[:count], np.float64(_QUANTILES[0]), -reach, reach)
        phases[k].spread = (
            quantile(values[:count], np.float64(_QUANTILES[1]), plateau, reach) - plateau
        )
        phases[k].level = (2 * k - 1) * (plateau - _DEVIATIONS[0] * noise)
        phases[k].share = count / known
    contrast = phases[UPPER].level - phases[LOWER].level
    allowed = _ODD * _SMOOTHED_NOISE * leeway * noise + _RIPPLE * contrast
    for k in range(2):
        phase, deep, odd, hides = phases[k], 0, 0, False
        rim = on_rim = covered = seeded = 0.0
        for i in range(first, last + 1):
            if soft[i] == soft[i]:
                is_own, column = (soft[i] > 0) == k, i % SIDE
                if abs(near[i] - k) < _RIPPLE:  # out of reach of the blur
                    is_odd = abs(soft[i] + middle - phase.level) > allowed
                    deep, odd, hides = deep + 1, odd + is_odd, hides or (is_odd and i == MIDDLE)
                if i < first + SIDE or i > last - SIDE or column in (first % SIDE, last % SIDE):
                    rim, on_rim = rim + 1, on_rim + is_own
                covered, seeded = covered + seed[i], seeded + seed[i] * is_own
        phase.border, phase.thin = on_rim / rim, deep < _FEW
        phase.flat = not hides and odd <= MINOR * deep
        phase.flat &= _is_level(phase.spread, round(phase.share * known), noise, leeway, contrast)
        if covered <= _FEW:
            phase.seeded = (soft[MIDDLE] > 0) == k
        elif known - covered < 1:
            phase.seeded = 0.5 - phase.share
        else:
            phase.seeded = seeded / covered - (phase.share * known - seeded) / (known - covered)
    return noise


@routine
def _collect(grey: np.ndarray, heights: np.ndarray, phase: int, values: np.ndarray) -> int:
    """List a phase's samples, with the sign that puts its top on top."""
    count = 0
    for i in range(SIDE**2):
        values[count] = grey[i] if phase else -grey[i]
        count += heights[i] > 0 if phase else heights[i] <= 0
    return count
