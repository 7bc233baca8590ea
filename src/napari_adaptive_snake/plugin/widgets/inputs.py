"""What the user has chosen to work on, and with what: image, channels, scope, seeds, settings."""

from contextlib import suppress
from typing import Any, cast

from napari.components import ViewerModel
from qtpy.QtCore import QObject, Signal

from ...core.errors import InputError
from ...core.settings import Settings
from ..layers.lookup import id_of
from ..layers.picture import ChosenImage
from ..layers.tags import KEY, is_managed, recorded_settings, role_of
from ..layers.volume import volume_axes, volume_picture
from ..session import Session
from ..work.runner import timer
from ..workspace import Workspace
from .channels import ChannelPicker
from .choices import ImageChoice
from .form import Rows, SettingsForm, group
from .panel import Status
from .scope import SLICE, VOLUME, Scope
from .seed_picker import SeedPicker


class Inputs(QObject):
    """The controls follow the layers that the user opens and selects, and each other."""

    turned = Signal(object, object)
    """The chosen session and picture, either of which may be None, whenever they may differ."""
    left = Signal()
    """Another image or scope has been chosen, to which the last session does not belong."""

    def __init__(self, viewer: ViewerModel, workspace: Workspace, status: Status) -> None:
        super().__init__(cast(Any, workspace))  # Qt's stubs want a parent of the same class.
        self._viewer, self._workspace, self._status = viewer, workspace, status
        self.session: Session | None = None
        self._presets_taken: set[str] = set()
        self._chosen_metric: list[str] = []
        self._layout_seen: Any = None
        self.image = ImageChoice(viewer)
        self.channels = ChannelPicker(viewer, self.image)
        self.scope = Scope(viewer, self.image)
        self.seeds = SeedPicker(viewer)
        self.form = SettingsForm(group("main", "metric", "snake"))
        self.rows = Rows([("Image", self.image), ("Channels", self.channels.button)])
        self.scope.place(self.rows)
        self.form.place(self.rows, group("main"))
        self._activating = timer(self, self._follow_scope)

        self.image.changed.connect(self._on_image_changed)
        self.scope.changed.connect(self._on_scope_changed)
        self.seeds.changed.connect(self._on_seeds_changed)
        self.form.controls["detail"].changed.connect(self._on_detail_changed)
        self.channels.changed.connect(self._on_channels_changed)
        self.channels.axis_named.connect(self._on_axis_named)
        workspace.changed.connect(self.turn)
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.selection.events.active.connect(self._on_active)
        viewer.dims.events.point.connect(self._on_slider)

    def start(self) -> None:
        """Take notice of what is in the viewer already."""
        self._on_image_changed()
        self._on_seeds_changed()
        if any(layer.metadata.get(KEY, {}).get("volume") for layer in self._viewer.layers):
            self.scope.choose_volume()

    def picture(self) -> ChosenImage:
        """The chosen image and channels, as they are displayed now."""
        if self.scope.is_volume and volume_axes(self.image.layer):
            return volume_picture(self._viewer, self.image.layer)
        return ChosenImage(self._viewer, self.image.layer, self.channels.ticked)

    def settings(self, picture: ChosenImage) -> Settings:
        self.form.set_unit(picture.slicing.unit)
        return self.form.settings(picture.slicing.spacing)

    def use_metric(self, image: Any, settings: Settings, chosen: list[str]) -> None:
        """Use exactly this metric on this image. `chosen` names the values that the user set."""
        self.image.choose(image)
        self.form.set(settings, ["detail"])
        self.form.borrow(settings, group("metric"))
        self._chosen_metric = chosen
        self._status.say("The inspected metric now holds for this image. Detail still refines it.")

    def turn(self) -> None:
        """Turn to the chosen image's objects."""
        picture = None
        with suppress(InputError):
            picture = self.picture()
        if picture is None and self.image.layer is not None:
            return  # It is in 3D display or edge-on, for now.
        session = None if picture is None else self._workspace.find(picture)
        if session is not self.session:
            self.session = session
            if session is not None and session.ticked:
                self.channels.ticked = session.ticked
        layout = self.image.value, session, [id_of(layer) for layer in self._viewer.layers]
        if layout != self._layout_seen:
            self._layout_seen = layout
            self._on_channels_changed()
        self.turned.emit(session, picture)

    def _on_inserted(self, event: Any) -> None:
        """Surfaces that are opened, and seeds that were made for them, ask for the whole volume."""
        if event.value.metadata.get(KEY, {}).get("volume") and not is_managed(event.value.metadata):
            self.scope.choose_volume()

    def _on_active(self, event: Any) -> None:
        """Selecting the layer of a document turns to it and to its image."""
        self._activating.start(0)  # A new layer takes the selection only for a moment.
        session = self._workspace.showing(event.value)
        if session is not None and session.picture.is_volume == self.scope.is_volume:
            with suppress(InputError):
                if session is not self.session or not session.belongs_to(self.picture()):
                    ticked = session.ticked
                    self.image.choose(session.image)
                    self.channels.ticked = ticked
            self.turn()

    def _follow_scope(self) -> None:
        session = self._workspace.showing(self._viewer.layers.selection.active)
        if session is not None and session.picture.is_volume != self.scope.is_volume:
            self.image.choose(session.image)
            self.scope.value = VOLUME if session.picture.is_volume else SLICE

    def _on_slider(self, _: Any) -> None:
        if self.scope.is_volume:  # Each time point has its own surfaces.
            self._workspace.look_soon()

    def _on_scope_changed(self) -> None:
        is_volume, selection = self.scope.is_volume, self._viewer.layers.selection
        session = self._workspace.showing(selection.active)
        if session is not None and session.picture.is_volume != is_volume:
            selection.active = self.image.layer  # The keys would go to objects of the other scope.
        self.left.emit()
        self._on_channels_changed()
        self._status.say(f"Press Outline, then click each object{' in any slice' * is_volume}.")
        self._workspace.look_soon()

    def _on_channels_changed(self) -> None:
        self.channels.update()
        is_offered = self.channels.is_offered and not self.scope.is_volume
        self.rows.show_row(self.channels.button, is_offered)
        if self.session is not None:
            self.session.ticked = self.channels.ticked

    def _on_axis_named(self) -> None:
        with self._status.reporting():
            self._workspace.lay_out_again(self.picture())
        self._on_channels_changed()

    def _on_detail_changed(self) -> None:
        self.form.give_back(but=self._chosen_metric)

    def _on_image_changed(self) -> None:
        self.form.give_back()
        self.form.show_automatic(None)
        with self._status.reporting():
            if self.image.layer is None:
                self._status.say(
                    "Open an image, or a folder of them under Study. File > Open Sample has some."
                )
            else:
                self.form.set_unit((picture := self.picture()).slicing.unit)
                if self.session is None or self._workspace.find(picture) is not self.session:
                    self.left.emit()
                    self._status.say("Press Outline, then click each object.")
        self._workspace.look_soon()

    def _on_seeds_changed(self) -> None:
        layer = self.seeds.layer
        if layer is None or self.image.layer is None:
            return
        if not is_managed(layer.metadata):
            self._status.say(
                "Press Outline to go on with these outlines, or Run to snap them."
                if "document" in layer.metadata.get(KEY, {})
                else f"Press Run to outline what “{layer.name}” marks."
            )
        if role_of(layer.metadata) == "seeds" and self.seeds.value not in self._presets_taken:
            self._presets_taken.add(self.seeds.value)
            if wanted := recorded_settings(layer.metadata):  # A sample names its preset.
                self.form.set(wanted, ["preset"])
