"""The numbers that the kernels run on, in the surface's coordinates."""

from typing import Any

import numpy as np

from ..field.equations import ZETA
from ..settings import Settings
from .compilation import inner
from .grid import VolumeGrid
from .sampling import HIGH, LOW, BrickArrays, wear
from .vectors import Vector

PHYSICS = np.dtype(
    [
        ("delta", "f8"),  # edges are kept between δ and ζδ in the metric
        ("l_min", "f8"),
        ("stride", "f8"),  # a travelling front splits no edge shorter than this
        ("probe", "f8"),  # the force is read at least this often along a step
        ("tolerance", "f8"),  # a shorter step is no step
        ("tension", "f8"),
        ("bending", "f8"),
        ("balloon", "f8"),
    ]
)

TENSION = 0.05  # enough to iron out noise; it moves a ball of radius 10 by a hundredth of a unit
PATIENCE = 20  # iterations in one place before friction sets in; twice as many stop all change
_NUDGE = 1e-3
_LEAST_STRIDE = 4.0  # units of scale
_STILL = 0.08  # of the shortest edge: a shorter step is no step


def derive(grid: VolumeGrid, settings: Settings) -> np.ndarray:
    """A one-element PHYSICS array from settings that are all filled in."""
    physics = np.zeros(1, PHYSICS)
    p, uniform = physics[0], settings.sampling == "uniform"
    p["l_min"] = 0.5 * grid.voxel.min() if uniform else grid.l_min
    p["delta"] = p["l_min"] if uniform else grid.l_max / ZETA
    p["stride"] = max(_LEAST_STRIDE, ZETA * p["l_min"])
    p["probe"] = min(grid.cell.min(), 1.0)
    p["tolerance"] = _STILL * min(grid.l_min, 0.5)
    p["tension"], p["bending"], p["balloon"] = settings.tension, settings.bending, settings.balloon
    return physics


@inner
def freedom(bricks: BrickArrays, p: Vector) -> float:
    """From 1 down to 0 where the surface keeps changing, so that every run comes to rest."""
    return min(max(2 - wear(bricks, p).visits / PATIENCE, 0.0), 1.0)


@inner
def place(bricks: BrickArrays, vertex: Any, p: Vector, iteration: int) -> None:
    """Put a vertex somewhere within the volume, and count that against the place.

    A tiny nudge keeps any four vertices out of one plane, where crossing is ill defined. It is a
    hash of the position, whose factors mean nothing.
    """
    noise = 43758.5453 * (p[0] + 1.618 * p[1] + 2.718 * p[2])
    for axis in range(3):
        noise = 97.31 * (noise - np.floor(noise))
        nudge = _NUDGE * (noise - np.floor(noise))
        inside = min(max(p[axis], bricks.frame[LOW, axis]), bricks.frame[HIGH, axis] - _NUDGE)
        vertex.at[axis] = inside + nudge
    vertex.measured = False
    tread(bricks, p, iteration)


@inner
def tread(bricks: BrickArrays, p: Vector, iteration: int) -> None:
    """Count an iteration against a place, once."""
    worn = wear(bricks, p)
    if worn.last != iteration + 1:
        worn.visits, worn.last = worn.visits + 1, iteration + 1
