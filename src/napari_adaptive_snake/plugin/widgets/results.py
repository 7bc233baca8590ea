"""What can be made of outlines: a table, labels, vertices, cells, a file."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox
from napari.viewer import Viewer

from ...core.document.document import CELLS, OUTLINES
from ...core.errors import InputError
from ...core.wording import told_apart
from ..gestures.commands import Commands
from ..layers.convert import to_vertices
from ..layers.lookup import add_quietly, find, id_of, remove_quietly
from ..layers.picture import ChosenImage
from ..layers.slicing import placement
from ..layers.tags import tag
from ..session import Session
from ..work.runner import timer
from ..workspace import Workspace
from ..writer import saved
from .dialogs import ask_to_save
from .panel import Fold, Status, side_by_side
from .table import MeasurementTable

_MOST_NUMBERS = 400  # More cannot be read, and napari lays them all out at every zoom.
_MOMENT = 0.25  # seconds that a press waits for its work. Longer work ends in the background.


class ResultControls:
    """The Results fold. It shows once the image has outlines."""

    def __init__(
        self,
        viewer: Viewer,
        workspace: Workspace,
        commands: Commands,
        status: Status,
        grow_cells: Callable[[Session | None], None],
    ) -> None:
        self._viewer, self._workspace, self._status = viewer, workspace, status
        self._picture = commands.picture
        self._session: Session | None = None
        self._vertices_id: str | None = None
        self._dotted: Session | None = None
        self.table = MeasurementTable(viewer, status, commands.go_to)
        self.measure_button = status.button(
            "Measure",
            "List each object's size, shape and intensity in every channel.",
            self.measure,
        )
        self.labels_button = status.button(
            "Labels", "Fill the objects into a new Labels layer.", self._add_labels
        )
        self.save_button = status.button(
            "Save…", "Save the objects for later, or for another program.", self._save
        )
        self.cells_button = status.button(
            "Grow cells",
            "Take these outlines as nuclei, and outline the cell around each on the chosen "
            "channels. A cell has the number of its nucleus.",
            lambda: grow_cells(self._session),
        )
        self.vertices = CheckBox(
            text="Show vertices", tooltip="Dense where the outline bends, sparse where it does not."
        )
        self.view_button = status.button(
            "2D / 3D", "Switch between slices and surfaces.", self._switch
        )
        self._for_planes = side_by_side(self.vertices, self.cells_button)
        self.fold = Fold(
            "Results",
            side_by_side(self.measure_button, self.labels_button, self.save_button),
            self._for_planes,
            self.view_button,
        )
        self.fold.toggle.setChecked(True)
        self.fold.offer(False)
        self._refresh = timer(self.fold, self._show_vertices)
        self.vertices.changed.connect(self._show_vertices)

    def show(self, session: Session | None, picture: ChosenImage | None) -> None:
        """Turn to an image's outlines. One that has none is measured with another channel's."""
        sessions = [other for other in self._workspace.sessions if other.view.id is not None]
        if session is None and picture is not None:
            session = next((other for other in sessions[::-1] if other.fits(picture)), None)
        is_other, self._session = session is not self._session, session
        self.fold.offer(session is not None)
        is_volume = picture is not None and picture.is_volume
        self._for_planes.native.setVisible(not is_volume)
        self.view_button.native.setVisible(is_volume)
        if session is not None and len(sessions) > 1:
            names = told_apart([other.name for other in sessions])
            self.fold.set_title(f"Results: {names[sessions.index(session)]}")
        else:
            self.fold.set_title("Results")
        if self.table.is_open:
            self._follow(session, picture)
        if self.vertices.value and (is_other or (session and session.document.changes(self))):
            self._refresh.start()  # Not now: napari may be in the middle of removing a layer.

    def _follow(self, session: Session | None, picture: ChosenImage | None) -> None:
        """A cell shares its row with its nucleus."""
        others = (
            self._workspace.sessions[::-1] if session and session.document.kind == CELLS else []
        )
        nuclei = (s for s in others if picture and s.document.kind == OUTLINES and s.fits(picture))
        self.table.follow(session, picture, next((s.document for s in nuclei), None))

    def _outlined(self) -> Session:
        self._workspace.settle()
        if self._session is None or not self._session.document.slots():
            raise InputError("There are no objects yet. Press Outline and click an object.")
        return self._session

    def measure(self) -> None:
        session = self._outlined()
        self.table.open()
        self._follow(session, self._picture())
        layer = session.view.layer
        is_readable = not session.picture.is_volume and layer.nshapes <= _MOST_NUMBERS
        if is_readable and not any(layer.text.values.flat):
            layer.text = {"string": "{label}", "color": "white", "size": 10}

    def _add_labels(self) -> None:
        session = self._outlined()

        def add(filled: tuple[Any, dict[str, Any]]) -> None:
            labels, options = filled
            options["name"] = f"{session.image.name} labels"
            options["metadata"] = tag("labels", session.document.settings)
            add_quietly(self._viewer, labels, options, "labels")

        self._workspace.edit(session, session.to_labels, add)
        self._workspace.queue.finish(_MOMENT)

    def _save(self) -> None:
        session = self._outlined()
        if not (path := ask_to_save(self.save_button, session.name, dict(session.formats))):
            return

        def report(future: Future[str]) -> None:
            with self._status.reporting():
                lost = future.result()
                message = f"Saved the {session.noun}s to {path.name}. {lost}"
                self._status.say(message.strip(), bool(lost))

        self._workspace.settle()
        self._status.say(f"Saving {path.name}…")
        self._workspace.queue.submit(partial(saved, path, session.saver()), report)
        self._workspace.queue.finish(_MOMENT)

    def _switch(self) -> None:
        self._viewer.dims.ndisplay = 5 - self._viewer.dims.ndisplay

    def _show_vertices(self) -> None:
        session, layer = self._session, find(self._viewer, self._vertices_id)
        is_wanted = session and self.vertices.value and not session.picture.is_volume
        contours = session.document.contours() if session and is_wanted else []
        if not contours or session is not self._dotted:
            remove_quietly(self._viewer, self._vertices_id)
            layer = None
        self._dotted = session
        if session and contours:
            session.document.changes(self)
            data, options, kind = to_vertices(contours, session.axes)
            if layer is not None:
                layer.data = data
                return
            options |= {"name": "vertices", "metadata": tag("vertices"), **placement(session.image)}
            self._vertices_id = id_of(add_quietly(self._viewer, data, options, kind))
