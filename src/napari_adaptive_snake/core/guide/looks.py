"""One window put to the network, and what its answer means for the seed."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import marks
from .claims import Claim
from .network import Answer, network
from .window import DRAWN, OUTSIDE, SIDE, SMALLEST, Picture, View

NEAR_MISS = 3.5  # scales outside an object within which a click is meant for it ...
_MISS_SHARE = 0.08  # ... or this share of its size
_TRESPASS = 0.5  # what is left of the expected overlap if an answer holds another object's seed
# An answer that runs out of its window is cut off there. It loses this share of its expected
# overlap, once it covers so many samples of the border.
_CUT_OFF, _WIDE_OPEN = 0.5, 32

_AGREES = 0.7  # a seed with this IoU with the answer may be an earlier outline ...
_AS_LARGE = 0.8  # ... if the answer has this share of its area. A lasso is larger.
_AGREES_WELL = 0.88
# Log odds in favour of a seed that agrees, and agrees well: it moves only where the guide is sure.
_LOYALTY = (2.0, 6.0)
_LASSO_BIAS = 0.35  # log odds by which answers lean towards a round lasso, on training images
_FEWEST_CORNERS = 7  # the snake never leaves fewer
_SLENDER = 0.35  # of the square round it: what an ellipse covers that is over twice as long as wide
_PERFECT = 1e-3  # a shape that fits a conic this well was made by the ellipse tool


class Look(NamedTuple):
    """A window's answer. It `confirms` a seed that is an outline of the object already."""

    view: View
    answer: Answer
    confirms: bool

    @property
    def box(self) -> np.ndarray:
        return self.answer.region.box(self.view)

    @property
    def extent(self) -> float:
        """The longer side of the object, as far as the window shows it."""
        region = self.answer.region
        samples = max(region.bottom - region.top, region.right - region.left, 0) + 1
        return samples * self.view.step

    @property
    def claim(self) -> Claim:
        return Claim(self.answer.odds, self.view.frame, self.answer.overlap)


class Subject:
    """One object's marks on a picture. `seed` is the box that they span, which every window shows.

    `own` is the range of the crowd that belongs to this object.
    """

    def __init__(
        self,
        picture: Picture,
        given: marks.Marks,
        seed: np.ndarray,
        crowd: marks.Crowd,
        own: tuple[int, int] = (0, 0),
    ) -> None:
        self.picture, self.given, self.seed = picture, given, seed
        self._crowd, self._own = crowd, own
        top, left, bottom, right = seed.tolist()
        self.seed_extent: float = max(bottom - top, right - left)

    def look(self, view: View, given: marks.Marks | None = None, twice: bool = False) -> Look:
        given, planes = given or self.given, self.picture.window(view)
        marks.draw(planes, view, given, self._crowd, self._own)
        answer, confirms = (self.picture.guide or network())(planes, twice), False
        if answer.region.opening:
            cut = min(answer.region.opening / _WIDE_OPEN, 1.0)
            answer = answer._replace(overlap=answer.overlap * (1 - _CUT_OFF * cut))
        if not len(given.earlier) and answer.region.area:
            agreement = self._agreement(answer, planes[DRAWN])
            if confirms := agreement > _AGREES:
                loyalty = np.interp(agreement, (_AGREES, _AGREES_WELL), _LOYALTY)
                answer.odds[:] += np.float32(loyalty) * (2 * planes[DRAWN] - 1)
            elif not self._is_at_seed(view, answer):
                answer = answer._replace(overlap=0.0)
            elif answer.region.trespass > marks.ON_A_POINT:
                answer = answer._replace(overlap=_TRESPASS * answer.overlap)
            is_lassoed = not confirms and answer.region.drawn > answer.region.area
            if is_lassoed and not self.surrounds and answer.odds.max() > 2 * _LASSO_BIAS:
                answer.odds[:] -= np.float32(_LASSO_BIAS)
        if planes[OUTSIDE, 0, 0] or planes[OUTSIDE, -1, -1]:
            self._continue_past_border(view, answer.odds)
        return Look(view, answer, confirms)

    def held(self, look: Look) -> Look:
        """The seed itself in place of an answer, if it can be an outline and is on something."""
        if not self._is_freehand or look.answer.nothing > 0.5:
            return look
        drawn = np.zeros((SIDE, SIDE), np.float32)
        marks.cover(drawn, look.view.frame, self.given.drawn)
        odds = np.float32(_LOYALTY[1]) * (2 * drawn - 1)
        self._continue_past_border(look.view, odds)
        return Look(look.view, look.answer._replace(odds=odds), True)

    def _agreement(self, answer: Answer, drawn: np.ndarray) -> float:
        """The IoU of an answer with the seed, or 0 if the seed cannot be an outline of it."""
        area, seeded = answer.region.area, answer.region.drawn
        if not _AGREES * area < seeded < area / _AS_LARGE or not self._is_freehand:
            return 0.0
        shared = float(drawn[answer.odds > 0].sum())
        return shared / (seeded + area - shared)

    @cached_property
    def surrounds(self) -> bool:
        """Whether the seed is a box or a slender loop. People seldom draw those inside a thing."""
        if self.seed_extent <= SMALLEST or not len(self.given.drawn):
            return False
        y0, x0, y1, x1 = self.given.drawn.T
        is_slender = abs(y0 @ x1 - x0 @ y1) / 2 < _SLENDER * self.seed_extent**2
        return bool(is_slender or ((y0 == y1) | (x0 == x1)).all())

    @cached_property
    def _is_freehand(self) -> bool:
        """Whether the seed could be an outline, and not a box or an ellipse."""
        points = self.given.drawn[:, :2]
        if len(points) < _FEWEST_CORNERS:
            return False
        y, x = ((points - points.mean(axis=0)) / (points.std(axis=0) + 1e-12)).T
        terms = np.c_[y * y, y * x, x * x, y, x]
        misfit = terms @ np.linalg.lstsq(terms, np.ones(len(y)), rcond=None)[0] - 1
        return bool(np.abs(misfit).max() > _PERFECT)

    def _is_at_seed(self, view: View, answer: Answer) -> bool:
        """Whether an answer reaches the seed, or is missed by it only narrowly."""
        y, x, step = view.frame
        top, left, bottom, right = self.seed.tolist()
        row, column = round(((top + bottom) / 2 - y) / step), round(((left + right) / 2 - x) / step)
        if (
            top <= bottom
            and 0 <= row < SIDE
            and 0 <= column < SIDE
            and answer.odds[row, column] > 0
        ):
            return True
        miss = max(NEAR_MISS * self.picture.scale / step, _MISS_SHARE * answer.region.area**0.5, 1)
        rows, columns = (
            slice(max(math.ceil(low / step - miss), 0), max(math.floor(high / step + miss) + 1, 0))
            for low, high in ((top - y, bottom - y), (left - x, right - x))
        )
        return bool(np.count_nonzero(answer.odds[rows, columns] > 0))

    def _continue_past_border(self, view: View, odds: np.ndarray) -> None:
        """Repeat the last samples within the image, so that an outline runs up to its edge."""
        *first, step = view.frame
        for lines, start, low, high in zip(
            (odds, odds.T), first, self.picture.low, self.picture.high, strict=True
        ):
            begin, end = math.ceil((low - start) / step), math.floor((high - start) / step)
            if 0 < begin < SIDE:
                lines[max(begin - 2, 0) : begin] = lines[begin]
            if 0 <= end < SIDE - 1:
                lines[end + 1 : end + 3] = lines[end]
