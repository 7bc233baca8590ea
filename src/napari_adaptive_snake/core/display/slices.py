"""An array of any number of axes as slices, and where they lie in the viewer's world."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.images import Calibration
from ..geometry.contour import Plane
from ..geometry.shape import upright


@dataclass(frozen=True)
class Axes:
    """Which two of a layer's axes are rows and columns. The others index its slices."""

    ndim: int
    displayed: tuple[int, ...]

    @classmethod
    def last_two(cls, ndim: int) -> "Axes":
        return cls(ndim, (ndim - 2, ndim - 1))

    @classmethod
    def drawn_in(cls, shapes: Sequence[np.ndarray], usual: tuple[int, int]) -> "Axes | None":
        """The two axes that all the shapes lie in, which are the `usual` ones unless rolled."""
        ndim = shapes[0].shape[1]
        pairs = usual, *reversed(list(combinations(range(ndim), 2)))
        every = (cls(ndim, pair) for pair in pairs)
        return next((axes for axes in every if None not in map(axes.plane_of, shapes)), None)

    @property
    def stacked(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(self.ndim) if axis not in self.displayed)

    def lift(self, points: np.ndarray, plane: Plane) -> np.ndarray:
        """(row, column) points of one slice, as coordinates along all the axes."""
        vertices = np.empty((len(points), self.ndim))
        vertices[:, self.displayed] = points
        vertices[:, self.stacked] = plane
        return vertices

    def plane_of(self, vertices: np.ndarray) -> Plane | None:
        """The slice that the vertices lie on, or None if they cut across slices."""
        depth = vertices[:, self.stacked]
        if (np.ptp(depth, axis=0) > 0.1).any():
            return None
        return tuple(int(index) for index in np.rint(depth[0]))


class Slices:
    """The slices of an image along its displayed axes. With three of those, each is a volume.

    Parameters
    ----------
    name : str
    data : array
        It may be lazy, and have a last axis of colours beyond those of `axes`.
    axes : Axes
    to_world : array
        The homogeneous matrix from its indices to the viewer's world.
    slider : sequence of float
        The point of that world which is on show.
    sizes, unit : tuple of float, str
        The step along each displayed axis. The unit is "px" if no size is known.
    """

    def __init__(
        self,
        name: str,
        data: Any,
        axes: Axes,
        to_world: np.ndarray,
        slider: Sequence[float],
        sizes: tuple[float, ...],
        unit: str,
    ) -> None:
        self.name, self.data, self.axes, self.sizes, self.unit = name, data, axes, sizes, unit
        self.shape: tuple[int, ...] = tuple(data.shape[: axes.ndim])
        self._to_world, self._from_world = to_world, np.linalg.inv(to_world)
        self.slider = np.array(slider)
        self.current_plane: Plane = axes.plane_of(_apply(self._from_world, self.slider[None])) or ()
        shown = axes.displayed
        steps = to_world[np.ix_(shown if len(shown) == 3 else range(axes.ndim), shown)]
        self._directions = steps / np.linalg.norm(steps, axis=0)

    @property
    def spacing(self) -> tuple[float, float]:
        return self.sizes[-2], self.sizes[-1]

    @property
    def matrix(self) -> np.ndarray:
        """From the displayed axes to lengths. It is diagonal unless the layer is sheared."""
        return upright(self._directions * self.sizes)

    @property
    def calibration(self) -> Calibration:
        """As files record it. A volume's has the directions in which napari shows its axes."""
        unit = "" if self.unit in ("px", "units") else self.unit
        size = Calibration(self.spacing, unit, self.sizes[0] if len(self.sizes) == 3 else None)
        return size.along(self._directions) if size.depth else size

    @property
    def plane_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.axes.displayed)

    def holds(self, plane: Plane) -> bool:
        return all(0 <= i < self.shape[a] for i, a in zip(plane, self.axes.stacked, strict=True))

    def pixels(self, plane: Plane, data: Any = None) -> Any:
        """One slice of the image, or of data like it. A lazy array is not read until indexed."""
        data = self.data if data is None else data
        if not self.holds(plane):
            raise InputError(f"“{self.name}” has no slice there. Move the slider onto the image.")
        if not plane:
            return data
        view = LazySlice(data, self.axes, plane)
        return view[:] if isinstance(data, np.ndarray) else view

    def to_pixels(self, positions: np.ndarray) -> np.ndarray:
        """Positions in the viewer's world as (row, column)."""
        return _apply(self._from_world, positions[:, -self.axes.ndim :])[:, self.axes.displayed]

    def to_world(self, points: np.ndarray, plane: Plane) -> np.ndarray:
        """(row, column) points of a slice, along the last axes of the viewer's world."""
        return _apply(self._to_world, self.axes.lift(points, plane))

    def from_other(self, to_world: np.ndarray, shapes: list[np.ndarray]) -> list[np.ndarray]:
        """Coordinates that another matrix takes to the world, as indices of this image."""
        shared, located = min(len(to_world) - 1, self.axes.ndim), []
        for vertices in shapes:
            world = np.tile(self.slider, (len(vertices), 1))
            world[:, -shared:] = _apply(to_world, vertices)[:, -shared:]
            # Rounding takes out the noise of the round trip when both share their pixels.
            located.append(_apply(self._from_world, world).round(9))
        return located

    def sliders_at(self, plane: Plane, ndim: int) -> dict[int, float]:
        """The slider positions that show a slice, in a viewer with `ndim` axes."""
        world = _apply(self._to_world, self.axes.lift(np.zeros((1, len(self.sizes))), plane))[0]
        return {axis + ndim - self.axes.ndim: world[axis] for axis in self.axes.stacked}

    def calibrate(self, names: str, typed: Calibration | None, stored: Calibration | None) -> None:
        """A typed size counts before the layer's, and the file's where the layer has none."""
        places = ["ZYX".find(names[axis].replace("Q", "Z")) for axis in self.axes.displayed]
        if -1 in places or len({*places}) < len(places):  # Time or channels are on show.
            return
        if size := typed or (stored if self.unit == "px" else None):
            known = stored.voxel if stored and self.unit == "px" else None
            ratio = known[0] / known[1] if known else self.sizes[0] / self.sizes[-2]
            voxel = size.depth or ratio * size.spacing[0], *size.spacing
            self.sizes = tuple(voxel[place] for place in places)
            self.unit = size.unit or ("px" if {*self.sizes} == {1} else "units")
        if stored and np.isin(self._directions, (0, 1)).all():
            rows = places if len(places) == 3 else range(3)
            self._directions = stored.directions[np.ix_(rows, places)]


def _apply(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


class LazySlice:
    """One slice of a stack. Indexing a zarr array directly would read the slice whole."""

    def __init__(self, data: Any, axes: Axes, plane: Plane) -> None:
        self._data = data
        self._fixed = dict(zip(axes.stacked, plane, strict=True))
        self.shape = tuple(n for axis, n in enumerate(data.shape) if axis not in self._fixed)
        self.ndim = len(self.shape)
        self.dtype = data.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        free = iter(key if isinstance(key, tuple) else (key,))
        index = tuple(
            self._fixed[axis] if axis in self._fixed else next(free, slice(None))
            for axis in range(len(self._data.shape))
        )
        window = self._data[index]
        return np.asanyarray(window.compute() if hasattr(window, "compute") else window)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)
