"""How other programs count pixels."""

import zlib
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

# None is red, which is for doubt, or grey, which is for no class.
_CLASS_COLOURS = (
    *("56b4e9", "f0e442", "00c080", "f080d0", "ffb060"),
    *("5070ff", "b080ff", "00f0f0", "a0c020"),
)
MOST_CLASSES = len(_CLASS_COLOURS)
"""That have a number key and a colour of their own."""


def class_colour(name: str, number: int | None) -> tuple[int, ...]:
    """Red, green and blue: by the class's number from 1, or else by its name."""
    if number is not None and 0 < number <= len(_CLASS_COLOURS):
        return tuple(bytes.fromhex(_CLASS_COLOURS[number - 1]))
    return tuple(zlib.crc32(name.encode(errors="replace")).to_bytes(4)[:3])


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
