"""The Snake widget: choose an image, then click its objects, or seed them and press Run."""

from typing import Any

from napari.viewer import Viewer

from ..gestures.commands import Commands
from ..gestures.overlay import Overlay
from ..gestures.tool import Tool
from ..layers.picture import ChosenImage
from ..session import Session
from ..work import compilation
from ..work.launcher import Launcher
from ..workspace import Workspace
from .classes import ClassControls
from .editing import EditingControls
from .form import Rows
from .inputs import Inputs
from .learning import LearningControls
from .panel import Panel, side_by_side
from .pixel_size import PixelSizeControls
from .recovery import RecoveryOffer
from .results import ResultControls
from .runs import Runs
from .settings_folds import SettingsFolds
from .stack_controls import StackControls
from .study import StudyControls
from .tracks import TrackControls


class SnakeWidget(Panel):
    """Lays out the controls. The documents are in `workspace`."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        viewer, status = napari_viewer, self.status
        self.workspace = workspace = Workspace(viewer, self.native, status.reporting, status.say)
        self.inputs = inputs = Inputs(viewer, workspace, status)
        self.image, self.channels, self.scope = inputs.image, inputs.channels, inputs.scope
        self.seeds, self.form, self.picture = inputs.seeds, inputs.form, inputs.picture
        self.commands = commands = Commands(workspace, inputs.picture, inputs.settings, status.say)
        overlay = Overlay(self.canvas_guard.canvas)
        self.tool = Tool(viewer, workspace, commands, overlay, status.reporting)
        self.runs = Runs(viewer, workspace, status)
        self.launcher = start = Launcher(viewer, workspace, inputs, commands, self.runs, status.say)
        self.run, self.propagate, self.track = start.run, start.propagate, start.track
        self.recovery = RecoveryOffer(workspace, status)
        self.editing = EditingControls(commands, self.tool, status)
        self.results = ResultControls(viewer, workspace, commands, status, start.grow_cells)
        self.stack = StackControls(viewer, self.image, self.scope, status, start.propagate)
        self.tracks = TrackControls(
            viewer,
            workspace,
            commands,
            status,
            self.stack,
            self.results,
            start.track,
            self.editing.show_flags,
        )
        self.settings = SettingsFolds(inputs, status)
        self.pixel_size = PixelSizeControls(viewer, workspace, inputs, status)
        self.classes = ClassControls(workspace, commands, self.tool, status)
        self.learning = LearningControls(viewer, self)
        self.study = StudyControls(viewer, self)
        self._lay_out()

        workspace.put_off_drawing = self.canvas_guard.put_off_drawing
        workspace.is_held = self.seeds.is_drawing
        inputs.turned.connect(self._show)
        inputs.left.connect(self.tool.turn_off)
        self.tool.switched.connect(inputs.turn)
        self.channels.axis_named.connect(self.stack.update)
        self.runs.switched.connect(self.run_button.native.setDisabled)
        self.runs.used.connect(self.form.show_automatic)
        viewer.dims.events.point.connect(self._on_slider)
        inputs.start()

    @property
    def running(self) -> bool:
        return self.runs.running or self.workspace.busy or self.study.busy

    def cancel(self) -> None:
        self.runs.cancel()
        self.results.table.cancel()

    def on_docked(self) -> None:
        self.workspace.open()
        self.tool.open()

    def on_closed(self) -> None:
        self.cancel()
        with self.status.reporting():
            self.study.close()
        self.tool.close()
        self.workspace.close()

    def _lay_out(self) -> None:
        button, seeds = self.status.button, self.seeds
        self.outline_button = self.editing.pens["O"]
        self.shapes_button = button(
            "Shapes",
            "Start a seed layer and pick the lasso. Drag a small loop inside each object, or one "
            "loop around several.",
            lambda: self.status.say(seeds.start_layer(self.picture().slicing, points=False)),
        )
        self.points_button = button(
            "Points",
            "Start a layer of points. Click once inside each object.",
            lambda: self.status.say(seeds.start_layer(self.picture().slicing, points=True)),
        )
        self.run_button = button("Run", "Outline all the new seeds at once.", self.run)
        self.painted_button = button(
            "Keep as painted",
            "Make each label an object with exactly its pixels. The snake does not run.",
            self.launcher.take_labels,
        )
        starters = side_by_side(self.shapes_button, self.points_button)
        seeding = Rows([("Seeds", seeds), ("New seeds", starters)])
        running = side_by_side(self.run_button, self.painted_button)
        seeds.show_for_labels(self.painted_button)
        outlining = side_by_side(self.outline_button, self.learning.find_button)
        controls: list[Any] = [self.inputs.rows, outlining, self.learning.amount]
        controls += [seeding, seeds.only_selected, running]
        self.assemble(
            [*controls, self.runs.row, self.runs.progress, self.recovery],
            [
                *(self.study.fold, self.results.fold, self.stack.fold, self.classes.fold),
                *(self.editing.fold, self.learning.fold, self.pixel_size.fold),
                *self.settings.folds,
            ],
        )

    def _show(self, session: Session | None, picture: ChosenImage | None) -> None:
        if picture is not None and picture.is_volume:
            self.watch(compilation.start(compilation.SURFACES))
        self.recovery.look(picture)
        self.editing.show(session)
        self.classes.show(session)
        self.results.show(session if session and session.view.id else None, picture)

    def _on_slider(self, _: Any) -> None:
        if self.results.table.is_open:  # Its mean_intensity is that of the shown channel.
            self.workspace.look_soon()  # Not now: adding shapes moves the sliders too.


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
