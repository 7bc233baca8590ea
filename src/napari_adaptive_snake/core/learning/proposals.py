"""The places in the detector's maps that may be objects, with what is known of each so far."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial
from skimage.segmentation import watershed

from .detector import Detection
from .targets import CENTRE, DEPTH, FOREGROUND, WIDTH

_SMOOTHING = 0.6  # samples
_FAINTEST = 0.15  # the lowest peak of the centres
_PROMINENCE = 0.05  # the share of its height by which a peak must stand above a pass ...
_PASS = np.linspace(0, 1, 12)[:, None, None]  # ... on the straight way to a higher one ...
_NEAR = 2 * WIDTH  # ... within so many samples
_RIM = 0.45  # a proposal ends where the foreground falls to this share of that at its peak
_AROUND = 2  # samples round it, which it is compared with


class Proposals(NamedTuple):
    """In the guide's coordinates, with a row for each. `strength` is as in `Appearance`."""

    points: np.ndarray
    boxes: np.ndarray
    depth: np.ndarray
    area: np.ndarray
    strength: np.ndarray

    def chosen(self, rows: np.ndarray) -> "Proposals":
        return Proposals(*(field[rows] for field in self))


def proposed(detection: Detection, contrast: float) -> Proposals:
    """One for each peak of the centres. `contrast` is the unit of the detection's samples."""
    peaks = _peaks(ndimage.gaussian_filter(detection.maps[CENTRE], _SMOOTHING))
    basins, count = _basins(detection.maps, peaks), len(peaks)

    def mean(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
        at = (labels > 0) & np.isfinite(values)
        sums, sizes = (np.bincount(labels[at], w, count + 1)[1:] for w in (values[at], None))
        return sums / np.maximum(sizes, 1)

    rings, squares = _rings(basins), np.zeros(count)
    for plane in detection.samples:
        inside, around = mean(plane, basins), mean(plane, rings)
        squares += mean(plane**2, basins) - 2 * inside * around + around**2
    spans = ndimage.find_objects(basins, count)
    ends = [[s.start for s in span] + [s.stop for s in span] if span else 4 * [0] for span in spans]
    *origin, step = detection.frame
    sizes = np.bincount(basins.ravel(), minlength=count + 1)[1:]
    return Proposals(
        origin + step * peaks,
        2 * origin + step * (np.reshape(ends, (-1, 4)) - 0.5),
        mean(detection.maps[DEPTH], basins),
        sizes * step**2,
        contrast * np.sqrt(np.maximum(squares, 0)),
    ).chosen(sizes > 0)


def _peaks(centres: np.ndarray) -> np.ndarray:
    """The (N, 2) samples of the prominent peaks, the highest first."""
    peaks = np.argwhere(centres > _FAINTEST)
    padded = np.pad(centres, 1)
    for shift in np.ndindex(3, 3):
        peaks = peaks[centres[tuple(peaks.T)] >= padded[tuple((peaks + shift).T)]]
    peaks = peaks[np.argsort(-centres[tuple(peaks.T)], kind="stable")]
    higher, lower = spatial.KDTree(peaks).query_pairs(_NEAR, output_type="ndarray").T
    way = np.rint(peaks[lower] + _PASS * (peaks[higher] - peaks[lower])).astype(int)
    heights = centres[way[..., 0], way[..., 1]]
    return np.delete(peaks, lower[heights.min(axis=0) > (1 - _PROMINENCE) * heights[0]], axis=0)


def _basins(maps: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """A label image: the foreground, divided among the peaks along the valleys of the depth."""
    foreground = maps[FOREGROUND]
    markers = np.zeros(foreground.shape, np.int32)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    rims = _RIM * np.r_[0, foreground[tuple(peaks.T)]]
    basins = watershed(-maps[DEPTH], markers, mask=foreground > rims[1:].min(initial=1))
    return basins * (foreground > rims[basins])


def _rings(basins: np.ndarray) -> np.ndarray:
    """For each sample near another basin, that basin's label."""
    padded, rings = np.pad(basins, _AROUND), np.zeros_like(basins)
    rows, columns = basins.shape
    for y, x in _AROUND * np.array([(0, 1), (1, 0), (1, 2), (2, 1)]):
        other = padded[y : y + rows, x : x + columns]
        np.copyto(rings, other, where=(other > 0) & (other != basins))
    return rings
