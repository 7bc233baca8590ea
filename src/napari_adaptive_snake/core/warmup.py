"""The one-time compilation, for those who want it done before the first real call."""

import numpy as np

from .forces import rays  # noqa: F401  (loaded on demand elsewhere, and it has a kernel)
from .guide.logit_maps import LogitMap, without_overlaps
from .numerics.compilation import is_compiled
from .snake.evolution import Snake, segment

__all__ = ["PARTS", "is_compiled", "warm_up"]

_DISC = np.hypot(*np.mgrid[-12:12, -12:12]) < 7
_SEEDS = [[(10, 10), (10, 13), (14, 12)], [(12, 16)]]  # two on one disc are a case for the guide


def curves() -> None:
    segment(_DISC, _SEEDS, preset="vessels")


def forces() -> None:
    for preset in ("objects", "edges"):
        Snake(_DISC, _SEEDS, preset=preset)
    # Whether the guide needs these depends on what it sees.
    logit_map = LogitMap(np.ones((2, 2), np.float32), (0.0, 0.0, 1.0), 1.0)
    without_overlaps([logit_map, logit_map], np.eye(2), np.arange(2))
    logit_map.on(logit_map.frame, (2, 2))


PARTS = (curves, forces)  # about as long as each other, so two processes can share the work


def warm_up() -> None:
    """Compile every 2D kernel, or load it from the cache, by running tiny jobs. Thread-safe."""
    for part in PARTS:
        part()
