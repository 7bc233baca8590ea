"""Where an image layer's pixels lie."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...core.display.slices import Axes, Slices
from ...core.errors import InputError
from ..axes import axis_names, recorded, typed_size


class Slicing(Slices):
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
        self.placement = placement(image)
        self._world_units = getattr(viewer.layers, "units", None)  # napari 0.6 ignores units
        super().__init__(
            image.name,
            full_resolution(image),
            Axes(image.ndim, displayed),
            self._world_matrix(image),
            viewer.dims.point[offset:],
            *_pixel_size(image, displayed),
        )
        typed, stored = typed_size(image), recorded(image)[0]
        if typed or stored:
            self.calibrate(axis_names(image), typed, stored)

    def locate(self, layer: Layer, shapes: list[np.ndarray]) -> list[np.ndarray]:
        """Another layer's coordinates in this image's pixels. Axes it lacks follow the sliders."""
        return self.from_other(self._world_matrix(layer), shapes)

    def _world_matrix(self, layer: Layer) -> np.ndarray:
        matrix = world_matrix(layer)
        if self._world_units is not None:
            units = zip(layer.units, self._world_units[-layer.ndim :], strict=True)
            matrix[:-1] *= [[(1 * own).to(world).magnitude] for own, world in units]
        return matrix


def _pixel_size(image: Image, displayed: tuple[int, ...]) -> tuple[tuple[float, ...], str]:
    steps = np.linalg.norm(world_matrix(image)[:-1, :-1], axis=0)
    unit, sizes = image.units[displayed[-2]], []
    is_physical = str(unit) not in ("pixel", "dimensionless", "")
    for axis in displayed:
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
