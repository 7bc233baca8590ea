"""The curve that seeds, results and files all share."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..errors import InputError

Plane = tuple[int, ...]
"""A slice of a stack, as its indices along the axes other than rows and columns."""


@dataclass(frozen=True, eq=False)
class Contour:
    """A ring, an open path or a single point.

    Attributes
    ----------
    points : (N, 2) float array
        (row, column) in the image's pixels, with integers at pixel centres. A ring does not
        repeat its first point.
    closed : bool
        True for a ring. An open contour of one point marks a position.
    is_hole : bool
        True for a ring that is cut out of the ring of the same label around it.
    label : int
        The object that the contour belongs to, counted from 1. Zero means not yet numbered.
    name, category : str
        The object's name and class, as ImageJ and QuPath keep them.
    plane : tuple of int
        The slice of a stack that the contour lies on: its indices along the axes before rows
        and columns, outermost first and counted from 0. Empty for a single image.
    parent : int
        In a time series, the label of the object that divided into this one. Otherwise 0.
    """

    points: np.ndarray
    closed: bool = True
    is_hole: bool = False
    label: int = 0
    _: KW_ONLY
    name: str = ""
    category: str = ""
    plane: tuple[int, ...] = ()
    parent: int = 0

    def __post_init__(self) -> None:
        try:
            points = np.array(self.points, dtype=float)
        except (TypeError, ValueError):
            raise InputError("A contour's points must be numbers, as (row, column).") from None
        if points.ndim != 2 or points.shape[1] != 2 or not len(points):
            raise InputError(
                f"A contour needs an (N, 2) array of (row, column) points, not {points.shape}."
            )
        if not np.isfinite(points).all():
            raise InputError("A contour has NaN or infinite coordinates. Remove those points.")
        if self.closed and len(points) > 1 and points[0].tolist() == points[-1].tolist():
            points = points[:-1]
        object.__setattr__(self, "points", points)
