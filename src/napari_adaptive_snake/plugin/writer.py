"""napari's writer: Shapes and Points layers as one contour file, in the layers' own pixels."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ..core.contour import Contour
from ..core.errors import InputError
from ..core.formats import write_contours
from .layers.convert import LayerData, from_shapes, identify, recorded_settings
from .layers.grid import Axes


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Save the layers together. Where their labels clash, later layers are numbered on."""
    contours: list[Contour] = []
    for data, state, kind in layers:
        own = _contours(data, state, kind)
        taken = {contour.label for contour in contours}
        shift = max(taken) if taken & {contour.label for contour in own} else 0
        contours += [replace(contour, label=contour.label + shift) for contour in own]
    if not contours:
        raise InputError("There is nothing to save: the selected layers are empty.")
    recorded = {recorded_settings(state.get("metadata", {})) for _, state, _ in layers} - {None}
    write_contours(path, contours, settings=recorded.pop() if len(recorded) == 1 else None)
    return [path]


def _contours(data: Any, state: dict[str, Any], kind: str) -> list[Contour]:
    if not len(data):
        return []
    shapes = list(np.asarray(data)[:, None] if kind == "points" else data)
    kinds = ["point"] * len(shapes) if kind == "points" else state["shape_type"]
    identities = identify(len(shapes), state.get("features", {}), state.get("metadata", {}))
    converted = from_shapes(shapes, kinds, identities, _flat_axes(shapes, state.get("name", "")))
    return [contour for contours in converted for contour in contours]


def _flat_axes(shapes: list[np.ndarray], name: str) -> Axes:
    """The axes that all the shapes were drawn in: the last two, unless they were rolled."""
    ndim = shapes[0].shape[1]
    for displayed in reversed(list(combinations(range(ndim), 2))):
        axes = Axes(ndim, displayed)
        if all(axes.plane_of(vertices) is not None for vertices in shapes):
            return axes
    raise InputError(
        f"The shapes in “{name}” do not lie on parallel slices. Save it in napari's own CSV format."
    )
