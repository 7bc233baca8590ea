"""The objects preset: a plain two-phase force on a clean image, and the guide's on any other."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..field.filters import radius, smooth, trimmed
from ..field.recipe import Recipe
from ..field.tiles import Tiles, Window
from ..guide import sightings
from ..guide.marks import NO_POINTS, SEEDED, crowd_of
from ..guide.window import Picture
from ..polygons import polygons_in, simplified
from ..threads import each
from . import guided, phases, scatter
from .model import FEATURE_COUNT, GAIN, MODEL, NO_MAPS, REGION, Drive
from .tidy import tidy

_SHARPEN = 0.4  # unsharp masking draws a plain outline into corners, and deepens thin gaps
_FRAME = 0.6  # a seed round more of the image than this is no dab
_CLEAR_RIM = 0.03  # the share of a frame or lasso that may cross objects
_ROOMY = 200.0  # square scales; a smaller seed holds no hole and no crowd
_LOOSE = 0.25  # a sighting that fills less of its seed may be one of a crowd
_TOLERANCE = 0.04  # of a sample or a scale, by which a sighting is simplified
_CLEAR_CROWD = 0.08  # of its contrast: the most that the ground under a lassoed crowd may vary
_GROWTH = 8  # of the number of seeds that are tested together; most images fail at the first
_SMOOTHING = 12.0  # σ of the force's features, in units of the metric's, for each unit of noise ...
_SMOOTHING_RANGE = (0.4, 1.5)  # ... within these
_UNSHARP = 2.5  # σ of the unsharp mask, likewise
_NOTHING, _NO_MODEL = shapely.Polygon(), np.zeros(1, MODEL)[0]
_FAINTEST = 0.05  # of the image's contrast: the least that the metric is tuned to


class Hints(NamedTuple):
    """What an editor or a tracker knows besides the seeds, in pixels. See `Outliner.outline`."""

    earlier: shapely.Geometry | None = None
    include: np.ndarray = NO_POINTS
    exclude: np.ndarray = NO_POINTS
    neighbours: Sequence[shapely.Geometry] = ()
    size: float | None = None
    lassos: bool = False  # every seed is known to be one

    @property
    def is_correction(self) -> bool:
        return self.earlier is not None or bool(len(self.include))


def drive(
    recipe: Recipe,
    pixels: Tiles,
    shapes: list[shapely.Geometry],
    marks: list[shapely.Geometry],
    labels: list[int],
    hints: Hints,
) -> Drive:
    """`marks` are the seeds as they were meant: like `shapes`, but a click is a point."""
    study = _Study(recipe, pixels, np.array(shapes), np.array(marks), np.array(labels), hints)
    if not recipe.settings.guide:
        for k in range(len(shapes)):
            study.adopt(k, study.two_phases(k, strict=False))
    elif not hints.is_correction and (clean := study.all_clean()):
        for k, found in enumerate(clean):
            study.adopt(k, found)
    else:
        study.ask_guide()
    return study.drive()


class _Study:
    """Gathers a model and a starting shape for each seed. One that finds nothing has no shape."""

    def __init__(
        self,
        recipe: Recipe,
        pixels: Tiles,
        shapes: np.ndarray,
        marks: np.ndarray,
        labels: np.ndarray,
        hints: Hints,
    ) -> None:
        grid, self._settings, count = recipe.grid, recipe.settings, len(shapes)
        self._recipe, self._pixels, self._shapes, self._hints = recipe, pixels, shapes, hints
        self._picture = Picture(grid.image, grid.survey, self._settings.spacing)
        self._is_frame = count == 1 and shapes[0].area > _FRAME * np.prod(grid.high - grid.low)
        self._unit = float(grid.pixel.min())  # of the guide's coordinates, in the curve's
        self._marks = _scaled(marks, 1 / self._unit)
        self._owners = np.zeros(count, int) if self._settings.merge else labels
        self._neighbours = _scaled(np.array(hints.neighbours, object), self._picture.pixel)
        self._seeding = phases.Seeding(
            crowd_of(np.concatenate([self._marks, self._neighbours]), SEEDED),
            np.concatenate([self._owners, np.full(len(self._neighbours), -1)], dtype=np.int64),
        )
        self._areas = shapely.area(shapes)

        self._models, self._maps = np.zeros(count, MODEL), NO_MAPS
        self._starts, self._extents = np.full(count, _NOTHING), np.full((count, 4), np.nan)
        self._weights = np.zeros((count, grid.image.channels))
        self._contrasts, self._noises, self._confidence = np.full((3, count), np.nan)

    def two_phases(self, k: int, strict: bool) -> phases.Finding | None:
        if (self._is_frame or not strict) and (found := self._crowd_in(k)):
            return phases.Finding(found) if found.clean or not strict else None
        return phases.learn(self._picture, self._seeding, k, self._settings.polarity, strict)

    def all_clean(self) -> list[phases.Finding]:
        """A finding for each seed, or none at all unless every one is clean."""
        clean: list[phases.Finding] = []
        while rest := range(len(self._shapes))[len(clean) : _GROWTH * len(clean) + 1]:
            found = each(partial(self.two_phases, strict=True), rest)
            clean += filter(None, found)
            if not all(found):
                return []
        return clean

    def adopt(self, k: int, finding: phases.Finding | None) -> None:
        """Let a seed evolve from its own shape under a plain two-phase force."""
        self._models[k], self._starts[k] = _NO_MODEL, _NOTHING
        self._confidence[k] = self._extents[k] = np.nan
        if not finding or not (found := finding.phases):
            return
        model = self._models[k]
        self._starts[k] = _scaled(finding.start, self._unit) if finding.start else self._shapes[k]
        model["gain"], model["usual"], model["offset"] = GAIN, 0.5, found.outside / found.contrast
        model["centre"] = found.centre * self._unit
        model["slope"] = found.slope / self._unit / found.contrast
        self._extents[k] = finding.extent
        self._weights[k] = found.direction / found.contrast
        self._contrasts[k], self._noises[k] = found.contrast, found.noise
        if self._areas[k] > _ROOMY:
            # A curve that shrinks from outside would never reach a hole.
            pieces = phases.contents(self._picture, self._marks[k], found)
            for hole in (shapely.Polygon(ring) for piece in pieces for ring in piece.interiors):
                if self._marks[k].contains(hole):
                    self._starts[k] -= _scaled(hole, self._unit)

    def ask_guide(self) -> None:
        seen = self._sightings()
        steps = self._unit * np.array([one.step for one in seen])
        areas = _scaled(np.array([one.area for one in seen]), self._unit)
        areas = simplified(areas, _TOLERANCE * np.maximum(steps, 1))
        self._confidence[:] = [one.confidence for one in seen]
        self._starts, absorbed = _united(areas, steps, self._owners)
        found = np.flatnonzero(~shapely.is_empty(self._starts))
        if len(found):
            learned = guided.learn(self._pixels, self._starts[found], steps[found])
            self._models[found], self._maps = learned.models, learned.maps
            self._weights[found], self._contrasts[found] = learned.directions, learned.contrasts
            survey = self._picture.survey
            self._noises[found] = survey.noise / survey.contrast / learned.contrasts
        if self._settings.merge:  # the snake must know whom they merged with
            self._starts[absorbed] = areas[absorbed]
        if not self._hints.is_correction:
            self._overrule(areas, absorbed)

    def _sightings(self) -> list[sightings.Sighting]:
        hints, pixel, others = self._hints, self._picture.pixel, self._neighbours.tolist()
        if not hints.is_correction:
            return sightings.find(
                self._picture, self._marks, self._owners, others, hints.size, hints.lassos
            )
        earlier = _scaled(hints.earlier or shapely.Polygon(), pixel)
        include, exclude = hints.include * pixel, hints.exclude * pixel
        mended = sightings.mend(self._picture, earlier, include, exclude, others, hints.size)
        return [mended] + [sightings.NOTHING] * (len(self._marks) - 1)

    def _overrule(self, areas: np.ndarray, absorbed: np.ndarray) -> None:
        """Where the guide is unconvincing, a plain answer is better. It knows no polarity."""
        if self._settings.polarity != "auto":
            sign = 1 if self._settings.polarity == "bright" else -1
            for k in np.flatnonzero((sign * self._weights.sum(axis=1) <= 0) & ~absorbed).tolist():
                self.adopt(k, self.two_phases(k, strict=False))
        loose = shapely.area(areas) < _LOOSE * self._areas
        doubted = (self._confidence < sightings.UNCONVINCING) | self._is_frame
        for k in np.flatnonzero((doubted | loose) & ~absorbed).tolist():
            crowd = self._crowd_in(k) if loose[k] else None
            if crowd and (self._is_frame or self._holds_several(k, crowd)):
                self.adopt(k, phases.Finding(crowd))
            elif doubted[k] and not areas[k].is_empty and (clean := self.two_phases(k, True)):
                self.adopt(k, clean)

    def _holds_several(self, k: int, crowd: phases.Phases) -> bool:
        """Whether a lasso holds separate objects of like size on a quiet ground, all unseeded."""
        rivals = self._seeding.rivals_of(k)
        if crowd.noise > _CLEAR_CROWD or shapely.contains_xy(self._marks[k], *rivals.T).any():
            return False
        sizes = shapely.area(phases.contents(self._picture, self._marks[k], crowd))
        return len(sizes) > 1 and bool(np.sort(sizes)[-2] > _LOOSE * sizes.max())

    def _crowd_in(self, k: int) -> phases.Phases | None:
        """The phases of whatever a seed encloses, if its rim runs clear of all that."""
        if self._areas[k] < _ROOMY:
            return None
        survey = self._picture.survey
        noise = survey.noise / survey.contrast
        found = scatter.learn(self._pixels, self._shapes[k], self._settings.polarity, noise)
        if not found or found.rim_share >= _CLEAR_RIM:
            return None
        centre, slope = found.phases.centre / self._unit, found.phases.slope * self._unit
        return found.phases._replace(centre=centre, slope=slope)

    def drive(self) -> Drive:
        """Smooth the image no more than its noise needs."""
        recipe, pixels, cell = self._recipe, self._pixels, self._recipe.grid.cell
        known = ~np.isnan(self._contrasts)
        contrasts, noises = (
            (self._contrasts[known], self._noises[known]) if known.any() else ([1], [0])
        )
        fine = recipe.sigma * float(np.clip(_SMOOTHING * np.median(noises), *_SMOOTHING_RANGE))
        broad = None if len(self._maps) else _UNSHARP * recipe.sigma
        margin = [radius(broad or fine, c) for c in cell]
        # A model reads three features, so more channels are mixed in the ways that matter most.
        mix = None
        if self._weights.shape[1] > FEATURE_COUNT:
            mix = np.linalg.eigh(self._weights.T @ self._weights)[1][:, -FEATURE_COUNT:]
        weights = self._weights if mix is None else self._weights @ mix
        self._models["weights"][:, : weights.shape[1]] = weights

        def features(window: Window) -> list[np.ndarray]:
            planes, patch = [], pixels.read(window.grown(*margin))
            for plane in patch if mix is None else np.tensordot(mix, patch, (0, 0)):
                sharp = trimmed(smooth(plane, fine, cell), window.shape)
                if broad:
                    detail = sharp - smooth(plane, broad, cell)
                    detail[np.isnan(detail)] = 0
                    sharp = sharp + _SHARPEN * detail
                planes.append(sharp)
            return planes

        # The fainter objects set s_ref, so that they too get enough vertices.
        faint = max(
            float(np.sort(contrasts)[len(contrasts) // 4]), _FAINTEST * bool(len(self._maps))
        )
        return Drive(
            *(REGION, self._models, weights.shape[1], features, faint, self._settings),
            tidy=partial(tidy, self._shapes, self._models),
            starts=self._starts,
            maps=self._maps,
            confidence=self._confidence,
            extents=self._reaches(),
        )

    def _reaches(self) -> np.ndarray:
        """A box for each seed that holds both its start and where it will end."""
        starts, ends = shapely.bounds(self._starts), self._unit * self._extents
        low, high = np.fmin(starts[:, :2], ends[:, :2]), np.fmax(starts[:, 2:], ends[:, 2:])
        slack = self._models["reach"][:, None]
        return np.hstack([low - slack, high + slack])


def _scaled(shapes: Any, factor: float | tuple[float, float]) -> Any:
    return shapes if factor in (1, (1, 1)) else shapely.transform(shapes, lambda p: p * factor)


def _united(
    areas: np.ndarray, steps: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One owner's areas that meet, joined under the first of them; and which were so absorbed."""
    united, heirs = areas.copy(), np.arange(len(areas))
    if len(np.unique(owners)) < len(owners):
        first, second = shapely.STRtree(areas).query(areas, "dwithin", 2 * steps)
        for pair in np.c_[first, second][owners[first] == owners[second]]:
            low, high = sorted(heirs[pair])
            if low != high:
                gap = steps[pair].max()  # the guide may have left a seam between the two
                both = shapely.union_all(shapely.buffer(united[[low, high]], gap)).buffer(-gap)
                both = shapely.union_all([both, united[low], united[high]])
                united[low] = shapely.MultiPolygon(polygons_in(both)).simplify(_TOLERANCE * gap)
                united[high], heirs[heirs == high] = shapely.Polygon(), low
    return united, heirs != np.arange(len(areas))
