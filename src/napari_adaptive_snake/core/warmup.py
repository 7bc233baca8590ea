"""The one-time compilation, for those who want it done before the first real call."""

import numpy as np

from .compiled import is_compiled
from .forces import rays  # noqa: F401  (loaded on demand elsewhere, and it has a kernel)
from .guide.claims import Claim, shared_out
from .snake.evolution import segment

__all__ = ["is_compiled", "warm_up"]


def warm_up() -> None:
    """Compile every 2D kernel, or load it from the cache, by running tiny jobs. Thread-safe."""
    y, x = np.mgrid[-12:12, -12:12]
    # Two seeds on one disc are a case for the guide.
    disc, seeds = np.hypot(y, x) < 7, [[(10, 10), (10, 13), (14, 12)], [(12, 16)]]
    for preset in ("objects", "vessels", "edges"):
        segment(disc, seeds, preset=preset)
    # Whether the guide needs these depends on what it sees.
    claim = Claim(np.ones((2, 2), np.float32), (0.0, 0.0, 1.0), 1.0)
    shared_out([claim, claim], np.eye(2), np.arange(2))
    claim.on(claim.frame, (2, 2))
