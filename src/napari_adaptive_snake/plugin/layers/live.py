"""The curve of a run, as it moves."""

from napari.components import ViewerModel

from ...core.display.shapes import to_vectors
from ...core.geometry.contour import Contour
from .camera import pixel_on_screen
from .lookup import add_quietly, find, remove_quietly
from .slicing import Slicing
from .tags import tag

_LINE = 2.0  # screen pixels


class LiveCurve:
    """A temporary layer with the curve as it is now."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._id: str | None = None
        self._shown: list[Contour] = []

    @property
    def was_removed(self) -> bool:
        return self._id is not None and find(self._viewer, self._id) is None

    def show(self, curves: list[Contour], slicing: Slicing) -> None:
        if curves is self._shown or not curves:
            return
        self._shown = curves
        vectors = to_vectors(curves, slicing.axes)
        width = _LINE / pixel_on_screen(self._viewer, slicing)
        if self._id is not None:
            layer = find(self._viewer, self._id)
            layer.data = vectors
            if layer.edge_width != width:
                layer.edge_width = width
            return
        options = {
            "name": "moving outlines",
            "vector_style": "line",
            "edge_color": "#ffe01a",
            "edge_width": width,
            "opacity": 1.0,
            "metadata": tag("live"),
        }
        layer = add_quietly(self._viewer, vectors, options | slicing.placement, "vectors")
        self._id = str(layer.unique_id)

    def clear(self) -> None:
        layer_id, self._id, self._shown = self._id, None, []
        remove_quietly(self._viewer, layer_id)
