"""Long, thin and branched objects, which one square window shows too coarsely or only in part.

The window moves along the object at a scale that suits its width, for as long as it finds more.
"""

import numpy as np

from .logit_maps import ABSENT, LogitMap
from .masks import trace
from .predictor import Prediction, Predictor
from .prompts import edges_of
from .window import SIDE, View

_THIN = 4.5  # an object fewer samples wide than this gets closer windows
_WIDTH = 7.0  # samples across it in those
_FINEST = 0.75  # pixels in a sample; finer ones would show nothing new
_OVERVIEW = 0.15  # the weight of the first prediction, where a close one has 1
_MOST_WINDOWS = 400
_MOST_SAMPLES = 4096**2
_SEEN = 0.35  # the weight of a sample that has been well within some window

_TAPER = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE)
_WEIGHT = np.outer(_TAPER, _TAPER).astype(np.float32)
_GRID_BIAS = 1.25  # by which a perimeter along the samples is too long
_FINER = 0.75  # a closer window must have samples at most this share as wide
_IN_ONE = 0.55  # of a window: what lies this near is looked at together


def followed(predictor: Predictor, prediction: Prediction) -> LogitMap:
    """The object's map: the prediction's own, unless the object is too thin or long for it."""
    mask = prediction.mask
    width = 2 * _GRID_BIAS * mask.area / max(mask.perimeter, 1)
    step = max(width * prediction.view.step / _WIDTH, _FINEST)
    coarse = width < _THIN and step < _FINER * prediction.view.step
    if (
        prediction.confirms
        or not mask.area
        or not (coarse or (mask.on_border and width < SIDE / 4))
    ):
        return prediction.logit_map

    mosaic = _Mosaic(prediction, min(step, prediction.view.step))
    for _ in range(_MOST_WINDOWS):
        if not (rows_columns := mosaic.next_place()) or mosaic.logits.size > _MOST_SAMPLES:
            break
        view = mosaic.view(rows_columns)
        earlier = edges_of([trace(mosaic.logits[rows_columns], view.frame)])[0]
        close = predictor.predict(view, predictor.prompt._replace(earlier=earlier))
        mosaic.add(rows_columns, close.output.logits)
    return LogitMap(mosaic.logits, mosaic.frame, prediction.predicted_iou)


class _Mosaic:
    """A weighted mean of many windows' logits, on a lattice that grows."""

    def __init__(self, prediction: Prediction, step: float) -> None:
        box, self.step = prediction.box, float(step)
        self.origin = box[:2] - SIDE * step
        shape = np.ceil((box[2:] - box[:2]) / step).astype(int) + 2 * SIDE
        self.logits = prediction.logit_map.on(self.frame, tuple(shape)).clip(-4, 4)
        self._weights = np.zeros_like(self.logits)
        self._unseen = np.argwhere(self.logits > 0)

    @property
    def frame(self) -> tuple[float, float, float]:
        return float(self.origin[0]), float(self.origin[1]), self.step

    def next_place(self) -> tuple[slice, slice] | None:
        """A window on a part of the object that no window has had in its middle."""
        at = tuple(self._unseen.T)
        self._unseen = self._unseen[(self._weights[at] < _SEEN) & (self.logits[at] > 0)]
        if not len(self._unseen):
            return None
        near = self._unseen[np.abs(self._unseen - self._unseen[0]).max(axis=1) < _IN_ONE * SIDE]
        reach = SIDE // 4  # the first of them must lie well within the window
        middle = np.clip(
            (near.min(axis=0) + near.max(axis=0)) // 2, near[0] - reach, near[0] + reach
        )
        corner = middle - SIDE // 2
        before = 4 * SIDE * (corner < 0)
        after = 4 * SIDE * (corner + SIDE > self.logits.shape)
        if before.any() or after.any():
            margins = np.c_[before, after]
            self.logits = np.pad(self.logits, margins, constant_values=ABSENT)
            self._weights = np.pad(self._weights, margins)
            self.origin, self._unseen = self.origin - before * self.step, self._unseen + before
        top, left = (corner + before).tolist()
        return slice(top, top + SIDE), slice(left, left + SIDE)

    def view(self, place: tuple[slice, slice]) -> View:
        y, x = self.origin + self.step * (np.array([s.start for s in place]) + (SIDE - 1) / 2)
        return View(y, x, SIDE * self.step)

    def add(self, place: tuple[slice, slice], logits: np.ndarray) -> None:
        known, weights = self.logits[place], self._weights[place]
        # The first mask counts a little. What it left out does not, as the object may go on.
        prior = weights + _OVERVIEW * (known > 0)
        weights += _WEIGHT
        known += (logits.clip(ABSENT, -ABSENT) - known) * _WEIGHT / (prior + _WEIGHT)
        found = np.argwhere((known > 0) & (weights < _SEEN)) + [s.start for s in place]
        self._unseen = np.vstack([found, self._unseen])
