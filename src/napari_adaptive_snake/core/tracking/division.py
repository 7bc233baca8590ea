"""Two daughters where a mother was: a pair of smaller, similar blobs on either side of her."""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from skimage import morphology, segmentation

from .appearance import Appearance, covered, widened

_SIZES = (0.15, 0.85)  # of a daughter over her mother; chromatin is compact after a division
UNEQUAL = 3.0  # the larger sister over the smaller, at most
_EDGE, _CORE = 0.5, 0.8  # shares of her contrast; at the second, touching neighbours come apart
_FILLED = 0.85  # a mother who fills this much of her forecast place has not divided
_HOLE = 30  # samples, or a sixth of a round mother: a smaller gap is a nucleolus, not background
_BLUR = 0.8  # samples; hides noise and the grain of chromatin
_BACKGROUND = 0.2  # the quantile of a window that follows its background, even in a crowd

# In the mother's widths:
_FARTHEST = 2.2  # between the daughters
_SUDDEN = 0.2  # lobes that she already had must part by this much in one frame, or come loose
_SAME_SPOT = 0.3  # a blob this near to a bystander is that bystander


class _Rules(NamedTuple):
    waist: float  # two lobes are two blobs if their neck is narrower by this share of a daughter
    off_centre: float  # the mother's widths from her centre to the middle between the daughters


_STRICT, _LENIENT = _Rules(0.3, 0.6), _Rules(0.2, 1.0)


class _Pair(NamedTuple):
    """The samples of two blobs, how far their centres are apart, and whether they touch."""

    first: np.ndarray
    second: np.ndarray
    distance: float
    touch: bool


def daughters(
    mother: Appearance,
    plane: np.ndarray,
    gain: float,
    others: Iterable[shapely.Geometry],
    bystanders: np.ndarray,
    undivided: shapely.Geometry | None,
) -> list[shapely.Geometry]:
    """Seeds for both daughters, or none. `plane` is the mother's window in the new frame.

    `gain` is the frame's change of contrast, `others` the areas that are accounted for, and
    `bystanders` the centres of objects that nobody follows. A pair must explain more than the
    place where she would be `undivided`. None says that the snake has found no whole mother.
    """
    if not mother.contrast or not np.isfinite(plane).any():
        return []
    *first, step = mother.view.frame
    floor, spots = _background(mother.plane), (bystanders - first) / step
    free = np.ones(plane.shape, bool)
    for area in others:
        free &= ~covered(area, mother.view)
    free = ~widened(~free, 1)

    def masks(level: float) -> tuple[np.ndarray, np.ndarray]:
        """The mother before, and whatever is there now."""
        height = mother.plane[mother.inside].mean() - (1 - level) * mother.contrast - floor
        now = _above(plane, _background(plane) + gain * height)
        return _above(mother.plane, floor + height) & mother.inside, now & free

    before, now = masks(_EDGE)
    if undivided is None:
        pair = _best_pair(now, before, spots, _LENIENT)
        pair = pair or _best_pair(masks(_CORE)[1], before, spots, _LENIENT)
    else:
        whole = covered(undivided, mother.view)
        if (now & whole).sum() > _FILLED * before.sum() and (whole & mother.inside).any():
            return []
        pair = _best_pair(now, before, spots, _STRICT)
        if pair and (lobes := _best_pair(before, before, np.empty((0, 2)), _LENIENT)):
            is_sudden = pair.distance > lobes.distance + _SUDDEN * _width(before)
            pair = pair if is_sudden or (lobes.touch and not pair.touch) else None
    blobs = [shapely.linestrings(first + step * blob) for blob in (pair[:2] if pair else ())]
    return [blob.convex_hull.buffer(step / 2, 2) for blob in blobs]


def _background(plane: np.ndarray) -> float:
    known = plane[np.isfinite(plane)]
    rank = int(_BACKGROUND * len(known))
    return float(np.partition(known, rank)[rank])


def _above(plane: np.ndarray, level: float) -> np.ndarray:
    """The samples above a level, with the holes among them."""
    known = np.isfinite(plane)
    smooth = ndimage.gaussian_filter(np.where(known, plane - level, 0), _BLUR)
    gaps = ndimage.label((smooth <= 0) | ~known)[0]
    is_solid = np.bincount(gaps.ravel()) < _HOLE
    is_solid[0] = True
    return is_solid[gaps] & known


def _width(mask: np.ndarray) -> float:
    return 2 * float(np.sqrt(mask.sum() / np.pi))


def _best_pair(
    mask: np.ndarray, mother: np.ndarray, bystanders: np.ndarray, rules: _Rules
) -> _Pair | None:
    if not (mask.any() and mother.any()):
        return None
    width, size, middle = _width(mother), mother.sum(), np.argwhere(mother).mean(axis=0)
    depth = ndimage.distance_transform_edt(mask)
    radius = width / 2 / np.sqrt(2)  # of a daughter with half the area
    peaks = morphology.reconstruction(depth - rules.waist * radius, depth)
    cores = ndimage.label(morphology.local_maxima(peaks) & mask, np.ones((3, 3)))[0]
    labels = segmentation.watershed(-depth, cores, mask=mask)
    shares = np.bincount(labels.ravel())[1:] / size
    blobs = [np.argwhere(labels == k + 1) for k in np.flatnonzero(_fits(shares))]
    blobs = [
        blob
        for blob in blobs
        if not (np.hypot(*(bystanders - blob.mean(axis=0)).T) < _SAME_SPOT * width).any()
    ]
    best, least = None, np.inf
    for first, second in combinations(blobs, 2):
        a, b = first.mean(axis=0), second.mean(axis=0)
        distance = float(np.hypot(*(a - b)))
        faults = np.array(
            [
                np.hypot(*((a + b) / 2 - middle)) / (rules.off_centre * width),
                abs(np.log(len(first) / len(second))) / np.log(UNEQUAL),
                distance / (_FARTHEST * width),
            ]
        )
        if faults.max() < 1 and faults @ faults < least:
            patches = ndimage.label(mask)[0]
            touch = patches[tuple(first[0])] == patches[tuple(second[0])]
            best, least = _Pair(first, second, distance, bool(touch)), faults @ faults
    return best


def _fits(shares: np.ndarray) -> np.ndarray:
    return (shares > _SIZES[0]) & (shares < _SIZES[1])
