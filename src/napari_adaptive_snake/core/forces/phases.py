"""The plain two-phase model: one level inside an object, another around it, the outline midway."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from ..geometry.polygons import polygons_in, without_holes_under
from ..guide.masks import trace
from ..guide.predictor import NEAR_MISS
from ..guide.prompts import NO_CROWD, Crowd, cover
from ..guide.window import SIDE, Picture, View
from ..numerics.compilation import brief
from .thresholding import LOWER, MIDDLE, MINOR, UPPER, Thresholded

_WIDEST = 2048  # scales; a lazy image must not be read whole for a dab
_SPECK = 2  # samples; a smaller piece or hole is noise
_SLIVER = 0.01  # of a window: too little of a phase to learn its level from
_SURROUNDS = 0.75  # a phase with more of a window's border is the background, so far
_LEAVES = 0.25  # one with less is an object, even if it leaves the window
_FIT = 1.5  # the width of the first window, over that of its seed
_FAINTEST = 1e-4  # of the image's contrast
_NO_SEED = np.zeros((SIDE, SIDE), np.float32)
_BORDER = np.pad(_NO_SEED[1:-1, 1:-1], 1, constant_values=1)

Box = tuple[float, float, float, float]
ANYWHERE = (-math.inf, -math.inf, math.inf, math.inf)


class Phases(NamedTuple):
    """`direction` mixes the channels so that the object is at `outside + contrast`.

    `slope` is that of the lighting about `centre`, and `noise` a share of the contrast. `clean`
    says that both phases are flat.
    """

    direction: np.ndarray
    outside: float
    contrast: float
    noise: float
    clean: bool
    centre: np.ndarray = np.zeros(2)
    slope: np.ndarray = np.zeros(2)


class PhaseFit(NamedTuple):
    """A seed's phases, or None if it is on nothing; and where to start, if not at the seed.

    `extent` is a box that holds the object.
    """

    phases: Phases | None
    start: shapely.Geometry | None = None
    extent: Box = ANYWHERE


class OwnedSeeds(NamedTuple):
    """The seeds, and then any finished outlines. Those of different `owners` are competitors."""

    crowd: Crowd
    owners: np.ndarray

    def competitors_of(self, k: int) -> np.ndarray:
        return self.crowd.anchors[self.owners != self.owners[k]]


def fit(
    picture: Picture, seeds: OwnedSeeds, k: int, polarity: str, strict: bool
) -> PhaseFit | None:
    """Widen a window until it shows the k-th seed's object, or that the seed is on the background.

    If `strict`, give up with None unless all is clean.
    """
    crowd = seeds.crowd
    edges = crowd.edges[crowd.starts[k] : crowd.starts[k + 1]]
    near, was_clean, last_sought, doubted = None, False, LOWER, False
    for view in _views(picture, crowd.boxes[k].tolist()):
        seed = np.zeros((SIDE, SIDE), np.float32)
        cover(seed, view.frame, edges)
        if not (parts := Thresholded.of(picture.sample(view), seed, len(crowd.anchors))):
            continue
        is_upper = parts.phases[UPPER]["seeded"] > 0 if polarity == "auto" else polarity == "bright"
        sought, other = (UPPER, LOWER) if is_upper else (LOWER, UPPER)
        if was_clean and sought != last_sought:
            break  # the window has grown too coarse to tell on which side the seed lies
        own, around, last_sought = parts.phases[sought], parts.phases[other]["share"], sought
        if around < _SLIVER:
            doubted = strict and not was_clean
            continue
        clean = parts.is_clean or _is_clean_close_up(picture, view, parts, sought, other)
        # What is not yet clean may be the foot of an edge, or a speck seen from afar.
        if strict and not (clean or around < MINOR or own["flat"]):
            return None
        was_clean |= clean
        queue = np.empty(SIDE * SIDE, np.int64)
        top, left, bottom, right, is_shared = _flood(
            parts.membership(sought), seed, view.frame, crowd.anchors, seeds.owners, k, queue
        )
        if top > bottom:
            return None
        y, x, step = view.frame
        corner = y + (top - 1) * step, x + (left - 1) * step
        box = (*corner, y + (bottom + 1) * step, x + (right + 1) * step)
        shown, border = min(top, left) > 0 and max(bottom, right) < SIDE - 1, own["border"]
        if (
            border < _LEAVES
            or polarity != "auto"
            or (shown and (border < _SURROUNDS or _is_inland(picture, box)))
        ):
            if strict and (is_shared or not clean):
                return None
            return PhaseFit(_phases(parts, sought, clean), extent=box if shown else ANYWHERE)
        doubted = strict and not was_clean
        if clean and not near and not len(edges) and border > _SURROUNDS:
            miss = shapely.Point(crowd.anchors[k]).buffer(NEAR_MISS * picture.scale)
            pieces = polygons_in(trace(parts.membership(other), view.frame))
            start = shapely.MultiPolygon([piece for piece in pieces if piece.intersects(miss)])
            if start and not shapely.contains_xy(start, *seeds.competitors_of(k).T).any():
                near = PhaseFit(_phases(parts, other, clean), start)
    return None if doubted else near or PhaseFit(None)


def _is_inland(picture: Picture, box: Box) -> bool:
    return bool((picture.low < box[:2]).all() and (picture.high > box[2:]).all())


def _is_clean_close_up(
    picture: Picture, view: View, parts: Thresholded, own: int, other: int
) -> bool:
    """A phase too thin for a coarse window to show its top is judged in a fine one."""
    finest = max(round(picture.scale), 1)
    if view.step <= finest or not parts.phases[own]["thin"] or not parts.phases[other]["flat"]:
        return False
    place = np.unravel_index(parts.membership(own).argmax(), (SIDE, SIDE))
    y, x = np.rint(np.multiply(place, view.step) + view.frame[:2]) + 0.5
    close = Thresholded.of(picture.sample(View(y, x, float(SIDE * finest))), _NO_SEED)
    return close is not None and close.is_clean


@brief
def _flood(
    inside: np.ndarray,
    seed: np.ndarray,
    frame: tuple[float, float, float],
    anchors: np.ndarray,
    owners: np.ndarray,
    own: int,
    queue: np.ndarray,
) -> tuple[int, int, int, int, bool]:
    """The box of samples round the positive pieces under a seed, and if a competitor is there.

    Those samples are set to NaN.
    """
    count = done = bottom = right = 0
    top = left = SIDE
    is_small = True
    for i in range(SIDE * SIDE):
        is_small &= seed[i // SIDE, i % SIDE] < 1 - MINOR
    for i in range(SIDE * SIDE):
        y, x = i // SIDE, i % SIDE
        if (seed[y, x] > MINOR or (is_small and i == MIDDLE)) and inside[y, x] > 0:
            queue[count], inside[y, x] = i, np.nan
            count += 1
    while done < count:
        row, column = queue[done] // SIDE, queue[done] % SIDE
        top, left = min(top, row), min(left, column)
        bottom, right = max(bottom, row), max(right, column)
        done += 1
        for y, x in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
            if 0 <= y < SIDE and 0 <= x < SIDE and inside[y, x] > 0:
                queue[count], inside[y, x] = y * SIDE + x, np.nan
                count += 1
    is_shared = False
    for k in range(len(anchors)):
        down = (anchors[k, 0] - frame[0]) / frame[2] + 0.5
        across = (anchors[k, 1] - frame[1]) / frame[2] + 0.5
        if 0 <= down < SIDE and 0 <= across < SIDE and owners[k] != owners[own]:
            is_shared |= np.isnan(inside[int(down), int(across)])
    return top, left, bottom, right, is_shared


def _phases(parts: Thresholded, sought: int, clean: bool) -> Phases:
    low, high = parts.phases["level"].tolist()
    contrast = max(high - low, _FAINTEST)
    direction, outside = (parts.direction, low) if sought == UPPER else (-parts.direction, -high)
    return Phases(direction, outside, contrast, parts.noise / contrast, clean)


def contents(picture: Picture, seed: shapely.Polygon, phases: Phases) -> list[shapely.Polygon]:
    """Roughly, the objects that a seed meets, with their holes. Specks of noise are left out."""
    return _pieces(seed, *_heights(picture, seed, phases))


def holes(picture: Picture, seed: shapely.Polygon, phases: Phases) -> list[shapely.Polygon]:
    """Those of its `contents` that lie within a seed."""
    heights, view = _heights(picture, seed, phases)
    ground, queue = -heights, np.empty(SIDE * SIDE, np.int64)
    _flood(ground, _BORDER, view.frame, NO_CROWD.anchors, queue[:0], 0, queue)
    if not (ground > 0).any():
        return []
    rings = [ring for piece in _pieces(seed, heights, view) for ring in piece.interiors]
    return [hole for hole in map(shapely.Polygon, rings) if seed.contains(hole)]


def _heights(picture: Picture, seed: shapely.Polygon, phases: Phases) -> tuple[np.ndarray, View]:
    """A window round a seed that is positive on objects."""
    view = View.around(seed.bounds, 1)
    heights = np.dot(phases.direction, picture.sample(view).reshape(-1, SIDE**2)).reshape(
        SIDE, SIDE
    )
    places = np.subtract(view.frame[:2], phases.centre)[:, None] + view.step * np.arange(SIDE)
    down, across = phases.slope[:, None] * places
    heights -= (down + (phases.outside + phases.contrast / 2))[:, None] + across
    return np.fmax(heights, -1, dtype=np.float32), view


def _pieces(seed: shapely.Polygon, heights: np.ndarray, view: View) -> list[shapely.Polygon]:
    found, least = polygons_in(trace(heights, view.frame)), _SPECK * view.step**2
    kept = (shapely.area(found) > least) & shapely.intersects(seed, found)
    return [without_holes_under(p, least) for p, keep in zip(found, kept, strict=True) if keep]


def _views(picture: Picture, seed: list[float]) -> Iterator[View]:
    """Ever wider windows whose samples are whole numbers of pixels, so that noise stays white."""
    around = View.around(seed, _FIT)
    step = max(round(picture.scale), 1, math.ceil(around.step))
    while True:
        yield View(round(around.y) - 0.5, round(around.x) - 0.5, float(SIDE * step))
        if SIDE * step > min(2 * picture.size, max(_WIDEST * picture.scale, around.size)):
            return
        step *= 2
