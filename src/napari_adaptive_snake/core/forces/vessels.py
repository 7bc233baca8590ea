"""The vessels preset: the paper's inflation force, I - g_τ * I, with a margin over the noise.

Two things are added. A grey opening bounds the background from below, so that a step, such as
the rim of the field of view, never looks like a vessel. And thin branches, which differ too
little from the background at any one pixel, are found by averaging along their length.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ..field.filters import radius, smooth, smooth_along, trimmed
from ..field.recipe import Recipe, check_filter
from ..field.tiles import Tiles, Window
from .model import MODEL, REGION, Drive
T=dict(vs=0.7,vt=1.0,vm=2.0,vc=0.25,vh=0.35,ve=3.0,vec=0.03,vm3=0.2,vL=4,vw=2.0,vgain=2.0,vscale=8,vcw=1.5,vop=1,vref=0.3,vlog=0.0,vpw=2)

_HEADINGS = ((0, 1), (1, 2), (1, 1), (2, 1), (1, 0), (2, -1), (1, -1), (1, -2))
_MOST_SEEDS = 24  # that are looked at


class _Sample(NamedTuple):
    """What the seeds show, in the grid's units."""

    channel: int
    sign: float
    contrast: float
    width: float
    windows: list[Window]


def coarser_scale(recipe: Recipe, pixels: Tiles, shapes: list[shapely.Geometry]) -> float:
    """The scale to work at, in the present one: coarser if noise hides the finest branches."""
    sample = _look(recipe, pixels, shapes)
    noise = _spread(np.concatenate([_Filters(recipe, sample, sample.width).planes(pixels, w)[0].ravel() for w in sample.windows[:4]]))
    return max(1.0, min(sample.width / T["vscale"], 25 * noise / sample.contrast))


def drive(recipe: Recipe, pixels: Tiles, shapes: list[shapely.Geometry]) -> Drive:
    """Learn polarity, neighbourhood and margin from the vessels under the seeds."""
    settings, grid = recipe.settings, recipe.grid
    sample = _look(recipe, pixels, shapes)
    neighbourhood = settings.neighbourhood or max(T["vt"] * sample.width, 8) * recipe.unit
    check_filter("neighbourhood", neighbourhood, grid)
    filters = _Filters(recipe, sample, neighbourhood / recipe.unit)
    planes = np.concatenate([np.reshape(filters.planes(pixels, w), (4, -1)) for w in sample.windows], axis=1)
    usual = max(T["vm"] * _spread(planes[1]), T["vc"] * sample.contrast)
    margin = usual if settings.margin is None else settings.margin / grid.survey.contrast
    thin = max(np.nanmedian(planes[2]) + T["ve"] * _spread(planes[2]), T["vec"] * sample.contrast) * margin / usual
    if T.get("say"): print(recipe.unit, sample[:4], np.array([_spread(planes[1]), sample.contrast, margin, thin])*grid.survey.contrast)

    def features(window: Window) -> list[np.ndarray]:
        _, excess, line, peak = filters.planes(pixels, window)
        wide = excess - np.maximum(margin, T["vh"] * peak)
        narrow = np.minimum(2 * (line - thin), excess - T["vm3"] * margin)
        return [np.maximum(wide, narrow) / np.maximum(usual, 0.5 * peak)]

    models = np.zeros(len(shapes), MODEL)
    models["weights"][:, 0], models["gain"] = 1, T["vgain"]
    settings = settings.updated(
        polarity="bright" if sample.sign > 0 else "dark",
        neighbourhood=neighbourhood,
        margin=margin * grid.survey.contrast,
    )
    return Drive(REGION, models, 1, features, filters.margin, max(T["vref"] * sample.contrast, margin), settings)


def _spread(values: np.ndarray) -> float:
    """The standard deviation, as the median sees it."""
    values = values[np.isfinite(values)][::3]
    return float(np.diff(np.quantile(values, [0.16, 0.5]))[0]) if values.size else 0.0


def _look(recipe: Recipe, pixels: Tiles, shapes: list[shapely.Geometry]) -> _Sample:
    grid, views = recipe.grid, []
    for shape in shapes[:: -(-len(shapes) // _MOST_SEEDS)]:
        low, high = np.reshape(shape.bounds, (2, 2))
        around = max(1.5 * float(min(high - low)), 24)
        seed, window = grid.window(low, high), grid.window(low - around, high + around)
        reach = [radius(1.0, c) for c in grid.cell]
        patch = np.array([smooth(plane, 1.0, grid.cell) for plane in pixels.read(window.grown(*reach))])
        patch = np.nan_to_num(patch - np.median(np.nan_to_num(patch), axis=(1, 2), keepdims=True))
        under = patch[:, seed.top - window.top : seed.bottom - window.top, seed.left - window.left : seed.right - window.left]
        views.append((window, patch, np.quantile(under, [0.1, 0.9], axis=(1, 2)) * [[-1], [1]]))
    contrasts = np.median([view[2] for view in views], axis=0)  # (dark or bright, channel)
    noise = np.median([np.median(np.abs(view[1]), axis=(1, 2)) for view in views], axis=0)
    merit = contrasts / (noise + 0.1 * np.abs(contrasts).max() + 1e-9)
    if recipe.settings.polarity != "auto":
        merit[int(recipe.settings.polarity == "dark")] = -np.inf
    bright, channel = np.unravel_index(merit.argmax(), merit.shape)
    sign = 2.0 * bright - 1
    widths = []
    for _, patch, extremes in views:
        vessel = sign * patch[channel] > 0.5 * extremes[bright, channel]
        depth = ndimage.distance_transform_edt(np.pad(vessel, 1), grid.cell)
        widths.append(2 * trimmed(depth, (len(vessel) // 2 + 1, vessel.shape[1] // 2 + 1)).max())
    contrast = max(float(contrasts[bright, channel]), 0.01)
    windows = [grid.window(*(np.reshape(s.centroid.coords[0], (1, 2)) + [[-40], [40]])) for s in shapes[:: -(-len(shapes) // 12)]]
    return _Sample(int(channel), sign, contrast, min(float(np.median(widths)), 64), windows)


class _Filters:
    """From pixels to what a vessel stands out by, with vessels made bright."""

    def __init__(self, recipe: Recipe, sample: _Sample, tau: float) -> None:
        self._sample, self._cell, self._tau = sample, recipe.grid.cell, max(tau, 1.0)
        self._sigma = T["vs"] * recipe.sigma
        self._opening = [2 * int(T["vcw"] * self._tau / c) + 1 for c in self._cell]
        self.margin = max(radius(self._sigma, c) + 2 * radius(self._tau, c) for c in self._cell) + 24

    def planes(self, pixels: Tiles, window: Window) -> tuple[np.ndarray, ...]:
        """I - g_τ * I; the excess over a safer background; the same along lines; its peak nearby."""
        shape = (window.bottom - window.top, window.right - window.left)
        patch = pixels.read(window.grown(self.margin, self.margin))[self._sample.channel]
        blur = partial(smooth, cell=self._cell)
        fine = blur(self._sample.sign * patch, self._sigma)
        missing = np.isnan(fine)
        if missing.any():
            fine = np.where(missing, 0 if missing.all() else np.median(fine[~missing]), fine)
        mean = blur(fine, self._tau)
        # Vessels raise their own mean, so it is taken again without them.
        background = blur(np.minimum(trimmed(fine, mean.shape), mean), self._tau)
        near = (shape[0] + 8, shape[1] + 8)
        wide = trimmed(fine, np.add(near, 2 * np.array(self._opening)))
        floor = trimmed(ndimage.grey_opening(wide, self._opening), near)
        # The closing fills the bright line that runs down the middle of arteries.
        body = ndimage.grey_closing(trimmed(fine, near), 2*int(T["vop"])+1)
        excess = body - np.maximum(trimmed(background, near), floor)
        peak = ndimage.maximum_filter(excess, 2*int(T["vpw"])+1)
        excess = np.where(trimmed(missing, near), np.nan, excess)
        return (
            trimmed(fine, shape) - trimmed(mean, shape),
            trimmed(excess, shape),
            _line_excess(trimmed(fine, np.add(shape, 48)), shape),
            trimmed(peak, shape),
        )


def _line_excess(plane: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """How far the best short line through each cell rises above the lines on both sides of it."""
    best = np.full(shape, -np.inf, np.float32)
    for dy, dx in _HEADINGS:
        step = np.hypot(dy, dx)
        lines = smooth_along(plane, T["vL"] / step, (dy, dx))
        y, x = round(T["vw"] * dx / step), round(-T["vw"] * dy / step)
        left, right = (trimmed(np.roll(lines, (s * y, s * x), (0, 1)), shape) for s in (1, -1))
        np.maximum(best, trimmed(lines, shape) - np.maximum(left, right), out=best)
    return best
