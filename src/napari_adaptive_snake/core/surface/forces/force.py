"""What every force gives the surface."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...settings import Settings
from ..seeds import VolumeSeed
from ..volume import Box


class ForcePatch(NamedTuple):
    """A box of cells. NaN counts as outside.

    Attributes
    ----------
    feature : array
        What the push is made from.
    seen : array
        What the metric is made from: the blurred volume, as far as the force attends to it.
    owners : int array or None
        The number of the only seed that may take each cell, counted from 1; 0 for any.
    """

    feature: np.ndarray
    seen: np.ndarray
    owners: np.ndarray | None = None


class SurfaceForce(NamedTuple):
    """The k-th seed is pushed by (feature - levels[k]) × gains[k], held between -1 and 1.

    A gain of 0 marks a seed that found nothing. `outside` is what the metric sees where there
    is no object, and `contrast` the height of a reliable step in what it sees. `is_divided` says
    that the patches have owners, which keep the objects apart. `starts` replace the seeds.
    `confidence` holds the predicted IoU, for the labels that it looked at.
    """

    patch: Callable[[Box], ForcePatch]
    levels: np.ndarray
    gains: np.ndarray
    outside: float
    contrast: float
    settings: Settings
    is_divided: bool = False
    starts: list[VolumeSeed] | None = None
    confidence: dict[int, float] | None = None
