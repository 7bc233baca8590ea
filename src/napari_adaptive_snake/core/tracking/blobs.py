"""What has become of an object that no longer looks like itself: two daughters, or a new shape.

In mitosis a nucleus shrinks and brightens, and its daughters swell and dim. What stays is its mass,
the summed intensity above the background. So blobs are judged by mass, not by area or by look.
"""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from skimage import morphology, segmentation

from .template import Template, covered, widened

UNEQUAL = 3.0  # the larger sister over the smaller, at most

# Shares of the earlier mass:
_DAUGHTER, _SISTERS, _WHOLE = (0.15, 0.8), (0.55, 1.5), (0.65, 2.0)
_FILLED = 0.85  # an object with this much in its forecast place has not divided

# Shares of the earlier contrast, at which blobs are cut out:
_EDGE = 0.5
_LEVELS = (_EDGE, 0.8, 0.25)  # at the second, neighbours come apart; at the third, the dim show

# Shares of a place on which an untracked object stood in the frame before:
_NEW = 0.25  # with less, a lone blob may be the object
_STOOD = 0.4  # with more, a place that looks like the object is rather that other one
_UNTRACKED = 0.7  # with more, a blob is not even a daughter, who may have pushed it aside

# In the object's widths:
_FARTHEST = 2.2  # between daughters
_SUDDEN = 0.2  # lobes that it already had must part by this much in one frame, or come loose

_BLUR = 0.8  # samples; hides noise and the grain of chromatin
_HOLE = 30  # samples, or a sixth of a round object: a smaller gap is a nucleolus, not background
_SKIRT = 1.2  # samples around a blob that its seed takes in, since a seed should not be tight
_BACKGROUND = 0.2  # the quantile of a window that follows its background, even in a crowd


class _Rules(NamedTuple):
    waist: float  # two lobes are two blobs if their neck is narrower by this share of a daughter
    off_centre: float  # widths from the mother's centre to the middle between the daughters


_STRICT, _LENIENT = _Rules(0.3, 0.6), _Rules(0.2, 1.0)


class _Blob(NamedTuple):
    """`patch` is the same for blobs that touch. `old` is the share that an untracked one had."""

    samples: np.ndarray
    centre: np.ndarray
    mass: float
    patch: int
    old: float = 0.0


class Blobs:
    """The window of one object with contrast, as it was and as it is now in `plane`.

    `gain` is the frame's change of contrast. The other objects that are followed had the areas
    `earlier`, and have the areas `taken` now.
    """

    def __init__(
        self,
        template: Template,
        plane: np.ndarray,
        gain: float,
        earlier: Iterable[shapely.Geometry],
        taken: Iterable[shapely.Geometry],
    ) -> None:
        self._template, self._earlier, self._taken = template, earlier, taken
        self._before, self._now = _heights(template.plane), _heights(plane) / gain
        self._top = float(self._before[template.inside].mean())
        self._centre = np.argwhere(template.inside).mean(axis=0)
        self._width = template.width / template.view.step

    def fills(self, place: shapely.Geometry) -> bool:
        """Whether the object is whole in a place that overlaps its old one."""
        mask, inside = covered(place, self._template.view), self._template.inside
        is_heavy = self._now[mask].sum() > _FILLED * self._before[inside].sum()
        return bool(is_heavy and (mask & inside).any())

    def daughters(self) -> list[shapely.Geometry]:
        """Seeds for a pair that was plainly not there before, or none."""
        pair = self._pair(self._blobs(_EDGE, _STRICT.waist), _STRICT)
        if pair:
            mask = self._above(self._before, _EDGE) & self._template.inside
            lobes = self._pair(self._cut(mask, self._before, _EDGE, _LENIENT.waist), _LENIENT)
            is_loose = lobes and lobes[0].patch == lobes[1].patch and pair[0].patch != pair[1].patch
            if lobes and not is_loose and _gap(pair) < _gap(lobes) + _SUDDEN * self._width:
                return []
        return [self._seed(blob) for blob in pair]

    def remains(self, *, pair: bool, single: bool) -> list[shapely.Geometry]:
        """For an object that was not found whole: seeds for any `pair`, or for a `single` blob."""
        for level in _LEVELS if pair or single else ():
            blobs = self._blobs(level, _LENIENT.waist)
            whole = [b for b in blobs if _WHOLE[0] < b.mass < _WHOLE[1] and b.old < _NEW]
            nearest = sorted(whole, key=lambda blob: np.hypot(*(blob.centre - self._centre)))
            if found := (self._pair(blobs, _LENIENT) if pair else []) or nearest[:single]:
                return [self._seed(blob) for blob in found]
        # One daughter may have run together with a brighter, untracked object.
        blobs = self._blobs(_EDGE, _LENIENT.waist, apart=True) if pair else []
        return [self._seed(blob) for blob in self._pair(blobs, _LENIENT)]

    def were_taken(self, shifts: np.ndarray) -> np.ndarray:
        """For each shift of the object, whether an untracked one stood there."""
        untracked, inside = self._untracked(_EDGE), np.argwhere(self._template.inside)
        steps = np.rint(shifts / self._template.view.step).astype(int)
        rows, columns = np.clip(inside + steps[:, None], 0, len(untracked) - 1).T
        return untracked[rows, columns].mean(axis=0) > _STOOD

    def _above(self, heights: np.ndarray, level: float) -> np.ndarray:
        """The samples above a level, with the holes among them."""
        smooth = ndimage.gaussian_filter(heights, _BLUR)
        gaps = ndimage.label(smooth <= self._top - (1 - level) * self._contrast)[0]
        is_solid = np.bincount(gaps.ravel()) < _HOLE
        is_solid[0] = True
        return is_solid[gaps]

    @property
    def _contrast(self) -> float:
        """Against the background. In a crowd, that against the object's rim is less."""
        return max(self._top, self._template.contrast)

    def _cover(self, areas: Iterable[shapely.Geometry]) -> np.ndarray:
        mask = np.zeros_like(self._template.inside)
        for area in areas:
            mask |= covered(area, self._template.view)
        return widened(mask, 1)

    def _untracked(self, level: float) -> np.ndarray:
        """What was there before, and belonged to no object that is followed."""
        mask = self._above(self._before, level) & ~widened(self._template.inside, 1)
        return mask & ~self._cover(self._earlier)

    def _blobs(self, level: float, waist: float, apart: bool = False) -> list[_Blob]:
        """Those of no other object. With `apart`, nothing counts where an untracked one stood."""
        untracked = self._untracked(level)
        mask = self._above(self._now, level) & ~self._cover(self._taken)
        blobs = self._cut(mask & ~widened(untracked, 1) if apart else mask, self._now, level, waist)
        blobs = [blob._replace(old=untracked[tuple(blob.samples.T)].mean()) for blob in blobs]
        return [blob for blob in blobs if blob.old < _UNTRACKED]

    def _cut(
        self, mask: np.ndarray, heights: np.ndarray, level: float, waist: float
    ) -> list[_Blob]:
        """A mask's blobs, parted at their waists."""
        if mask.all() or not mask.any():
            return []
        depth = ndimage.distance_transform_edt(mask)
        # That of a daughter with half the area and the same shape.
        radius = ndimage.distance_transform_edt(self._template.inside).max() / np.sqrt(2)
        peaks = morphology.reconstruction(depth - waist * radius, depth)
        cores = ndimage.label(morphology.local_maxima(peaks) & mask, np.ones((3, 3)))[0]
        labels = segmentation.watershed(-depth, cores, mask=mask)
        own = self._above(self._before, min(level, _EDGE)) & self._template.inside
        masses = np.bincount(labels.ravel(), heights.ravel()) / max(self._before[own].sum(), 1e-9)
        patches, blobs = ndimage.label(mask)[0], []
        for label in np.flatnonzero(masses[1:] > _DAUGHTER[0]) + 1:
            samples = np.argwhere(labels == label)
            patch = int(patches[tuple(samples[0])])
            blobs.append(_Blob(samples, samples.mean(axis=0), masses[label], patch))
        return blobs

    def _pair(self, blobs: list[_Blob], rules: _Rules) -> list[_Blob]:
        """Two similar blobs that share the mother's mass, on either side of her."""
        best, least = [], np.inf
        for a, b in combinations([blob for blob in blobs if blob.mass < _DAUGHTER[1]], 2):
            middle = (a.centre + b.centre) / 2
            faults = np.array(
                [
                    np.hypot(*(middle - self._centre)) / (rules.off_centre * self._width),
                    abs(np.log(a.mass / b.mass)) / np.log(UNEQUAL),
                    _gap([a, b]) / (_FARTHEST * self._width),
                ]
            )
            is_all = _SISTERS[0] < a.mass + b.mass < _SISTERS[1]
            if is_all and faults.max() < 1 and faults @ faults < least:
                best, least = [a, b], faults @ faults
        return best

    def _seed(self, blob: _Blob) -> shapely.Geometry:
        *first, step = self._template.view.frame
        return shapely.multipoints(first + step * blob.samples).convex_hull.buffer(_SKIRT * step, 2)


def _gap(pair: list[_Blob]) -> float:
    return float(np.hypot(*(pair[0].centre - pair[1].centre)))


def _heights(plane: np.ndarray) -> np.ndarray:
    """Above the background, and 0 where there is no image."""
    known = np.isfinite(plane)
    rank = int(_BACKGROUND * known.sum())
    floor = np.partition(plane[known], rank)[rank] if known.any() else 0
    return np.where(known, plane - floor, 0)
