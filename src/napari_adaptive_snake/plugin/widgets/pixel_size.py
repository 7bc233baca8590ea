"""The size of the chosen image's pixels. The fold's title shows it, and it can be typed."""

from magicgui.widgets import LineEdit
from napari.components import ViewerModel

from ...core.formats.images import Calibration
from ..axes import TYPED, typed_size
from ..layers.lookup import find
from ..layers.picture import ChosenImage
from ..workspace import Workspace
from .inputs import Inputs
from .panel import Fold, Status


class PixelSizeControls:
    """A typed size counts before the layer's scale, and that before the file's. No layer moves."""

    def __init__(
        self, viewer: ViewerModel, workspace: Workspace, inputs: Inputs, status: Status
    ) -> None:
        self._viewer, self._workspace, self._status = viewer, workspace, status
        self._inputs = inputs
        self.field = LineEdit(
            tooltip="<p>Such as 0.65 µm, or 2 x 0.5 x 0.5 µm for slices, rows and columns. Leave "
            "it empty for the size that the layer or its file has.</p>"
        )
        self.field.native.setPlaceholderText("such as 0.65 µm")
        self.field.native.editingFinished.connect(self._on_typed)
        self.fold = Fold("Pixel size", self.field)
        self.fold.offer(False)
        inputs.turned.connect(self._show)

    @property
    def typed(self) -> Calibration | None:
        image = self._inputs.image.layer
        return None if image is None else typed_size(image)

    def _on_typed(self) -> None:
        if self.field.native.isModified():
            with self._status.reporting():
                text, picture = self.field.value.strip(), self._inputs.picture()
                size = Calibration.parse(text) if text else None
                for channel in picture.channels:
                    find(self._viewer, channel.key[0]).metadata[TYPED] = size
                for session in self._workspace.sessions:
                    session.forget_pixels()
                self.field.native.setModified(False)
                self._workspace.changed.emit()

    def _show(self, _: object, picture: ChosenImage | None) -> None:
        self.fold.offer(picture is not None)
        if picture is None:
            return
        sizes, unit = picture.slicing.sizes, picture.slicing.unit
        numbers = " × ".join(f"{size:.4g}" for size in sizes[: 1 if len({*sizes}) == 1 else None])
        noun = "Voxel" if picture.is_volume else "Pixel"
        self.fold.set_title(
            f"{noun} size: " + ("not known" if unit == "px" else f"{numbers} {unit}")
        )
        self._inputs.form.set_unit(unit)
        if not self.field.native.isModified():
            self.field.value = "" if self.typed is None else self.typed.as_typed()
