"""The choice of channels to outline on. It shows only for an image that has, or may have, some."""

from functools import partial

from magicgui.widgets import PushButton
from napari.components import ViewerModel
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QMenu, QSizePolicy

from ...core.display.picture import ChannelKey
from ...core.errors import InputError
from ...core.wording import told_apart
from ..axes import axis_names
from ..layers.picture import ChosenImage
from .choices import ImageChoice

_MOST_CHANNELS = 64  # An unnamed axis that is longer is surely time or depth.


class ChannelPicker(QObject):
    """With none ticked, outlines follow the chosen layer at the channel that its slider shows."""

    changed = Signal()
    axis_named = Signal()

    def __init__(self, viewer: ViewerModel, image: ImageChoice) -> None:
        super().__init__()
        self._viewer, self._image = viewer, image
        self.ticked: list[ChannelKey] = []
        self.is_offered = False
        self.button = PushButton(
            tooltip="<p>Tick the channels to outline on. The table measures all of them.</p>"
        )
        self.button.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.menu = QMenu(self.button.native)
        self.button.native.setMenu(self.menu)
        self.menu.aboutToShow.connect(self.update)

    def update(self) -> None:
        """List the chosen image's channels, and the axes that might hold some."""
        self.menu.clear()
        try:
            picture = ChosenImage(self._viewer, self._image.layer, self.ticked)
        except InputError:
            self.is_offered = False
            return
        channels, slicing = picture.channels, picture.slicing
        self.ticked = [channel.key for channel in channels if channel.key in self.ticked]
        names = dict(
            zip([c.key for c in channels], told_apart([c.name for c in channels]), strict=True)
        )
        if len(channels) > 1:
            for key, name in names.items():
                self._add(name, key in self.ticked, partial(self._tick, key))
            self.menu.addSeparator()
        letters = axis_names(self._image.layer)
        labels = self._viewer.dims.axis_labels[-slicing.axes.ndim :]
        for axis in slicing.axes.stacked:
            is_named = self._image.layer.axis_labels[axis] == "channel"
            may_be = letters[axis] == "Q" and "C" not in letters and not self._image.layer.rgb
            if is_named or (may_be and 1 < slicing.shape[axis] <= _MOST_CHANNELS):
                text = f"Axis {labels[axis]} holds {slicing.shape[axis]} channels"
                self._add(text, is_named, partial(self._name_axis, axis))
        self.is_offered = bool(self.menu.actions())
        self.button.text = " + ".join(names[key] for key in self.ticked) or "the one shown"

    def _add(self, text: str, checked: bool, action: partial[None]) -> None:
        if (item := self.menu.addAction(text.replace("&", "&&"))) is not None:
            item.setCheckable(True)
            item.setChecked(checked)
            item.toggled.connect(action)

    def _tick(self, key: ChannelKey, ticked: bool) -> None:
        self.ticked = [other for other in self.ticked if other != key] + [key] * ticked
        self.changed.emit()

    def _name_axis(self, axis: int, holds_channels: bool) -> None:
        """Say it in the layer's labels, where opening and saving look too."""
        layer = self._image.layer
        labels = list(layer.axis_labels)
        labels[axis] = "channel" if holds_channels else str(axis - layer.ndim)
        layer.axis_labels = tuple(labels)
        self.axis_named.emit()
