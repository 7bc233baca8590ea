"""Where an image layer's pixels lie, and how to read one slice of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...core.errors import InputError
from ...core.formats.images import Calibration
from ...core.geometry.contour import Plane
from ...core.geometry.shape import upright
from ..axes import axis_names, recorded, typed_size


@dataclass(frozen=True)
class Axes:
    """Which two of a layer's axes are rows and columns. The others index its slices."""

    ndim: int
    displayed: tuple[int, ...]

    @classmethod
    def last_two(cls, ndim: int) -> "Axes":
        return cls(ndim, (ndim - 2, ndim - 1))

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


class Slicing:
    """An image layer as it is displayed now. It holds no layer, so a worker may use it.

    Given three `axes`, it takes those for displayed, and each "slice" is a volume.
    """

    def __init__(
        self, viewer: ViewerModel, image: Image | None, axes: tuple[int, ...] | None = None
    ) -> None:
        if image is None:
            raise InputError("Open an image first, with File > Open or File > Open Sample.")
        if viewer.dims.ndisplay == 3 and axes is None:
            raise InputError("Switch the viewer to 2D display: the snake works slice by slice.")
        offset = viewer.dims.ndim - image.ndim
        # Sorted, so that transposing the view does not change the result.
        displayed = axes or tuple(sorted(axis - offset for axis in viewer.dims.displayed))
        if offset < 0 or displayed[0] < 0:
            raise InputError(f"“{image.name}” is seen edge-on. Roll the axes until it faces you.")
        self.name: str = image.name
        self.axes = Axes(image.ndim, displayed)
        self.placement = placement(image)
        self.data = full_resolution(image)
        self.shape: tuple[int, ...] = tuple(self.data.shape[: image.ndim])
        self._world_units = getattr(viewer.layers, "units", None)  # napari 0.6 ignores units
        self._to_world = self._world_matrix(image)
        self._from_world = np.linalg.inv(self._to_world)
        self._slider = np.array(viewer.dims.point[offset:])
        position = _apply(self._from_world, self._slider[None])
        self.current_plane: Plane = self.axes.plane_of(position) or ()
        self.sizes, self.unit = self._pixel_size(image)
        steps = self._to_world[np.ix_(axes or range(image.ndim), displayed)]
        self._directions = steps / np.linalg.norm(steps, axis=0)
        self._calibrate(image)
        self.spacing = self.sizes[-2], self.sizes[-1]

    @property
    def matrix(self) -> np.ndarray:
        """From the displayed axes to lengths. It is diagonal unless the layer is sheared."""
        return upright(self._directions * self.sizes)

    @property
    def calibration(self) -> Calibration:
        """As files record it. A volume's has the directions in which napari shows its axes."""
        unit = "" if self.unit in ("px", "units") else self.unit
        size = Calibration(self.spacing, unit, *self.sizes[:-2])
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

    def locate(self, layer: Layer, shapes: list[np.ndarray]) -> list[np.ndarray]:
        """Another layer's coordinates in this image's pixels. Axes it lacks follow the sliders."""
        to_world = self._world_matrix(layer)
        shared = min(layer.ndim, self.axes.ndim)
        located = []
        for vertices in shapes:
            world = np.tile(self._slider, (len(vertices), 1))
            world[:, -shared:] = _apply(to_world, vertices)[:, -shared:]
            # Rounding takes out the noise of the round trip when both layers share their pixels.
            located.append(_apply(self._from_world, world).round(9))
        return located

    def sliders_at(self, plane: Plane, ndim: int) -> dict[int, float]:
        """The slider positions that show a slice, in a viewer with `ndim` axes."""
        world = _apply(self._to_world, self.axes.lift(np.zeros((1, len(self.sizes))), plane))[0]
        return {axis + ndim - self.axes.ndim: world[axis] for axis in self.axes.stacked}

    def _world_matrix(self, layer: Layer) -> np.ndarray:
        matrix = world_matrix(layer)
        if self._world_units is not None:
            units = zip(layer.units, self._world_units[-layer.ndim :], strict=True)
            matrix[:-1] *= [[(1 * own).to(world).magnitude] for own, world in units]
        return matrix

    def _calibrate(self, image: Image) -> None:
        """A typed size counts before the layer's, and the file's where the layer has none."""
        typed, (stored, _) = typed_size(image), recorded(image)
        if not (typed or stored):
            return
        names = axis_names(image)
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

    def _pixel_size(self, image: Image) -> tuple[tuple[float, ...], str]:
        steps = np.linalg.norm(world_matrix(image)[:-1, :-1], axis=0)
        unit, sizes = image.units[self.axes.displayed[-2]], []
        is_physical = str(unit) not in ("pixel", "dimensionless", "")
        for axis in self.axes.displayed:
            size, own = float(f"{steps[axis]:.12g}"), image.units[axis]
            if own != unit and own.is_compatible_with(unit):
                size = float((size * own).to(unit).magnitude)
            is_physical &= own.is_compatible_with(unit)
            sizes.append(size)
        if not is_physical:
            return tuple(sizes), "px" if set(sizes) == {1} else "units"
        return tuple(sizes), f"{unit:~P}"


def full_resolution(image: Image) -> Any:
    return image.data[0] if image.multiscale else image.data


def placement(image: Layer, ndim: int | None = None) -> dict[str, Any]:
    """The keywords that put a new layer on an image's pixels, or on its last `ndim` axes."""
    if ndim is not None and ndim < image.ndim:
        affine = world_matrix(image)[-ndim - 1 :, -ndim - 1 :]
        return {"affine": affine, "units": tuple(image.units[-ndim:])}
    return {
        "scale": np.array(image.scale),
        "translate": np.array(image.translate),
        "rotate": np.array(image.rotate),
        "shear": np.array(image.shear),
        "affine": np.array(image.affine.affine_matrix),
        "units": tuple(image.units),
    }


def shifted_placement(image: Layer, origin: np.ndarray) -> dict[str, Any]:
    """The keywords for a layer whose first pixel lies on the image's pixel `origin`."""
    translate = np.linalg.solve(image.affine.affine_matrix, [*image.data_to_world(origin), 1])
    return placement(image) | {"translate": translate[:-1]}


def world_matrix(layer: Layer) -> np.ndarray:
    """The homogeneous matrix from a layer's data to the world, in the layer's own units."""
    matrix = np.eye(layer.ndim + 1)
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    for axis, step in enumerate(np.eye(layer.ndim)):
        matrix[:-1, axis] = np.array(layer.data_to_world(step)) - origin
    matrix[:-1, -1] = origin
    return matrix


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
