"""The Snake widget: choose an image, mark the objects, press Run."""

import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from magicgui.widgets import ProgressBar, PushButton
from napari.viewer import Viewer

from ...core.contour import Contour
from ...core.errors import InputError
from ...core.settings import Settings
from ..layers.convert import recorded_settings, role_of
from ..layers.drawing import Drawing, read_drawing
from ..layers.grid import Grid, world_matrix
from ..layers.outlines import LiveCurve, OutlineLayers
from ..work.jobs import Job, Propagation, Segmentation
from ..work.runner import Runner
from .form import Rows, SettingsForm, group
from .panel import ImageChoice, Panel, find, side_by_side
from .results import Results
from .seed_picker import SeedPicker
from .settings_folds import SettingsFolds
from .stack_controls import StackControls
from .summary import summarise

_LIVE_AFTER_SECONDS = 0.3  # Adding and removing a layer takes as long, so quick runs go without.


@dataclass
class _Run:
    """A job, and what the widget must remember in order to show its result."""

    job: Job
    key: Hashable
    image_id: str
    seeds_id: str
    carried: list[Contour]
    skipped: int
    resumed: float = field(default_factory=time.perf_counter)


class SnakeWidget(Panel):
    """Turns rough seeds into outlines. The seed layer is only ever read."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._viewer = viewer = napari_viewer
        self._run: _Run | None = None
        self._runner = Runner(self.native, held=self._is_held)
        self._presets_taken: set[str] = set()
        self._live = LiveCurve(viewer)
        self._outlines = OutlineLayers(viewer)

        self.image = ImageChoice(viewer)
        self.seeds = SeedPicker(viewer)
        self.form = SettingsForm(group("main", "metric", "snake"))
        self.settings = SettingsFolds(self.form, self.status, self._pixel_size)
        self.results = Results(viewer, self.image, self.status)
        self.stack = StackControls(viewer, self.image, self.status, self.propagate)
        self._make_buttons()
        self.progress = ProgressBar(max=100, visible=False)
        self.progress.native.setTextVisible(False)
        self.progress.native.setMaximumHeight(6)

        rows = Rows([("Image", self.image), ("Seeds", self.seeds)])
        rows.add_row("New seeds", side_by_side(self.draw_button, self.click_button))
        self.form.place(rows, group("main"))
        buttons = side_by_side(self.run_button, self.stop_button, self.continue_button)
        self.assemble(
            [rows, self.seeds.only_selected, buttons, self.progress],
            [self.results.fold, self.stack.fold, *self.settings.folds],
        )
        self._show_state()
        self.image.changed.connect(self._on_image_changed)
        self.seeds.changed.connect(self._on_seeds_changed)
        self._on_image_changed()
        self._on_seeds_changed()

    @property
    def running(self) -> bool:
        return self._runner.running

    def run(self) -> None:
        """Evolve the seeds, each on its own slice."""
        grid, drawing, settings = self._read_inputs()
        self._start(Segmentation(grid, drawing.chosen, settings), drawing, ())

    def propagate(self, along: int, directions: tuple[int, ...]) -> None:
        """Carry the seeds of the displayed slice through the stack."""
        grid, drawing, settings = self._read_inputs()
        planes = {seed.plane for seed in drawing.chosen}
        start = planes.pop() if len(planes) == 1 else grid.current_plane
        seeds = [seed for seed in drawing.chosen if seed.plane == start]
        if not seeds:
            raise InputError("There are seeds on several slices. Go to the one to start from.")
        drawing.others += [seed for seed in drawing.chosen if seed.plane != start]
        job = Propagation(grid, seeds, settings, along, directions)
        self._start(job, drawing, (start, along, directions))

    def cancel(self) -> None:
        self._runner.abandon()
        self._live.clear()
        if self._run is not None:
            self._outlines.hide(self._run.key, False)
        self._run = None
        self._show_state()

    def use_metric(self, image: Any, settings: Settings) -> None:
        """Fix every setting of the metric, so that runs use exactly this one."""
        self.image.choose(image)
        self.form.set(settings, [*group("metric"), "detail"])
        self.status.say("Runs now use the inspected metric. Reset goes back to automatic values.")

    def _make_buttons(self) -> None:
        button = self.status.button
        self.draw_button = button(
            "Draw",
            "Start a seed layer and pick the lasso. Drag a small loop inside each object, or one "
            "loop around several.",
            lambda: self._start_seeds(points=False),
        )
        self.click_button = button(
            "Click",
            "Start a layer of points. Click once inside each object.",
            lambda: self._start_seeds(points=True),
        )
        self.run_button = button("Run", "Move the seeds onto the objects' outlines.", self.run)
        self.run_button.native.setStyleSheet("QPushButton { font-weight: bold; padding: 6px; }")
        self.stop_button = button("Stop", "Keep the outlines as they are now.", self._runner.stop)
        self.continue_button: PushButton = button(
            "Continue", "Go on from where the run stopped, with the same settings.", self._resume
        )

    def _grid(self) -> Grid:
        return Grid(self._viewer, self.image.layer)

    def _pixel_size(self) -> tuple[float, float]:
        return (1.0, 1.0) if self.image.layer is None else self._grid().spacing

    def _start_seeds(self, points: bool) -> None:
        self.seeds.start_layer(self._grid(), points)
        how = "Click once inside each object" if points else "Drag a loop inside each object"
        self.status.say(f"{how}, then press Run.")

    def _read_inputs(self) -> tuple[Grid, Drawing, Settings]:
        grid = self._grid()
        self.form.set_unit(grid.unit)
        drawing = read_drawing(self.seeds.checked_layer(), grid, self.seeds.selection)
        return grid, drawing, self.form.settings(grid.spacing)

    def _start(self, job: Job, drawing: Drawing, variant: Hashable) -> None:
        self.cancel()
        # Running on part of a result gives the whole result again, with that part redone.
        metadata = self.seeds.layer.metadata
        is_result = role_of(metadata) == "outlines" and recorded_settings(metadata) is not None
        carried = drawing.others if is_result else []
        where = (self.image.value, job.grid.axes, world_matrix(self.image.layer).tobytes())
        key = (*where, self.seeds.value, self.seeds.selection, variant)
        self._run = _Run(job, key, self.image.value, self.seeds.value, carried, drawing.skipped)
        self._resume()

    def _resume(self) -> None:
        if self._run is not None and not self.running:
            job = self._run.job
            self._run.resumed = time.perf_counter()
            self._runner.start(job.steps, self._on_end, self._on_tick, job.wrap_up)
            self.status.say(job.activity)
            self._show_state()

    def _is_held(self) -> bool:
        """Adding a layer would cut short a shape that is being drawn, so the display waits."""
        if drawing := self.seeds.is_drawing():
            self.status.say("The outlines will show when you finish this shape.")
        return drawing

    def _lost_a_layer(self, run: _Run) -> bool:
        lost = self._live.was_removed or any(
            find(self._viewer, layer_id) is None for layer_id in (run.image_id, run.seeds_id)
        )
        if lost:
            self.cancel()
            self.status.say("The run ended because one of its layers was removed.", problem=True)
        return lost

    def _on_tick(self) -> None:
        run = self._run
        if run is None or self._lost_a_layer(run):
            return
        job, curves = run.job, run.job.curves
        self.status.say(job.activity)
        self.progress.native.setVisible(job.progress > 0)
        self.progress.value = int(100 * job.progress)
        if not curves or time.perf_counter() - run.resumed < _LIVE_AFTER_SECONDS:
            return
        with self.status.reporting():
            if not self._live.is_shown:
                self._outlines.hide(run.key, True)
            self._live.show(curves, job.grid)
            if isinstance(job, Propagation):
                self.stack.go_to(job.grid, curves[0].plane)

    def _on_end(self, error: Exception | None) -> None:
        run = self._run
        if run is None or self._lost_a_layer(run):
            return
        self._live.clear()
        if error is not None or run.job.finished:
            self._run = None
        self._show_state()
        with self.status.reporting():
            if run.job.results:
                self._publish(run)
            else:
                self._outlines.hide(run.key, False)
                self.status.say("Stopped before the first step.")
            if error is not None:
                raise error

    def _publish(self, run: _Run) -> None:
        job = run.job
        self.seeds.following = False
        try:
            layer = self._outlines.publish(run.key, job, _not_redone(run))
        finally:
            self.seeds.following = True
        if isinstance(job, Propagation):
            self.stack.go_to(job.grid, job.start if job.finished else [*job.results][-1])
        first = next(iter(job.results.values()))
        self.form.show_automatic(job.results.get(job.grid.current_plane, first).settings)
        self.status.say(*summarise(job, run.skipped))
        if layer is not None:
            self.results.show(layer, run.image_id)

    def _show_state(self) -> None:
        self.run_button.native.setVisible(not self.running)
        self.stop_button.native.setVisible(self.running)
        self.continue_button.native.setVisible(self._run is not None and not self.running)
        self.progress.native.hide()

    def _on_image_changed(self) -> None:
        self.form.show_automatic(None)
        with self.status.reporting():
            if self.image.layer is None:
                self.status.say("Open an image to begin. File > Open Sample has two with seeds.")
            else:
                self.form.set_unit(self._grid().unit)
                self.status.say("Press Draw or Click, mark each object, then press Run.")

    def _on_seeds_changed(self) -> None:
        layer = self.seeds.layer
        if layer is None or self.image.layer is None or self.running:
            return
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


def _not_redone(run: _Run) -> list[Contour]:
    """The carried outlines that the job has not replaced by following their object there."""
    if not isinstance(run.job, Propagation):
        return run.carried
    labels = {seed.label for seed in run.job.seeds}
    return [c for c in run.carried if c.label not in labels or c.plane not in run.job.results]
