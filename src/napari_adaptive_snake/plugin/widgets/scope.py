"""The choice between one slice and the whole volume. It shows only for a stack in depth."""

from typing import Any

from magicgui.widgets import ComboBox
from napari.components import ViewerModel

from ..layers.volume import volume_axes
from .choices import ImageChoice
from .form import Rows

SLICE, VOLUME = "this slice", "whole volume"


class Scope(ComboBox):
    def __init__(self, viewer: ViewerModel, image: ImageChoice) -> None:
        super().__init__(
            choices=(SLICE, VOLUME),
            tooltip="With whole volume, a click or a loop in any slice gives a closed surface.",
        )
        self._image = image
        self._rows: Rows | None = None
        image.changed.connect(self.offer)
        viewer.dims.events.axis_labels.connect(self.offer)

    @property
    def is_volume(self) -> bool:
        return self.value == VOLUME

    def place(self, rows: Rows) -> None:
        self._rows = rows
        rows.add_row("Work on", self)
        self.offer()

    def offer(self, _: Any = None) -> None:
        is_offered = volume_axes(self._image.layer) is not None
        if self._rows is not None:
            self._rows.show_row(self, is_offered)
        if not is_offered:
            self.value = SLICE

    def choose_volume(self) -> None:
        if volume_axes(self._image.layer) is not None:
            self.value = VOLUME
