"""How other programs count pixels and planes."""

from collections.abc import Collection

import numpy as np

from ..errors import InputError
from . import limits

CORNERS = 0.5
"""Where the first pixel's centre lies for QuPath and for ImageJ's area selections."""
CENTRES = 0.0
"""Where it lies for napari and for ImageJ's lines and points."""


def from_xy(xy: np.ndarray, origin: float) -> np.ndarray:
    """A file's (x, y) as our (row, column)."""
    return checked(xy)[:, ::-1].astype(float) - origin


def to_xy(points: np.ndarray, origin: float) -> np.ndarray:
    return checked(points)[:, ::-1] + origin


def checked(coordinates: np.ndarray) -> np.ndarray:
    if not np.isfinite(coordinates).all():
        raise InputError("It has NaN or infinite coordinates. Remove those points.")
    if (np.abs(coordinates) > limits.COORDINATE).any():
        raise InputError(f"It has coordinates beyond {limits.COORDINATE:,.0f} pixels, the limit.")
    return coordinates


def axes_in_use(positions: Collection[tuple[int, int]], axes: str | None) -> list[int]:
    """Which indices of a file's (time, depth) positions make up a plane.

    ImageJ and QuPath give both, whatever the image has. An axis counts if the image is known to
    have it, or else if some object lies past its first index.
    """
    if axes == "TZ":
        return [0, 1]
    used = [axis for axis in (0, 1) if any(position[axis] for position in positions)]
    return used or ([1] if axes else [])


def time_and_depth(plane: tuple[int, ...], axes: str | None) -> tuple[int, int]:
    """A plane as (time, depth). A lone index is depth, unless the image is a time series."""
    if axes == "T" and len(plane) == 1:
        return plane[0], 0
    *_, time, depth = 0, 0, *plane
    return time, depth
