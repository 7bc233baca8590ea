"""Lists of the viewer's layers."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox

from ...core.wording import told_apart
from ..layers.lookup import find, id_of, is_image


class LayerChoice(ComboBox):
    """A choice among some of the viewer's layers. It holds their ids, so it keeps none alive."""

    def __init__(self, viewer: ViewerModel, accepts: Callable[[Layer], bool], tooltip: str) -> None:
        self._viewer, self._accepts = viewer, accepts
        super().__init__(choices=self._list, tooltip=f"<p>{tooltip}</p>")
        policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.native.setSizeAdjustPolicy(policy)  # long names must not widen the dock
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._update)
        for layer in viewer.layers:
            self._watch(layer)
        if self.choices:
            self.value = self.choices[0]
        self._show_whole_names()
        self.choose(viewer.layers.selection.active)

    @property
    def layer(self) -> Any:
        return find(self._viewer, self.value)

    def choose(self, layer: Layer | None) -> None:
        if layer is not None and self._accepts(layer):
            self._update()
            if id_of(layer) in self.choices:
                self.value = id_of(layer)

    def _list(self, _: Any) -> list[tuple[str, str]]:
        layers = list(self._viewer.layers)[::-1]
        layers = [layer for layer in layers if self._accepts(layer)]
        names = told_apart([layer.name for layer in layers])
        return list(zip(names, map(id_of, layers), strict=True))

    def _show_whole_names(self) -> None:
        names = {id_of(layer): layer.name for layer in self._viewer.layers}
        for index, layer_id in enumerate(self.choices):
            self.native.setItemData(index, names.get(str(layer_id)), Qt.ItemDataRole.ToolTipRole)

    def _watch(self, layer: Layer) -> None:
        layer.events.name.connect(self._update)

    def _on_inserted(self, event: Any) -> None:
        self._watch(event.value)
        self._update()

    def _update(self, _: Any = None) -> None:
        """List the layers again, and announce a change only if another one is now chosen."""
        before = self.value
        with self.changed.blocked():
            self.reset_choices()
            if before in self.choices:
                self.value = before
        self._show_whole_names()
        if self.value != before:
            self.changed.emit(self.value)


class ImageChoice(LayerChoice):
    """The image to work on. It follows images as they are opened."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(
            viewer,
            is_image,
            "The image to work on. In a stack, or with a channel slider, the slice matters too.",
        )

    def _on_inserted(self, event: Any) -> None:
        super()._on_inserted(event)
        self.choose(event.value)
