"""Watching, stopping and continuing a long job, and putting its result among the outlines."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from magicgui.widgets import ProgressBar
from napari.components import ViewerModel
from qtpy.QtCore import QObject, Signal

from ...core.document.jobs import Job
from ...core.wording import count
from ..layers.camera import go_to_slice
from ..layers.live import LiveCurve
from ..layers.lookup import find
from ..layers.picture import ChosenImage
from ..session import Session
from ..work import compilation
from ..work.runner import Runner
from ..workspace import Workspace
from .panel import Status, side_by_side

_LIVE_AFTER_SECONDS = 0.3  # Adding and removing a layer takes as long, so quick runs go without.


@dataclass
class _Run:
    job: Job
    session: Session
    picture: ChosenImage
    layers: list[str]
    skipped: int
    resumed: float = field(default_factory=time.perf_counter)

    def steps(self) -> Iterator[None]:
        for kernels in map(compilation.start, self.session.kernels):
            while not kernels.wait(0.02):
                yield
        # Unlike `yield from`, this leaves the job open when it is stopped.
        for _ in self.job.steps:
            yield


class Runs(QObject):
    """One job at a time.

    Stop and Continue each have a place of their own in `row`, away from the button that started
    the job, so the second half of a double click lands on nothing.
    """

    switched = Signal(bool)
    """Whether a job is running."""
    used = Signal(object)
    """The settings of a job that has ended, with the automatic values."""

    def __init__(self, viewer: ViewerModel, workspace: Workspace, status: Status) -> None:
        super().__init__()
        self._viewer, self._workspace, self._status = viewer, workspace, status
        self._run: _Run | None = None
        self._runner = Runner(self, held=self._is_held)
        self._live = LiveCurve(viewer)
        self.progress = ProgressBar(max=100, visible=False)
        self.progress.native.setTextVisible(False)
        self.progress.native.setMaximumHeight(6)
        self.stop_button = status.button(
            "Stop", "Keep the outlines as they are now.", self._runner.stop
        )
        self.continue_button = status.button(
            "Continue", "Go on from where the run stopped, with the same settings.", self._resume
        )
        self.row = side_by_side(self.stop_button, self.continue_button)
        self.row.native.hide()

    @property
    def running(self) -> bool:
        return self._runner.running

    def start(self, job: Job, session: Session, layers: list[str], skipped: int = 0) -> None:
        """Run a job for a session. It ends if the image or one of `layers` is removed."""
        self.cancel()
        job.model = self._workspace.models.current
        self._run = _Run(
            job, session, session.picture, [session.picture.image_id, *layers], skipped
        )
        self._resume()

    def cancel(self) -> None:
        self._runner.abandon()
        self._live.clear()
        self._run = None
        self._show_state()

    def _resume(self) -> None:
        if self._run is not None and not self.running:
            job = self._run.job
            self._run.resumed = time.perf_counter()
            self._runner.start(self._run.steps(), self._on_end, self._on_tick, job.wrap_up)
            self._status.say(job.activity)
            self._show_state()

    def _is_held(self) -> bool:
        """Adding a layer would cut short a shape that is being drawn, so the display waits."""
        if held := self._workspace.is_held():
            self._status.say("The outlines will show when you finish this shape.")
        return held

    def _lost_a_layer(self, run: _Run) -> bool:
        lost = (
            self._live.was_removed
            or run.session not in self._workspace.sessions
            or any(find(self._viewer, layer_id) is None for layer_id in run.layers)
        )
        if lost:
            self.cancel()
            self._status.say("The run ended because one of its layers was removed.", problem=True)
        return lost

    def _on_tick(self) -> None:
        run = self._run
        if run is None or self._lost_a_layer(run):
            return
        job, curves = run.job, run.job.curves
        self._status.say(job.activity)
        self.progress.native.setVisible(job.progress > 0)
        self.progress.value = int(100 * job.progress)
        if not curves or time.perf_counter() - run.resumed < _LIVE_AFTER_SECONDS:
            return
        with self._status.reporting():
            self._live.show(curves, run.picture.slicing)
            if job.start is not None:
                self._go_to(run, curves[0].plane)

    def _on_end(self, error: Exception | None) -> None:
        run = self._run
        if run is None or self._lost_a_layer(run):
            return
        self._live.clear()
        if error is not None or run.job.finished:
            self._run = None
        self._show_state()
        run.session.made_with(run.job.settings, run.job.used_settings())
        run.session.document.last_run |= {at: r.settings for at, r in run.job.results.items()}
        run.session.record |= {"image": run.picture.slicing.name, "slices": run.job.record()}
        self._workspace.edit(run.session, run.job.put, lambda made: self._report(run, made, error))

    def _report(self, run: _Run, made: list[Any], error: Exception | None) -> None:
        job = run.job
        if job.results:
            if job.start is not None:
                self._go_to(run, job.start if job.finished else [*job.results][-1])
            first = next(iter(job.results.values()))
            self.used.emit(job.results.get(run.picture.slicing.current_plane, first).settings)
        if error is not None:
            raise error
        text, problem = job.summary(made)
        if run.skipped:
            text += (
                f" Left out {count(run.skipped, 'shape')} with no area in this view: unfinished, "
                "or drawn with the axes rolled."
            )
        if run.session.view.waiting and self._viewer.dims.ndisplay == 3:
            text += " They will show in 2D display."
        self._status.say(text, problem or bool(run.skipped))

    def _go_to(self, run: _Run, plane: tuple[int, ...]) -> None:
        go_to_slice(self._viewer, run.picture.slicing, plane, run.session.shared_axis)

    def _show_state(self) -> None:
        self.row.native.setVisible(self._run is not None)
        self.stop_button.enabled = self.running
        self.continue_button.enabled = not self.running
        self.progress.native.hide()
        self.switched.emit(self.running)
