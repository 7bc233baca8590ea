"""How large the object at a seed is. A click hides that, so the guide looks at several sizes."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ...guide import prompts
from ...guide.predictor import Predictor
from ...guide.search import Search
from ..grid import VolumeGrid
from ..seeds import Ball
from .planes import NEAR, WINDOW, ObliquePlane

UPRIGHT = [np.eye(3)[list(pair)] for pair in combinations(range(3), 2)]

_FIRST_WINDOW, _LAST_WINDOW, _GROWTH = 24.0, 500.0, 1.7  # units wide, and from one to the next
_GOOD, _PAST = 0.6, 8.0  # a predicted IoU that ends the search, once windows are so many radii wide
_THICKNESS = 2.0  # units from a plane within which other seeds count as drawn in it
_NOTHING = 0.8  # the chance of there being no object, above which a doubtful seed vanishes


class SizeEstimate(NamedTuple):
    """A ball, its predicted IoU, and the chance that nothing is there."""

    ball: Ball
    predicted_iou: float
    no_object: float


def estimates(
    grid: VolumeGrid, inside: np.ndarray, centre: np.ndarray, others: np.ndarray
) -> list[SizeEstimate]:
    """The object at a seed, as seen at each size. `inside` and `others` are points of seeds."""
    planes = [ObliquePlane(grid, centre, axes) for axes in UPRIGHT]
    areas = [_drawn(plane, inside, grid) for plane in planes]
    if shapely.area(areas).any():
        widest = shapely.area(areas).argmax()
        return _from_area(planes[widest], areas[widest], others)

    found: list[SizeEstimate] = []
    size = _FIRST_WINDOW
    while True:
        predictions = [plane.predict(size, others, NEAR * size / WINDOW) for plane in planes]
        # The plane that sees least may only graze the object, or lie across a long one.
        radius = (
            np.mean(sorted(prediction.extent for prediction in predictions)[1:])
            * planes[0].length
            / 2
        )
        predicted_iou = np.mean(
            [
                prediction.output.predicted_iou * bool(prediction.output.mask.area)
                for prediction in predictions
            ]
        )
        no_object = np.median([prediction.output.no_object for prediction in predictions])
        found.append(
            SizeEstimate(Ball(centre, float(radius)), float(predicted_iou), float(no_object))
        )
        best = max(found, key=lambda estimate: estimate.predicted_iou)
        is_settled = best.predicted_iou > _GOOD and size > _PAST * best.ball.radius
        if is_settled or size > min((grid.high - grid.low).max(), _LAST_WINDOW):
            return found
        size *= _GROWTH


def chosen(options: list[list[SizeEstimate]]) -> list[Ball | None]:
    """The surest guess for each seed, leaning to the size that is usual among them all."""
    surest = [max(own, key=lambda estimate: estimate.predicted_iou) for own in options if own]
    usual = np.median([estimate.ball.radius for estimate in surest]) if len(surest) > 2 else None

    def score(estimate: SizeEstimate) -> float:
        octaves = np.log2(estimate.ball.radius / usual) if usual else 0.0
        return estimate.predicted_iou * (1 + np.exp(-0.5 * octaves**2))

    def ball(own: list[SizeEstimate]) -> Ball | None:
        best = max(own, key=score, default=None)
        if (
            not best
            or not best.predicted_iou
            or (best.no_object > _NOTHING and best.predicted_iou < _GOOD)
        ):
            return None
        return best.ball

    return [ball(own) for own in options]


def _drawn(plane: ObliquePlane, inside: np.ndarray, grid: VolumeGrid) -> shapely.Geometry:
    """The part of a seed in a plane; empty for a click, and for a flat seed seen from its side."""
    near = np.abs((inside - plane.origin) @ plane.normal) < grid.cell @ np.abs(plane.normal)
    points, least = plane.flat(inside[near]), np.abs(plane.axes) @ grid.cell / plane.length
    if len(points) < 3 or (np.ptp(points, axis=0) < least).any():
        return shapely.Polygon()
    return shapely.multipoints(points).convex_hull.buffer(0.25, quad_segs=1)


def _from_area(
    plane: ObliquePlane, area: shapely.Geometry, others: np.ndarray
) -> list[SizeEstimate]:
    """A dab or a lasso is judged as in 2D, in the plane that shows most of it."""
    given = prompts.Prompt(drawn=prompts.edges_of([area])[0])
    predictor = Predictor(plane, given, np.array(area.bounds), plane.crowd(others, _THICKNESS))
    prediction = Search(predictor).thorough(None)
    if not prediction.output.mask.area:
        return []
    depths = ndimage.distance_transform_edt(np.pad(prediction.output.logits > 0, 1))[1:-1, 1:-1]
    deepest = np.multiply(np.unravel_index(depths.argmax(), depths.shape), prediction.view.step)
    ball = Ball(
        plane.raised(deepest + prediction.view.frame[:2]), prediction.extent * plane.length / 2
    )
    return [SizeEstimate(ball, prediction.output.predicted_iou, prediction.output.no_object)]
