"""The objects preset: a plain two-phase force on a clean image, and the guide's on any other."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..field.config import FieldConfig
from ..field.image import Image
from ..field.tiles import Tiles
from ..geometry.polygons import polygons_in, scaled, simplified
from ..guide import predicted_areas
from ..guide.network import Network
from ..guide.predicted_areas import PredictedArea
from ..guide.prompts import FINISHED, NO_POINTS, SEEDED, crowd_of
from ..guide.window import Picture
from ..numerics.threads import each, in_batches
from . import lasso, phases
from .model import ExternalForce
from .region_force import RegionForceBuilder

_FRAME = 0.6  # a seed round more of the image than this is no dab
_CLEAR_RIM = 0.03  # the share of a frame or lasso that may cross objects
_LARGE_SEED = 200.0  # square scales; a smaller seed holds no hole and no crowd
_LOOSE = 0.25  # a predicted area that fills less of its seed may be one of a crowd
_TOLERANCE = 0.04  # of a sample or a scale, by which a predicted area is simplified
_CLEAR_CROWD = 0.08  # of its contrast: the most that the ground under a lassoed crowd may vary
_GROWTH = 8  # of the number of seeds that are tested together; most images fail at the first


class Hints(NamedTuple):
    """What an editor or a tracker knows besides the seeds, in pixels. See `Outliner.outline`."""

    earlier: shapely.Geometry | None = None
    include: np.ndarray = NO_POINTS
    exclude: np.ndarray = NO_POINTS
    neighbours: Sequence[shapely.Geometry] = ()
    size: float | None = None
    lassos: bool = False  # every seed is known to be one
    guide: Network | None = None  # a model's, in place of the shipped one
    seen: list[PredictedArea] | None = None  # for each seed, if the guide has looked

    @property
    def is_correction(self) -> bool:
        return self.earlier is not None or bool(len(self.include))

    def with_model(self, model: Any, image: Image, spacing: tuple[float, float]) -> "Hints":
        """With the guide of a learned model, and the size of its objects if none is known."""
        if model is None:
            return self
        from ..learning.model import guide_of, typical_extent  # it loads scipy, which is slow

        guide = guide_of(model, image)
        return self._replace(guide=guide, size=self.size or typical_extent(model, spacing))


def external_force(
    config: FieldConfig,
    pixels: Tiles,
    shapes: list[shapely.Geometry],
    marks: list[shapely.Geometry],
    labels: list[int],
    hints: Hints,
) -> ExternalForce:
    """`marks` are the seeds as they were meant: like `shapes`, but a click is a point."""
    chooser = _ForceChooser(
        config, pixels, np.array(shapes), np.array(marks), np.array(labels), hints
    )
    if not config.settings.guide:
        for k in range(len(shapes)):
            chooser.set_two_phase(k, chooser.two_phases(k, strict=False))
    elif not (hints.is_correction or hints.guide) and (clean := chooser.all_clean()):
        for k, found in enumerate(clean):
            chooser.set_two_phase(k, found)
    else:
        chooser.ask_guide()
    return chooser.builder.build()


class _ForceChooser:
    """Chooses the force of each seed, and hands it to the `builder`."""

    def __init__(
        self,
        config: FieldConfig,
        pixels: Tiles,
        shapes: np.ndarray,
        marks: np.ndarray,
        labels: np.ndarray,
        hints: Hints,
    ) -> None:
        grid, self._settings = config.grid, config.settings
        self._pixels, self._shapes, self._hints = pixels, shapes, hints
        self.builder = RegionForceBuilder(config, pixels, shapes)
        self._unit, self._areas = self.builder.unit, shapely.area(shapes)
        self._picture = Picture(grid.image, grid.stats, self._settings.spacing, hints.guide)
        self._is_frame = (
            len(shapes) == 1 and self._areas[0] > _FRAME * (grid.high - grid.low).prod()
        )
        self._marks = scaled(marks, 1 / self._unit)
        self._owners = np.zeros(len(shapes), int) if self._settings.merge else labels

    @cached_property
    def _seeds(self) -> phases.OwnedSeeds:
        neighbours = scaled(np.array(self._hints.neighbours, object), self._picture.pixel)
        return phases.OwnedSeeds(
            crowd_of(np.concatenate([self._marks, neighbours]), SEEDED),
            np.concatenate([self._owners, np.full(len(neighbours), -1)], dtype=np.int64),
        )

    def two_phases(self, k: int, strict: bool) -> phases.PhaseFit | None:
        if (self._is_frame or not strict) and (found := self._crowd_in(k)):
            return phases.PhaseFit(found) if found.clean or not strict else None
        return phases.fit(self._picture, self._seeds, k, self._settings.polarity, strict)

    def all_clean(self) -> list[phases.PhaseFit]:
        """A fit for each seed, or none at all unless every one is clean."""
        clean: list[phases.PhaseFit] = []
        while rest := range(len(self._shapes))[len(clean) : _GROWTH * len(clean) + 1]:
            found = each(partial(self.two_phases, strict=True), rest)
            clean += filter(None, found)
            if not all(found):
                return []
        return clean

    def set_two_phase(self, k: int, fit: phases.PhaseFit | None) -> None:
        self.builder.set_two_phase(k, fit)
        if fit and fit.phases and self._areas[k] > _LARGE_SEED:
            # A curve that shrinks from outside would never reach a hole.
            for hole in phases.holes(self._picture, self._marks[k], fit.phases):
                self.builder.starts[k] -= scaled(hole, self._unit)

    def ask_guide(self) -> None:
        seen = self._hints.seen or self._predicted_areas()
        steps = self._unit * np.array([one.step for one in seen])
        areas = scaled(np.array([one.area for one in seen]), self._unit)
        tolerances = _TOLERANCE * np.maximum(steps, 1)
        areas = np.concatenate(
            in_batches(lambda some: simplified(areas[some], tolerances[some]), len(areas))
        )
        united, absorbed = _united(areas, steps, self._owners)
        self.builder.set_guided(united, steps, [one.confidence for one in seen])
        if self._settings.merge:  # the snake must know whom they merged with
            self.builder.starts[absorbed] = areas[absorbed]
        if not (self._hints.is_correction or self._hints.seen):
            self._overrule(areas, absorbed)

    def _predicted_areas(self) -> list[PredictedArea]:
        hints, picture, count = self._hints, self._picture, len(self._marks)
        seeds, others = self._seeds.crowd.divided(count, FINISHED)
        if not hints.is_correction:
            return predicted_areas.find(
                picture, seeds, self._owners, others, hints.size, hints.lassos
            )
        earlier = scaled(hints.earlier or shapely.Polygon(), picture.pixel)
        include, exclude = hints.include * picture.pixel, hints.exclude * picture.pixel
        mended = predicted_areas.mend(picture, earlier, include, exclude, others, hints.size)
        return [mended] + [predicted_areas.NOTHING] * (count - 1)

    def _overrule(self, areas: np.ndarray, absorbed: np.ndarray) -> None:
        """Where the guide is unconvincing, a plain answer is better. It knows no polarity."""
        if self._settings.polarity != "auto":
            sign = 1 if self._settings.polarity == "bright" else -1
            is_opposite = sign * self.builder.weights.sum(axis=1) <= 0
            for k in np.flatnonzero(is_opposite & ~absorbed).tolist():
                self.set_two_phase(k, self.two_phases(k, strict=False))
        loose = shapely.area(areas) < _LOOSE * self._areas
        doubted = (self.builder.confidence < predicted_areas.UNCONVINCING) | self._is_frame

        def plainer(k: int) -> phases.PhaseFit | None:
            crowd = self._crowd_in(k) if loose[k] else None
            if crowd and (self._is_frame or self._holds_several(k, crowd)):
                return phases.PhaseFit(crowd)
            return self.two_phases(k, True) if doubted[k] and not areas[k].is_empty else None

        suspects = np.flatnonzero((doubted | loose) & ~absorbed).tolist()
        for k, fit in zip(suspects, each(plainer, suspects), strict=True):
            if fit:
                self.set_two_phase(k, fit)

    def _holds_several(self, k: int, crowd: phases.Phases) -> bool:
        """Whether a lasso holds separate objects of like size on a quiet ground, all unseeded."""
        competitors = self._seeds.competitors_of(k)
        if crowd.noise > _CLEAR_CROWD or shapely.contains_xy(self._marks[k], *competitors.T).any():
            return False
        sizes = shapely.area(phases.contents(self._picture, self._marks[k], crowd))
        return len(sizes) > 1 and bool(np.sort(sizes)[-2] > _LOOSE * sizes.max())

    def _crowd_in(self, k: int) -> phases.Phases | None:
        """The phases of whatever a seed encloses, if its rim runs clear of all that."""
        if self._areas[k] < _LARGE_SEED:
            return None
        stats = self._picture.stats
        noise = stats.noise / stats.contrast
        found = lasso.fit(self._pixels, self._shapes[k], self._settings.polarity, noise)
        if not found or found.rim_share >= _CLEAR_RIM:
            return None
        centre, slope = found.phases.centre / self._unit, found.phases.slope * self._unit
        return found.phases._replace(centre=centre, slope=slope)


def _united(
    areas: np.ndarray, steps: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One owner's areas that meet, joined under the first of them; and which were so absorbed."""
    united, survivors = areas.copy(), np.arange(len(areas))
    if len(np.unique(owners)) < len(owners):
        first, second = shapely.STRtree(areas).query(areas, "dwithin", 2 * steps)
        for pair in np.c_[first, second][owners[first] == owners[second]]:
            low, high = sorted(survivors[pair])
            if low != high:
                gap = steps[pair].max()  # the guide may have left a seam between the two
                both = shapely.union_all(shapely.buffer(united[[low, high]], gap)).buffer(-gap)
                both = shapely.union_all([both, united[low], united[high]])
                united[low] = shapely.MultiPolygon(polygons_in(both)).simplify(_TOLERANCE * gap)
                united[high], survivors[survivors == high] = shapely.Polygon(), low
    return united, survivors != np.arange(len(areas))
