"""How other programs count pixels."""

from typing import Any

import numpy as np

from ..errors import InputError
from . import limits

MESH_SUFFIXES = (".ply", ".obj", ".stl")
"""The files that hold surfaces, not outlines."""

CORNERS = 0.5
"""Where the first pixel's centre lies for QuPath, COCO, LabelMe and ImageJ's areas."""
CENTRES = 0.0
"""Where it lies for napari, Cellpose and for ImageJ's lines and points."""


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


def from_pairs(pairs: Any, origin: float) -> np.ndarray:
    """JSON's list of [x, y] as our (row, column). A third coordinate is left out."""
    try:
        xy = np.array(pairs, dtype=float)
    except (TypeError, ValueError, OverflowError):
        xy = np.empty(0)
    if xy.ndim != 2 or xy.shape[1] < 2:
        raise InputError("Its coordinates are not the [x, y] numbers that make such a shape.")
    return from_xy(xy[:, :2], origin)


def json_index(value: Any, what: str) -> int:
    if not isinstance(value, int | float) or not 0 <= value <= limits.LABEL or value % 1:
        raise InputError(f"A {what} must be a whole number, 0 or more; got {value!r:.40}.")
    return int(value)
