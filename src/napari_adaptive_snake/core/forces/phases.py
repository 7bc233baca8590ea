"""The plain two-phase model: one level inside an object, another around it, the outline midway."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from ..guide.looks import NEAR_MISS
from ..guide.region import trace
from ..guide.window import SIDE, Picture, View
from ..polygons import polygons_in
from .split import MINOR, Split

_WIDEST = 2048  # scales; a lazy image must not be read whole for a dab
_SPECK = 2  # samples
_SLIVER = 0.01  # of a window: too little of a phase to learn its level from
_SURROUNDS = 0.75  # a phase with more of a window's border is the background, so far
_LEAVES = 0.25  # one with less is an object, even if it leaves the window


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


class Finding(NamedTuple):
    """A seed's phases, or None if it is on nothing; and where to start, if not at the seed."""

    phases: Phases | None
    start: shapely.Geometry | None = None


def learn(
    picture: Picture, seed: shapely.Geometry, rivals: np.ndarray, polarity: str, strict: bool
) -> Finding | None:
    """Widen a window until it shows the seed's object, or that the seed is on the background.

    `rivals` are points in other objects. If `strict`, give up with None unless all is clean.
    """
    near, was_clean, was_upper, doubted = None, False, False, False
    for view in _views(picture, seed):
        split = Split.of(picture.sample(view))
        if not split:
            continue
        upper = split.upper_is_sought(view, seed) if polarity == "auto" else polarity == "bright"
        if was_clean and upper != was_upper:
            break  # the window has grown too coarse to tell on which side the seed lies
        other, was_upper = split.share(not upper), upper
        if other < _SLIVER:
            doubted = strict and not was_clean
            continue
        clean = split.is_clean() or _is_clean_close_up(picture, view, split, upper)
        # What is not yet clean may be the foot of an edge, or a speck seen from afar.
        if strict and not (clean or other < MINOR or split.is_flat(upper)):
            return None
        was_clean |= clean
        area, border = _touched(split, upper, view, seed), split.border_share(upper)
        if area.is_empty:
            return None
        corners = np.reshape(area.bounds, (2, 2))
        shown = np.abs(corners - view[:2]).max() < view.size / 2 - view.step
        inland = (corners[0] > picture.low + view.step) & (corners[1] < picture.high - view.step)
        if (
            border < _LEAVES
            or polarity != "auto"
            or (shown and (border < _SURROUNDS or inland.all()))
        ):
            if strict and (not clean or shapely.contains_xy(area, *rivals.T).any()):
                return None
            return Finding(_phases(split, upper, clean))
        doubted = strict and not was_clean
        if clean and not near and not seed.area and border > _SURROUNDS:
            start = _touched(split, not upper, view, seed.buffer(NEAR_MISS * picture.scale))
            if start and not shapely.contains_xy(start, *rivals.T).any():
                near = Finding(_phases(split, not upper, clean), start)
    return None if doubted else near or Finding(None)


def _is_clean_close_up(picture: Picture, view: View, split: Split, upper: bool) -> bool:
    """A phase too thin for a coarse window to show its top is judged in a fine one."""
    finest = max(round(picture.scale), 1)
    if view.step <= finest or not split.is_thin(upper) or not split.is_flat(not upper):
        return False
    place = np.unravel_index(split.membership(upper).argmax(), (SIDE, SIDE))
    y, x = np.rint(np.multiply(place, view.step) + view.frame[:2]) + 0.5
    close = Split.of(picture.sample(View(y, x, float(SIDE * finest))))
    return close is not None and close.is_clean()


def _touched(split: Split, upper: bool, view: View, seed: shapely.Geometry) -> shapely.Geometry:
    """The pieces of a phase that meet a seed."""
    pieces = polygons_in(trace(split.membership(upper), view.frame))
    return shapely.MultiPolygon([piece for piece in pieces if piece.intersects(seed)])


def _phases(split: Split, upper: bool, clean: bool) -> Phases:
    contrast = max(split.high - split.low, 1e-4)
    direction, outside = (split.direction, split.low) if upper else (-split.direction, -split.high)
    return Phases(direction, outside, contrast, split.noise / contrast, clean)


def contents(picture: Picture, seed: shapely.Polygon, phases: Phases) -> list[shapely.Polygon]:
    """Roughly, the objects that a seed meets, with their holes. Specks of noise are left out."""
    view = View.around(seed.bounds, 1)
    y, x = (start + view.step * np.arange(SIDE) for start in view.frame[:2])
    lighting = (y[:, None] - phases.centre[0]) * phases.slope[0]
    lighting = lighting + (x - phases.centre[1]) * phases.slope[1]
    height = np.tensordot(phases.direction, picture.sample(view), 1) - lighting - phases.outside
    found = polygons_in(trace(np.nan_to_num(height - phases.contrast / 2, nan=-1.0), view.frame))
    least = _SPECK * view.step**2
    return [
        shapely.Polygon(p.exterior, [r for r in p.interiors if shapely.Polygon(r).area > least])
        for p in found
        if p.area > least and p.intersects(seed)
    ]


def _views(picture: Picture, seed: shapely.Geometry) -> Iterator[View]:
    """Ever wider windows whose samples are whole numbers of pixels, so that noise stays white."""
    around = View.around(seed.bounds, 1.5)
    step = max(max(round(picture.scale), 1), int(np.ceil(around.step)))
    while True:
        y, x = (round(c) + 0.5 for c in around[:2])
        yield View(y, x, float(SIDE * step))
        if SIDE * step > min(2 * picture.size, max(_WIDEST * picture.scale, around.size)):
            return
        step *= 2
