"""The one-time compilation for volumes, for those who want it done before the first real call."""

import numpy as np

from .compilation import is_compiled
from .evolution import segment_volume

__all__ = ["PARTS", "is_compiled", "warm_up"]


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, on a ring: it has to be mended."""
    z, y, x = np.mgrid[-6:6, -14:14, -14:14]
    ring = np.hypot(np.hypot(y, x) - 8, z) < 3.5
    segment_volume(ring, [[(6, 14, 22)]], guide=False, polarity="bright").to_labels()


PARTS = (warm_up,)
