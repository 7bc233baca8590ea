"""Gaussian filters as three small matrix products, which also crop, thin out and mind borders."""

from functools import lru_cache

import numpy as np

from .volume import Box

REACH = 3.0  # standard deviations
_NARROWEST = 0.1  # cells: as good as no blur


def margin(sigma: float, cell: np.ndarray) -> np.ndarray:
    """How many cells a Gaussian reaches along each axis."""
    return (REACH * sigma / cell + 0.5).astype(int)


def blur(
    values: np.ndarray, given: Box, wanted: Box, sigma: np.ndarray, step: int = 1
) -> np.ndarray:
    """Blur the values of one box, giving every `step`-th cell of another. σ is in cells.

    Where the Gaussian reaches past the given box, what is left of it is weighted up.
    """
    starts = (wanted.low - given.low).tolist()
    slices, rows, columns = (
        _weights(*axis, step)
        for axis in zip(given.shape, starts, wanted.shape, sigma.tolist(), strict=True)
    )
    # Stacks of small products: BLAS keeps those on the calling thread.
    flat = rows @ (values @ columns.T)
    out = np.empty((*flat.shape[:-3], len(slices), *flat.shape[-2:]), np.float32)
    np.matmul(slices, flat.swapaxes(-3, -2), out=out.swapaxes(-3, -2))
    return out


@lru_cache(maxsize=256)
def _weights(size: int, start: int, count: int, sigma: float, step: int) -> np.ndarray:
    centres = np.clip(np.arange(start, start + count, step), 0, size - 1)
    distance = np.abs(np.arange(size) - centres[:, None])
    weights = np.exp(-0.5 * (distance / max(sigma, _NARROWEST)) ** 2)
    weights[distance > int(REACH * sigma + 0.5)] = 0
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32, order="F")
