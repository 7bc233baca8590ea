"""Watching, stopping and continuing a long job, and putting its result among the outlines."""

import time
from dataclasses import asdict, dataclass, field
from typing import Any

from magicgui.widgets import ProgressBar
from napari.components import ViewerModel
from qtpy.QtCore import QObject, Signal

from ...core.document.entry import Entry
from ...core.settings import Settings
from ..layers.camera import go_to_slice
from ..layers.live import LiveCurve
from ..layers.lookup import find
from ..session import Session
from ..work.jobs import Job, Propagation
from ..work.runner import Runner
from ..work.tracking import Tracking
from ..workspace import Workspace
from .panel import Status, side_by_side
from .summary import summarise

_LIVE_AFTER_SECONDS = 0.3  # Adding and removing a layer takes as long, so quick runs go without.


@dataclass
class _Run:
    job: Job
    session: Session
    layers: list[str]
    skipped: int
    resumed: float = field(default_factory=time.perf_counter)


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
        self._run = _Run(job, session, [job.picture.image_id, *layers], skipped)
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
            self._runner.start(job.steps, self._on_end, self._on_tick, job.wrap_up)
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
            self._live.show(curves, job.slicing)
            if isinstance(job, Propagation | Tracking):
                go_to_slice(self._viewer, job.slicing, curves[0].plane, run.session.shared_axis)

    def _on_end(self, error: Exception | None) -> None:
        run = self._run
        if run is None or self._lost_a_layer(run):
            return
        self._live.clear()
        if error is not None or run.job.finished:
            self._run = None
        self._show_state()
        if run.job.results:
            run.session.record |= _record(run.job)
        self._workspace.edit(run.session, run.job.put, lambda made: self._report(run, made, error))

    def _report(self, run: _Run, made: list[Entry], error: Exception | None) -> None:
        job = run.job
        if job.results:
            if isinstance(job, Propagation | Tracking):
                plane = job.start if job.finished else [*job.results][-1]
                go_to_slice(self._viewer, job.slicing, plane, run.session.shared_axis)
            first = next(iter(job.results.values()))
            self.used.emit(job.results.get(job.slicing.current_plane, first).settings)
        if error is not None:
            raise error
        text, problem = summarise(job, made, run.skipped)
        if run.session.view.waiting and self._viewer.dims.ndisplay == 3:
            text += " They will show in 2D display."
        self._status.say(text, problem)

    def _show_state(self) -> None:
        self.row.native.setVisible(self._run is not None)
        self.stop_button.enabled = self.running
        self.continue_button.enabled = not self.running
        self.progress.native.hide()
        self.switched.emit(self.running)


def _record(job: Job) -> dict[str, Any]:
    """How the outlines were made. An automatic value that differs between slices stays None."""
    slices = [
        {
            "plane": plane,
            "settings": asdict(result.settings),
            "iterations": result.iterations,
            "converged": result.converged,
        }
        for plane, result in job.results.items()
    ]
    first, *others = (asdict(result.settings) for result in job.results.values())
    shared = {n: v for n, v in first.items() if all(other[n] == v for other in others)}
    return {"settings": asdict(Settings(**shared)), "image": job.slicing.name, "slices": slices}
