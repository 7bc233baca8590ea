"""Where the snake would put the vertices of finished outlines under another metric."""

from collections.abc import Generator, Sequence

import numpy as np
import shapely

from ..field.config import UNIFORM_EDGE
from ..field.equations import ZETA
from ..field.image import Image
from ..forces.objects import Hints
from ..geometry.contour import Contour
from ..geometry.polygons import cropped, polygons_in, scaled, to_polygons
from ..guide.predicted_areas import PredictedArea
from ..guide.search import FIT
from ..guide.window import SIDE, SMALLEST
from ..settings import Settings
from . import outlines
from .preparation import PreparedImage, Run, prepare

_ITERATIONS = 50  # between the chances to give up


def resampled(
    image: Image, contours: Sequence[Contour], settings: Settings
) -> Generator[None, None, list[Contour]]:
    """Run the snake from some outlines. It yields now and then, and returns the new ones."""
    if (run := _prepared(image, contours, settings)) is None:
        return []
    engine, limit = run.engine, run.settings.max_iterations
    while not engine.at_rest and engine.iterations < limit:
        yield
        engine.run(min(engine.iterations + _ITERATIONS, limit))
    return outlines.finished(run, engine.at_rest).contours


def settings_for(image: Image, contours: Sequence[Contour], settings: Settings) -> Settings:
    """With the automatic values that the snake would choose for some outlines, if there are any."""
    run = _prepared(image, contours, settings)
    return settings if run is None else run.settings


def uniform_count(contours: Sequence[Contour], spacing: tuple[float, float]) -> int:
    """The fewest vertices that uniform sampling could give some outlines."""
    pixel = np.divide(spacing, min(spacing))
    paths = (np.vstack([c.points, c.points[: int(c.closed)]]) * pixel for c in contours)
    length = sum(np.hypot(*np.diff(path, axis=0).T).sum() for path in paths)
    return int(length / (ZETA * UNIFORM_EDGE))


def _prepared(image: Image, contours: Sequence[Contour], settings: Settings) -> Run | None:
    """The outlines stand in for the guide's answers, so corrections stay and no time goes on it."""
    frame = np.full(2, -0.5), np.subtract(image.shape, 0.5)
    pieces = [p for area in to_polygons(contours) for p in polygons_in(cropped(area, *frame))]
    seeds, hints = [c for c in contours if c.closed or settings.preset == "edges"], Hints()
    if settings.preset == "objects" and pieces:
        inner = shapely.get_coordinates(shapely.point_on_surface(pieces))
        seeds = [Contour(point[None], False, label=k) for k, point in enumerate(inner, 1)]
        pixel = tuple(np.divide(settings.spacing, min(settings.spacing)).tolist())
        areas = scaled(np.array(pieces), pixel)
        extents = np.ptp(shapely.bounds(areas).reshape(-1, 2, 2), axis=1).max(axis=1)
        steps = np.maximum(FIT * extents, SMALLEST) / SIDE  # of the window that fits each
        hints = Hints(seen=[PredictedArea(a, 1.0, s) for a, s in zip(areas, steps, strict=True)])
    if not seeds or not (pieces or settings.preset == "edges"):
        return None
    return prepare(PreparedImage(image, settings), seeds, None, None, hints)
