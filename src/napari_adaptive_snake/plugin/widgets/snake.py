"""The Snake widget: choose an image, then click its objects, or seed them and press Run."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from napari.viewer import Viewer

from ...core.errors import InputError
from ...core.settings import Settings
from ..gestures.commands import Commands
from ..gestures.overlay import Overlay
from ..gestures.tool import Tool
from ..layers.lookup import id_of
from ..layers.picture import ChosenImage
from ..layers.tags import KEY, is_managed, originals_of, recorded_settings, role_of
from ..layers.volume import volume_axes
from ..session import CELLS, Session
from ..work.jobs import CellGrowth, Propagation, Segmentation
from ..work.planning import plan_propagation, plan_run
from ..work.tracking import Tracking
from ..workspace import Workspace
from .channels import ChannelPicker
from .choices import ImageChoice
from .editing import EditingControls
from .form import Rows, SettingsForm, group
from .panel import Fold, Panel, side_by_side
from .recovery import RecoveryOffer
from .results import Results
from .runs import Runs
from .scope import Scope
from .seed_picker import SeedPicker
from .settings_folds import SettingsFolds
from .stack_controls import StackControls
from .tracks import TrackControls

if TYPE_CHECKING:
    from .volume_controls import VolumeControls

_PROMINENT = "QPushButton { font-weight: bold; padding: 6px; }"
_PRESSED = "QPushButton:checked { background: #2f6fd0; color: white; }"


class SnakeWidget(Panel):
    """A view of the outlines in `workspace`. A layer of seeds is only ever read."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._viewer = viewer = napari_viewer
        status = self.status
        self._presets_taken: set[str] = set()
        self._chosen_metric: list[str] = []
        self._layout_seen: Any = None
        self._owners_seen: Any = None
        self._session_seen: Session | None = None

        self.image = ImageChoice(viewer)
        self.channels = ChannelPicker(viewer, self.image)
        self.seeds = SeedPicker(viewer)
        self.form = SettingsForm(group("main", "metric", "snake"))
        self.workspace = workspace = Workspace(viewer, self.native, status.reporting, status.say)
        self.commands = Commands(viewer, workspace, self.picture, self._settings, status.say)
        self._overlay = overlay = Overlay(self.canvas_guard.canvas)
        self.tool = Tool(viewer, workspace, self.commands, overlay, status.reporting)
        workspace.is_held = self.seeds.is_drawing
        self.runs = Runs(viewer, workspace, status)
        self.recovery = RecoveryOffer(viewer, workspace, status)
        self.editing = EditingControls(self.commands, status)
        self.results = Results(viewer, workspace, self.commands, status, self.grow_cells)
        self.stack = StackControls(viewer, self.image, status, self.propagate)
        self.tracks = TrackControls(
            viewer, workspace, self.commands, status, self.stack, self.results, self.track
        )
        self.settings = SettingsFolds(self.form, status, self._pixel_size)
        self.scope = Scope(viewer, self.image)
        self.volume: VolumeControls | None = None
        self._volume_fold = Fold("Surfaces")
        self._volume_fold.toggle.setChecked(True)
        self._volume_fold.offer(False)
        self._lay_out()
        self._connect()
        self._on_image_changed()
        self._on_seeds_changed()
        for layer in viewer.layers:
            self._notice_surfaces(layer)

    @property
    def running(self) -> bool:
        return (
            self.runs.running
            or self.workspace.busy
            or bool(self.volume and self.volume.workspace.busy)
        )

    def picture(self) -> ChosenImage:
        """The chosen image and channels, as they are displayed now."""
        return ChosenImage(self._viewer, self.image.layer, self.channels.ticked)

    def run(self) -> None:
        """Outline the seeds that have no outline yet, each on its own slice."""
        if volume := self._whole_volume():
            volume.commands.run(self.seeds.checked_layer(), self.seeds.selection)
            return
        picture, settings, session = self._begin()
        seeds, recipe = self.seeds.checked_layer(), repr((picture.source, settings))
        batch, skipped = plan_run(session, seeds, self.seeds.selection, recipe)
        if batch.seeds:
            job = Segmentation(picture, batch, settings)
            self.runs.start(job, session, [id_of(seeds)], skipped)
        else:
            self.status.say(
                "Every seed has had its turn. Add seeds or change a setting, or select some and "
                "tick “Only the selected”."
            )

    def propagate(self, along: int, directions: tuple[int, ...]) -> None:
        """Carry the seeds or outlines of the displayed slice through the stack."""
        picture, settings, session = self._begin()
        seeds, recipe = self.seeds.checked_layer(), repr((picture.source, settings))
        batch, skipped = plan_propagation(session, seeds, self.seeds.selection, recipe)
        job = Propagation(picture, batch, settings, along, directions)
        self.runs.start(job, session, [id_of(seeds)], skipped)

    def track(self, along: int) -> None:
        """Follow the seeds or outlines of the displayed frame to the last, with their lineage."""
        picture, settings, session = self._begin()
        job = Tracking(picture, session, settings, along, self.seeds.layer, self.seeds.selection)
        self.runs.start(job, session, [], job.skipped)

    def grow_cells(self, source: Session) -> None:
        """Outline the cell around each of some nuclei, in a layer of cells."""
        picture = self.picture()
        sets = [source, *reversed(self.workspace.sessions)]
        nuclei = next((s for s in sets if s.kind != CELLS and s.fits(picture)), None)
        if nuclei is None or not len(nuclei.document):
            raise InputError("Outline the nuclei first. Then choose the channel of the cells.")
        cells = self._session_seen = self.workspace.session(picture, CELLS)
        cells.ticked = self.channels.ticked
        self._viewer.layers.selection.active = cells.open_layer()
        seeds = cells.at_home(nuclei.document.contours())
        self.runs.start(
            CellGrowth(picture, cells.document, seeds, self._settings(picture)), cells, []
        )

    def cancel(self) -> None:
        self.runs.cancel()
        self.results.table.cancel()
        if self.volume:
            self.volume.cancel()

    def on_docked(self) -> None:
        self.workspace.open()
        self.tool.open()
        if self.volume:
            self.volume.workspace.open()

    def on_closed(self) -> None:
        self.cancel()
        self.tool.close()
        self.workspace.close()
        if self.volume:
            self.volume.workspace.close()

    def use_metric(self, image: Any, settings: Settings, chosen: list[str]) -> None:
        """Use exactly this metric on this image. `chosen` names the values that the user set."""
        self.image.choose(image)
        self.form.set(settings, ["detail"])
        self.form.borrow(settings, group("metric"))
        self._chosen_metric = chosen
        self.status.say("The inspected metric now holds for this image. Detail still refines it.")

    def _lay_out(self) -> None:
        button = self.status.button
        self.outline_button = button(
            "Outline",
            "Then click an object, or drag a loop around it, and its outline appears.",
            lambda: (self._whole_volume() or self).tool.toggle(),
        )
        self.outline_button.native.setCheckable(True)
        self.outline_button.native.setStyleSheet(_PROMINENT + _PRESSED)
        self.shapes_button = button(
            "Shapes",
            "Start a seed layer and pick the lasso. Drag a small loop inside each object, or one "
            "loop around several.",
            lambda: self._start_seeds(points=False),
        )
        self.points_button = button(
            "Points",
            "Start a layer of points. Click once inside each object.",
            lambda: self._start_seeds(points=True),
        )
        self.run_button = button("Run", "Outline all the new seeds at once.", self.run)
        self.run_button.native.setStyleSheet(_PROMINENT)
        self._rows = Rows([("Image", self.image), ("Channels", self.channels.button)])
        self.scope.place(self._rows)
        self.form.place(self._rows, group("main"))
        starters = side_by_side(self.shapes_button, self.points_button)
        seeding = Rows([("Seeds", self.seeds), ("New seeds", starters)])
        controls = [self._rows, self.outline_button, seeding, self.seeds.only_selected]
        self.assemble(
            [*controls, self.run_button, self.runs.row, self.runs.progress, self.recovery],
            [
                self._volume_fold,
                self.results.fold,
                self.stack.fold,
                self.editing.fold,
                *self.settings.folds,
            ],
        )

    def _connect(self) -> None:
        self.image.changed.connect(self._on_image_changed)
        self.seeds.changed.connect(self._on_seeds_changed)
        self.form.controls["detail"].changed.connect(self._on_detail_changed)
        self.channels.changed.connect(self._on_channels_changed)
        self.channels.axis_named.connect(self._on_axis_named)
        self.workspace.changed.connect(self._show_session)
        self.tool.switched.connect(self._on_tool_switched)
        self.tool.diverted = self._undo_in_volume
        self.scope.changed.connect(self._on_scope_changed)
        self._viewer.layers.events.inserted.connect(self._on_inserted)
        self.runs.switched.connect(self.run_button.native.setDisabled)
        self.runs.used.connect(self.form.show_automatic)
        self._viewer.layers.selection.events.active.connect(self._on_active)
        self._viewer.dims.events.point.connect(self._on_slider)

    def _whole_volume(self) -> "VolumeControls | None":
        return self.volume if self.scope.is_volume else None

    def _undo_in_volume(self, command: str) -> bool:
        if volume := self._whole_volume():
            with self.status.reporting():
                getattr(volume.commands, command)()
        return volume is not None

    def _on_scope_changed(self) -> None:
        is_volume = self.scope.is_volume
        if is_volume and self.volume is None:
            from .volume_controls import VolumeControls

            parts = self._volume_fold, self.image, self.status, self._overlay, self._settings
            self.volume = VolumeControls(self._viewer, *parts)
            self.volume.workspace.is_held = self.seeds.is_drawing
            self.volume.tool.switched.connect(self._on_tool_switched)
        self.tool.turn_off()
        if self.volume:
            self.volume.tool.turn_off()
        self._volume_fold.offer(is_volume)
        self.stack.is_offered = not is_volume
        self.stack.update()
        self._on_channels_changed()
        self.status.say(f"Press Outline, then click each object{' in any slice' * is_volume}.")

    def _on_inserted(self, event: Any) -> None:
        self._notice_surfaces(event.value)

    def _notice_surfaces(self, layer: Any) -> None:
        """Surfaces that are opened, and seeds that were made for them, ask for the whole volume."""
        if layer.metadata.get(KEY, {}).get("volume"):
            self.scope.choose_volume()

    def _settings(self, picture: ChosenImage) -> Settings:
        self.form.set_unit(picture.slicing.unit)
        return self.form.settings(picture.slicing.spacing)

    def _begin(self) -> tuple[ChosenImage, Settings, Session]:
        picture = self.picture()
        self.workspace.settle()
        return picture, self._settings(picture), self.workspace.session(picture)

    def _pixel_size(self) -> tuple[float, float]:
        if self.image.layer is None:
            return 1.0, 1.0
        return (self._whole_volume() or self).picture().slicing.spacing

    def _start_seeds(self, points: bool) -> None:
        self.seeds.start_layer(self.picture().slicing, points)
        how = "Click once inside each object" if points else "Drag a loop inside each object"
        self.status.say(f"{how}, then press Run.")

    def _show_session(self) -> None:
        """Turn the folds to the chosen image's outlines."""
        picture = None
        with suppress(InputError):
            picture = self.picture()
        if picture is None and self.image.layer is not None:
            return  # It is in 3D display or edge-on, for now.
        session = None if picture is None else self.workspace.find(picture)
        if session is not self._session_seen:
            self._session_seen = session
            if session is not None and session.ticked:
                self.channels.ticked = session.ticked
        layout = self.image.value, session, [id_of(layer) for layer in self._viewer.layers]
        if layout != self._layout_seen:
            self._layout_seen = layout
            self._on_channels_changed()
        if (owners := (self.image.value, *self.workspace.sessions)) != self._owners_seen:
            self._owners_seen = owners
            with self.status.reporting():
                self.recovery.look(picture)
        self.editing.show(session)
        self.results.show(session if session and session.view.id else None, picture)

    def _on_active(self, event: Any) -> None:
        """Selecting a layer of outlines turns to them and to their image."""
        if (session := self.workspace.showing(event.value)) is not None:
            with suppress(InputError):
                if session is not self._session_seen or not session.belongs_to(self.picture()):
                    self.image.choose(session.image)
                    self.channels.ticked = session.ticked
            self._show_session()

    def _on_slider(self, _: Any) -> None:
        if self.results.table.is_open:  # Its mean_intensity is that of the shown channel.
            self._show_session()

    def _on_tool_switched(self, is_on: bool) -> None:
        self.outline_button.native.setChecked(is_on)
        if is_on:
            self._show_session()
            self.status.say("Click an object, or drag a loop around it.")

    def _on_channels_changed(self) -> None:
        self.channels.update()
        self._rows.show_row(
            self.channels.button, self.channels.is_offered and not self.scope.is_volume
        )
        if self._session_seen is not None:
            self._session_seen.ticked = self.channels.ticked

    def _on_axis_named(self) -> None:
        with self.status.reporting():
            self.workspace.lay_out_again(self.picture())
        self._on_channels_changed()
        self.stack.update()

    def _on_detail_changed(self) -> None:
        self.form.give_back(but=self._chosen_metric)

    def _on_image_changed(self) -> None:
        self.form.give_back()
        self.form.show_automatic(None)
        with self.status.reporting():
            if self.image.layer is None:
                self.status.say("Open an image to begin. File > Open Sample has some with seeds.")
            elif (volume := self._whole_volume()) and volume_axes(self.image.layer):
                self.form.set_unit(volume.picture().slicing.unit)
                volume.tool.turn_off()
            else:
                picture = self.picture()
                self.form.set_unit(picture.slicing.unit)
                if self.workspace.find(picture) is not self._session_seen:
                    self.tool.turn_off()
                if not self.tool.is_on:
                    self.status.say("Press Outline, then click each object.")
        self.workspace.look_soon()

    def _on_seeds_changed(self) -> None:
        layer = self.seeds.layer
        if layer is None or self.image.layer is None or self.runs.running:
            return
        if originals_of(layer.metadata) and not is_managed(layer.metadata):
            self.status.say("Press Outline to go on with these outlines, or Run to snap them.")
        elif not is_managed(layer.metadata):
            self.status.say(f"Press Run to outline what “{layer.name}” marks.")
        if role_of(layer.metadata) == "seeds" and self.seeds.value not in self._presets_taken:
            self._presets_taken.add(self.seeds.value)
            if wanted := recorded_settings(layer.metadata):  # A sample names its preset.
                self.form.set(wanted, ["preset"])


def open_snake_widget(viewer: Viewer) -> SnakeWidget:
    """Bring the viewer's Snake widget to the front, opening it if need be."""
    docked = viewer.window.dock_widgets.values()
    widget = next((other for other in docked if isinstance(other, SnakeWidget)), None)
    if widget is None:
        # The Plugins menu knows the dock by this name, and add_plugin_dock_widget by another.
        widget = SnakeWidget(viewer)
        viewer.window.add_dock_widget(widget, name="Snake (Adaptive Snake)", tabify=True)
    widget.native.parent().show()
    widget.native.parent().raise_()
    return widget
