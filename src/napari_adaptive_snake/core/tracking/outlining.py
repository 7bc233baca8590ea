"""The snake's outlines for the forecast seeds of one frame."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ..geometry.contour import Contour
from ..geometry.polygons import by_object, largest_piece, rings_of, simplified, to_polygons
from ..guide.window import Picture
from ..snake.result import Result
from .costs import APART
from .forecast import UNCHANGED, Forecast, Forecasts
from .template import scaled, width_of

SEAM = 0.5  # widths of a part: the most between two parts of one object

_SHRUNK = 0.77  # of its area: an outline that keeps less may have kept one daughter
_FRAGMENT = 0.15  # ... and with less than this, it has found nothing
_SWOLLEN = 1.4  # with more, although it looks the same, it has taken in a neighbour
_SLACK = 0.5  # of an object's radius, between its forecast outline and its seed
_CLEARANCE = 0.25  # of an object's radius, between it and the seed of that neighbour


class Piece(NamedTuple):
    area: shapely.Geometry
    confidence: float | None


class Outlining:
    """`found` holds the connected pieces for each forecast, and `runs` the snake's own results.

    Objects that are detected, or whose pixels have not changed, have their outlines already.
    Nothing enters those or the `obstacles`.
    """

    def __init__(
        self,
        snake: Callable[[list[Contour]], Result],
        picture: Picture,
        forecasts: Forecasts,
        obstacles: list[shapely.Geometry],
    ) -> None:
        self._snake, self._picture, self._obstacles = snake, picture, obstacles
        self.runs: list[Result] = []
        self.found = {
            one: [Piece(one.seeds[0], None)]
            for one in forecasts.all
            if one.is_still or one.is_detected
        }
        moving = [forecast for forecast in forecasts.all if forecast not in self.found]
        self._run(moving)
        self._run(
            [forecast for forecast in moving if self._deserves_another_try(forecast, forecasts)]
        )

    def _deserves_another_try(self, forecast: Forecast, forecasts: Forecasts) -> bool:
        """If so, the forecast has been given better seeds."""
        if len(forecast.seeds) != 1 or forecast.is_new:
            return False
        areas = [one.area for one in self.found.get(forecast, [])]
        share = sum(area.area for area in areas) / forecast.state.area.area
        if share < _SHRUNK:
            others = [
                one.area for key, ones in self.found.items() if key is not forecast for one in ones
            ]
            return forecasts.look_again(forecast, others, has_part=share > _FRAGMENT)
        if share > _SWOLLEN and forecast.correlation > UNCHANGED:
            own = forecast.seeds[0].buffer(_CLEARANCE * forecast.state.radius)
            extra = largest_piece(shapely.union_all(areas) - own)
            if extra.area > (_SWOLLEN - 1) * forecast.state.area.area and not extra.interiors:
                forecast.rivals = [extra]
        return bool(forecast.rivals)

    def _run(self, forecasts: list[Forecast]) -> None:
        """One run of the snake. Settled outlines nearby take part as rivals, and do not change."""
        field, pixel = shapely.box(*self._picture.low, *self._picture.high), self._picture.pixel
        for forecast in forecasts:
            self.found.pop(forecast, None)
        seeds = [
            (forecast, seed)
            for forecast in forecasts
            for seed in forecast.seeds
            if field.contains(seed) or (field & seed).area > 1
        ]
        if not seeds:
            return
        settled = [one.area for ones in self.found.values() for one in ones] + self._obstacles
        fixed, areas = shapely.STRtree(settled), [seed for _, seed in seeds]
        near = fixed.query(areas, "dwithin", [forecast.state.radius for forecast, _ in seeds])[1]
        rivals = [settled[k] for k in np.unique(near)] + [
            r for forecast in forecasts for r in forecast.rivals
        ]
        areas += [rival for rival in rivals if field.intersects(rival)]
        rings = rings_of(scaled(_loosened(areas), np.reciprocal(pixel)))
        drawn = [Contour(ring, is_hole=is_hole, label=k + 1) for k, ring, is_hole in rings]
        self.runs.append(result := self._snake(drawn))
        for (_, label), parts in by_object(result.contours).items():
            for piece in to_polygons(parts) if label <= len(seeds) else ():
                area = clear_of(scaled(piece, pixel), settled)
                if not area.is_empty:
                    one = Piece(area, result.confidence.get(label))
                    self.found.setdefault(seeds[label - 1][0], []).append(one)


def _loosened(areas: list[shapely.Geometry]) -> np.ndarray:
    """Lassos round some areas. The snake would hold a tight seed still, with its mistakes."""
    slack = _SLACK * 2 * shapely.area(areas) / shapely.length(areas)
    return shapely.buffer(simplified(np.array(areas), slack / 4), slack, join_style="bevel")


def clear_of(area: shapely.Geometry, taken: list[shapely.Geometry]) -> shapely.Geometry:
    """The largest piece that some areas leave of one."""
    for other in np.array(taken, object)[shapely.intersects(area, np.array(taken, object))]:
        area = largest_piece(area - other)
    return area


def joined(
    one: shapely.Geometry, other: shapely.Geometry, others: Sequence = ()
) -> shapely.Geometry:
    """Two parts and the seam between them; or the first alone, if they are far apart."""
    width = width_of(other)
    if not one.dwithin(other, SEAM * width):
        return one
    radius, both = one.distance(other) + 2 * APART * width, one | other
    seam = both.buffer(radius, 4).buffer(-radius, 4)
    seam &= one.buffer(2 * radius) & other.buffer(2 * radius)
    for area in (area for area in others if area.intersects(seam)):
        seam -= area
    return largest_piece(both | seam)
