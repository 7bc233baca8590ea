"""One object at a time, on an image that stays the same from click to click."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..contour import Contour
from ..polygons import to_contours, to_polygons
from ..settings import Settings
from .evolution import segment


class Outline(NamedTuple):
    """An area in (row, column) pixels, empty if nothing is there, and how sure it is."""

    area: shapely.Geometry
    confidence: float


class Outliner:
    """Proposes outlines on one image."""

    def __init__(self, image: Any, settings: Settings, channel_axis: int | None = None) -> None:
        self._image, self._settings, self._axis = image, settings, channel_axis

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
        """Outline the object at a seed, or mend an earlier outline by its marks."""
        parts = [*seed, *(Contour([point]) for point in np.reshape(include, (-1, 2)))]
        parts += [] if earlier is None else to_contours(earlier)
        seeds = [replace(part, label=1) for part in parts]
        result = segment(self._image, seeds, settings=self._settings, channel_axis=self._axis)
        area = shapely.union_all(to_polygons(result.contours))
        return Outline(area, result.confidence.get(1, 1.0))
