"""One dense pass over a part of an image, at the examples' scale, that proposes objects."""

from functools import cached_property
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special
from skimage.morphology import reconstruction
from skimage.segmentation import watershed

from ..guide.network import Network, shipped
from ..guide.prompts import Frame
from ..guide.window import OUTSIDE, SIDE, Picture, View
from ..numerics.threads import each
from .targets import CENTRE, DEPTH, FOREGROUND, MAPS

WEIGHTS = Path(__file__).with_name("detector.npz")

_STRIDE = 32  # samples between windows, so that four see each sample
_TAPER = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 2  # which adds up to 1 at that stride
_WEIGHT = np.outer(_TAPER, _TAPER).astype(np.float32)
_FAINTEST = 0.15  # the lowest peak of the centres that is worth a run of the guide
_PROMINENCE = 0.05  # the share of its height by which a peak must stand above a pass
_RIM = 0.45  # a proposal ends where the foreground falls to this share of that at its peak


def detector() -> Network:
    """The detector as it ships."""
    return shipped(WEIGHTS)


class Proposal(NamedTuple):
    """In the guide's coordinates. `number` is that of its basin."""

    number: int
    point: np.ndarray
    box: np.ndarray
    peak: float
    area: float


class Detection:
    """The detector's maps on a box of samples. Sample (0, 0) lies at the image's first pixel.

    Windows lie on one lattice for the whole image, so any box gets the same values.
    """

    def __init__(
        self, picture: Picture, network: Network, step: float, low: np.ndarray, high: np.ndarray
    ) -> None:
        first, last = low // _STRIDE - 1, (high - 1) // _STRIDE + 1
        places = list(product(*map(range, first.tolist(), last.tolist())))

        def predict(place: tuple[int, ...]) -> np.ndarray:
            y, x = step * (_STRIDE * np.array(place) + (SIDE - 1) / 2)
            planes = picture.window(View(y, x, SIDE * step))
            # Every other window is seen upside down, which averages out some of the errors.
            logits = network.maps(planes, turned=sum(place) % 2 == 1)[0]
            return special.expit(logits) * (_WEIGHT * (1 - planes[OUTSIDE]))

        maps = np.zeros((MAPS, *(last - first + 1) * _STRIDE), np.float32)
        for place, part in zip(places, each(predict, places), strict=True):
            top, left = (place - first) * _STRIDE
            maps[:, top : top + SIDE, left : left + SIDE] += part
        (top, left), (bottom, right) = low - first * _STRIDE, high - first * _STRIDE
        self.maps = maps[:, top:bottom, left:right]
        self.frame: Frame = float(low[0] * step), float(low[1] * step), float(step)

    @cached_property
    def _peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """The (N, 2) samples of the prominent peaks, and the centres' map that has them."""
        centres = ndimage.gaussian_filter(self.maps[CENTRE], 0.6)
        floor = reconstruction((1 - _PROMINENCE) * centres, centres)
        tops, count = ndimage.label((floor < centres) & (centres > _FAINTEST), np.ones((3, 3)))
        y, x = np.nonzero(tops)
        order = np.lexsort((-centres[y, x], tops[y, x]))
        highest = order[np.searchsorted(tops[y, x][order], np.arange(1, count + 1))]
        peaks = np.c_[y[highest], x[highest]]
        # A peak that a higher one floods is left with less than its own share.
        at = tuple(peaks.T)
        return peaks[floor[at] <= (1 - _PROMINENCE) * centres[at] + 1e-6], centres

    @cached_property
    def basins(self) -> np.ndarray:
        """A label image: the foreground, divided among the peaks along the valleys of the depth."""
        peaks, foreground = self._peaks[0], self.maps[FOREGROUND]
        markers = np.zeros(foreground.shape, np.int32)
        markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
        basins = watershed(-self.maps[DEPTH], markers, mask=foreground > _RIM * _FAINTEST)
        return basins * (foreground > _RIM * np.r_[0, foreground[tuple(peaks.T)]][basins])

    @cached_property
    def proposals(self) -> list[Proposal]:
        (peaks, centres), (*origin, step) = self._peaks, self.frame
        areas, found = np.bincount(self.basins.ravel()) * step**2, []
        for k, spans in enumerate(ndimage.find_objects(self.basins)):
            if spans:
                ends = np.array([[s.start for s in spans], [s.stop for s in spans]]) - 0.5
                point, box = origin + step * peaks[k], (origin + step * ends).ravel()
                found.append(Proposal(k + 1, point, box, centres[tuple(peaks[k])], areas[k + 1]))
        return found
