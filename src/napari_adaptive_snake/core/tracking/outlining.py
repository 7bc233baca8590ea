"""The snake's outlines for the forecast seeds of one frame."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from ..geometry.contour import Contour
from ..geometry.polygons import by_object, polygons_in, rings_of, simplified, to_polygons
from ..guide.window import Picture
from ..snake.result import Result
from .appearance import scaled
from .forecast import FAMILIAR, Forecast, Lead

_SHRUNK = 0.77  # of its area: an outline that keeps less may have kept one daughter
_CRUMB = 0.15  # ... and with less than this, it has found nothing
_SWOLLEN = 1.4  # with more, although it looks the same, it has taken in a neighbour
_SLACK = 0.5  # of an object's radius, between its forecast outline and its seed
_CLEARANCE = 0.25  # of an object's radius, between it and the seed of that neighbour


class Found(NamedTuple):
    area: shapely.Geometry
    confidence: float | None


class Outlining:
    """`found` holds the connected pieces for each lead, and `runs` the snake's own results.

    Objects whose pixels have not changed keep their outlines. Nothing enters those or the `walls`.
    """

    def __init__(
        self,
        snake: Callable[[list[Contour]], Result],
        picture: Picture,
        forecast: Forecast,
        walls: list[shapely.Geometry],
        by_mass: bool,
    ) -> None:
        self._snake, self._picture, self._walls, self._by_mass = snake, picture, walls, by_mass
        self.runs: list[Result] = []
        self.found = {
            lead: [Found(lead.body.area, lead.body.confidence)]
            for lead in forecast.leads
            if lead.is_still
        }
        for lead in (lead for lead in forecast.leads if lead.detected):
            taken = [one.area for ones in self.found.values() for one in ones] + walls
            area = lead.seeds[0]
            for other in np.array(taken, object)[shapely.intersects(area, taken)]:
                area = largest(area - other)
            self.found[lead] = [Found(area, lead.detected)] * (not area.is_empty)
        moving = [lead for lead in forecast.leads if lead not in self.found]
        self._run(moving)
        self._run([lead for lead in moving if self._deserves_another_try(lead, forecast)])

    def _deserves_another_try(self, lead: Lead, forecast: Forecast) -> bool:
        """If so, the lead has been given better seeds."""
        if len(lead.seeds) != 1 or lead.is_new:
            return False
        areas = [one.area for one in self.found.get(lead, [])]
        share = sum(area.area for area in areas) / lead.body.area.area
        if share < _SHRUNK and self._by_mass:
            others = [
                one.area for key, ones in self.found.items() if key is not lead for one in ones
            ]
            return forecast.look_again(lead, others, has_part=share > _CRUMB)
        if share > _SWOLLEN and lead.likeness > FAMILIAR:
            own = lead.seeds[0].buffer(_CLEARANCE * lead.body.radius)
            extra = largest(shapely.union_all(areas) - own)
            if extra.area > (_SWOLLEN - 1) * lead.body.area.area and not extra.interiors:
                lead.rivals = [extra]
        return bool(lead.rivals)

    def _run(self, leads: list[Lead]) -> None:
        """One run of the snake. Settled outlines nearby take part as rivals, and do not change."""
        field, pixel = shapely.box(*self._picture.low, *self._picture.high), self._picture.pixel
        for lead in leads:
            self.found.pop(lead, None)
        seeds = [
            (lead, seed)
            for lead in leads
            for seed in lead.seeds
            if field.contains(seed) or (field & seed).area > 1
        ]
        if not seeds:
            return
        settled = [one.area for ones in self.found.values() for one in ones] + self._walls
        fixed, areas = shapely.STRtree(settled), [seed for _, seed in seeds]
        near = fixed.query(areas, "dwithin", [lead.body.radius for lead, _ in seeds])[1]
        rivals = [settled[k] for k in np.unique(near)] + [r for lead in leads for r in lead.rivals]
        areas += [rival for rival in rivals if field.intersects(rival)]
        rings = rings_of(scaled(_loosened(areas), np.reciprocal(pixel)))
        drawn = [Contour(ring, is_hole=is_hole, label=k + 1) for k, ring, is_hole in rings]
        self.runs.append(result := self._snake(drawn))
        for (_, label), parts in by_object(result.contours).items():
            for piece in to_polygons(parts) if label <= len(seeds) else ():
                area = scaled(piece, pixel)
                for k in fixed.query(area, "intersects") if settled else ():
                    area = largest(area - settled[k])
                if not area.is_empty:
                    one = Found(area, result.confidence.get(label))
                    self.found.setdefault(seeds[label - 1][0], []).append(one)


def _loosened(areas: list[shapely.Geometry]) -> np.ndarray:
    """Lassos round some areas. The snake would hold a tight seed still, with its mistakes."""
    slack = _SLACK * 2 * shapely.area(areas) / shapely.length(areas)
    return shapely.buffer(simplified(np.array(areas), slack / 4), slack, join_style="bevel")


def largest(area: shapely.Geometry) -> shapely.Polygon:
    return max(polygons_in(area), key=shapely.area, default=shapely.Polygon())
