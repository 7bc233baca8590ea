"""The Snake widget's part for whole volumes. It is made, and imported, when first chosen."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from napari.viewer import Viewer

from ...core.errors import InputError
from ...core.formats.surface_files import read_ply
from ...core.settings import Settings
from ...core.surface.measurements import measure_surfaces
from ...core.surface.result import to_labels
from ..gestures.overlay import Overlay
from ..gestures.volume_commands import VolumeCommands
from ..gestures.volume_tool import VolumeTool
from ..layers.lookup import add_quietly, find
from ..layers.picture import ChosenImage
from ..layers.slicing import shifted_placement
from ..layers.tags import tag
from ..layers.volume import channels_of, volume_picture
from ..volume_session import VolumeSession, unsaved_files
from ..volume_workspace import VolumeWorkspace
from ..work import compilation
from .choices import ImageChoice
from .dialogs import ask_to_save
from .panel import Fold, Status, side_by_side
from .table import MeasurementTable

_FORMATS = {
    "PLY, which opens here again": ".ply",
    "OBJ": ".obj",
    "STL": ".stl",
    "Labels": ".tif",
}
_HINT = (
    "Click or loop in any slice to outline; click an object to select it. Shift-click adds a part "
    "to it, and Ctrl-click splits one off."
)


class VolumeControls:
    """Fills a fold with what can be done with surfaces."""

    def __init__(
        self,
        viewer: Viewer,
        fold: Fold,
        image: ImageChoice,
        status: Status,
        overlay: Overlay,
        settings: Callable[[ChosenImage], Settings],
    ) -> None:
        compilation.start(compilation.SURFACES)
        self._viewer, self._image, self._status = viewer, image, status
        self._unsaved: list[Path] = []
        self._seen: Any = None
        self.workspace = VolumeWorkspace(viewer, fold, self.picture, status.reporting, status.say)
        self.commands = commands = VolumeCommands(
            self.workspace, self.picture, settings, status.say
        )
        self.tool = VolumeTool(viewer, self.workspace, commands, overlay, status.reporting)
        self.table = _SurfaceTable(viewer, status, self._go_to)
        button = status.button
        self.stop_button = button("Stop", "Give up, and leave things as they were.", self._stop)
        self.restore_button = button("Restore", "Add the unsaved surfaces.", self._restore)
        self.discard_button = button("Discard", "Delete them for good.", self._discard)
        self.view_button = button("2D / 3D", "Switch between slices and surfaces.", self._switch)
        self.measure_button = button("Measure", "List size, shape and intensity.", self._measure)
        self.labels_button = button(
            "Labels", "Fill them into a new Labels layer.", self._add_labels
        )
        self.save_button = button("Save…", "Save PLY, OBJ or STL, or labels as TIFF.", self._save)
        self.undo_button = button("Undo", "Take back the last change.", commands.undo)
        self.redo_button = button("Redo", "Make it again.", commands.redo)
        self.delete_button = button("Delete", "Delete the selected object.", commands.delete)
        self._offer, hint = Status(), Status()
        hint.say(_HINT)
        self._answers = side_by_side(self.restore_button, self.discard_button)
        results = side_by_side(self.measure_button, self.labels_button, self.save_button)
        edits = side_by_side(self.undo_button, self.redo_button, self.delete_button)
        viewing = side_by_side(self.view_button, self.stop_button)
        fold.body.extend([self._offer, self._answers, results, edits, viewing, hint])
        self.workspace.changed.connect(self._update)
        image.changed.connect(self.workspace.look_soon)
        self._update()

    def picture(self) -> ChosenImage:
        return volume_picture(self._viewer, self._image.layer)

    def cancel(self) -> None:
        self.workspace.cancel()
        self.table.cancel()

    def _update(self) -> None:
        picture = None
        with suppress(InputError):
            picture = self.picture()
        session = self.workspace.find(picture) if picture else None
        self.stop_button.enabled = self.workspace.growing
        if (seen := (picture and picture.source, *self.workspace.sessions)) != self._seen:
            self._seen, live = seen, [other.recovery_file for other in self.workspace.sessions]
            with suppress(InputError, OSError):
                self._unsaved = unsaved_files(picture, live) if picture else []
        self._show_offer()
        if self.table.is_open:
            self.table.show_surfaces(session, picture)

    def _show_offer(self) -> None:
        self._unsaved = [path for path in self._unsaved if path.exists()]
        if self._unsaved:
            when = time.strftime("%d %b, %H:%M", time.localtime(self._unsaved[-1].stat().st_mtime))
            self._offer.say(f"This volume has unsaved surfaces from {when}.", problem=True)
        for part in self._offer, self._answers:
            part.native.setVisible(bool(self._unsaved))

    def _restore(self) -> None:
        path, session = self._unsaved[-1], self.workspace.session(self.picture())

        def restore() -> None:
            session.objects.bring_in(read_ply(path)[0], "restoring")
            session.keep()
            path.unlink()
            self._status.say("Restored the surfaces.")

        self.workspace.edit(session, restore)

    def _discard(self) -> None:
        self._unsaved.pop().unlink(missing_ok=True)
        self._show_offer()

    def _stop(self) -> None:
        self.workspace.cancel()
        self._status.say("Stopped. Nothing has changed.")

    def _switch(self) -> None:
        self._viewer.dims.ndisplay = 5 - self._viewer.dims.ndisplay

    def _outlined(self) -> VolumeSession:
        session = self.workspace.find(picture := self.picture())
        if session is None or not session.objects.state.solids:
            raise InputError("There are no surfaces yet. Press Outline and click an object.")
        session.picture = picture
        return session

    def _measure(self) -> None:
        session = self._outlined()
        self.table.open()
        self.table.show_surfaces(session, session.picture)

    def _add_labels(self) -> None:
        session = self._outlined()
        slicing, image = session.picture.slicing, find(self._viewer, session.picture.image_id)
        labels = to_labels(session.objects.state.surfaces, slicing.plane_shape)
        corner = slicing.axes.lift(np.zeros((1, 3)), slicing.current_plane)[0]
        options = {"name": f"{slicing.name} labels", "metadata": tag("labels", session.settings)}
        options |= shifted_placement(image, corner)
        add_quietly(self._viewer, np.expand_dims(labels, slicing.axes.stacked), options, "labels")

    def _save(self) -> None:
        session = self._outlined()
        if path := ask_to_save(self.save_button, session.name, _FORMATS):
            session.save(path)
            self._status.say(f"Saved the surfaces to {path.name}.")

    def _go_to(self, label: int) -> None:
        """Select an object, and move the sliders to its middle."""
        session = self._outlined()
        if solid := session.objects.state.solids.get(label):
            slicing, dims = session.picture.slicing, self._viewer.dims
            middle = np.rint(solid.surfaces[0].vertices.mean(axis=0, keepdims=True))
            world = slicing.to_world(middle, slicing.current_plane)[0]
            for axis in slicing.axes.displayed:
                dims.set_point(axis + dims.ndim - slicing.axes.ndim, world[axis])
            session.selected = label
            session.show()


class _SurfaceTable(MeasurementTable):
    """A row for each object of a volume."""

    title = "Surface measurements"

    def __init__(self, viewer: Viewer, status: Status, go_to: Callable[[int], None]) -> None:
        super().__init__(viewer, status, lambda *_: None)
        self._go_to_label = go_to
        self._shown: tuple[Any, ...] = (None, None)

    def show_surfaces(self, session: VolumeSession | None, picture: ChosenImage | None) -> None:
        state = session.objects.state if session else None
        measured_on = picture and (picture.measured_on, picture.slicing.sizes)
        if state is self._shown[0] and measured_on == self._shown[1]:
            return
        self._shown = state, measured_on
        self._runner.abandon()
        self.rows.clear()  # Rows that are out of date must not be taken for true.
        if state is None or picture is None:
            return
        channels, table = channels_of(picture), {}

        def steps() -> Iterator[None]:
            table.update(measure_surfaces(state.surfaces, channels, spacing=picture.slicing.sizes))
            table["mean_intensity"] = table[f"mean_{next(iter(channels))}"]
            yield

        def show(error: Exception | None) -> None:
            with self._status.reporting():
                if error is not None:
                    raise error
                self.rows.unit = picture.slicing.unit
                values = zip(*(column.tolist() for column in table.values()), strict=True)
                self._show({((), row[0]): dict(zip(table, row, strict=True)) for row in values})
                self._caption.value = f"mean_intensity is that of “{picture.shown.name}”"

        self.save_button.enabled = self.copy_button.enabled = False
        self._caption.value = "Measuring…"
        self._runner.start(steps(), show)

    def _on_row_chosen(self, row: int) -> None:
        if not self._is_following:
            with self._status.reporting():
                self._go_to_label(self.rows.key_at(row)[1])
