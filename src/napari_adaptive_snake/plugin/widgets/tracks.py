"""The controls for time-lapses: track, step through the flags, and see the lineage and its plot."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from ...core.document.entry import Key
from ...core.errors import InputError
from ...core.geometry.contour import Plane
from ..gestures.commands import Commands
from ..layers.tracks import TracksLayer
from ..session import Session
from ..workspace import Workspace
from .panel import Status, side_by_side
from .results import ResultControls
from .stack_controls import StackControls
from .time_plot import TimePlot

if TYPE_CHECKING:
    from ...core.tracking.timeline import Flag, Timeline

_PAUSE_MS = 150  # Edits come in bursts, and each review goes over all frames.
_ADVICE = "Mend it and press Track, or press K to keep it."
_LOST_ADVICE = "If it is still there on the next frame, outline it there and press Track."


class TrackControls:
    """Everything here is read from the outlines, so it follows corrections, undo and files."""

    def __init__(
        self,
        viewer: Viewer,
        workspace: Workspace,
        commands: Commands,
        status: Status,
        stack: StackControls,
        results: ResultControls,
        track: Callable[[int, bool], None],
        on_count: Callable[[int | None], None],
    ) -> None:
        self._workspace, self._commands, self._status = workspace, commands, status
        self._stack, self._results, self._track = stack, results, track
        self._on_count, commands.review = on_count, self._step_if_tracked
        self._session: Session | None = None
        self._timeline: Timeline | None = None
        self._looked_at: Any = None
        self._visited: Key | None = None
        self.flags: list[Flag] = []
        self.tracks = TracksLayer(viewer)
        self.plot = TimePlot(viewer, self._on_picked)

        self.button = status.button(
            "Track",
            "Follow objects from this frame to the last. Daughters get labels of their own. After "
            "a correction, only the corrected, new and selected objects are followed again.",
            self._start,
        )
        self.end_button = status.button(
            "End track", "Delete the selected object from this frame on.", self._end
        )
        self.plot_button = status.button("Plot", "Plot any measurement over time.", self._plot)
        self.back_button = status.button(
            "Previous", "Go to the flag before.", lambda: self.step(-1)
        )
        self.next_button = status.button(
            "Next flag",
            "Go to the next outline that jumps in area or position, is doubtful or is lost. Key: N",
            lambda: self.step(1),
        )
        self.shown = CheckBox(text="Show tracks", tooltip="The paths and the lineage, as a layer.")
        self.entering = CheckBox(
            text="Find new objects too",
            tooltip="Also follow every other object like these, such as cells that enter.",
        )
        stack.fold.body.insert(0, side_by_side(self.button, self.end_button))
        stack.fold.body.insert(1, self.entering)
        stack.fold.body.insert(2, side_by_side(self.back_button, self.next_button))
        stack.fold.body.insert(3, side_by_side(self.shown, self.plot_button))
        self._timer = QTimer(stack.fold)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.review)
        workspace.changed.connect(self._review_soon)
        self.shown.changed.connect(self._review_soon)
        results.table.model.modelReset.connect(self._on_table_changed)
        self._is_plot_stale = False
        viewer.dims.events.point.connect(self._review_soon)
        stack.along.changed.connect(self._review_soon)

    @property
    def pending(self) -> bool:
        return self._timer.isActive()

    def review(self) -> None:
        """Bring the flags, the layer and the plot up to date."""
        self._timer.stop()
        if self._workspace.is_held():  # Adding a layer would cut a shape short.
            self._review_soon()
            return
        if self.tracks.was_removed:
            self.tracks.clear()
            self.shown.value = False
        with self._status.reporting(), suppress(InputError):  # as in 3D display, for now
            self._review()

    def step(self, direction: int) -> None:
        """Go to the flag after the last one visited, or before it."""
        self._workspace.settle()
        self._look(anyway=True)
        if self._session is None or not self.flags:
            self._status.say("Nothing is flagged.")
            return
        keys, last = [flag.key for flag in self.flags], self._visited
        if last is None:
            index = min(direction, 0)
        elif direction > 0:
            index = sum(key <= last for key in keys)
        else:
            index = sum(key < last for key in keys) - 1
        index %= len(keys)
        self._visited, reason = self.flags[index]
        self._commands.go_to(self._session, self._visited)
        plane, label = self._visited
        self._status.say(
            f"Flag {index + 1} of {len(keys)}: object {label} on frame {plane[self._along]}, "
            + (f"lost after it. {_LOST_ADVICE}" if reason == "lost" else f"{reason}. {_ADVICE}")
        )

    def _step_if_tracked(self) -> bool:
        self._workspace.settle()
        self._look(anyway=True)
        if self._has_tracks:
            self.step(1)
        return self._has_tracks

    @property
    def _has_tracks(self) -> bool:
        return self._timeline is not None and any(t[1:] for t in self._timeline.times.values())

    @property
    def _along(self) -> int:
        return self._stack.along.value or 0

    def _plane(self, session: Session) -> Plane:
        return session.plane_at(self._commands.picture().slicing.current_plane)

    def _review_soon(self, _: Any = None) -> None:
        if not self._timer.isActive():
            self._timer.start(_PAUSE_MS)

    def _on_table_changed(self, *_: Any) -> None:
        self._is_plot_stale = True
        self._review_soon()

    def _look(self, anyway: bool = False) -> None:
        """Read the tracks again if they have changed, and if anyone wants to know."""
        session, along = self._workspace.find(self._commands.picture()), self._along
        is_wanted = anyway or self.shown.value or self.plot.is_open or session is self._session
        if session is None or not (self._stack.along.choices and is_wanted):
            self._session, self._timeline, self._looked_at, self.flags = None, None, None, []
            self.tracks.release()
            return
        from ...core.tracking.timeline import Timeline  # It loads numba, which takes a while.

        plane = self._plane(session)
        looked_at = session, along, plane[:along], plane[along + 1 :], self.shown.value
        if session.document.changes(self) or looked_at != self._looked_at:
            timeline = Timeline(session.document, plane, along, session.picture.slicing.plane_shape)
            self._session, self._timeline, self._looked_at = session, timeline, looked_at
            self.flags, self._is_plot_stale = timeline.flags(), True
            if self.shown.value:
                self.tracks.show(session, plane, along, timeline.paths(), timeline.parents)
            else:
                self.tracks.clear()

    def _review(self) -> None:
        self._look()
        count = "" if self._timeline is None else f" ({len(self.flags):,})"
        self.next_button.text = f"Next flag{count}"
        self._on_count(len(self.flags) if self._has_tracks else None)
        if self.plot.is_open:
            self._show_plot()

    def _show_plot(self) -> None:
        session, timeline, chart = self._session, self._timeline, self.plot.chart
        if session is None or timeline is None:
            self.plot.show_table({}, np.empty(0), {})
            return
        if self._is_plot_stale:
            self._is_plot_stale, rows = False, self._results.table.rows
            planes = [plane for plane, _ in rows.keys]
            times = np.array([plane[self._along] for plane in planes], int)
            own = np.array([p == timeline.plane_at(p[self._along]) for p in planes], bool)
            table = {name: column[own] for name, column in rows.columns().items()}
            self.plot.show_table(table, times[own], timeline.parents)
        chart.selected = {label for _, label in session.view.selected}
        chart.frame = self._plane(session)[self._along]
        chart.update()

    def _start(self) -> None:
        self._track(self._along, self.entering.value)
        self.shown.value = True

    def _end(self) -> None:
        from ...core.tracking.timeline import end_track

        self._workspace.settle()
        self._look(anyway=True)
        session, timeline = self._session, self._timeline
        keys = [k for k in session.view.selected if k[0] == self._plane(session)] if session else []
        if session is None or timeline is None or not keys:
            raise InputError("Click an object on this frame to select it first.")
        label, time = keys[0][1], keys[0][0][self._along]
        self._workspace.edit(
            session,
            lambda: end_track(session.document, timeline, label, time),
            lambda _: self._status.say(f"Deleted object {label} from frame {time} on."),
        )

    def _plot(self) -> None:
        self._results.measure()
        self.plot.open()
        self._on_table_changed()

    def _on_picked(self, label: int, time: int) -> None:
        if self._session is not None and self._timeline is not None:
            with self._status.reporting():
                self._commands.go_to(self._session, (self._timeline.plane_at(time), label))
