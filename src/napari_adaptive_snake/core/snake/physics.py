"""The numbers that the kernels run on, in the curve's coordinates."""

from typing import NamedTuple

import numpy as np

from ..field.config import UNIFORM_EDGE, FieldConfig
from ..field.equations import ZETA
from ..field.grid import Grid
from ..field.tiles import SHIFT, TileArrays, TilePosition
from ..numerics.compilation import inner

PHYSICS = np.dtype(
    [
        ("delta", "f8"),  # edges are kept between δ and ζδ in the metric
        ("longest_step", "f8"),  # d_max, in the metric
        ("l_min", "f8"),
        ("shortest_edge", "f8"),  # an edge this short is always contracted
        ("fineness", "f8"),  # the size of the detail that is asked for
        ("tension", "f8"),
        ("bending", "f8"),
        ("balloon", "f8"),
        ("tolerance", "f8"),  # a shorter step is no step
        ("dwell_limit", "f8"),  # iterations in one place before damping sets in
        ("low", "f8", 2),  # the image's corners
        ("high", "f8", 2),
        ("force", "i8"),
        ("competitors", "?"),  # whether curves of different groups may meet
    ],
    align=True,
)

_STEP = 0.9  # d_max / δ; under 1, so that no vertex steps over a whole edge
DWELL_SHIFT = 2  # dwell time is counted in squares of 4 x 4 cells
_ROW_SHIFT = SHIFT - DWELL_SHIFT
SQUARES = 4**_ROW_SHIFT  # in a tile
_SLOWEST = 0.3  # units of scale: the step across a strong contour, at most
_STILL = 0.1  # of that step
_LONGEST_CREEP = 12.0  # units that a front could have crept while it stays in one place


class World(NamedTuple):
    """All that the curve moves through. `dwell` holds a count and a time for each square."""

    physics: np.ndarray
    tiles: TileArrays
    models: np.ndarray
    maps: np.ndarray
    dwell: np.ndarray


def widest_square(grid: Grid) -> tuple[float, float]:
    """The height and width of a square of dwell time, with the half cell it gains at a border."""
    height, width = grid.cell * (2**DWELL_SHIFT + 0.5)
    return float(height), float(width)


@inner
def square_at(at: TilePosition) -> int:
    """The row of `World.dwell` for a place."""
    return at.slot * SQUARES + (at.row >> DWELL_SHIFT << _ROW_SHIFT) + (at.column >> DWELL_SHIFT)


def derive(config: FieldConfig, force: int) -> np.ndarray:
    """A one-element PHYSICS array from a config whose settings are all filled in."""
    physics = np.zeros(1, PHYSICS)
    p, grid, settings = physics[0], config.grid, config.settings
    uniform = settings.sampling == "uniform"
    p["l_min"] = UNIFORM_EDGE * grid.pixel.min() if uniform else config.l_min
    p["delta"] = p["l_min"] if uniform else config.l_max / ZETA
    p["longest_step"] = _STEP * p["delta"]
    p["fineness"] = max(2 * p["l_min"], 0.5)
    slowest = min(_STEP * p["l_min"], p["longest_step"], _SLOWEST)
    p["tolerance"] = _STILL * slowest
    p["dwell_limit"] = _LONGEST_CREEP / slowest
    # The uniform baseline knows nothing of the image's scale, so it smooths pixel by pixel.
    unit = grid.pixel.min() if uniform else 1.0
    p["tension"], p["bending"], p["balloon"] = settings.tension, settings.bending, settings.balloon
    p["tension"] *= unit
    p["bending"] *= unit**3
    # Stiffness allows no detail on shorter edges than this, and they would only slow the curve.
    stiff = 0 if uniform else p["bending"] ** 0.25
    p["shortest_edge"] = min(max(0.5 * p["l_min"], stiff), p["delta"])
    p["low"], p["high"] = grid.low, grid.high
    p["force"] = force
    return physics
