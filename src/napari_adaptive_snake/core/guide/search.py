"""Finding the window that fits one object. Its size is the hard part, as a click hides it.

The numbers here were chosen on held-out training images and on drawn ones.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ..numerics.threads import each
from .network import BOTH_WAYS, UPSIDE_DOWN
from .predictor import Prediction, Predictor
from .prompts import NO_CROWD, Prompt, edges_of
from .window import SIDE, Picture, View

# The width of a window, over that of what it is laid round:
FIT = 1.7  # an object
_FIT_OPEN = 2.2  # one that ran out of the last window
_FIT_GUESS = 2.1  # one whose size is a guess, and whose middle is not known
_FIT_SEED = 1.35  # a lasso
_FILLED = 0.38  # a window is kept if its object spans this share of it ...
_RIM = 2  # ... and leaves so many samples free
_REFITS = 4

# The series of windows about a seed:
_FIRST_SIZE = 34.0  # pixels
_SIZE_RATIO = 2.0
_WHOLE = 0.9  # it ends at a window that shows this share of the image, or is so many ...
_LARGEST = 2048  # scales; a lazy image must not be read whole for a click
_CONTEXT = 5.0  # it ends once it is this much wider than a convincing object
_CLOSE_SECOND = 0.8  # a prediction with this share of the best score is fitted too ...
_DISTINCT = 0.4  # ... if its size differs by so many octaves

# Predicted IoUs that end the search:
_CONVINCING = 0.8  # with nothing else to go by
_SETTLED = 0.78  # a prediction that hardly depends on where the seed lies
_GOOD = 0.55  # at the size of the other objects
_PLAUSIBLE = 0.3  # within a seed, if that is an outline or the other seeds are lassos
_SURROUNDED = 0.15  # within a seed whose shape says that it is no dab

_SIZE_SPREAD = 1.5  # octaves by which the objects of one image differ
_ODD_SIZE = 0.3  # the share of its score that a prediction keeps at any size
_UNSEEN = 8.0  # a window hardly shows what is this much smaller than itself
_UNSEEN_PENALTY = 0.9  # how much the best two predictions of such a thing count against it
_WORSE = 0.1  # a second prediction with this much less predicted IoU is dropped
_BLEND = 0.33  # otherwise the first counts as one of three
_OFF_CENTRE = 0.4  # the weight of an unsure prediction, beside that from a click in its middle
_DAB_TELLS = 0.6  # how far the size of a dab tells that of its object, from 0 to 1

# The alternatives to a click's outline:
_POSSIBLE = 0.1  # the least predicted IoU of one
_BOX_MARGIN = 0.1  # of its size, on each side: how loosely people draw a box
_SAME_BOX = 0.15  # of its size: boxes whose sides lie closer than this show one object


class SizePrior(NamedTuple):
    """What other objects say of this one: their longer side, and that of their seeds."""

    size: float
    seed_size: float = 0.0
    lassos: bool = False
    outlines: bool = False


class Search:
    """Keeps every prediction of one object, so that it can be judged again by a size prior."""

    def __init__(self, predictor: Predictor) -> None:
        self.predictor = predictor
        self._around = View.around(predictor.seed, _FIT_SEED)
        self._predictions: dict[View, Prediction] = {}

    @property
    def no_object(self) -> float:
        """The highest chance that any window has given to the seed being on nothing."""
        return max(prediction.output.no_object for prediction in self._predictions.values())

    def thorough(self, size: float | None, widest: float = math.inf) -> Prediction:
        """The surest prediction at any size, where objects of about `size` are preferred.

        After the first two, no window is wider than `widest`.
        """
        least = 0.0
        if len(self.predictor.prompt.drawn):
            prediction, least = self._predict(self._around), _SIZE_RATIO * self._around.size
            enough = _PLAUSIBLE if prediction.confirms else _CONVINCING
            if _is_within_seed(prediction, _SURROUNDED if self.predictor.surrounds else enough):
                return self.fitted(prediction)
        sizes = _sizes(self.predictor.picture, least)
        sizes[2:] = [width for width in sizes[2:] if width < widest]
        for start in range(0, len(sizes), 2):  # in pairs, however many cores there are
            last = self._about_seed(sizes[start : start + 2])[-1]
            sure = max(self._predictions.values(), key=lambda prediction: prediction.predicted_iou)
            if sure.predicted_iou > _CONVINCING and last.view.size > _CONTEXT * sure.extent:
                break
        return self._best(size)

    def quick(self, prior: SizePrior) -> Prediction:
        """A good prediction like those of the other seeds will do."""
        size, seed_size = prior.size, self.predictor.seed_extent
        least = self._around.size
        if len(self.predictor.prompt.drawn) and (prior.lassos or seed_size > size / _FIT_SEED):
            prediction, least = self._predict(self._around), _SIZE_RATIO * least
            enough = _PLAUSIBLE if prior.lassos or prediction.confirms else _CONVINCING
            if (
                prior.outlines
                and prediction.predicted_iou < _CONVINCING
                and not prediction.confirms
            ):
                prediction = self.predictor.held(prediction)
            if _is_within_seed(prediction, enough) or (prior.outlines and prediction.confirms):
                return self.fitted(prediction)
        if seed_size and prior.seed_size:
            size *= (seed_size / prior.seed_size) ** (1 if prior.lassos else _DAB_TELLS)
        width = max(_FIT_GUESS * size, least)
        if not any(abs(math.log2(view.size / width)) < 0.5 for view in self._predictions):
            prediction = self._about_seed([width])[0]
            if prediction.mask.on_border or prediction.extent < _FILLED / _SIZE_RATIO * width:
                prediction = self.fitted(prediction)
            if prediction.predicted_iou > _GOOD and len(self._predictions) <= _REFITS:
                return self._centred(prediction)
            self._about_seed([w for w in (width / _SIZE_RATIO, width * _SIZE_RATIO) if w >= least])
        return self._best(size) if prior.lassos else self._centred(self._best(size))

    def fitted(self, prediction: Prediction) -> Prediction:
        """Move and size the window until the object fills its middle."""
        for _ in range(_REFITS):
            mask = prediction.mask
            if not mask.area or prediction.confirms:
                break
            view = self._view_of(prediction)
            rim = min(mask.top, mask.left, SIDE - 1 - mask.bottom, SIDE - 1 - mask.right)
            if rim >= _RIM and view.size > _FILLED * FIT * prediction.view.size:
                break
            before, prediction = prediction, self._predict(view)
            is_worse = mask.on_border and prediction.predicted_iou < before.predicted_iou
            if is_worse or not prediction.predicted_iou:
                return before
        return prediction

    def refined(self, prediction: Prediction) -> Prediction:
        """Predict again in a centred window, upright and upside down, and take the mean."""
        if not prediction.predicted_iou or prediction.mask.on_border or prediction.confirms:
            return prediction
        again = self.predictor.predict(self._view_of(prediction), ways=BOTH_WAYS)
        if again.predicted_iou < prediction.predicted_iou - _WORSE:
            return prediction
        return _blended(again, prediction, _BLEND)

    def _centred(self, prediction: Prediction) -> Prediction:
        """Ask again, upside down, with a click in the middle of an unsure prediction.

        The mean of the two is more accurate, and depends less on where the seed lies.
        """
        is_unsure = 0 < prediction.predicted_iou < _SETTLED
        if not is_unsure or prediction.confirms or prediction.mask.on_border:
            return self.fitted(prediction)
        weights = np.maximum(prediction.output.logits, 0) ** 2  # Sure samples count most.
        total = float(weights.sum()) + 1e-12
        row, column = (float(weights.sum(axis) @ np.arange(SIDE)) / total for axis in (1, 0))
        if not weights[round(row), round(column)]:
            return self.fitted(prediction)
        top, left, step = prediction.view.frame
        click = Prompt(np.array([[top + row * step, left + column * step]]))
        again = self.predictor.predict(View.around(prediction.box, _FIT_GUESS), click, UPSIDE_DOWN)
        is_sound = again.predicted_iou > _CLOSE_SECOND * prediction.predicted_iou
        if not is_sound or again.mask.on_border:
            return prediction
        return _blended(again, prediction, _OFF_CENTRE)

    def _predict(self, view: View) -> Prediction:
        return self._all([view])[0]

    def _about_seed(self, sizes: list[float]) -> list[Prediction]:
        return self._all([self._around._replace(size=size) for size in sizes])

    def _all(self, views: list[View]) -> list[Prediction]:
        new = [view for view in views if view not in self._predictions]
        self._predictions.update(zip(new, each(self.predictor.predict, new), strict=True))
        return [self._predictions[view] for view in views]

    def _best(self, size: float | None) -> Prediction:
        tried = list(self._predictions.values())
        seen = sorted((prediction.predicted_iou, prediction.extent) for prediction in tried)

        def score(prediction: Prediction) -> float:
            extent, small = prediction.extent, prediction.view.size / _UNSEEN
            octaves = math.log2(extent / size) if size else 0
            usual = math.exp(-0.5 * (octaves / _SIZE_SPREAD) ** 2)
            # A click on a worm is no click on its dish, though the window of the dish cannot tell.
            finer = [predicted_iou for predicted_iou, other in seen if other < small < extent]
            unseen = 1 - _UNSEEN_PENALTY * sum(finer[-2:]) / 2
            return prediction.predicted_iou * (_ODD_SIZE + (1 - _ODD_SIZE) * usual) * unseen

        scores = [score(prediction) for prediction in tried]
        (best, first), *others = sorted(zip(scores, tried, strict=True), key=lambda pair: -pair[0])
        rest = [other for own, other in others if own > _CLOSE_SECOND * best]
        rest = [other for other in rest if abs(math.log2(other.extent / first.extent)) > _DISTINCT]
        return max(map(self.fitted, [first, *rest[:1]]), key=score)

    def _view_of(self, prediction: Prediction) -> View:
        found, seed = prediction.box, self.predictor.seed
        both = *np.minimum(found[:2], seed[:2]).tolist(), *np.maximum(found[2:], seed[2:]).tolist()
        if prediction.mask.on_border:
            return View.around(both, _FIT_OPEN)
        view = View.around(both, _FIT_SEED)
        return view._replace(size=max(view.size, FIT * prediction.extent))


def boxes_around(picture: Picture, click: np.ndarray) -> list[np.ndarray]:
    """A loose box round each part and each whole that a click may mean.

    First come those that the click shows in windows of every size. But a click on a clear nucleus
    shows it in all of them, so each window is also asked with a box that fills it.
    """

    def clicked(size: float) -> Prediction:
        search = Search(Predictor(picture, Prompt(click[None]), np.tile(click, 2), NO_CROWD))
        return search.fitted(search.predictor.predict(View(click[0], click[1], size)))

    def boxed(size: float) -> Prediction:
        box = np.tile(click, 2) + np.array([-0.5, -0.5, 0.5, 0.5]) * size / _FIT_SEED
        prompt = Prompt(drawn=edges_of([shapely.box(*box)])[0])
        search = Search(Predictor(picture, prompt, box, NO_CROWD))
        return search.fitted(search.predictor.predict(View.around(box, _FIT_SEED)))

    sizes = _sizes(picture, 0.0)
    boxes: list[np.ndarray] = []
    for prediction in each(clicked, sizes) + each(boxed, [sizes[0] / _SIZE_RATIO, *sizes]):
        if prediction.predicted_iou < _POSSIBLE:
            continue
        sides = prediction.box[2:] - prediction.box[:2]
        box = prediction.box + _BOX_MARGIN * np.r_[-sides, sides]
        if all(np.abs(box - other).max() > _SAME_BOX * prediction.extent for other in boxes):
            boxes.append(box)
    return boxes


def _blended(prediction: Prediction, earlier: Prediction, share: float) -> Prediction:
    """Mix the logits of an earlier prediction into it."""
    logits = prediction.output.logits
    before = earlier.logit_map.on(prediction.view.frame, logits.shape)
    logits += np.float32(share) * (before - logits)
    return prediction


def _sizes(picture: Picture, least: float) -> list[float]:
    """The widths of the series of windows about a seed."""
    sizes = [max(_FIRST_SIZE * max(1.0, picture.scale / 2), least)]
    while sizes[-1] < min(_WHOLE * picture.size, _LARGEST * picture.scale):
        sizes.append(_SIZE_RATIO * sizes[-1])
    return sizes


def _is_within_seed(prediction: Prediction, enough: float) -> bool:
    """Whether a window round the seed shows it to be a lasso or an outline, and not a dab."""
    output = prediction.output
    return output.predicted_iou > enough and output.size < 1 and not output.mask.on_border
