"""The one-time compilation, for those who want it done before the first real call."""

import numpy as np
import shapely

from .field.equations import NORMAL_X, assemble
from .field.image import Image
from .field.metric import compute_metric
from .field.stats import ImageStats
from .field.tiles import Tiles, Window
from .forces import guided, rays  # noqa: F401  (rays is loaded on demand, and has a kernel)
from .forces.model import MODEL, NO_MAPS
from .forces.thresholding import Thresholded, is_level
from .guide import predicted_areas
from .guide.logit_maps import LogitMap, without_overlaps
from .guide.prompts import NO_CROWD, NO_EDGES, SEEDED, cover, crowd_of
from .guide.window import SIDE, Picture
from .numerics.compilation import is_compiled
from .numerics.convolution import LANES, convolved
from .snake import mesh
from .snake.evolution import Snake, segment
from .snake.iteration import evolve
from .snake.physics import PHYSICS, World

__all__ = ["PARTS", "is_compiled", "warm_up"]

_DISC = np.hypot(*np.mgrid[-12:12, -12:12]) < 7
_SEEDS = [[(10, 10), (10, 13), (14, 12)], [(12, 16)]]
_MAP = LogitMap(np.ones((2, 2), np.float32), (0.0, 0.0, 1.0), 1.0)


def _blank_tiles() -> Tiles:
    return Tiles(_DISC.shape, 1, 2 * (1.0, 0.0, 23.0), lambda _, out: out.fill(0))


def evolution() -> None:
    empty = mesh.build([], np.zeros(0), 1.0, False)
    physics, models = np.zeros(1, PHYSICS), np.zeros(1, MODEL)
    evolve(empty, World(physics, _blank_tiles().arrays(), models, NO_MAPS, np.zeros((0, 2))), 0)
    mesh.curves(empty)


def field() -> None:
    compute_metric(_DISC)
    assemble(np.zeros((NORMAL_X + 1, 1, 1), np.float32), np.zeros((1, 1, 3), np.float32))


def two_phases() -> None:
    seed = np.zeros((SIDE, SIDE), np.float32)
    cover(seed, (0.0, 0.0, 1.0), NO_EDGES)
    Thresholded.of(seed[None], seed)


def guide() -> None:
    picture = Picture(Image(_DISC), ImageStats(1, 0, 1, 0), (1, 1))
    click = crowd_of(shapely.points([(12, 12)]), SEEDED)
    predicted_areas.find(picture, click, np.zeros(1, int), NO_CROWD, None, False)
    # Whether the guide needs these depends on what it sees.
    _MAP.trimmed().on(_MAP.frame, (2, 2))


def guided_force() -> None:
    guided.fit(_blank_tiles(), np.array([shapely.box(8, 8, 16, 16)]), np.ones(1))
    _blank_tiles().read(Window(0, 0, 1, 1))


PARTS = (evolution, field, two_phases, guide, guided_force)
"""What a click on a real image needs, in parts that share few kernels.

Dealt out in turn to two processes, they give each about half of the work.
"""


def warm_up() -> None:
    """Compile every 2D kernel, or load it from the cache, by running tiny jobs. Thread-safe."""
    for part in PARTS:
        part()
    segment(_DISC, _SEEDS)
    for preset in ("vessels", "edges"):
        Snake(_DISC, _SEEDS, preset=preset)
    # So small an image needs none of these. With one left out, `is_compiled` stays False.
    convolved(np.zeros((4, 4, 1)), np.zeros((2, LANES)))
    is_level(np.zeros(1), 1.0, 1.0)
    without_overlaps([_MAP, _MAP], np.eye(2), np.arange(2))
