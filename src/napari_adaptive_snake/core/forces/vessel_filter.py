"""A small learned filter that reads the paper's force and gives each cell's logit of being vessel.

It is a U-Net of three levels, at a half, a quarter and an eighth of the resolution. No layer is
padded, so tiles join without seams. `training/vessels` makes the weights, from drawn images.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..field.config import FieldConfig
from ..field.filters import convolve, gaussian, radius, smooth, trimmed
from ..field.grid import Grid
from ..field.tiles import Tiles, Window
from ..numerics.convolution import PIXELS, convolved
from .vessel_seeds import VesselEstimate

_WIDEST_TAU = 14.0  # cells. The network has learned τ up to about this, and widths up to 20.
_LEVEL_RATIO = 4  # between the cells of successive levels; each covers widths from 3 to 20
# Logits lost per contrast below the background. Alone, the network overshoots a blunt end.
_DEFLATION = 0.5
_OUTSIDE_BLUR = 12.0  # cells: wider than a trunk, so only broad shading runs on past the border
_GAP = 2  # cells that are bridged: one gap would lose the whole branch beyond it
_WALL = 16.0  # logits per seeded contrast, across the wall of a very wide vessel

WEIGHTS = Path(__file__).with_name("vessel_weights.npz")
REACH = 32  # cells that the layers take off each side
STRIDE = 8  # of the coarsest level. Windows start and end at multiples of it.
SMALLEST = STRIDE * PIXELS  # window
_DIMMEST = 0.25  # below this share of the seeds' light, noise would be all that is amplified


class Response(NamedTuple):
    logits: np.ndarray  # NaN where the image is missing
    excess: np.ndarray  # the paper's I - g_τ * I, with vessels positive
    brightness: np.ndarray  # I, likewise


class VesselFilter:
    """The network on the run's own grid, and on coarser ones if τ asks for wider vessels."""

    def __init__(
        self, config: FieldConfig, pixels: Tiles, vessel: VesselEstimate, tau: float, margin: float
    ) -> None:
        grid = config.grid
        self._fine, self._margin = _Level(grid, pixels, vessel, tau), margin
        self._grid, self._contrast = grid, vessel.contrast
        self._coarse: list[tuple[Grid, Tiles]] = []
        factor = tau / self._fine.tau
        count = math.ceil(math.log(factor, _LEVEL_RATIO))
        for level in range(1, count + 1):
            scale = config.unit * grid.cell.min() * math.ceil(factor ** (level / count))
            coarse = Grid(
                grid.image, config.settings.spacing, grid.stats._replace(scale=scale), scale
            )
            tiles = _Level(coarse, coarse.cached(), vessel, tau * config.unit / scale).tiles()
            self._coarse.append((coarse, tiles))

    def __call__(self, window: Window) -> Response:
        logits, excess, brightness = self._fine(window)
        for coarse, tiles in self._coarse:
            cells = np.moveaxis(np.indices(window.shape), 0, -1) + window[:2]
            points = (cells * self._grid.cell + self._grid.origin) / self._grid.pixel * coarse.pixel
            wide, background = np.moveaxis(tiles.sample(points), -1, 0)
            # A coarse level finds the wide vessels; the paper's force says where they end.
            excess = brightness - background
            wide = np.minimum(wide, _WALL * (excess - self._margin) / self._contrast)
            logits = np.where(wide > logits, wide, logits)
        return Response(logits, excess, brightness)


class _Level:
    """The network on one grid."""

    def __init__(self, grid: Grid, pixels: Tiles, vessel: VesselEstimate, tau: float) -> None:
        self._grid, self._pixels, self._seeded = grid, pixels, vessel
        self.tau = min(tau, _WIDEST_TAU * float(grid.cell.min()))
        self._reach = [REACH + radius(self.tau, cell) for cell in grid.cell]
        # Dark vessels are taken to absorb light, unless the image's zero is no true black.
        black = -grid.stats.level / grid.stats.contrast
        absorbs = vessel.sign < 0 and vessel.background - black > vessel.contrast
        self._light = vessel.background - black if absorbs else None
        self._zero = np.float32(black if absorbs else 0)

    def __call__(self, window: Window) -> Response:
        vessel, (rows, columns) = self._seeded, window.shape
        window = window.grown(_GAP, _GAP)
        shape = [max(-(-size // STRIDE) * STRIDE, SMALLEST) for size in window.shape]
        whole = window._replace(bottom=window.top + shape[0], right=window.left + shape[1])
        plane = self._pixels.read(whole.grown(*self._reach))[vessel.channel]
        plane = np.float32(vessel.sign) * (plane - self._zero)
        missing = np.isnan(plane)
        if missing.any():
            plane[missing] = 0 if missing.all() else np.median(plane[~missing])
        excess, relative = inflation(plane, self.tau, self._grid.cell, vessel.contrast, self._light)
        _blur_outside(relative, whole.grown(REACH, REACH), self._grid.shape)
        logits = network_logits(relative)
        logits = _bridged(logits + _DEFLATION * np.minimum(trimmed(relative, logits.shape), 0))
        logits[trimmed(missing, logits.shape)] = np.nan
        return Response(
            *(trimmed(p, logits.shape)[:rows, :columns] for p in (logits, excess, plane))
        )

    def tiles(self) -> Tiles:
        """A cache of the logits and of the background."""

        def fill(window: Window, out: np.ndarray) -> None:
            logits, excess, brightness = self(window)
            out[: len(logits), : logits.shape[1]] = np.dstack([logits, brightness - excess])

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


def _bridged(logits: np.ndarray) -> np.ndarray:
    """A grey closing over 3 x 3 cells, smaller by _GAP on each side."""
    for pick in (np.maximum, np.minimum):
        logits = pick(pick(logits[:-2], logits[1:-1]), logits[2:])
        logits = pick(pick(logits[:, :-2], logits[:, 1:-1]), logits[:, 2:])
    return logits


def inflation(
    plane: np.ndarray, tau: float, cell: np.ndarray, contrast: float, light: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The paper's I - g_τ * I, and the same as the network reads it. Smaller by g_τ's radius.

    Vessels are bright in `plane`, by `contrast` at the seeds. Those that absorb stand out in
    proportion to the lighting: then `plane` is minus the light, and `light` that at the seeds.
    """
    background = smooth(plane, tau, cell)
    excess = trimmed(plane, background.shape) - background
    expected = contrast * np.maximum(background / -light, _DIMMEST) if light else contrast
    relative = excess / expected
    # Rims and glare are many times stronger than vessels, and must not drown them.
    return excess, relative / np.sqrt(np.sqrt(1 + np.square(np.clip(relative, -1e6, 1e6))))


def network_logits(relative: np.ndarray) -> np.ndarray:
    """Run the network. The result is smaller by REACH on each side."""
    w = _weights()
    half = convolved(convolved(relative[..., None], w["stem"], 2), w["half"])
    quarter = convolved(convolved(half, w["to_quarter"], 2), w["quarter"])
    eighth = convolved(convolved(quarter, w["to_eighth"], 2), w["eighth"])
    eighth = convolved(eighth, w["bottom"])
    quarter = convolved(_joined(quarter, eighth), w["quarter_up"])
    half = convolved(convolved(_joined(half, quarter), w["half_up"]), w["last"])
    # The first four channels are the 2 x 2 cells under each place.
    cells = convolved(half, w["head"], floor=-np.inf)
    out = np.empty((2 * cells.shape[0], 2 * cells.shape[1]), np.float32)
    for k in range(4):
        out[k // 2 :: 2, k % 2 :: 2] = cells[..., k]
    return out


def _joined(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """The coarse level, enlarged, plus the middle of the fine one."""
    out = coarse.repeat(2, axis=1).repeat(2, axis=0)
    cut = (len(fine) - len(out)) // 2
    out += fine[cut:-cut, cut:-cut]
    return out


@cache
def _weights() -> dict[str, np.ndarray]:
    with np.load(WEIGHTS) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}
