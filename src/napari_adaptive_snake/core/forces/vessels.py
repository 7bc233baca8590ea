"""The vessels preset: the paper's inflation force, I - g_τ * I, read by a small learned filter.

The seeds give the channel, polarity, contrast and width. In those units one camera's vessels look
like another's, and the filter tells them from noise, texture, lesions and the rim of the field.
"""

import numpy as np
import shapely

from ..field.config import FieldConfig, check_filter
from ..field.tiles import Tiles, Window
from .model import MODEL, REGION, ExternalForce
from .vessel_filter import VesselFilter
from .vessel_seeds import estimate

_SEEDS_FOR_SCALE, _MOST_SEEDS = 10, 24  # that are looked at
# Units of scale across a seeded vessel. The cost goes with its square, and on drawn images this is
# the least that stays within 0.01 of the best Dice.
_TRUNK = 6.5
_NOISE_PER_SCALE = 0.05  # of the contrast. Each such share of noise hides one more unit of width.
_TAU_PER_WIDTH, _LEAST_TAU = 0.7, 8.0  # the background is then about half vessel at most
_USUAL_MARGIN = (
    0.25  # of the seeded contrast. At this margin the filter's logits stand as they are.
)
_BEYOND_ANY_PIXEL = 1e12  # contrasts; a higher margin would overflow single precision
_GAIN = 3.0  # push per logit: with much less, the curve stalls in a branch's mouth
_OUTLINE = 0.3  # its logit. Bridging gaps raises them; this gave the best Dice on drawn images.
_SURE = 3.0  # logits beyond which a cell is simply vessel, or simply not


def coarsening(config: FieldConfig, pixels: Tiles, shapes: list[shapely.Geometry]) -> float:
    """By what factor to raise the scale: where noise hides the finest branches, none are lost."""
    grid = config.grid  # read directly: its tiles are of no use if the scale changes
    vessel = estimate(grid, grid.read, shapes, config.settings.polarity, _SEEDS_FOR_SCALE)
    return min(vessel.width / _TRUNK, vessel.noise / vessel.contrast / _NOISE_PER_SCALE)


def external_force(
    config: FieldConfig, pixels: Tiles, shapes: list[shapely.Geometry]
) -> ExternalForce:
    """Take polarity, neighbourhood and margin from the vessels under the seeds."""
    settings, grid = config.settings, config.grid
    vessel = estimate(grid, pixels.read, shapes, settings.polarity, _MOST_SEEDS)
    cell = float(grid.cell.min())
    neighbourhood = settings.neighbourhood or config.unit * max(
        _TAU_PER_WIDTH * vessel.width, _LEAST_TAU * max(cell, 1)
    )
    check_filter("neighbourhood", settings.neighbourhood or 0, grid)
    usual = _USUAL_MARGIN * vessel.contrast
    margin = usual if settings.margin is None else settings.margin / grid.stats.contrast
    margin = min(margin, _BEYOND_ANY_PIXEL)
    strictness = margin / usual - 1
    vesselness = VesselFilter(
        config, pixels, vessel, max(neighbourhood / config.unit, cell), margin
    )

    def features(window: Window) -> list[np.ndarray]:
        logits, excess, _ = vesselness(window)
        if strictness <= 0:
            return [np.clip(logits - _SURE * strictness, -_SURE, _SURE)]
        # The higher the margin, the more it counts against a cell to fall short of it.
        short = np.clip(1 - excess / margin, 0, 1)
        return [np.maximum(np.minimum(logits, _SURE) - 2 * _SURE * strictness * short, -_SURE)]

    models = np.zeros(len(shapes), MODEL)
    models["weights"][:, 0], models["offset"], models["gain"] = 1, _OUTLINE, _GAIN
    settings = settings.updated(
        polarity="bright" if vessel.sign > 0 else "dark",
        neighbourhood=neighbourhood,
        margin=margin * grid.stats.contrast if settings.margin is None else settings.margin,
    )
    # Only the walls of the seeded vessels count as reliable; faint branches need fewer vertices.
    return ExternalForce(REGION, models, 1, features, vessel.contrast, settings)
