"""Finding the window that fits one object. Its size is the hard part, as a click hides it.

The numbers here were chosen on held-out training images and on drawn ones.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.threads import each
from .looks import Look, Subject
from .marks import Marks
from .window import SIDE, View

# The width of a window, over that of what it is laid round:
FIT = 1.7  # an object
_FIT_OPEN = 2.2  # one that ran out of the last window
_FIT_GUESS = 2.1  # one whose size is a guess, and whose middle is not known
_FIT_SEED = 1.35  # a lasso
_FILLED = 0.38  # a window is kept if its object spans this share of it ...
_RIM = 2  # ... and leaves so many samples free
_REFITS = 4

# The ladder of windows about a seed:
_FIRST_RUNG = 34.0  # pixels
_RUNG = 2.0
_WHOLE = 0.9  # it ends at a window that shows this share of the image, or is so many ...
_LARGEST = 2048  # scales; a lazy image must not be read whole for a click
_CONTEXT = 5.0  # it ends once it is this much wider than a convincing object
_CLOSE_SECOND = 0.8  # an answer with this share of the best merit is fitted too ...
_DISTINCT = 0.4  # ... if its size differs by so many octaves

# Expected overlaps that end the search:
_CONVINCING = 0.8  # with nothing else to go by
_SETTLED = 0.85  # an answer that hardly depends on where the seed lies
_GOOD = 0.55  # at the size of the other objects
_PLAUSIBLE = 0.3  # within a seed, if that is an outline or the other seeds are lassos
_SURROUNDED = 0.15  # within a seed whose shape says that it is no dab

_SIZE_SPREAD = 1.5  # octaves by which the objects of one image differ
_ODD_SIZE = 0.3  # the share of its merit that an answer keeps at any size
_UNSEEN = 8.0  # a window hardly shows what is this much smaller than itself
_NO_CHANCE = 0.9  # how much the best two sights of such a thing count against its answer
_SECOND_THOUGHTS = 0.1  # a second look that expects this much less overlap is dropped
_BLEND = 0.33  # otherwise the first counts as one of three
_DAB_TELLS = 0.6  # how far the size of a dab tells that of its object, from 0 to 1


class Precedent(NamedTuple):
    """What other objects say of this one: their longer side, and that of their seeds."""

    size: float
    seed_size: float = 0.0
    lassos: bool = False
    outlines: bool = False


class Search:
    """Keeps every look at one object, so that it can be judged again by a precedent."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self._around = View.around(subject.seed, _FIT_SEED)
        self._looks: dict[View, Look] = {}

    @property
    def emptiness(self) -> float:
        """The highest chance that any window has given to the seed being on nothing."""
        return max(look.answer.nothing for look in self._looks.values())

    def thorough(self, size: float | None) -> Look:
        """The surest answer at any size, where objects of about `size` are preferred."""
        least = 0.0
        if len(self.subject.given.drawn):
            look, least = self._look(self._around), _RUNG * self._around.size
            enough = _PLAUSIBLE if look.confirms else _CONVINCING
            if _is_within_seed(look, _SURROUNDED if self.subject.surrounds else enough):
                return self.fitted(look)
        picture = self.subject.picture
        sizes = [max(_FIRST_RUNG * max(1.0, picture.scale / 2), least)]
        while sizes[-1] < min(_WHOLE * picture.size, _LARGEST * picture.scale):
            sizes.append(_RUNG * sizes[-1])
        for start in range(0, len(sizes), 2):  # in pairs, however many cores there are
            widest = self._about_seed(sizes[start : start + 2])[-1]
            sure = max(self._looks.values(), key=lambda look: look.answer.overlap)
            if sure.answer.overlap > _CONVINCING and widest.view.size > _CONTEXT * sure.extent:
                break
        return self._best(size)

    def quick(self, precedent: Precedent) -> Look:
        """A good answer like those of the other seeds will do."""
        size, seed_size = precedent.size, self.subject.seed_extent
        least = self._around.size
        if len(self.subject.given.drawn) and (precedent.lassos or seed_size > size / _FIT_SEED):
            look, least = self._look(self._around), _RUNG * least
            enough = _PLAUSIBLE if precedent.lassos or look.confirms else _CONVINCING
            if precedent.outlines and look.answer.overlap < _CONVINCING and not look.confirms:
                look = self.subject.held(look)
            if _is_within_seed(look, enough) or (precedent.outlines and look.confirms):
                return self.fitted(look)
        if seed_size and precedent.seed_size:
            size *= (seed_size / precedent.seed_size) ** (1 if precedent.lassos else _DAB_TELLS)
        width = max(_FIT_GUESS * size, least)
        if not any(abs(math.log2(view.size / width)) < 0.5 for view in self._looks):
            look = self._about_seed([width])[0]
            if look.answer.region.opening or look.extent < _FILLED / _RUNG * width:
                look = self.fitted(look)
            if look.answer.overlap > _GOOD and len(self._looks) <= _REFITS:
                return self._centred(look)
            self._about_seed([w for w in (width / _RUNG, width * _RUNG) if w >= least])
        return self._best(size) if precedent.lassos else self._centred(self._best(size))

    def fitted(self, look: Look) -> Look:
        """Move and size the window until the object fills its middle."""
        for _ in range(_REFITS):
            region = look.answer.region
            if not region.area or look.confirms:
                break
            view = self._view_of(look)
            rim = min(region.top, region.left, SIDE - 1 - region.bottom, SIDE - 1 - region.right)
            if rim >= _RIM and view.size > _FILLED * FIT * look.view.size:
                break
            before, look = look, self._look(view)
            is_worse = region.opening and look.answer.overlap < before.answer.overlap
            if is_worse or not look.answer.overlap:
                return before
        return look

    def polished(self, look: Look) -> Look:
        """The answer once more, in a window centred on it, as the mean of two opposite looks."""
        if not look.answer.overlap or look.answer.region.opening or look.confirms:
            return look
        again = self.subject.look(self._view_of(look), twice=True)
        if again.answer.overlap < look.answer.overlap - _SECOND_THOUGHTS:
            return look
        earlier = look.claim.on(again.view.frame, (SIDE, SIDE))
        again.answer.odds[:] += np.float32(_BLEND) * (earlier - again.answer.odds)
        return again

    def _centred(self, look: Look) -> Look:
        """Ask again with a click in the middle of an unsure answer, so the seed counts less."""
        answer = look.answer
        if not 0 < answer.overlap < _SETTLED or look.confirms or answer.region.opening:
            return self.fitted(look)
        row, column = look.claim.middle()
        if answer.odds[round(row), round(column)] <= 0:
            return self.fitted(look)
        top, left, step = look.view.frame
        click = Marks(np.array([[top + row * step, left + column * step]]))
        again = self.subject.look(View.around(look.box, _FIT_GUESS), click)
        is_sound = again.answer.overlap > _CLOSE_SECOND * answer.overlap
        return again if is_sound and not again.answer.region.opening else look

    def _look(self, view: View) -> Look:
        return self._all([view])[0]

    def _about_seed(self, sizes: list[float]) -> list[Look]:
        return self._all([self._around._replace(size=size) for size in sizes])

    def _all(self, views: list[View]) -> list[Look]:
        new = [view for view in views if view not in self._looks]
        self._looks.update(zip(new, each(self.subject.look, new), strict=True))
        return [self._looks[view] for view in views]

    def _best(self, size: float | None) -> Look:
        tried = list(self._looks.values())
        seen = sorted((look.answer.overlap, look.extent) for look in tried)

        def merit(look: Look) -> float:
            extent, small = look.extent, look.view.size / _UNSEEN
            octaves = math.log2(extent / size) if size else 0
            usual = math.exp(-0.5 * (octaves / _SIZE_SPREAD) ** 2)
            # A click on a worm is no click on its dish, though the window of the dish cannot tell.
            finer = [overlap for overlap, other in seen if other < small < extent]
            unseen = 1 - _NO_CHANCE * sum(finer[-2:]) / 2
            return look.answer.overlap * (_ODD_SIZE + (1 - _ODD_SIZE) * usual) * unseen

        merits = [merit(look) for look in tried]
        (best, first), *others = sorted(zip(merits, tried, strict=True), key=lambda pair: -pair[0])
        rest = [look for worth, look in others if worth > _CLOSE_SECOND * best]
        rest = [look for look in rest if abs(math.log2(look.extent / first.extent)) > _DISTINCT]
        return max(map(self.fitted, [first, *rest[:1]]), key=merit)

    def _view_of(self, look: Look) -> View:
        found, seed = look.box, self.subject.seed
        both = *np.minimum(found[:2], seed[:2]).tolist(), *np.maximum(found[2:], seed[2:]).tolist()
        if look.answer.region.opening:
            return View.around(both, _FIT_OPEN)
        view = View.around(both, _FIT_SEED)
        return view._replace(size=max(view.size, FIT * look.extent))


def _is_within_seed(look: Look, enough: float) -> bool:
    """Whether a window round the seed shows it to be a lasso or an outline, and not a dab."""
    answer = look.answer
    return answer.overlap > enough and answer.size < 1 and not answer.region.opening
