"""Each cell's odds of lying in a vessel, for vessels of any width."""

import math
from typing import NamedTuple

import numpy as np

from ..field.filters import convolve, gaussian, radius, trimmed
from ..field.grid import Grid
from ..field.recipe import Recipe
from ..field.tiles import Tiles, Window
from .tube_network import REACH, SMALLEST, STRIDE, inflation, log_odds
from .vessel_seeds import Seeded

_WIDEST_TAU = 14.0  # cells. The network has learned τ up to about this, and widths up to 20.
_LEVEL_RATIO = 4  # between the cells of successive levels; each covers widths from 3 to 20
# Log-odds lost per contrast below the background. Alone, the network overshoots a blunt end.
_DEFLATION = 0.5
_OUTSIDE_BLUR = 12.0  # cells: wider than a trunk, so only broad shading runs on past the border
_GAP = 2  # cells that are bridged: one gap would lose the whole branch beyond it
_WALL = 16.0  # log-odds per seeded contrast, across the wall of a very wide vessel


class Response(NamedTuple):
    odds: np.ndarray  # their logarithm; NaN where the image is missing
    excess: np.ndarray  # the paper's I - g_τ * I, with vessels positive
    brightness: np.ndarray  # I, likewise


class TubeFilter:
    """The network on the run's own grid, and on coarser ones if τ asks for wider vessels."""

    def __init__(
        self, recipe: Recipe, pixels: Tiles, seeded: Seeded, tau: float, margin: float
    ) -> None:
        grid = recipe.grid
        self._fine, self._margin = _Level(grid, pixels, seeded, tau), margin
        self._grid, self._contrast = grid, seeded.contrast
        self._coarse: list[tuple[Grid, Tiles]] = []
        factor = tau / self._fine.tau
        count = math.ceil(math.log(factor, _LEVEL_RATIO))
        for level in range(1, count + 1):
            scale = recipe.unit * grid.cell.min() * math.ceil(factor ** (level / count))
            coarse = Grid(
                grid.image, recipe.settings.spacing, grid.survey._replace(scale=scale), scale
            )
            tiles = _Level(coarse, coarse.cached(), seeded, tau * recipe.unit / scale).tiles()
            self._coarse.append((coarse, tiles))

    def __call__(self, window: Window) -> Response:
        odds, excess, brightness = self._fine(window)
        for coarse, tiles in self._coarse:
            cells = np.moveaxis(np.indices(window.shape), 0, -1) + window[:2]
            points = (cells * self._grid.cell + self._grid.origin) / self._grid.pixel * coarse.pixel
            wide, background = np.moveaxis(tiles.sample(points), -1, 0)
            # A coarse level finds the wide vessels; the paper's force says where they end.
            excess = brightness - background
            wide = np.minimum(wide, _WALL * (excess - self._margin) / self._contrast)
            odds = np.where(wide > odds, wide, odds)
        return Response(odds, excess, brightness)


class _Level:
    """The network on one grid."""

    def __init__(self, grid: Grid, pixels: Tiles, seeded: Seeded, tau: float) -> None:
        self._grid, self._pixels, self._seeded = grid, pixels, seeded
        self.tau = min(tau, _WIDEST_TAU * float(grid.cell.min()))
        self._reach = [REACH + radius(self.tau, cell) for cell in grid.cell]
        # Dark vessels are taken to absorb light, unless the image's zero is no true black.
        black = -grid.survey.level / grid.survey.contrast
        absorbs = seeded.sign < 0 and seeded.background - black > seeded.contrast
        self._light = seeded.background - black if absorbs else None
        self._zero = np.float32(black if absorbs else 0)

    def __call__(self, window: Window) -> Response:
        seeded, (rows, columns) = self._seeded, window.shape
        window = window.grown(_GAP, _GAP)
        shape = [max(-(-size // STRIDE) * STRIDE, SMALLEST) for size in window.shape]
        whole = window._replace(bottom=window.top + shape[0], right=window.left + shape[1])
        plane = self._pixels.read(whole.grown(*self._reach))[seeded.channel]
        plane = np.float32(seeded.sign) * (plane - self._zero)
        missing = np.isnan(plane)
        if missing.any():
            plane[missing] = 0 if missing.all() else np.median(plane[~missing])
        excess, relative = inflation(plane, self.tau, self._grid.cell, seeded.contrast, self._light)
        _blur_outside(relative, whole.grown(REACH, REACH), self._grid.shape)
        odds = log_odds(relative)
        odds = _bridged(odds + _DEFLATION * np.minimum(trimmed(relative, odds.shape), 0))
        odds[trimmed(missing, odds.shape)] = np.nan
        return Response(*(trimmed(p, odds.shape)[:rows, :columns] for p in (odds, excess, plane)))

    def tiles(self) -> Tiles:
        """A cache of the odds and of the background."""

        def fill(window: Window, out: np.ndarray) -> None:
            odds, excess, brightness = self(window)
            out[: len(odds), : odds.shape[1]] = np.dstack([odds, brightness - excess])

        return Tiles(self._grid.shape, 2, self._grid.frame, fill)


def _blur_outside(plane: np.ndarray, window: Window, shape: tuple[int, int]) -> None:
    """Past the image's border its pixels repeat, which would draw noise out into thin lines."""
    top, left, bottom, right = np.subtract(window.within(shape), window[:2] * 2)
    for strip in (plane[:top], plane[bottom:], plane.T[:left], plane.T[right:]):
        if strip.size:
            reach = radius(_OUTSIDE_BLUR, 1)
            lines = np.pad(strip, [(0, 0), (reach, reach)], "symmetric")
            blurred = np.empty_like(lines, order="C")
            convolve(lines.ravel(), gaussian(_OUTSIDE_BLUR), 1, False, blurred.ravel())
            strip[:] = blurred[:, : strip.shape[1]]


def _bridged(odds: np.ndarray) -> np.ndarray:
    """A grey closing over 3 x 3 cells, smaller by _GAP on each side."""
    for pick in (np.maximum, np.minimum):
        odds = pick(pick(odds[:-2], odds[1:-1]), odds[2:])
        odds = pick(pick(odds[:, :-2], odds[:, 1:-1]), odds[:, 2:])
    return odds
