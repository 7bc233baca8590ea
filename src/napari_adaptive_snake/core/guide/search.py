"""Finding the window that fits one object. Its size is the hard part, as a click hides it."""

import math
from typing import NamedTuple

import numpy as np

from ..threads import mapped
from . import marks
from .claims import Claim
from .network import Answer, network
from .window import OUTSIDE, SIDE, Picture, View

_FIRST_RUNG = 28.0  # pixels across the smallest window that is tried
_RUNG = 2.0  # each is this much wider than the last
_CONVINCING = 0.8  # an expected overlap that ends the climb, once its surroundings were seen
_CLOSE_SECOND = 0.8  # an answer with this share of the best merit is fitted too
_ROUND_SEED = 1.35  # the width of a window over that of a lasso
_PLAUSIBLE = 0.5  # an expected overlap that shows a seed to be a lasso
_GOOD = 0.7  # one that spares the search, if found at the typical size
FIT = 1.5  # the width of a window over that of its object
_FIT_OPEN = 2.2  # the same, if the object ran out of the last window
_FILLED = 0.5  # a window is kept if its object spans this share of it
_SIZE_SPREAD = 1.5  # octaves by which objects of one image differ
_ODD_SIZE = 0.3  # the share of its merit that an answer keeps at any size
_LARGEST = 2048  # scales; a lazy image must not be read whole for a click
_REFITS = 4


class Look(NamedTuple):
    view: View
    answer: Answer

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

    def look(self, view: View, given: marks.Marks | None = None) -> Look:
        planes = self.picture.window(view)
        marks.draw(planes, view, given or self.given, self._crowd, self._own)
        answer = network()(planes)
        if planes[OUTSIDE, :: SIDE - 1, :: SIDE - 1].any():
            self._continue_past_border(view, answer.odds)
        return Look(view, answer)

    def best(self, typical: float | None, thorough: bool) -> Look:
        """The surest answer. Unless `thorough`, a good one of the `typical` size will do."""
        tried = []
        least = 0.0
        if len(self.given.drawn):
            view = View.around(self.seed, _ROUND_SEED)
            least = view.size
            if thorough or not typical or typical < 1.3 * least:
                tried.append(self.look(view))
                answer = tried[0].answer
                if answer.overlap > _PLAUSIBLE and answer.size < 0.85 and not answer.region.opening:
                    return self.fitted(tried[0])
        if typical and not thorough:
            tried.append(
                self.fitted(
                    self.look(
                        View.around(self.seed, 1)._replace(size=max(1.7 * typical, least, 20))
                    )
                )
            )
            if tried[-1].answer.overlap > _GOOD:
                return tried[-1]
        tried += self._ladder(least, None if thorough else typical)
        tried.sort(key=lambda look: -_merit(look, typical))
        first = tried[0]
        runners = [
            look
            for look in tried[1:]
            if _merit(look, typical) > _CLOSE_SECOND * _merit(first, typical)
            and abs(math.log2(look.extent / first.extent)) > 0.4
        ]
        return max(
            mapped(self.fitted, [first, *runners[:1]]), key=lambda look: _merit(look, typical)
        )

    def fitted(self, look: Look) -> Look:
        """Move and size the window until the object fills its middle."""
        for _ in range(_REFITS):
            region = look.answer.region
            if not region.area:
                break
            found = look.box
            box = *np.minimum(found[:2], self.seed[:2]), *np.maximum(found[2:], self.seed[2:])
            view = View.around(box, _FIT_OPEN if region.opening else FIT)
            rim = min(region.top, region.left, SIDE - 1 - region.bottom, SIDE - 1 - region.right)
            if rim >= 3 and view.size > _FILLED * FIT * look.view.size:
                break
            before, look = look, self.look(view)
            if not look.answer.region.area or (
                region.opening and look.answer.overlap < before.answer.overlap
            ):
                return before
        return look

    def _ladder(self, least: float, typical: float | None) -> list[Look]:
        """Windows of growing size about the seed."""
        scale = self.picture.scale
        sizes = [max(_FIRST_RUNG * max(1.0, scale / 2), _RUNG * least)]
        largest = min(0.9 * self.picture.size, _LARGEST * scale)
        if typical:
            sizes[0], largest = max(sizes[0], 0.7 * typical), min(largest, 3 * typical)
        while sizes[-1] < largest:
            sizes.append(_RUNG * sizes[-1])
        middle, looks = View.around(self.seed, 1), []
        for start in range(0, len(sizes), 2):
            looks += mapped(self.look, [middle._replace(size=s) for s in sizes[start : start + 2]])
            sure = max(looks, key=lambda look: look.answer.overlap)
            if sure.answer.overlap > _CONVINCING and looks[-1].view.size > 5 * sure.extent:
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


def _merit(look: Look, typical: float | None) -> float:
    if not typical:
        return look.answer.overlap
    octaves = math.log2(look.extent / typical)
    return look.answer.overlap * (
        _ODD_SIZE + (1 - _ODD_SIZE) * math.exp(-0.5 * (octaves / _SIZE_SPREAD) ** 2)
    )
