"""One object at a time, on an image that stays the same from click to click."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..field.image import Image
from ..forces.objects import Hints
from ..geometry.contour import Contour
from ..geometry.polygons import to_contours, to_polygons
from ..guide.search import boxes_around
from ..guide.window import Picture
from ..settings import Settings
from . import outlines
from .preparation import PreparedImage, prepare


class Outline(NamedTuple):
    """An area in (row, column) pixels, empty if nothing is there, and how sure it is."""

    area: shapely.Geometry
    confidence: float


class Outliner:
    """Proposes outlines on one image. Its statistics and the pixels that were read are kept."""

    def __init__(
        self, image: Any, settings: Settings, channel_axis: int | None = None, model: Any = None
    ) -> None:
        plane = Image(image, channel_axis=channel_axis)
        self._groundwork = PreparedImage(plane, settings)
        self._learned = Hints().with_model(model, plane, settings.spacing)
        self.last_run: Settings | None = None  # with the automatic values filled in

    def outline(
        self,
        seed: Sequence[Contour] = (),
        *,
        earlier: shapely.Geometry | None = None,
        include: Any = (),
        exclude: Any = (),
        neighbours: Sequence[shapely.Geometry] = (),
        size: float | None = None,
    ) -> Outline:
        """Outline the object at a seed, or mend an earlier outline by its marks.

        `include` and `exclude` are (N, 2) points that belong to it and that do not. `neighbours`
        are the outlines of other objects nearby, and `size` the longer side of a typical one.
        All are hints to the guide; without it, the marks to include are only more seeds.
        """
        include, exclude = (np.array(p, float).reshape(-1, 2) for p in (include, exclude))
        parts = [*seed, *(Contour(point[None]) for point in include)]
        parts += [] if earlier is None else to_contours(earlier)
        neighbours, size = [n for n in neighbours if not n.is_empty], size or self._learned.size
        hints = Hints(earlier, include, exclude, neighbours, size, guide=self._learned.guide)
        seeds = [replace(part, label=1) for part in parts]
        found = self._run(seeds, hints)
        return Outline(shapely.union_all(to_polygons(found.contours)), found.confidence.get(1, 1.0))

    def path(self, seed: Sequence[Contour]) -> list[Contour]:
        """An open curve, moved onto the edge beside it."""
        return self._run(seed, self._learned).contours

    def boxes_around(self, point: np.ndarray) -> list[np.ndarray]:
        """(top, left, bottom, right) of each object that the guide sees at a point, at any size."""
        groundwork, settings = self._groundwork, self._groundwork.asked
        if settings.preset != "objects" or not settings.guide:
            return []
        grid = groundwork.around([[*point, *point]])[0].grid
        picture = Picture(grid.image, grid.stats, settings.spacing, self._learned.guide)
        boxes = boxes_around(picture, point * picture.pixel)
        return [box / np.tile(picture.pixel, 2) for box in boxes]

    def _run(self, seeds: Sequence[Contour], hints: Hints) -> outlines.Finished:
        run = prepare(self._groundwork, list(seeds), None, None, hints)
        run.engine.run(run.settings.max_iterations)
        self.last_run = run.settings
        return outlines.finished(run, run.engine.at_rest)
