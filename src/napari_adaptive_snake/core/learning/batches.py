"""Windows on the examples to tune on: turned, mirrored and stretched, with what to predict."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage, special

from ..guide import prompts
from ..guide.network import Network
from ..guide.window import OUTSIDE, SIDE, SMALLEST, View
from .appearance import coverage
from .examples import Example, extent_of
from .targets import FOREGROUND, WIDTH, dense_targets

Rng = np.random.Generator

_UPRIGHT = 0.4  # the share of windows that are not turned, as up and down may matter
_STRETCH = 0.1  # the deviation of the logarithm of each axis's scale
# Windows over their objects. Those of the wrong size must stay in, or the size search is ruined.
_SIZES = ((1.3, 2.8), (0.35, 1.3), (2.8, 14.0))
_SIZE_SHARES = (0.72, 0.1, 0.18)
_BOXES, _LASSOS = 0.12, 0.06  # shares of the prompts; the rest are clicks
_SCALES = 0.3  # octaves by which the detector's windows vary
_RING = 2  # samples round an example that cannot be deep within another object
_UNKNOWN = 0.1  # the weight of the shipped detector's prediction, where no example says otherwise
_DOUBT = 0.7  # what that prediction is multiplied by, or tuning would raise it everywhere


class Prompted(NamedTuple):
    """For the guide. `area` is the whole object's, in samples; `octaves` its size in windows."""

    planes: np.ndarray
    target: np.ndarray
    area: float
    octaves: float

    def iou(self, logits: np.ndarray) -> float:
        """That of a prediction with the whole object."""
        shared = float(self.target[logits > 0].sum())
        return min(shared / (self.area + np.count_nonzero(logits > 0) - shared + 1e-9), 1.0)


class Dense(NamedTuple):
    """For the detector."""

    planes: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


def prompted(rng: Rng, example: Example, well_sized: bool = False) -> Prompted:
    """A click, a box or a lasso on an example. If `well_sized`, a click in a fitting window."""
    warp, gesture = _warp(rng), 1.0 if well_sized else rng.random()
    area = _warped(example.area, warp)
    extent, bounds = extent_of(area), np.array(area.bounds)
    if gesture < _BOXES + _LASSOS:
        sides = bounds[2:] - bounds[:2]
        drawn = shapely.box(*bounds + np.r_[-sides, sides] * rng.uniform(0, 0.16, 4))
        if gesture > _BOXES:
            drawn = area.convex_hull.buffer(rng.uniform(0.1, 0.4) * area.area**0.5, quad_segs=2)
        prompt = prompts.Prompt(drawn=prompts.edges_of([drawn])[0])
        view = View.around(drawn.bounds, _between(rng, 1.15, 1.6))
    else:
        points, chances = example.clicks
        click = warp @ points[rng.choice(len(points), p=chances)]
        sizes = _SIZES[0 if well_sized else rng.choice(len(_SIZES), p=_SIZE_SHARES)]
        size = max(extent * _between(rng, *sizes), SMALLEST)
        is_fitted = sizes is _SIZES[0] and (size < 2 * extent or rng.random() < 0.3)
        middle = (bounds[:2] + bounds[2:]) / 2 if is_fitted else click
        y, x = middle + rng.normal(0, 0.02 * size, 2)
        prompt, view = prompts.Prompt(click[None]), View(y, x, size)
    planes = example.window(view, warp)
    prompts.draw(planes, view, prompt, prompts.NO_CROWD, (0, 0))
    target = coverage(area, view)
    return Prompted(planes, target, area.area / view.step**2, np.log2(extent / view.size))


def dense(
    rng: Rng, example: Example, others: Sequence[Example], width: float, shipped: Network
) -> Dense:
    """A window that holds an example. `others` are all those of its image, itself included."""
    warp, size = _warp(rng), SIDE * width / WIDTH * 2 ** rng.normal(0, _SCALES)
    y, x = warp @ example.clicks[0].mean(axis=0) + rng.uniform(-0.3, 0.3, 2) * size
    view = View(y, x, size)
    planes = example.window(view, warp)
    labels, is_refused = np.zeros((SIDE, SIDE), int), np.zeros((SIDE, SIDE), bool)
    for number, other in enumerate(others, 1):
        if other.area.dwithin(example.area, size):
            inside = coverage(_warped(other.area, warp), view) > 0.5
            labels[inside & other.is_object] = number
            is_refused |= inside & (not other.is_object)
    is_known = is_refused | (labels > 0)
    known = np.array([is_known, *2 * [ndimage.binary_dilation(is_known, iterations=_RING)]])
    expected = special.expit(shipped.maps(planes)[0])
    targets = np.where(known, dense_targets(labels), _DOUBT * expected)
    targets[FOREGROUND, is_refused & (labels == 0)] = 0
    weights = np.where(known, 1, _UNKNOWN) * (1 - planes[OUTSIDE])
    return Dense(planes, targets, weights.astype(np.float32))


def _warp(rng: Rng) -> np.ndarray:
    turn = 0.0 if rng.random() < _UPRIGHT else rng.uniform(0, 2 * np.pi)
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    return rotation * np.exp(rng.normal(0, _STRETCH, (2, 1))) * (1, rng.choice([-1, 1]))


def _warped(area: shapely.Geometry, warp: np.ndarray) -> shapely.Geometry:
    return shapely.transform(area, lambda points: points @ warp.T)


def _between(rng: Rng, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
