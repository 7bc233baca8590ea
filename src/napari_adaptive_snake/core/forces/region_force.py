"""The objects preset's force, put together from a model for each seed."""

from functools import partial
from statistics import median
from typing import Any

import numpy as np
import shapely

from ..field.config import FieldConfig
from ..field.filters import radius, smooth, trimmed
from ..field.tiles import Tiles, Window
from ..geometry.polygons import scaled
from . import guided, phases
from .model import FEATURE_COUNT, GAIN, MODEL, NO_MAPS, REGION, ExternalForce
from .tidy import tidy

_SMOOTHING = 12.0  # σ of the force's features, in units of the metric's, for each unit of noise ...
_LEAST_SMOOTHING, _MOST_SMOOTHING = 0.4, 1.5  # ... within these
_UNSHARP = 2.5  # σ of the unsharp mask, likewise
_SHARPEN = 0.4  # unsharp masking draws a plain outline into corners, and deepens thin gaps
_FAINTEST = 0.05  # of the image's contrast: the least that the metric is tuned to
_NOTHING, _NO_MODEL = shapely.Polygon(), np.zeros(1, MODEL)[0]


class RegionForceBuilder:
    """Each seed's model and starting shape. One that has found nothing has no shape.

    `unit` is that of the guide's coordinates, in the curve's. `weights` mix the image's channels.
    """

    def __init__(self, config: FieldConfig, pixels: Tiles, shapes: np.ndarray) -> None:
        self._config, self._pixels, self._shapes, count = config, pixels, shapes, len(shapes)
        self.unit = min(config.grid.pixel.tolist())
        self._models, self._maps = np.zeros(count, MODEL), NO_MAPS
        self.starts, self._extents = np.full(count, _NOTHING), np.full((count, 4), np.nan)
        self.weights = np.zeros((count, config.grid.image.channels))
        self._contrasts, self._noises, self.confidence = np.full((3, count), np.nan)

    def set_two_phase(self, k: int, fit: phases.PhaseFit | None) -> None:
        """Let a seed evolve from its own shape under a plain two-phase force."""
        self._models[k], self.starts[k] = _NO_MODEL, _NOTHING
        self.confidence[k] = self._extents[k] = np.nan
        if not fit or not (found := fit.phases):
            return
        model = self._models[k]
        self.starts[k] = scaled(fit.start, self.unit) if fit.start else self._shapes[k]
        model["gain"], model["level"], model["offset"] = GAIN, 0.5, found.outside / found.contrast
        model["centre"] = found.centre * self.unit
        model["slope"] = found.slope / (self.unit * found.contrast)
        self._extents[k], self.weights[k] = fit.extent, found.direction / found.contrast
        self._contrasts[k], self._noises[k] = found.contrast, found.noise

    def set_guided(self, areas: np.ndarray, steps: np.ndarray, confidence: list[float]) -> None:
        """Let every seed start from what the guide saw, in samples of these sizes."""
        self.starts, self.confidence[:] = areas, confidence
        if len(found := np.flatnonzero(~shapely.is_empty(areas))):
            fitted = guided.fit(self._pixels, areas[found], steps[found])
            self._models[found], self._maps = fitted.models, fitted.maps
            self.weights[found], self._contrasts[found] = fitted.directions, fitted.contrasts
            stats = self._config.grid.stats
            self._noises[found] = stats.noise / stats.contrast / fitted.contrasts

    def build(self) -> ExternalForce:
        """Smooth the image no more than its noise needs."""
        config, is_guided = self._config, len(self._maps) > 0
        known = ~np.isnan(self._contrasts)
        contrasts = sorted(self._contrasts[known].tolist()) or [1.0]
        smoothing = _SMOOTHING * median(self._noises[known].tolist() or [0.0])
        fine = config.sigma * min(max(smoothing, _LEAST_SMOOTHING), _MOST_SMOOTHING)
        broad = None if is_guided else _UNSHARP * config.sigma
        # A model reads three features, so more channels are mixed in the ways that matter most.
        mix = None
        if self.weights.shape[1] > FEATURE_COUNT:
            mix = np.linalg.eigh(self.weights.T @ self.weights)[1][:, -FEATURE_COUNT:]
        weights = self.weights if mix is None else self.weights @ mix
        self._models["weights"][:, : weights.shape[1]] = weights
        return ExternalForce(
            REGION,
            self._models,
            weights.shape[1],
            partial(_features, self._pixels, config.grid.cell.tolist(), mix, fine, broad),
            # The fainter objects set s_ref, so that they too get enough vertices.
            max(contrasts[len(contrasts) // 4], _FAINTEST * is_guided),
            config.settings,
            tidy=partial(tidy, self._shapes, self._models),
            starts=self.starts,
            maps=self._maps,
            confidence=self.confidence,
            extents=self._bounds,
        )

    def _bounds(self) -> np.ndarray:
        """A box for each seed that holds both its start and where it will end."""
        starts, ends = shapely.bounds(self.starts), self.unit * self._extents
        low, high = np.fmin(starts[:, :2], ends[:, :2]), np.fmax(starts[:, 2:], ends[:, 2:])
        slack = self._models["sample"][:, None]
        return np.hstack([low - slack, high + slack])


def _features(
    pixels: Tiles,
    cell: Any,
    mix: np.ndarray | None,
    fine: float,
    broad: float | None,
    window: Window,
) -> list[np.ndarray]:
    planes, patch = [], pixels.read(window.grown(*(radius(broad or fine, c) for c in cell)))
    for plane in patch if mix is None else np.tensordot(mix, patch, (0, 0)):
        sharp = trimmed(smooth(plane, fine, cell), window.shape)
        if broad:
            sharpened = np.subtract(sharp, smooth(plane, broad, cell))
            sharpened *= _SHARPEN
            if np.isnan(sharpened.min()):
                sharpened[np.isnan(sharpened)] = 0
            sharp = np.add(sharpened, sharp, out=sharpened)
        planes.append(sharp)
    return planes
