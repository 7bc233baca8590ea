"""The paper's expert knowledge: an image that asks for more or less detail in places."""

from typing import Any

import numpy as np

from ..errors import InputError
from .grid import Grid, binned_window
from .image import Image
from .tiles import Window

LEAST, MOST = 0.25, 16.0


class DetailMap:
    """Where the map holds 2, lengths count double, so edges are half as long."""

    def __init__(self, data: Any, grid: Grid) -> None:
        self._image, self._grid = Image(data, "detail map"), grid
        if self._image.channels != 1 or self._image.shape != grid.image.shape:
            raise InputError(
                f"The detail map has shape {np.shape(data)}; it needs the image's rows and "
                f"columns, {grid.image.shape}."
            )

    def factor(self, window: Window, bins: tuple[int, ...]) -> np.ndarray:
        """What to multiply μ1 and μ2 by, in a window of bins."""
        detail = binned_window(self._image, window, bins)[0].astype(np.float32)
        if (detail <= 0).any():
            raise InputError(
                "The detail map must be above 0 everywhere: 1 changes nothing, 2 doubles the "
                "detail, 0.5 halves it."
            )
        return np.clip(np.nan_to_num(detail, nan=1), LEAST, MOST) ** 2
