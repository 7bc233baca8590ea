"""What the user has said of an object's voxels: clicks, strokes, loops, traced slices, brushwork.

`aspect` is the size of a voxel, in units of its shortest side.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ..errors import InputError
from ..geometry.polygons import enclosed
from .volume import Box

KINDS = ("include", "exclude", "trace", "paint", "erase")

_OPENING = 0.25  # of a stroke's length: the widest gap between its ends at which it is a loop
_STEP = 0.5  # voxels between the points that stand for a stroke
_FARTHEST = 4  # times the volume's size: a point further out is a mistake, not a slip of the hand


class VolumeMark(NamedTuple):
    """One of `KINDS`, at (N, 3) points in voxels. A brush is a ball of `radius` shortest sides."""

    kind: str
    points: np.ndarray
    radius: float = 0.0

    @property
    def belongs(self) -> bool:
        return self.kind not in ("exclude", "erase")

    @property
    def is_click(self) -> bool:
        return bool(np.ptp(self.points, axis=0).max() < 1)

    @property
    def axes(self) -> list[int]:
        """The axes across which it lies in one slice. A straight stroke can have two."""
        return np.flatnonzero(np.ptp(self.points, axis=0) < 0.5).tolist()

    @property
    def slice(self) -> tuple[int, int]:
        """The axis and the index of the slice that it lies in."""
        axis = int(np.ptp(self.points, axis=0).argmin())
        return axis, int(np.floor(self.points[:, axis].mean() + 0.5))

    @property
    def area(self) -> shapely.Geometry:
        """What a traced ring or a loop encloses, in the other two axes. Otherwise it is empty."""
        if self.kind in ("paint", "erase") or not self.axes or len(self.points) < 3:
            return shapely.Polygon()
        flat = np.delete(self.points, self.slice[0], axis=1)
        area, length = enclosed(flat), np.hypot(*np.diff(flat, axis=0).T).sum()
        # A stroke there and back again encloses a strip that is under a voxel wide.
        is_loop = np.hypot(*(flat[-1] - flat[0])) <= _OPENING * length and area.area > length / 2
        return area if is_loop or self.kind == "trace" else shapely.Polygon()

    def middle(self) -> np.ndarray:
        """A point within its area, in a row."""
        return np.insert(shapely.get_coordinates(self.area.point_on_surface()), *self.slice, axis=1)

    def path(self) -> np.ndarray:
        """Points all along it, under a voxel apart."""
        arc = np.r_[0, np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1))]
        at = np.union1d(np.arange(0, arc[-1], _STEP), arc)
        return np.transpose([np.interp(at, arc, values) for values in self.points.T])

    def mask(self, box: Box, aspect: np.ndarray) -> np.ndarray:
        """The voxels of a box that it covers."""
        covered = np.zeros(box.shape, bool)
        if self.kind != "trace":
            own = Box.around(self.points, self.radius / aspect + 1).within(box.grown(self._reach))
            if all(own.shape):
                line = own.marked(self.path())
                if self.radius and line.any():
                    line = ndimage.distance_transform_edt(~line, aspect) <= self.radius
                covered = own.moved(line, box)
        axis, position = self.slice
        if not (area := self.area).is_empty and box.low[axis] <= position < box.high[axis]:
            rows, columns = (np.arange(box.low[k], box.high[k]) for k in range(3) if k != axis)
            plane = np.moveaxis(covered, axis, 0)[position - box.low[axis]]
            plane |= shapely.intersects_xy(area, rows[:, None], columns)
        return covered

    @property
    def _reach(self) -> int:
        return int(self.radius) + 1


def read_mark(kind: str, points: Any, shape: Sequence[int], radius: float = 0.0) -> VolumeMark:
    """A mark on a volume of some shape, or an InputError that says what is wrong with it."""
    if kind not in KINDS:
        raise InputError(f"A mark is one of {', '.join(KINDS)}; got {kind!r}.")
    try:
        points, radius = np.atleast_2d(np.array(points, float)), float(radius)
    except (TypeError, ValueError):
        raise InputError(
            "A mark needs an (N, 3) array of numbers, and a number as radius."
        ) from None
    if points.ndim != 2 or points.shape[1] != 3 or not len(points):
        raise InputError(
            f"The mark has shape {points.shape}; it needs (N, 3), as (slice, row, column)."
        )
    if not np.isfinite(points).all():
        raise InputError("The mark has NaN or infinite coordinates.")
    if not 0 <= radius <= max(shape):
        raise InputError(f"The radius must be from 0 to {max(shape)} voxels; got {radius:g}.")
    points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
    points.flags.writeable = False
    mark = VolumeMark(kind, points, radius)
    if kind == "trace" and not mark.axes:
        raise InputError("A traced ring must lie in one slice, along any of the three axes.")
    if kind == "trace" and not mark.area.area:
        raise InputError("A traced ring must enclose something. Draw a loop.")
    box = Box.around(points, radius + 1).within(Box.of(shape))
    is_astray = np.abs(points).max() > _FARTHEST * max(shape) or not all(box.shape)
    if is_astray or not mark.mask(box, np.ones(3)).any():
        raise InputError(
            f"The mark covers no voxel of the volume, whose shape is {tuple(shape)}, or goes far "
            "beyond it. Check that it is (slice, row, column)."
        )
    return mark


def added(marks: Sequence[VolumeMark], mark: VolumeMark) -> tuple[VolumeMark, ...]:
    """With one more. A ring replaces those in its slice that it overlaps, and joins the others."""

    def is_redrawn(old: VolumeMark) -> bool:
        is_alike = old.kind == mark.kind == "trace" and old.slice == mark.slice
        return is_alike and old.area.intersects(mark.area)

    return (*(old for old in marks if not is_redrawn(old)), mark)


def constraints_of(marks: Sequence[VolumeMark], box: Box, aspect: np.ndarray) -> np.ndarray:
    """For each voxel: 1 if it belongs, -1 if not, and 0 if nothing was said. The last word holds.

    A traced slice says of all its voxels whether they belong.
    """
    constraints = np.zeros(box.shape, np.int8)
    traced: dict[tuple[int, int], np.ndarray] = {}
    for mark in marks:
        if mark.kind != "trace":
            own = Box.around(mark.points, mark.radius / aspect + 1).within(box)
            if all(own.shape):
                constraints[own.slices(box.low)][mark.mask(own, aspect)] = 1 if mark.belongs else -1
        elif all((own := box.slice(*mark.slice)).shape):
            rings = traced[mark.slice] = mark.mask(own, aspect) | traced.get(mark.slice, False)
            constraints[own.slices(box.low)] = np.where(rings, 1, -1)
    return constraints
