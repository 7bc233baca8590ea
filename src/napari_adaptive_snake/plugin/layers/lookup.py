"""Finding, adding and removing layers without disturbing the user."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes

from .tags import role_of


def id_of(layer: Layer) -> str:
    """What stands for a layer without keeping it alive."""
    return str(layer.unique_id)


def is_image(layer: Layer) -> bool:
    """Whether a layer is one of the user's images, not a map that the plugin made."""
    return isinstance(layer, Image) and not role_of(layer.metadata)


def find(viewer: ViewerModel, layer_id: str | None) -> Any:
    """The layer with this id, or None once it has been removed."""
    return next((layer for layer in viewer.layers if str(layer.unique_id) == layer_id), None)


@contextmanager
def selection_kept(viewer: ViewerModel) -> Iterator[None]:
    """A new layer takes the selection, and with it the tool, from the user's. Give them back."""
    active = viewer.layers.selection.active
    yield
    if active is not None and active in viewer.layers:
        viewer.layers.selection.active = active


def add_quietly(viewer: ViewerModel, data: Any, options: dict[str, Any], kind: str) -> Any:
    with selection_kept(viewer):
        return getattr(viewer, f"add_{kind}")(data, **options)


def empty_shapes(ndim: int, features: Any = None, **options: Any) -> Shapes:
    """A Shapes layer. Made with no shape, it would first compile napari's kernels, for seconds."""
    square = np.pad([(0, 0), (0, 1), (1, 1), (1, 0)], ((0, 0), (ndim - 2, 0)))
    layer = Shapes([square], shape_type="rectangle", **options)
    layer.data = []
    if features is not None:
        layer.features = features
    return layer


def remove_quietly(viewer: ViewerModel, *layer_ids: str | None) -> None:
    """Several go faster together: napari collects all garbage once, and not after each."""
    # Even an empty batch ends in a collection. Removing one layer may take another with it.
    if any(find(viewer, layer_id) is not None for layer_id in layer_ids):
        with getattr(viewer.layers, "batched_update", nullcontext)():  # Older ones lack it.
            for layer_id in layer_ids:
                if (layer := find(viewer, layer_id)) is not None:
                    del viewer.layers[layer.name]
