"""The automatic lengths, the grid, and the filters from a patch of pixels to s and κ."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..settings import Settings
from . import curvature
from .equations import CURVATURE, NORMAL_Y, decompose
from .filters import radius, structure_tensor, trimmed
from .grid import Grid
from .image import Image
from .scaled_settings import ScaledSettings, with_lengths
from .stats import image_stats
from .tiles import Window

UNIFORM_EDGE = 0.5  # pixels: the shortest edge of the paper's baseline

_WIDEST_FILTER = 256  # cells
_WIDEST_FILTERS = 160  # cells of σ and ρ together; a tile then takes about a second
# The work of a run grows with the inverse square of these two.
_FINEST_EDGE = 32  # edges to a unit of scale
_LEAST_LONGEST_EDGE = 0.25  # pixels
_L_MAX = 25.0  # its automatic values, in units of scale
_LEAST_LENGTH = 0.01  # pixels
_WIDEST_RANGE = 1e5  # of l_max over l_min


def make_grid(
    image: Image, settings: Settings, boxes: Sequence[Sequence[float]] = ()
) -> tuple[Grid, Settings]:
    """Find the image's scale around some boxes, fill in every length, and lay the grid."""
    found = image_stats(image, settings.spacing, boxes)
    scale = settings.scale or _automatic_scale(found.scale, settings)
    filled = with_lengths(settings, scale, _L_MAX)
    sigma, rho, l_min, l_max = filled.sigma, filled.rho, filled.l_min, filled.l_max
    assert sigma and rho and l_min and l_max
    eager = settings.preset == "objects"
    grid = Grid(image, settings.spacing, found._replace(scale=scale), min(sigma, rho), eager)
    if min(scale, l_min) < _LEAST_LENGTH * min(settings.spacing):
        raise InputError(
            f"scale ({scale:g}) and l_min ({l_min:g}) must be at least a hundredth of a pixel "
            f"({min(settings.spacing):g}). Lengths are in the unit of spacing."
        )
    if l_max > _WIDEST_RANGE * l_min:
        raise InputError(f"l_max ({l_max:g}) can be at most 100,000 times l_min ({l_min:g}).")
    check_filter("sigma", sigma, grid)
    check_filter("rho", rho, grid)
    _check_work(settings, sigma + rho, l_max, grid)
    return grid, filled


def _automatic_scale(measured: float, settings: Settings) -> float:
    """The image's own scale, unless other settings would make the work at that scale a crawl."""
    pixel = min(settings.spacing)
    scale = min(measured, settings.sigma or math.inf, _FINEST_EDGE * _shortest_edge(settings))
    # Filters wider than that are a mistaken unit, and are refused later.
    sigma, rho = settings.sigma or 0, settings.rho or 2 * (settings.sigma or 0)
    if max(sigma, rho) <= _WIDEST_FILTER * max(measured, pixel):
        scale = max(scale, 2 * (sigma + rho) / _WIDEST_FILTERS)
    return max(scale, pixel)


def _shortest_edge(settings: Settings) -> float:
    """What the settings themselves fix, whatever the scale."""
    if settings.sampling == "uniform":
        return UNIFORM_EDGE * min(settings.spacing)
    return settings.l_min or settings.l_max or math.inf


def _check_work(settings: Settings, filters: float, l_max: float, grid: Grid) -> None:
    """Refuse lengths that are each allowed, but together would take minutes on a small image."""
    scale, pixel, shortest = grid.stats.scale, min(settings.spacing), _shortest_edge(settings)
    if scale > _FINEST_EDGE * shortest * (1 + 1e-9):
        cause = "Uniform sampling" if settings.sampling == "uniform" else "l_min"
        raise InputError(
            f"{cause} gives edges of {shortest:g}, under 1/{_FINEST_EDGE} of the scale "
            f"({scale:g}). The image shows nothing that fine. Lengthen them, or lower scale."
        )
    if l_max < _LEAST_LONGEST_EDGE * pixel and settings.sampling != "uniform":
        raise InputError(
            f"l_max ({l_max:g}) must be at least {_LEAST_LONGEST_EDGE:g} of a pixel ({pixel:g}). "
            "Lengths are in the unit of spacing."
        )
    widest = _WIDEST_FILTERS * grid.cell.min() * scale
    if filters > widest and (settings.sigma or settings.rho):
        raise InputError(
            f"sigma and rho add up to {filters:g}, but at this scale ({scale:g}) they can be at "
            f"most {widest:g}. Raise scale to work more coarsely, or leave it automatic."
        )


def check_filter(name: str, length: float, grid: Grid) -> None:
    """Refuse a filter so wide that it must be a mistaken unit, and would run for hours."""
    widest = _WIDEST_FILTER * grid.cell.min() * grid.stats.scale
    if length > widest:
        raise InputError(
            f"{name} is {length:g}, but at this image's scale it can be at most {widest:g}. "
            "Lengths are in the unit of spacing; raise scale to work more coarsely."
        )


class FieldConfig(ScaledSettings):
    """Applies settings whose lengths are filled in to one grid, in that grid's units."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        super().__init__(settings, grid.stats.contrast)
        self.grid = grid
        # One cell more than the filters reach, for Rieger's differences.
        self._spare = int(settings.estimator == "rieger")
        self.margin = tuple(
            radius(self.sigma, c) + radius(self.rho, c) + self._spare for c in grid.cell
        )

    def tensor(self, patch: np.ndarray) -> np.ndarray:
        return structure_tensor(patch, self.sigma, self.rho, self.grid.cell)

    def measure(self, patch: np.ndarray, window: Window, planes: np.ndarray) -> None:
        """From a patch with its margin, write s, the normal, and ξ2 or κ into a window."""
        top, left, bottom, right = window
        shape = (bottom - top, right - left)
        if self._spare:
            wider = np.empty((len(planes), shape[0] + 2, shape[1] + 2), np.float32)
            decompose(self.tensor(patch), (0, 0, *wider.shape[1:]), wider)
            planes[:, top:bottom, left:right] = trimmed(wider, shape)
            kappa = curvature.rieger(wider[NORMAL_Y:], self.grid.cell)
        else:
            decompose(self.tensor(patch), tuple(window), planes)
            if self.settings.estimator == "tensor":
                return
            kappa = curvature.naive(patch.mean(axis=0), self.sigma, self.grid.cell)
        planes[CURVATURE, top:bottom, left:right] = np.nan_to_num(trimmed(kappa, shape))
