"""What kind of vessel the seeds lie on: its channel, polarity, contrast and width.

A bar's second derivative, times σ², peaks when σ is half its width (Lindeberg's scale selection).
Slopes of the lighting add nothing to it, and an artery's bright middle only shows at small σ.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from ..field.grid import Grid
from ..field.tiles import Window

Reader = Callable[[Window], np.ndarray]

_NEAR = 2 ** (np.arange(11) / 3)  # σ, from 1 to 10 units of scale
_FAR = 8 * 2 ** (np.arange(10) / 3)  # up to 64, for the rare vessel that is wider
_CUT, _REACH = 4, 3  # σ at which a Gaussian ends; and the widest, to keep its window small
_ACROSS = "sycm,sxm->scyx"  # σ, place down, channel, column; σ, place across, column
_BAR = 2 / math.sqrt(2 * math.pi * math.e)  # that peak, for a bar of contrast 1
_FLANK, _FLANK_SIGMA = 0.8, 0.66  # a bar has this share of its peak at this share of the peak's σ
_PLAIN = 3.0  # the ratio at which one contrast plainly stands out from another, or from noise
_MOST_PLACES = 15  # along each side of a seed
_ON_VESSEL = 0.95  # the quantile of those places: even in a lasso, so many lie on a vessel
_RIDGE_OF_NOISE = math.sqrt(3 / 16 / math.pi)  # the deviation of white noise's, at σ = 1
_FAINTEST = 0.01  # of the image's contrast
_QUIET = 0.076  # the lower quartile of |g_1 * I - g_3 * I|, in white noise of deviation 1


class VesselEstimate(NamedTuple):
    """In the grid's units. `noise` includes the background's fine texture."""

    channel: int
    sign: float  # 1 for bright vessels, -1 for dark ones
    contrast: float
    width: float
    background: float
    noise: float


def estimate(
    grid: Grid, read: Reader, shapes: list[shapely.Geometry], polarity: str, most: int
) -> VesselEstimate:
    """Measure under at most so many seeds, in the channel where they stand out most."""
    shapes, unit = shapes[:: -(-len(shapes) // most)], max(float(grid.cell.min()), 1)
    near, is_whole = _measure(grid, read, shapes, polarity, unit * _NEAR)
    # Noise averages out over a vessel's width.
    is_blank = near.contrast <= max(_PLAIN * near.noise * unit / near.width, _FAINTEST)
    if is_whole and not is_blank:
        return near
    # Each wide window is costly, and so wide a vessel is plain to see.
    far, is_whole = _measure(grid, read, shapes[:: -(-len(shapes) // 3)], polarity, unit * _FAR)
    # So far out lie other large things too, such as the optic disc and the rim of the field.
    if is_blank:
        is_it = far.contrast > 2 * _PLAIN * near.contrast
    else:
        is_it = (far.channel, far.sign) == (near.channel, near.sign)
    return far if is_whole and is_it and far.contrast > _PLAIN * near.noise else near


def _measure(
    grid: Grid, read: Reader, shapes: list[shapely.Geometry], polarity: str, sigmas: np.ndarray
) -> tuple[VesselEstimate, bool]:
    """The vessels, and whether their strength levels off within these σ."""
    seen = [_under(grid, read, shape, sigmas) for shape in shapes]
    ridges, levels, noise = (np.median(values, axis=0) for values in zip(*seen, strict=True))
    beyond_noise = ridges - _RIDGE_OF_NOISE * noise / (sigmas / max(grid.cell.min(), 1))[:, None]
    # Over all σ, as (dark or bright, channel). A channel that is quiet but empty must not win.
    merit = np.maximum(beyond_noise, 0).mean(axis=1) / (noise + np.abs(ridges).max() + 1e-9)
    if polarity != "auto":
        merit[int(polarity == "dark")] = -np.inf
    bright, channel = divmod(int(merit.argmax()), len(noise))

    # Broad shading flattens the peak or adds a later one, so the width is read from its flank.
    rising = np.maximum.accumulate(beyond_noise[bright, :, channel])
    flank = float(np.interp(_FLANK * rising[-1], rising, sigmas)) if rising[-1] > 0 else sigmas[0]
    peak = flank / _FLANK_SIGMA
    contrast = float(ridges[bright, sigmas <= peak, channel][-3:].max()) / _BAR
    vessel = VesselEstimate(
        channel,
        2.0 * bright - 1,
        max(contrast, _FAINTEST),
        2 * float(peak),
        float(levels[channel]),
        float(noise[channel]),
    )
    return vessel, peak < sigmas[-1]


def _under(
    grid: Grid, read: Reader, shape: shapely.Geometry, sigmas: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A seed's ridge strengths as (dark or bright, σ, channel); each channel's level and noise."""
    low, high = np.reshape(shape.bounds, (2, 2))
    window = grid.window(low - _REACH * sigmas[-1], high + _REACH * sigmas[-1])
    patch = np.nan_to_num(read(window))
    level = _quantile(patch[:, ::2, ::2], 0.5)
    patch -= level[:, None, None]

    filters, pools = [], []
    for axis in range(2):
        cell, cells = grid.cell[axis], np.arange(window[axis], window[axis + 2])
        cells = cells * cell + grid.origin[axis]
        count = min(int((high[axis] - low[axis]) / sigmas[0]) + 2, _MOST_PLACES)
        filters.append(_gaussians(cells, np.linspace(low[axis], high[axis], count), sigmas, cell))
        spread = np.linspace(cells[0], cells[-1], _MOST_PLACES)
        pools.append(_gaussians(cells, spread, np.array([1, 3]) * max(grid.cell.min(), 1), cell)[0])

    down = _weigh_rows(filters[0], patch)
    yy, yx, xx, dy, dx = (
        np.einsum(_ACROSS, down[i], filters[1][j])
        for i, j in ((2, 0), (1, 1), (0, 2), (1, 0), (0, 1))
    )
    # Beside a step the second derivative is large too, but there the slope gives it away.
    mean, rest = (yy + xx) / 2, np.hypot((yy - xx) / 2, yx) - np.hypot(dy, dx) / 2
    fine, broad = np.einsum(_ACROSS, _weigh_rows(pools[0], patch), pools[1])
    noise = _quantile(np.abs(fine - broad), 0.25) / _QUIET
    return _quantile(np.array([rest + mean, rest - mean]), _ON_VESSEL), level, noise


def _weigh_rows(weights: np.ndarray, patch: np.ndarray) -> np.ndarray:
    """(..., row) times (channel, row, column). Not by BLAS: its threads crawl on a busy machine."""
    channels, rows, columns = patch.shape
    product = sparse.csr_array(weights.reshape(-1, rows)) @ patch.swapaxes(0, 1).reshape(rows, -1)
    return product.reshape(*weights.shape[:-1], channels, columns)


def _gaussians(
    cells: np.ndarray, places: np.ndarray, sigmas: np.ndarray, cell: float
) -> np.ndarray:
    """Weights (order, σ, place, cell) for a Gaussian and its two derivatives, in units of σ."""
    x = (cells - places[:, None]) / np.maximum(sigmas, cell)[:, None, None]
    x = x.astype(np.float32)
    squares = x * x - (x * x).min(axis=-1, keepdims=True)
    bell = np.exp(-0.5 * np.minimum(squares, _CUT**2)) * (squares < _CUT**2)
    bell /= bell.sum(axis=-1, keepdims=True)
    # Where the border cuts a Gaussian off, its derivatives must still be blind to a constant.
    powers = (x, x * x)
    return np.array([bell, *(bell * (p - (bell * p).sum(axis=-1, keepdims=True)) for p in powers)])


def _quantile(planes: np.ndarray, share: float) -> np.ndarray:
    """Over the last two axes, by nearest rank."""
    values = planes.reshape(*planes.shape[:-2], -1)
    rank = round(share * (values.shape[-1] - 1))
    return np.partition(values, rank)[..., rank]
