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


def forces() -> None:
    compute_metric(_DISC)  # first, so that `evolution` finds the field's kernels in the cache
    for seeds in _SEEDS[1:], _SEEDS:
        Snake(_DISC, seeds)
    # Whether the guide needs these depends on what it sees.
    logit_map = LogitMap(np.ones((2, 2), np.float32), (0.0, 0.0, 1.0), 1.0)
    without_overlaps([logit_map, logit_map], np.eye(2), np.arange(2))
    logit_map.on(logit_map.frame, (2, 2))


PARTS = (evolution, forces)
"""What a click needs, for two processes. More would not help: `evolution` is one kernel."""


def warm_up() -> None:
    """Compile every 2D kernel, or load it from the cache, by running tiny jobs. Thread-safe."""
    for part in PARTS:
        part()
    for preset in ("vessels", "edges"):
        Snake(_DISC, _SEEDS, preset=preset)
