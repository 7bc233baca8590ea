"""Two phases for a seed that encloses several objects, or one far from its middle."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ..field.tiles import Tiles
from .phases import Phases
from .thresholding import is_level

_LINES = 8  # across a large seed, along each axis
_LINE_STEP, _LONGEST_LINE = 1.5, 8192  # units of scale between their samples, and the most samples
_RIM = 96  # samples round the seed, to which the lighting is fitted
_FEW = 8  # samples, too few to learn from
_OUTLIER = 3.0  # median misses, past which a sample of the rim is on an object
_DEVIATION = 1.5  # of normal noise, over its median size
_CLEAR = 4.0  # deviations of the noise: the least contrast ...
_FAINTEST = 1e-4  # ... and the least share of the image's
_NO_SLOPE = np.diag([0, 1e-3, 1e-3])  # a slight preference, which decides across a straight rim
_SIDE = 64  # samples along each side of the seed's bounding box


class LassoFit(NamedTuple):
    """The phases, in the curve's coordinates, and the share of the rim that is on objects."""

    phases: Phases
    rim_share: float


def fit(pixels: Tiles, polygon: shapely.Polygon, polarity: str, white: float) -> LassoFit | None:
    """The outside is a plane through the seed's rim; the inside is what departs most from it.

    `white` is the image's noise from pixel to pixel.
    """
    low, high = np.reshape(polygon.bounds, (2, 2))
    centre, size = (low + high) / 2, high - low
    offsets = _spread(size.max()) * size[:, None]
    if polygon.area < (1 - 1e-9) * size.prod():  # a box holds them all
        shapely.prepare(polygon)
        offsets = offsets[:, shapely.contains_xy(polygon, *(offsets + centre[:, None]))]
    rim = shapely.get_coordinates(shapely.segmentize(polygon.exterior, polygon.length / _RIM))
    rim, on_rim = _known(pixels, centre, (rim - centre).T)
    offsets, values = _known(pixels, centre, offsets)
    if min(offsets.shape[1], rim.shape[1]) < _FEW:
        return None

    plane, misses = _fitted(rim, on_rim)
    values = values - plane[:, :1] - plane[:, 1:].dot(offsets)
    axis = np.ones(1)
    if len(values) > 1:
        axis = np.linalg.eigh(values @ values.T)[1][:, -1] / len(values) ** 0.5
        axis = axis if axis.sum() >= 0 else -axis
    heights, misses = axis.dot(values).astype(np.float32), axis.dot(misses)
    noise = _DEVIATION * float(_median(np.abs(misses)))
    heights.sort()
    sides = {1: heights, -1: -heights[::-1]}
    signs = {"auto": (1, -1), "bright": (1,), "dark": (-1,)}[polarity]
    energy, contrast, sign = max((*_upper_class(sides[sign], noise), sign) for sign in signs)
    if not energy or contrast < max(_CLEAR * noise, _FAINTEST):
        return None

    middle = sides[sign].searchsorted(np.float32(contrast / 2), "right")
    tops = sides[sign][middle:], sides[-sign][len(heights) - middle :]
    clean = all(is_level(top, white, contrast) for top in tops)
    lighting = sign * axis.dot(plane)
    found = Phases(
        sign * axis, float(lighting[0]), contrast, noise / contrast, clean, centre, lighting[1:]
    )
    return LassoFit(found, np.count_nonzero(sign * misses > contrast / 2) / len(misses))


def _spread(longest: float) -> np.ndarray:
    """Where to sample a box with such a longer side: (2, N) shares of its sides from its centre."""
    shares = _lattice(*2 * [int(min(max(longest / 2, _FEW), _SIDE))])
    if longest > 4 * _SIDE:  # a thin object could lie between those samples, but not miss these
        lines = _lattice(_LINES, min(int(longest / _LINE_STEP), _LONGEST_LINE))
        shares = np.hstack([shares, lines, lines[::-1]])
    return shares


def _fitted(offsets: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each channel, a level and two slopes; and by how much they miss each value."""
    basis = np.concatenate([np.ones((1, offsets.shape[1])), offsets])
    misses = values - _median(values)[:, None]
    for _ in range(2):  # objects may cross the rim, so fit only the part that agrees
        size = np.abs(misses).sum(axis=0)
        agreeing = basis * (size <= _OUTLIER * _median(size))
        plane = np.linalg.solve(agreeing.dot(basis.T) + _NO_SLOPE, agreeing.dot(values.T)).T
        misses = values - plane.dot(basis)
    return plane, misses


@lru_cache(maxsize=4)
def _lattice(rows: int, columns: int) -> np.ndarray:
    """Evenly spread points of the unit square about zero."""
    return (np.indices((rows, columns)).reshape(2, -1) + 0.5) / [[rows], [columns]] - 0.5


def _median(values: np.ndarray) -> np.ndarray:
    """Along the last axis, without the overhead of NumPy's own."""
    return np.sort(values)[..., values.shape[-1] // 2]


def _known(pixels: Tiles, centre: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (2, N) offsets at which nothing is missing, and the (channels, N) values there."""
    values = pixels.sample((offsets + centre[:, None]).T).T
    if np.isnan(values).any():
        known = ~np.isnan(values).any(axis=0)
        offsets, values = offsets[:, known], values[:, known]
    return offsets, values


def _upper_class(ordered: np.ndarray, noise: float) -> tuple[float, float]:
    """Otsu's split with the lower class held at zero: what it explains, and the upper median."""
    falling = ordered[ordered.searchsorted(np.float32(2 * noise), "right") :][::-1].astype(float)
    if not len(falling):
        return 0.0, 0.0
    explained = (falling - 2 * noise).cumsum() ** 2 / np.arange(1, len(falling) + 1)
    best = explained.argmax()
    return float(explained[best]), float(falling[best // 2])
