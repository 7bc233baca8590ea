"""An image layer as a volume, and the seeds that other layers hold for it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Points

from ...core.display.shapes import ellipse
from ...core.errors import InputError
from ..axes import axis_names, picture_axes
from .convert import identify
from .picture import ChosenImage
from .slicing import Slicing, full_resolution

if TYPE_CHECKING:
    from ...core.surface.seeds import VolumeSeed


def volume_axes(image: Image | None) -> tuple[int, ...] | None:
    """The axes of depth, rows and columns, or None if the layer is no stack in depth."""
    if image is None:
        return None
    names, shape = axis_names(image), full_resolution(image).shape
    deep = [a for letter in "QZ" for a, name in enumerate(names) if name == letter and shape[a] > 1]
    return tuple(sorted((deep[-1], *picture_axes(image)))) if deep else None


def volume_picture(viewer: ViewerModel, image: Image | None) -> ChosenImage:
    """A picture whose "plane" is the volume at the other sliders, in 2D or 3D display."""
    if image is None:
        raise InputError("Open an image first, with File > Open or File > Open Sample.")
    if (axes := volume_axes(image)) is None:
        raise InputError(f"“{image.name}” has no slices in depth, so it is no volume.")
    return ChosenImage(viewer, image, axes=axes)


def read_seeds(
    layer: Any, picture: ChosenImage, selection: frozenset[int] | None
) -> list["VolumeSeed"]:
    """What a Shapes, Points or Labels layer marks in this volume, in any of its slices."""
    from ...core.surface.seeds import VolumeSeed

    slicing = picture.slicing
    if isinstance(layer, Labels):
        seeds = [s for s in _painted(layer, slicing) if selection is None or s.label in selection]
    else:
        shapes = list(layer.data[:, None]) if isinstance(layer, Points) else _outlines(layer)
        others = [axis for k, axis in enumerate(slicing.axes.stacked) if k != picture.slot]
        points: dict[int, list[np.ndarray]] = {}
        identities = identify(len(shapes), layer.features, layer.metadata)
        for index, vertices in enumerate(slicing.locate(layer, shapes)):
            is_here = (np.rint(vertices[0, others]) == picture.frame).all()
            if is_here and (selection is None or index in selection):
                own = points.setdefault(identities[index]["label"], [])
                own.append(vertices[:, slicing.axes.displayed])
        seeds = [VolumeSeed(label, np.concatenate(parts)) for label, parts in points.items()]
    if not seeds:
        raise InputError(f"“{layer.name}” marks nothing in this volume. Mark each object in it.")
    return seeds


def painted_volume(layer: Labels, slicing: Slicing, selection: frozenset[int] | None) -> Any:
    """A Labels layer's voxels in this volume."""
    data = full_resolution(layer)
    if tuple(data.shape) == slicing.shape:
        data = slicing.pixels(slicing.current_plane, data)
    elif len(data.shape) != 3:
        raise InputError(f"“{layer.name}” must have three axes, or the shape of “{slicing.name}”.")
    return data if selection is None else np.where(np.isin(data, list(selection)), data, 0)


def _outlines(layer: Any) -> list[np.ndarray]:
    shapes = zip(layer.data, layer.shape_type, strict=True)
    return [ellipse(shape) if kind == "ellipse" else shape for shape, kind in shapes]


def _painted(layer: Labels, slicing: Slicing) -> list["VolumeSeed"]:
    from ...core.surface.seeds import VolumeSeed, from_labels

    seeds = from_labels(painted_volume(layer, slicing, None))
    if layer.ndim != 3:
        return seeds
    # The layer may have voxels of its own.
    located = (
        at[:, slicing.axes.displayed] for at in slicing.locate(layer, [s.points for s in seeds])
    )
    moved = []
    for seed, at in zip(seeds, located, strict=True):
        inside = ((at > -0.5) & (at < np.subtract(slicing.plane_shape, 0.5))).all(axis=1)
        moved += [VolumeSeed(seed.label, np.rint(at[inside]), painted=True)] if inside.any() else []
    return moved
