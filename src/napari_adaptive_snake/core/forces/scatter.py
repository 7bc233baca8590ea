"""Two phases for a seed that encloses several objects, or one far from its middle."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ..field.tiles import Tiles
from .phases import Phases
from .split import is_level

_LINES = 8  # across a large seed, along each axis
_LINE_STEP, _LONGEST_LINE = 1.5, 8192  # units of scale between their samples, and the most samples
_RIM = 96  # samples
_FEW = 8  # samples, too few to learn from
_OUTLIER = 3.0  # median misses, past which a sample of the rim is on an object
_DEVIATION = 1.5  # of normal noise, over its median size
_CLEAR = 4.0  # deviations of the noise: the least contrast ...
_FAINTEST = 1e-4  # ... and the least share of the image's
_SIDE = 64  # samples along each side of the seed's bounding box


class Scatter(NamedTuple):
    """The phases, in the curve's coordinates, and the share of the rim that is on objects."""

    phases: Phases
    rim_share: float


def learn(pixels: Tiles, polygon: shapely.Polygon, polarity: str, white: float) -> Scatter | None:
    """The outside is a plane through the seed's rim; the inside is what departs most from it.

    `white` is the image's noise from pixel to pixel.
    """
    low, high = np.reshape(polygon.bounds, (2, 2))
    longest = (high - low).max()
    shares = _lattice(*2 * [int(np.clip(longest / 2, _FEW, _SIDE))])
    if longest > 4 * _SIDE:  # a thin object could lie between those samples, but not miss these
        lines = _lattice(_LINES, min(int(longest / _LINE_STEP), _LONGEST_LINE))
        shares = np.concatenate([shares, lines, lines[:, ::-1]])
    points = low + shares * (high - low)
    if polygon.area < (1 - 1e-9) * (high - low).prod():  # a box holds them all
        shapely.prepare(polygon)
        points = points[shapely.contains_xy(polygon, *points.T)]
    rim = shapely.get_coordinates(shapely.segmentize(polygon.exterior, polygon.length / _RIM))
    centre = (low + high) / 2
    (points, values), (rim, on_rim) = (_known(pixels, p) for p in (points, rim))
    if min(len(points), len(rim)) < _FEW:
        return None

    basis = np.c_[np.ones(len(rim)), rim - centre]
    misses = on_rim - _median(on_rim)
    for _ in range(2):  # objects may cross the rim, so fit only the part that agrees
        size = np.abs(misses).sum(axis=1)
        agree = size <= _OUTLIER * _median(size)
        plane = np.linalg.lstsq(basis[agree], on_rim[agree], rcond=None)[0]
        misses = on_rim - basis @ plane
    values = values - plane[0] - (points - centre) @ plane[1:]
    axis = np.linalg.eigh(values.T @ values)[1][:, -1] / values.shape[1] ** 0.5
    axis = axis if axis.sum() >= 0 else -axis
    noise = _DEVIATION * float(_median(np.abs(misses @ axis)))
    signs = {"auto": (1, -1), "bright": (1,), "dark": (-1,)}[polarity]
    heights = values.dot(axis)
    energy, contrast, sign = max((*_upper_class(sign * heights, noise), sign) for sign in signs)
    direction, heights = sign * axis, sign * heights
    if not energy or contrast < max(_CLEAR * noise, _FAINTEST):
        return None

    upper = heights > contrast / 2
    clean = all(is_level(top, white, contrast) for top in (heights[upper], -heights[~upper]))
    level, *slope = (plane @ direction).tolist()
    found = Phases(direction, level, contrast, noise / contrast, clean, centre, np.array(slope))
    return Scatter(found, float(np.mean(misses @ direction > contrast / 2)))


@lru_cache(maxsize=4)
def _lattice(rows: int, columns: int) -> np.ndarray:
    """Evenly spread points of the unit square."""
    return (np.indices((rows, columns)).reshape(2, -1).T + 0.5) / (rows, columns)


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis, without the overhead of NumPy's own."""
    return np.sort(values, axis=0)[len(values) // 2]


def _known(pixels: Tiles, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values = pixels.sample(points)
    if np.isnan(values).any():
        known = ~np.isnan(values).any(axis=1)
        points, values = points[known], values[known]
    return points, values.astype(float)


def _upper_class(heights: np.ndarray, noise: float) -> tuple[float, float]:
    """Otsu's split with the lower class held at zero: what it explains, and the upper median."""
    ordered = -np.sort(-heights[heights > 2 * noise])
    if not len(ordered):
        return 0.0, 0.0
    explained = np.cumsum(ordered - 2 * noise) ** 2 / np.arange(1, len(ordered) + 1)
    return float(explained.max()), float(ordered[explained.argmax() // 2])
