"""The one-time compilation, for those who want it done before the first real call."""

import numpy as np

from .compiled import is_compiled
from .forces import objects  # noqa: F401  (loaded on demand elsewhere, and it has a kernel)
from .snake.evolution import segment

__all__ = ["is_compiled", "warm_up"]


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, by running a tiny job. Thread-safe."""
    y, x = np.mgrid[-12:12, -12:12]
    segment(np.hypot(y, x) < 7, [[(10, 10), (10, 14), (14, 12)]])
