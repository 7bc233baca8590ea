"""How large the object at a seed is. A click hides that, so the guide looks at several sizes."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ...guide import prompts
from ...guide.predictor import Predictor
from ...guide.search import Search
from ..cells import Cells
from ..seeds import Ball
from .slices import NEAR, WINDOW, Slice

UPRIGHT = [np.eye(3)[list(pair)] for pair in combinations(range(3), 2)]

_FIRST_WINDOW, _LAST_WINDOW, _RUNG = 24.0, 500.0, 1.7  # units wide, and from one to the next
_GOOD, _PAST = 0.6, 8.0  # an overlap that ends the search, once windows are so many radii wide
_THICKNESS = 2.0  # units from a plane within which other seeds count as drawn in it
_NOTHING = 0.8  # the chance of there being no object, above which a doubtful seed vanishes


class Guess(NamedTuple):
    """A ball, the overlap that the guide expects of it, and the chance that nothing is there."""

    ball: Ball
    overlap: float
    nothing: float


def guesses(
    cells: Cells, inside: np.ndarray, centre: np.ndarray, others: np.ndarray
) -> list[Guess]:
    """The object at a seed, as seen at each size. `inside` and `others` are points of seeds."""
    planes = [Slice(cells, centre, axes) for axes in UPRIGHT]
    areas = [_drawn(plane, inside, cells) for plane in planes]
    if shapely.area(areas).any():
        widest = shapely.area(areas).argmax()
        return _from_area(planes[widest], areas[widest], others)

    found: list[Guess] = []
    size = _FIRST_WINDOW
    while True:
        looks = [plane.look(size, others, NEAR * size / WINDOW) for plane in planes]
        # The plane that sees least may only graze the object, or lie across a long one.
        radius = np.mean(sorted(look.extent for look in looks)[1:]) * planes[0].length / 2
        overlap = np.mean(
            [look.output.predicted_iou * bool(look.output.mask.area) for look in looks]
        )
        nothing = np.median([look.output.no_object for look in looks])
        found.append(Guess(Ball(centre, float(radius)), float(overlap), float(nothing)))
        best = max(found, key=lambda guess: guess.overlap)
        is_settled = best.overlap > _GOOD and size > _PAST * best.ball.radius
        if is_settled or size > min((cells.high - cells.low).max(), _LAST_WINDOW):
            return found
        size *= _RUNG


def chosen(options: list[list[Guess]]) -> list[Ball | None]:
    """The surest guess for each seed, leaning to the size that is usual among them all."""
    surest = [max(own, key=lambda guess: guess.overlap) for own in options if own]
    usual = np.median([guess.ball.radius for guess in surest]) if len(surest) > 2 else None

    def merit(guess: Guess) -> float:
        octaves = np.log2(guess.ball.radius / usual) if usual else 0.0
        return guess.overlap * (1 + np.exp(-0.5 * octaves**2))

    def ball(own: list[Guess]) -> Ball | None:
        best = max(own, key=merit, default=None)
        if not best or not best.overlap or (best.nothing > _NOTHING and best.overlap < _GOOD):
            return None
        return best.ball

    return [ball(own) for own in options]


def _drawn(plane: Slice, inside: np.ndarray, cells: Cells) -> shapely.Geometry:
    """The part of a seed in a plane; empty for a click, and for a flat seed seen from its side."""
    near = np.abs((inside - plane.origin) @ plane.normal) < cells.cell @ np.abs(plane.normal)
    points, least = plane.flat(inside[near]), np.abs(plane.axes) @ cells.cell / plane.length
    if len(points) < 3 or (np.ptp(points, axis=0) < least).any():
        return shapely.Polygon()
    return shapely.multipoints(points).convex_hull.buffer(0.25, quad_segs=1)


def _from_area(plane: Slice, area: shapely.Geometry, others: np.ndarray) -> list[Guess]:
    """A dab or a lasso is judged as in 2D, in the plane that shows most of it."""
    given = prompts.Prompt(drawn=prompts.edges_of([area])[0])
    predictor = Predictor(plane, given, np.array(area.bounds), plane.crowd(others, _THICKNESS))
    look = Search(predictor).thorough(None)
    if not look.output.mask.area:
        return []
    depths = ndimage.distance_transform_edt(np.pad(look.output.logits > 0, 1))[1:-1, 1:-1]
    deepest = np.multiply(np.unravel_index(depths.argmax(), depths.shape), look.view.step)
    ball = Ball(plane.raised(deepest + look.view.frame[:2]), look.extent * plane.length / 2)
    return [Guess(ball, look.output.predicted_iou, look.output.no_object)]
