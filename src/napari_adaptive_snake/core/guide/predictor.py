"""One window put to the network, and what its output means for the prompt."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import prompts
from .logit_maps import LogitMap
from .masks import Mask
from .network import UPRIGHT, Output, Ways, network
from .window import DRAWN, OUTSIDE, SIDE, SMALLEST, Picture, View

NEAR_MISS = 3.5  # scales outside an object within which a click is meant for it ...
_MISS_SHARE = 0.08  # ... or this share of its size
_OVERLAP_PENALTY = 0.5  # what is left of the predicted IoU of a mask that holds another's seed
# A prediction that runs out of its window is cut off there. It loses this share of its predicted
# IoU, once it covers so many samples of the border.
_CUT_OFF, _WIDE_OPEN = 0.5, 32

_AGREES = 0.7  # a seed with this IoU with the prediction may be an earlier outline ...
_AS_LARGE = 0.8  # ... if the prediction has this share of its area. A lasso is larger.
_AGREES_WELL = 0.88
# Logits in favour of a seed that agrees, and agrees well: it moves only where the guide is sure.
_PRIOR_LOGIT = (2.0, 6.0)
_LASSO_BIAS = 0.35  # logits by which predictions lean towards a round lasso, on training images
_FEWEST_CORNERS = 7  # the snake never leaves fewer
_SLENDER = 0.35  # of the square round it: what an ellipse covers that is over twice as long as wide
_PERFECT = 1e-3  # a shape that fits a conic this well was made by the ellipse tool


class Prediction(NamedTuple):
    """The output for a window. It `confirms` a seed that is an outline of the object already."""

    view: View
    output: Output
    confirms: bool

    @property
    def mask(self) -> Mask:
        return self.output.mask

    @property
    def predicted_iou(self) -> float:
        return self.output.predicted_iou

    @property
    def box(self) -> np.ndarray:
        return self.mask.box(self.view)

    @property
    def extent(self) -> float:
        """The longer side of the object, as far as the window shows it."""
        mask = self.mask
        samples = max(mask.bottom - mask.top, mask.right - mask.left, 0) + 1
        return samples * self.view.step

    @property
    def logit_map(self) -> LogitMap:
        return LogitMap(self.output.logits, self.view.frame, self.predicted_iou)


class Predictor:
    """Runs the guide on one object's prompt. `seed` is the prompt's box, which every window shows.

    `own` is the range of the crowd that belongs to this object.
    """

    def __init__(
        self,
        picture: Picture,
        prompt: prompts.Prompt,
        seed: np.ndarray,
        crowd: prompts.Crowd,
        own: tuple[int, int] = (0, 0),
    ) -> None:
        self.picture, self.prompt, self.seed = picture, prompt, seed
        self._crowd, self._own = crowd, own
        top, left, bottom, right = seed.tolist()
        self.seed_extent: float = max(bottom - top, right - left)

    def predict(
        self, view: View, prompt: prompts.Prompt | None = None, ways: Ways = UPRIGHT
    ) -> Prediction:
        prompt, planes = prompt or self.prompt, self.picture.window(view)
        prompts.draw(planes, view, prompt, self._crowd, self._own)
        output, confirms = (self.picture.guide or network())(planes, ways), False
        if output.mask.on_border:
            cut = min(output.mask.on_border / _WIDE_OPEN, 1.0)
            output = output._replace(predicted_iou=output.predicted_iou * (1 - _CUT_OFF * cut))
        if not len(prompt.earlier) and output.mask.area:
            agreement = self._agreement(output, planes[DRAWN])
            if confirms := agreement > _AGREES:
                prior_logit = np.interp(agreement, (_AGREES, _AGREES_WELL), _PRIOR_LOGIT)
                output.logits[:] += np.float32(prior_logit) * (2 * planes[DRAWN] - 1)
            elif not self._is_at_seed(view, output):
                output = output._replace(predicted_iou=0.0)
            elif output.mask.other_seed > prompts.ON_A_POINT:
                output = output._replace(predicted_iou=_OVERLAP_PENALTY * output.predicted_iou)
            is_lassoed = not confirms and output.mask.drawn > output.mask.area
            if is_lassoed and not self.surrounds and output.logits.max() > 2 * _LASSO_BIAS:
                output.logits[:] -= np.float32(_LASSO_BIAS)
        if planes[OUTSIDE, 0, 0] or planes[OUTSIDE, -1, -1]:
            self._continue_past_border(view, output.logits)
        return Prediction(view, output, confirms)

    def held(self, prediction: Prediction) -> Prediction:
        """The seed itself in place of a prediction, if it can be an outline and is on something."""
        if not self._is_freehand or prediction.output.no_object > 0.5:
            return prediction
        drawn = np.zeros((SIDE, SIDE), np.float32)
        prompts.cover(drawn, prediction.view.frame, self.prompt.drawn)
        logits = np.float32(_PRIOR_LOGIT[1]) * (2 * drawn - 1)
        self._continue_past_border(prediction.view, logits)
        return Prediction(prediction.view, prediction.output._replace(logits=logits), True)

    def _agreement(self, output: Output, drawn: np.ndarray) -> float:
        """The IoU of a prediction with the seed, or 0 if the seed cannot be an outline of it."""
        area, seeded = output.mask.area, output.mask.drawn
        if not _AGREES * area < seeded < area / _AS_LARGE or not self._is_freehand:
            return 0.0
        shared = float(drawn[output.logits > 0].sum())
        return shared / (seeded + area - shared)

    @cached_property
    def surrounds(self) -> bool:
        """Whether the seed is a box or a slender loop. People seldom draw those inside a thing."""
        if self.seed_extent <= SMALLEST or not len(self.prompt.drawn):
            return False
        y0, x0, y1, x1 = self.prompt.drawn.T
        is_slender = abs(y0 @ x1 - x0 @ y1) / 2 < _SLENDER * self.seed_extent**2
        return bool(is_slender or ((y0 == y1) | (x0 == x1)).all())

    @cached_property
    def _is_freehand(self) -> bool:
        """Whether the seed could be an outline, and not a box or an ellipse."""
        points = self.prompt.drawn[:, :2]
        if len(points) < _FEWEST_CORNERS:
            return False
        y, x = ((points - points.mean(axis=0)) / (points.std(axis=0) + 1e-12)).T
        terms = np.c_[y * y, y * x, x * x, y, x]
        misfit = terms @ np.linalg.lstsq(terms, np.ones(len(y)), rcond=None)[0] - 1
        return bool(np.abs(misfit).max() > _PERFECT)

    def _is_at_seed(self, view: View, output: Output) -> bool:
        """Whether a prediction reaches the seed, or is missed by it only narrowly."""
        y, x, step = view.frame
        top, left, bottom, right = self.seed.tolist()
        row, column = round(((top + bottom) / 2 - y) / step), round(((left + right) / 2 - x) / step)
        if (
            top <= bottom
            and 0 <= row < SIDE
            and 0 <= column < SIDE
            and output.logits[row, column] > 0
        ):
            return True
        miss = max(NEAR_MISS * self.picture.scale / step, _MISS_SHARE * output.mask.area**0.5, 1)
        rows, columns = (
            slice(max(math.ceil(low / step - miss), 0), max(math.floor(high / step + miss) + 1, 0))
            for low, high in ((top - y, bottom - y), (left - x, right - x))
        )
        return bool(np.count_nonzero(output.logits[rows, columns] > 0))

    def _continue_past_border(self, view: View, logits: np.ndarray) -> None:
        """Repeat the last samples within the image, so that an outline runs up to its edge."""
        *first, step = view.frame
        for lines, start, low, high in zip(
            (logits, logits.T), first, self.picture.low, self.picture.high, strict=True
        ):
            begin, end = math.ceil((low - start) / step), math.floor((high - start) / step)
            if 0 < begin < SIDE:
                lines[max(begin - 2, 0) : begin] = lines[begin]
            if 0 <= end < SIDE - 1:
                lines[end + 1 : end + 3] = lines[end]
