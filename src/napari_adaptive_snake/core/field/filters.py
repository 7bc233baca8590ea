"""Gaussian filters and the structure tensor, on patches that bring their own margin.

A patch is filtered as one flat run of memory, in which a step along a column is a stride of one
row. That keeps every inner loop long enough to vectorise. Values that wrap around a row's end
fall in the margin, which is cut off.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.compilation import inner, kernel, routine
from ..numerics.threads import scratch

_RUN = 2048  # values filtered at a time, to stay in the processor's first cache
_HALVINGS = 20  # of the range in which a quantile is sought
_NARROWEST = 0.2  # cells: a derivative of a narrower Gaussian would have no weights left


@lru_cache(maxsize=64)
def gaussian(sigma: float, order: int = 0, cell: float = 1.0) -> np.ndarray:
    """Taps from the centre outwards of a Gaussian or a derivative, for cells of a given width."""
    x = np.arange(radius(sigma, cell) + 1) * cell
    bell = np.exp(-0.5 * (x / max(sigma, _NARROWEST * cell)) ** 2)
    bell /= 2 * bell.sum() - bell[0]
    variance = 2 * np.sum(bell * x**2)
    if order == 1:
        bell = bell * x / variance
    elif order == 2:
        bell = bell * (x**2 - variance)
        bell /= np.sum(bell * x**2)
    return bell.astype(np.float32)


def radius(sigma: float, cell: float) -> int:
    """How many cells a Gaussian reaches."""
    return max(1, int(4 * sigma / cell + 0.5))


def smooth(
    plane: np.ndarray, sigma: float, cell: np.ndarray, order: tuple[int, int] = (0, 0)
) -> np.ndarray:
    """Filter a plane with a Gaussian or its derivatives. The result is smaller by the radius."""
    down, across = gaussian(sigma, order[0], cell[0]), gaussian(sigma, order[1], cell[1])
    height, width = plane.shape
    flat = np.ascontiguousarray(plane, np.float32).ravel()
    between, out = np.empty((2, flat.size), np.float32)
    size = convolve(flat, down, width, order[0] == 1, between)
    convolve(between[:size], across, 1, order[1] == 1, out)
    return out.reshape(height, width)[: size // width, : width - 2 * (len(across) - 1)]


def trimmed(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The middle of the last two axes."""
    top, left = (array.shape[-2] - shape[-2]) // 2, (array.shape[-1] - shape[-1]) // 2
    return array[..., top : top + shape[-2], left : left + shape[-1]]


class _Taps(NamedTuple):
    blur: np.ndarray
    slope: np.ndarray
    pool: np.ndarray


def structure_tensor(patch: np.ndarray, sigma: float, rho: float, cell: np.ndarray) -> np.ndarray:
    """J = g_ρ * (∇I_σ ∇I_σᵀ), averaged over the channels, as planes J_yy, J_yx and J_xx.

    The planes have the patch's shape. The result lies in their top left, smaller by both radii,
    and lasts until this thread's next call.
    """
    down, across = (
        _Taps(gaussian(sigma, 0, c), gaussian(sigma, 1, c), gaussian(rho, 0, c)) for c in cell
    )
    work = scratch("tensor", (6, patch[0].size))
    _structure_tensor(patch.reshape(len(patch), -1), patch.shape[2], down, across, work)
    return work[:3].reshape(3, *patch.shape[1:])


@routine
def quantile(values: np.ndarray, share: float, low: float, high: float) -> float:
    """Of the values that are not NaN, by halving a range: counting vectorises, and sorting not."""
    wanted = np.int32(0)
    for i in range(len(values)):
        wanted = np.int32(wanted + (values[i] == values[i]))
    for _ in range(_HALVINGS):
        middle, count = np.float32(0.5 * (low + high)), np.int32(0)
        for i in range(len(values)):
            count = np.int32(count + (values[i] <= middle))
        low, high = (low, float(middle)) if count > share * wanted else (float(middle), high)
    return low


@inner
def _tap(
    source: np.ndarray, taps: np.ndarray, centre: int, stride: int, k: int
) -> tuple[np.float32, np.ndarray, np.ndarray]:
    """The k-th weight, and the values that it applies to on either side."""
    weight, k = (taps[k], k) if k < len(taps) else (np.float32(0), 0)
    return weight, source[centre + k * stride :], source[centre - k * stride :]


@kernel
def convolve(source: np.ndarray, taps: np.ndarray, stride: int, odd: bool, out: np.ndarray) -> int:
    """Correlate with symmetric or antisymmetric taps. Returns how many values are valid."""
    reach = (len(taps) - 1) * stride
    size = len(source) - 2 * reach
    sign = np.float32(-1 if odd else 1)
    for start in range(0, size, _RUN):
        run = out[start : min(start + _RUN, size)]
        centre = source[start + reach :]
        for i in range(len(run)):
            run[i] = taps[0] * centre[i]
        # Four taps at a time, which saves loading and storing the sums. Spare ones weigh nothing.
        for k in range(1, len(taps), 4):
            a, a_after, a_before = _tap(source, taps, start + reach, stride, k)
            b, b_after, b_before = _tap(source, taps, start + reach, stride, k + 1)
            c, c_after, c_before = _tap(source, taps, start + reach, stride, k + 2)
            d, d_after, d_before = _tap(source, taps, start + reach, stride, k + 3)
            for i in range(len(run)):
                near = a * (a_after[i] + sign * a_before[i]) + b * (b_after[i] + sign * b_before[i])
                far = c * (c_after[i] + sign * c_before[i]) + d * (d_after[i] + sign * d_before[i])
                run[i] += near + far
    return size


@kernel
def _structure_tensor(
    patch: np.ndarray, width: int, down: _Taps, across: _Taps, work: np.ndarray
) -> None:
    yy, yx, xx, dy, dx, between = work[0], work[1], work[2], work[3], work[4], work[5]
    along, even, odd = np.int64(1), np.bool_(False), np.bool_(True)  # not literals: compile once
    share, size = np.float32(1 / len(patch)), 0
    for channel in range(len(patch)):
        size = convolve(patch[channel], down.slope, width, odd, between)
        convolve(between[:size], across.blur, along, even, dy)
        convolve(patch[channel], down.blur, width, even, between)
        size = convolve(between[:size], across.slope, along, odd, dx)
        _accumulate(yy, dy, dy[:size], share, channel)
        _accumulate(yx, dy, dx[:size], share, channel)
        _accumulate(xx, dx, dx[:size], share, channel)
    for product in range(3):
        pooled = convolve(work[product][:size], down.pool, width, even, between)
        convolve(between[:pooled], across.pool, along, even, work[product])


@inner
def _accumulate(total: np.ndarray, a: np.ndarray, b: np.ndarray, share: float, done: int) -> None:
    for i in range(len(b)):
        total[i] = share * a[i] * b[i] + (total[i] if done else np.float32(0))
