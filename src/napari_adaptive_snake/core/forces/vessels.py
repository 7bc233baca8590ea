"""The vessels preset: the paper's inflation force, I - g_τ * I, with a margin over the noise.

A wide vessel ends where it has fallen to a share of its peak. A thin branch, which differs too
little from the background at any one pixel, is found by averaging along its length.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ..field.filters import radius, smooth, trimmed
from ..field.recipe import Recipe, check_filter
from ..field.tiles import Tiles, Window
from .model import MODEL, REGION, Drive
from .tubes import Response, TubeFilter

_MOST_SEEDS = 24  # that are looked at
_NOISE_WINDOW = 40.0
_WIDE_MARGIN, _THIN_MARGIN = 1.8, 2.5  # standard deviations of each response
_SHARE_OF_PEAK = 0.42


class _Vessels(NamedTuple):
    """What the seeds lie on, in the grid's units."""

    channel: int
    sign: float
    contrast: float
    width: float


def coarsening(recipe: Recipe, pixels: Tiles, shapes: list[shapely.Geometry]) -> float:
    """By what factor to raise the scale: where noise hides the finest branches, none are lost."""
    vessels = _look(recipe, pixels, shapes)
    tubes = _filter(recipe, vessels, _neighbourhood(vessels))
    # The quieter short runs of cells hold no vessel, only noise.
    excess = _around(recipe, pixels, shapes[:4], tubes).excess
    runs = np.nan_to_num(np.resize(excess, (max(len(excess) // 16, 1), 16)))
    noise = float(np.quantile(runs.std(axis=1), 0.3))
    return min(vessels.width / 8, 52 * noise / vessels.contrast)


def drive(recipe: Recipe, pixels: Tiles, shapes: list[shapely.Geometry]) -> Drive:
    """Learn polarity, neighbourhood and margin from the vessels under the seeds."""
    settings, survey = recipe.settings, recipe.grid.survey
    vessels = _look(recipe, pixels, shapes)
    neighbourhood = settings.neighbourhood or _neighbourhood(vessels) * recipe.unit
    check_filter("neighbourhood", neighbourhood, recipe.grid)
    tubes = _filter(recipe, vessels, max(neighbourhood / recipe.unit, 1))
    typical = _around(recipe, pixels, _some(shapes, _MOST_SEEDS // 2), tubes)
    usual = max(_WIDE_MARGIN * _spread(typical.excess), 0.25 * vessels.contrast)
    margin = usual if settings.margin is None else settings.margin / survey.contrast
    thin = max(
        np.median(typical.line) + _THIN_MARGIN * _spread(typical.line), 0.03 * vessels.contrast
    )
    zero = survey.level / survey.contrast
    light = zero - float(np.median(typical.background))

    def features(window: Window) -> list[np.ndarray]:
        seen = tubes(pixels, window)
        need = np.full(window.shape, margin / usual, np.float32)
        if vessels.sign < 0 and light > vessels.contrast:
            # Dark vessels absorb, so they stand out less where the lighting is dimmer.
            need *= np.sqrt(np.clip((zero - seen.background) / light, 0.3, 2))
        wide = seen.excess - np.maximum(need * usual, _SHARE_OF_PEAK * seen.peak)
        narrow = 2 * (seen.line - np.maximum(need * thin, 0.5 * seen.line_peak))
        # Beside a trunk the background reads high, so a clear branch may dip a little below it.
        leeway = np.clip(2 * seen.line - 4 * need * thin, 0, 0.5 * usual)
        narrow = np.minimum(narrow, seen.excess + leeway - 2 * max(margin - usual, 0))
        return [np.maximum(wide / np.maximum(usual, 0.5 * seen.peak), 1.5 * narrow / usual)]

    models = np.zeros(len(shapes), MODEL)
    models["weights"][:, 0], models["gain"] = 1, 2
    settings = settings.updated(
        polarity="bright" if vessels.sign > 0 else "dark",
        neighbourhood=neighbourhood,
        margin=margin * survey.contrast,
    )
    # Only the walls of the seeded vessels count as reliable; faint branches need fewer vertices.
    return Drive(REGION, models, 1, features, tubes.margin, vessels.contrast, settings)


def _neighbourhood(vessels: _Vessels) -> float:
    return max(0.7 * vessels.width, 8)


def _filter(recipe: Recipe, vessels: _Vessels, tau: float) -> TubeFilter:
    return TubeFilter(vessels.channel, vessels.sign, 0.7 * recipe.sigma, tau, recipe.grid.cell)


def _some(shapes: list[shapely.Geometry], most: int) -> list[shapely.Geometry]:
    return shapes[:: -(-len(shapes) // most)]


def _around(
    recipe: Recipe, pixels: Tiles, shapes: list[shapely.Geometry], tubes: TubeFilter
) -> Response:
    """The responses near some seeds, as flat arrays."""
    centres = shapely.get_coordinates(shapely.point_on_surface(shapes))
    windows = [
        recipe.grid.window(centre - _NOISE_WINDOW, centre + _NOISE_WINDOW) for centre in centres
    ]
    return Response(
        *np.hstack([np.reshape(tubes(pixels, w), (len(Response._fields), -1)) for w in windows])
    )


def _spread(values: np.ndarray) -> float:
    """The standard deviation, judged from below the median, where there are no vessels."""
    values = values[np.isfinite(values)]
    return float(np.diff(np.quantile(values, [0.16, 0.5]))[0]) if values.size else 0.0


def _look(recipe: Recipe, pixels: Tiles, shapes: list[shapely.Geometry]) -> _Vessels:
    """Pick the channel and polarity in which the seeds stand out most, and measure them there."""
    grid, patches, extremes = recipe.grid, [], []
    for shape in _some(shapes, _MOST_SEEDS):
        low, high = np.reshape(shape.bounds, (2, 2))
        around = max(1.5 * float(min(high - low)), 24)
        seed, window = grid.window(low, high), grid.window(low - around, high + around)
        planes = pixels.read(window.grown(*(radius(1.0, cell) for cell in grid.cell)))
        patch = np.nan_to_num([smooth(plane, 1.0, grid.cell) for plane in planes])
        patch -= np.median(patch, axis=(1, 2), keepdims=True)
        under = patch[:, seed.top - window.top :, seed.left - window.left :][
            :, : seed.shape[0], : seed.shape[1]
        ]
        patches.append(patch)
        extremes.append(np.quantile(under, [0.1, 0.9], axis=(1, 2)) * [[-1], [1]])

    contrasts = np.median(extremes, axis=0)  # (dark or bright, channel)
    noise = np.median([np.median(np.abs(patch), axis=(1, 2)) for patch in patches], axis=0)
    merit = contrasts / (noise + 0.1 * np.abs(contrasts).max() + 1e-9)
    if recipe.settings.polarity != "auto":
        merit[int(recipe.settings.polarity == "dark")] = -np.inf
    bright, channel = divmod(int(merit.argmax()), len(noise))
    sign, widths = 2.0 * bright - 1, []
    for patch, extreme in zip(patches, extremes, strict=True):
        vessel = sign * patch[channel] > 0.5 * extreme[bright, channel]
        depth = ndimage.distance_transform_edt(np.pad(vessel, 1), grid.cell)
        widths.append(2 * trimmed(depth, (len(vessel) // 2 + 1, vessel.shape[1] // 2 + 1)).max())
    contrast = max(float(contrasts[bright, channel]), 0.01)
    return _Vessels(channel, sign, contrast, min(float(np.median(widths)), 64))
