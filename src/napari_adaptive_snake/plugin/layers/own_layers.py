"""Layers that a widget adds once and then updates in place."""

from collections.abc import Collection
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from .convert import LayerData
from .lookup import find, id_of, remove_quietly, selection_kept
from .slicing import placement

_FOLLOWING = {"vectors": ("edge_width", "edge_color"), "points": ("size",)}  # the data


class OwnLayers:
    """`ids` holds the layers by their titles. The user may have removed some since."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.ids: dict[str, str] = {}

    def get(self, title: str) -> Any:
        return find(self._viewer, self.ids.get(title))

    def put(self, title: str, layer_data: LayerData, above: Collection[str]) -> None:
        """Update a layer, keeping the user's colormap, or add it just above some others."""
        data, options, kind = layer_data
        layer = self.get(title)
        if layer is not None and layer.ndim == len(options["scale"]):
            layer.data, layer.metadata = data, options["metadata"]
            for name, value in placement(layer).items():
                if not np.array_equal(value, options[name]):
                    setattr(layer, name, options[name])
            if kind == "image":
                set_limits(layer, options["contrast_limits"])
            for name in _FOLLOWING.get(kind, ()):
                setattr(layer, name, options[name])
            return
        self.remove(title)
        layers = self._viewer.layers
        index = max(k for k, other in enumerate(layers) if id_of(other) in above)
        layer = Layer.create(data, options | {"name": title}, kind)
        with selection_kept(self._viewer):
            layers.insert(index + 1, layer)
        self.ids[title] = id_of(layer)

    def remove(self, *titles: str) -> None:
        remove_quietly(self._viewer, *(self.ids.pop(title, None) for title in titles))


def set_limits(layer: Any, limits: tuple[float, float]) -> None:
    """Set contrast limits, with room on napari's slider to change them by hand."""
    layer.contrast_limits = limits
    layer.contrast_limits_range = (0.0, 2 * limits[1])
