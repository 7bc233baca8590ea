"""Finding the window that fits one object. Its size is the hard part, as a click hides it."""

import math
from typing import NamedTuple

import numpy as np

from ..threads import mapped
from . import marks
from .claims import Claim
from .network import Answer, network
from .window import DRAWN, OUTSIDE, SIDE, SMALLEST, Picture, View

# The numbers on this page were chosen on held-out training images and on drawn ones.
# Widths of a window, over that of what it is laid round:
FIT = 1.5  # an object
_FIT_OPEN = 2.2  # one that ran out of the last window
_FIT_UNSEEN = 1.7  # one whose size is only a guess, and whose middle is not known
_FIT_SEED = 1.35  # a lasso
_FILLED = 0.5  # a window is kept if its object spans this share of it ...
_RIM = 2  # ... and leaves so many samples free
_REFITS = 4

# The ladder of windows about a seed:
_FIRST_RUNG = 28.0  # pixels
_RUNG = 2.0
_LARGEST = 2048  # scales; a lazy image must not be read whole for a click
_CONTEXT = 5.0  # it ends once it is this much wider than a convincing object
_CLOSE_SECOND = 0.8  # an answer with this share of the best merit is fitted too ...
_DISTINCT = 0.4  # ... if its size differs by so many octaves

# Expected overlaps:
_CONVINCING = 0.8
_GOOD = 0.7  # spares the ladder, if found at the typical size
_PLAUSIBLE = 0.5  # shows a seed to be a lasso

_SIZE_SPREAD = 1.5  # octaves by which the objects of one image differ
_ODD_SIZE = 0.3  # the share of its merit that an answer keeps at any size

_AGREES = 0.7  # a seed with this IoU with the answer is an earlier outline, or as good as one
_LOYALTY = 1.5  # log odds in its favour, so that it moves only where the guide is sure


class Look(NamedTuple):
    """One window's answer, and how much of each sample the seed covers."""

    view: View
    answer: Answer
    drawn: np.ndarray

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
    def confirms_seed(self) -> bool:
        """Whether the seed is an outline already. A lasso would hold all of the answer, and more."""
        area, drawn = self.answer.region.area, float(self.drawn.sum())
        if not _AGREES * area < drawn < area / _AS_LARGE:
            return False
        shared = float(self.drawn[self.answer.odds > 0].sum())
        return shared > _AGREES * (drawn + area - shared)

    @property
    def claim(self) -> Claim:
        odds = self.answer.odds
        if self.confirms_seed:
            odds = odds + np.float32(_LOYALTY) * (2 * self.drawn - 1)
        return Claim(odds, self.view.frame, self.answer.overlap)


_AS_LARGE = 0.82
_TWICE = 1
_UNSEEN = 5.5
_NO_CHANCE = 0.5


class Search:
    """Looks at one object. `seed` is the box that its marks span, which every window shows."""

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

    def look(self, view: View, given: marks.Marks | None = None, turns: int = 1) -> Look:
        planes = self.picture.window(view)
        marks.draw(planes, view, given or self.given, self._crowd, self._own)
        answer = network()(planes, turns)
        if planes[OUTSIDE, :: SIDE - 1, :: SIDE - 1].any():
            self._continue_past_border(view, answer.odds)
        return Look(view, answer, planes[DRAWN].copy())

    def best(self, typical: float | None, thorough: bool) -> Look:
        """The surest answer. Unless `thorough`, a good one of the `typical` size will do."""
        tried, guess = [], None if thorough else typical
        around = View.around(self.seed, _FIT_SEED)
        # A seed far smaller than the objects are is a dab.
        if len(self.given.drawn) and not (
            guess and guess > _RUNG * np.ptp(self.seed.reshape(2, 2), axis=0).max()
        ):
            tried.append(look := self.look(around))
            # Other seeds may have shown that these are lassos; a lone one must be more convincing.
            enough = _PLAUSIBLE if guess else _CONVINCING
            is_lasso = look.answer.overlap > enough and look.answer.size < 1 / _AS_LARGE / _FIT_SEED
            if look.confirms_seed or (is_lasso and not look.answer.region.opening):
                return self.fitted(look)
        least = _RUNG * around.size if tried else SMALLEST
        if guess:
            view = around._replace(size=max(_FIT_UNSEEN * guess, least))
            tried.append(look := self.fitted(self.look(view)))
            if look.answer.overlap > _GOOD:
                return look
        tried += self._ladder(around, least, guess)

        def merit(look: Look) -> float:
            octaves = math.log2(look.extent / typical) if typical else 0
            usual = math.exp(-0.5 * (octaves / _SIZE_SPREAD) ** 2)
            # A window cannot see an object far smaller than its own, and to click on such a
            # thing by chance is unlikely: the click is on the worm, not on its dish.
            finer = [t.answer.overlap for t in tried if t.extent < look.view.size / _UNSEEN]
            unseen = 1 - _NO_CHANCE * max(finer, default=0) * (
                look.extent > look.view.size / _UNSEEN
            )
            return look.answer.overlap * (_ODD_SIZE + (1 - _ODD_SIZE) * usual) * unseen

        first, *rest = sorted(tried, key=merit, reverse=True)
        rest = [look for look in rest if merit(look) > _CLOSE_SECOND * merit(first)]
        rest = [look for look in rest if abs(math.log2(look.extent / first.extent)) > _DISTINCT]
        return max(mapped(self.fitted, [first, *rest[:1]]), key=merit)

    def fitted(self, look: Look) -> Look:
        """Move and size the window until the object fills its middle."""
        for _ in range(_REFITS):
            region = look.answer.region
            if not region.area:
                break
            view = self._view_of(look)
            rim = min(region.top, region.left, SIDE - 1 - region.bottom, SIDE - 1 - region.right)
            if rim >= _RIM and view.size > _FILLED * FIT * look.view.size:
                break
            before, look = look, self.look(view)
            is_worse = region.opening and look.answer.overlap < before.answer.overlap
            if is_worse or not look.answer.region.area:
                return before
        return look

    def polished(self, look: Look) -> Look:
        """The answer once more, in a window centred on it, as the mean of mirrored looks."""
        if not look.answer.region.area or look.answer.region.opening or _TWICE < 2:
            return look
        again = self.look(self._view_of(look), turns=_TWICE)
        return again if again.answer.region.area else look

    def _view_of(self, look: Look) -> View:
        found = look.box
        box = *np.minimum(found[:2], self.seed[:2]), *np.maximum(found[2:], self.seed[2:])
        view = View.around(box, _FIT_OPEN if look.answer.region.opening else FIT)
        return (
            view._replace(size=max(view.size / FIT * _FIT_SEED, View.around(found, FIT).size))
            if not look.answer.region.opening
            else view
        )

    def _ladder(self, middle: View, least: float, typical: float | None) -> list[Look]:
        """Windows of growing size about the seed."""
        scale = self.picture.scale
        sizes = [max(_FIRST_RUNG * max(1.0, scale / 2), least)]
        largest = min(0.9 * self.picture.size, _LARGEST * scale)
        if typical:  # one rung on either side of the window that has been tried
            tried = _FIT_UNSEEN * typical
            sizes = [size for size in (tried / _RUNG, tried * _RUNG) if size > least]
        while not typical and sizes[-1] < largest:
            sizes.append(_RUNG * sizes[-1])
        looks: list[Look] = []
        for start in range(0, len(sizes), 2):  # in pairs, for two cores, however many there are
            looks += mapped(self.look, [middle._replace(size=s) for s in sizes[start : start + 2]])
            sure = max(looks, key=lambda look: look.answer.overlap)
            if sure.answer.overlap > _CONVINCING and looks[-1].view.size > _CONTEXT * sure.extent:
                break
        return looks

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
