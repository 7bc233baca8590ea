"""Which layer seeds the snake, and the buttons that start a new one."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Widget
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Points, Shapes

from ...core.errors import InputError
from ..layers.convert import POINT_STYLE, SEED_STYLE, line_width
from ..layers.drawing import selection_of
from ..layers.lookup import empty_shapes
from ..layers.slicing import Slicing
from ..layers.tags import is_managed, role_of, tag
from .choices import LayerChoice


class SeedPicker(LayerChoice):
    """The seed layer. It follows the layer that the user last opened or drew in."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.only_selected = CheckBox(
            visible=False, tooltip="Leave the other seeds out of the run."
        )
        self._unfinished: Any = None
        super().__init__(
            viewer, _can_seed, "A Shapes, Points or Labels layer that marks each object roughly."
        )
        self.changed.connect(self._show_selection)

    @property
    def selection(self) -> frozenset[int] | None:
        """The seeds to run on, or None for all of them."""
        self._show_selection()
        return selection_of(self.layer) if self.only_selected.value else None

    def is_drawing(self) -> bool:
        """Whether a shape is still following the mouse."""
        active = self._viewer.layers.selection.active
        return (
            active is not None
            and active.unique_id == self._unfinished
            and active.mode.startswith("add_")
        )

    def start_layer(self, slicing: Slicing, points: bool) -> str:
        """Hand the user a tool on a layer that lies on the image, and return what to do next."""
        size = max(slicing.plane_shape)
        layer = self.layer
        if layer is not None and role_of(layer.metadata) == "seeds" and not len(layer.data):
            del self._viewer.layers[layer.name]
        options = {"name": f"{slicing.name} seeds", "metadata": tag("seeds"), **slicing.placement}
        if points:
            layer = self._viewer.add_points(
                np.empty((0, slicing.axes.ndim)),
                size=6 * line_width(size),
                **POINT_STYLE,
                **options,
            )
        else:
            layer = self._viewer.add_layer(
                empty_shapes(slicing.axes.ndim, edge_width=line_width(size), **SEED_STYLE | options)
            )
        layer.mode = "add" if points else "add_polygon_lasso"
        return f"{'Click once' if points else 'Drag a loop'} inside each object, then press Run."

    def show_for_labels(self, control: Widget) -> None:
        """Show a control only while the seeds are a Labels layer."""

        def show() -> None:
            control.native.setHidden(not isinstance(self.layer, Labels))

        self.changed.connect(show)
        show()

    def checked_layer(self) -> Any:
        if self.layer is None:
            raise InputError(
                "There are no seeds. Press Outline and click an object, or start New seeds."
            )
        if self.is_drawing():
            raise InputError(
                "A shape is unfinished. Double-click on the image to close it, then press Run."
            )
        return self.layer

    def _watch(self, layer: Layer) -> None:
        super()._watch(layer)
        if isinstance(layer, Labels):
            layer.events.paint.connect(self._on_edit)
            layer.events.selected_label.connect(self._show_selection)
        elif _can_seed(layer):
            layer.events.data.connect(self._on_edit)
            layer.events.highlight.connect(self._show_selection)
            layer.events.mode.connect(self._show_selection)

    def _on_inserted(self, event: Any) -> None:
        super()._on_inserted(event)
        if not isinstance(event.value, Labels) and not is_managed(event.value.metadata):
            self.choose(event.value)

    def _on_edit(self, event: Any) -> None:
        action = str(getattr(event, "action", ""))
        if action in ("adding", "added"):
            self._unfinished = event.source.unique_id if action == "adding" else None
        # Mending an outline must not turn Run away from the seeds.
        if not is_managed(event.source.metadata) and str(event.source.unique_id) != self.value:
            self.choose(event.source)

    def _show_selection(self, _: Any = None) -> None:
        """Offer to run on the selection whenever the user has made one on purpose."""
        layer, text = self.layer, ""
        if isinstance(layer, Labels):
            text = f"Only label {layer.selected_label}" if layer.selected_label else ""
        elif layer is not None and layer.selected_data and layer.mode in ("select", "direct"):
            text = f"Only the {len(layer.selected_data)} selected"
        self.only_selected.text = text
        self.only_selected.native.setVisible(bool(text))
        if not text:
            self.only_selected.value = False


def _can_seed(layer: Layer) -> bool:
    is_for_seeds = role_of(layer.metadata) not in ("vertices", "region")
    return is_for_seeds and isinstance(layer, Shapes | Points | Labels)
