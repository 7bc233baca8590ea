"""One dense pass over a part of an image, at the examples' scale."""

from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..guide.network import Network, shipped
from ..guide.prompts import Frame
from ..guide.window import SIDE, Picture, View, standardised
from ..numerics.threads import each
from .targets import MAPS

WEIGHTS = Path(__file__).with_name("detector.npz")

_OVERLAP = 16  # samples that two windows share, over which one fades into the other
_STRIDE = SIDE - _OVERLAP
_FROM_EDGE = np.minimum(np.arange(SIDE), np.arange(SIDE)[::-1]) + 0.5
_TAPER = np.sin(np.pi / 2 * np.minimum(_FROM_EDGE / _OVERLAP, 1)) ** 2
_WEIGHT = np.outer(_TAPER, _TAPER).astype(np.float32)


def detector() -> Network:
    """The detector as it ships."""
    return shipped(WEIGHTS)


class Detection(NamedTuple):
    """The detector's maps on a box of samples, and the image's channels there."""

    maps: np.ndarray
    samples: np.ndarray
    frame: Frame

    @property
    def shape(self) -> tuple[int, ...]:
        return self.maps.shape[1:]


def detected(
    picture: Picture, network: Network, step: float, low: np.ndarray, high: np.ndarray, blank: float
) -> Detection:
    """On the samples from `low` up to `high`. Sample (0, 0) lies at the image's first pixel.

    Windows lie on one lattice for the whole image, so any box gets the same values. One whose
    intensities all lie within `blank` of each other holds nothing, as on the glass of a slide.
    """
    # Window k begins `_OVERLAP` before sample k * _STRIDE, so the image begins at full weight.
    first, last = low // _STRIDE, (high + _OVERLAP - 1) // _STRIDE + 1
    corner = first * _STRIDE - _OVERLAP
    places = list(product(*map(range, first.tolist(), last.tolist())))

    def predict(place: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        y, x = (step * (_STRIDE * k - _OVERLAP + (SIDE - 1) / 2) for k in place)
        samples = picture.sample(View(y, x, SIDE * step))
        if np.ptp(samples, axis=(1, 2)).max() * picture.stats.contrast < blank:
            return np.zeros((MAPS, SIDE, SIDE), np.float32), samples
        # Every other window is seen upside down, which averages out some of the errors.
        logits = network.maps(standardised(samples), turned=sum(place) % 2 == 1)[0]
        return _WEIGHT / 2 * (1 + np.tanh(logits / 2)), samples

    shape = (last - first) * _STRIDE + _OVERLAP
    maps = np.zeros((MAPS, *shape), np.float32)
    image = np.empty((picture.image.channels, *shape), np.float32)
    for place, (weighted, samples) in zip(places, each(predict, places), strict=True):
        top, left = (place - first) * _STRIDE
        maps[:, top : top + SIDE, left : left + SIDE] += weighted
        image[:, top : top + SIDE, left : left + SIDE] = samples
    box = np.s_[:, *map(slice, low - corner, high - corner)]
    is_known = np.isfinite(image[box]).all(axis=0)
    frame = float(low[0] * step), float(low[1] * step), float(step)
    return Detection(maps[box] * is_known, np.where(is_known, image[box], np.nan), frame)
