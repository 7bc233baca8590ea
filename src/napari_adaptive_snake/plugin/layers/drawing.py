"""The contours that a Shapes, Points or Labels layer holds, in an image's pixels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Labels, Points

from ...core.display.shapes import from_label_image, from_shapes
from ...core.display.slices import Axes
from ...core.errors import InputError
from ...core.geometry.contour import Contour
from .convert import identify
from .slicing import Slicing


@dataclass
class Drawing:
    """The contours that were asked for, and how many shapes could not be used."""

    chosen: list[Contour] = field(default_factory=list)
    skipped: int = 0


def selection_of(layer: Any) -> frozenset[int]:
    """The indices of the selected shapes or points, or the selected label."""
    return frozenset([layer.selected_label] if isinstance(layer, Labels) else layer.selected_data)


def read_drawing(layer: Any, slicing: Slicing, selection: frozenset[int] | None = None) -> Drawing:
    """Read a layer without changing it. Labels do not depend on the selection."""
    if isinstance(layer, Labels):
        shapes, identities = _painted(layer, slicing, selection)
        kinds, selection = ["polygon"] * len(shapes), None
    else:
        if isinstance(layer, Points):
            shapes, kinds = list(layer.data[:, None]), ["point"] * len(layer.data)
        else:
            shapes, kinds = layer.data, layer.shape_type
        identities = identify(len(shapes), layer.features, layer.metadata)
    if not shapes:
        raise InputError(f"“{layer.name}” is empty. Mark each object in it, then try again.")
    shapes = slicing.locate(layer, shapes)
    drawing = Drawing()
    for index, contours in enumerate(from_shapes(shapes, kinds, identities, slicing.axes)):
        if selection is not None and index not in selection:
            continue
        if contours and not slicing.holds(contours[0].plane):
            raise InputError(
                f"Shape {contours[0].label} lies on a slice that “{slicing.name}” does not have. "
                "Delete it, or choose another image."
            )
        drawing.chosen += contours
        drawing.skipped += not contours
    if not drawing.chosen:
        raise InputError(
            f"No shape in “{layer.name}” encloses anything in this view. Finish drawing it, or "
            "roll the axes back to where it was drawn."
        )
    return drawing


def read_outlines(layer: Any, slicing: Slicing) -> list[Contour] | None:
    """The contours of a layer of outlines, or None if they do not lie on this image's slices.

    They count in the image's pixels wherever the layer lies, as they do in a file.
    """
    if layer.ndim != slicing.axes.ndim:
        return read_drawing(layer, slicing).chosen if layer.ndim < slicing.axes.ndim else None
    identities = identify(layer.nshapes, layer.features, layer.metadata)
    shapes = from_shapes(layer.data, layer.shape_type, identities, slicing.axes)
    contours = [contour for shape in shapes for contour in shape]
    if (shapes and not contours) or not all(slicing.holds(contour.plane) for contour in contours):
        return None
    return contours


def _painted(
    layer: Labels, slicing: Slicing, selection: frozenset[int] | None
) -> tuple[list[np.ndarray], list[dict[str, Any]]]:
    """The painted regions as polygons in the layer's own coordinates."""
    extra = layer.ndim - slicing.axes.ndim
    axes = Axes(layer.ndim, tuple(axis + extra for axis in slicing.axes.displayed))
    if axes.displayed[0] < 0:
        raise InputError(f"“{layer.name}” is seen edge-on. Roll the axes until it faces you.")
    data = layer.data[0] if layer.multiscale else layer.data
    if not isinstance(data, np.ndarray) and np.prod(data.shape, dtype=float) > 2**28:
        raise InputError(f"“{layer.name}” is too large to search for seeds. Use shapes or points.")
    return from_label_image(np.asarray(data), axes, selection)
