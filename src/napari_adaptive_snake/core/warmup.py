"""The one-time compilation, for those who want it done before the first real call."""

import numpy as np

from .field.metric import compute_metric
from .forces import rays  # noqa: F401  (loaded on demand elsewhere, and it has a kernel)
from .guide.logit_maps import LogitMap, without_overlaps
from .numerics.compilation import is_compiled
from .snake.evolution import Snake, segment

__all__ = ["PARTS", "is_compiled", "warm_up"]

_DISC = np.hypot(*np.mgrid[-12:12, -12:12]) < 7
_SEEDS = [[(10, 10), (10, 13), (14, 12)], [(12, 16)]]  # two on one disc are a case for the guide


def evolution() -> None:
    segment(_DISC, _SEEDS[:1], force=lambda points, _: np.zeros(len(points)))


def field_and_phases() -> None:
    compute_metric(_DISC)
    Snake(_DISC, _SEEDS[1:])


def guide() -> None:
    Snake(_DISC, _SEEDS)
    # Whether the guide needs these depends on what it sees.
    logit_map = LogitMap(np.ones((2, 2), np.float32), (0.0, 0.0, 1.0), 1.0)
    without_overlaps([logit_map, logit_map], np.eye(2), np.arange(2))
    logit_map.on(logit_map.frame, (2, 2))


PARTS = (evolution, field_and_phases, guide)
"""What a click needs, as jobs that share few kernels. The first takes as long as the others."""


def warm_up() -> None:
    """Compile every 2D kernel, or load it from the cache, by running tiny jobs. Thread-safe."""
    for part in PARTS:
        part()
    for preset in ("vessels", "edges"):
        Snake(_DISC, _SEEDS, preset=preset)
