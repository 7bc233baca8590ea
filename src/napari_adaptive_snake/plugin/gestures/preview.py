"""The outline that a click would add, shown under the pointer before the click."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any, cast

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QObject, QTimer

from ...core.errors import InputError
from ..layers.camera import camera_of
from ..work import compilation
from ..workspace import Workspace
from . import sketch
from .commands import Commands, EditContext, Previewed
from .overlay import Overlay

_RETRY_MS = 10


class Preview(QObject):
    """One preview at a time is worked out, for wherever the pointer is by then, and after edits.

    Attributes
    ----------
    shown : Previewed or None
        One that was chosen by the key stays for as long as the pointer is within it.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        workspace: Workspace,
        commands: Commands,
        overlay: Overlay,
        reporting: Callable[[], AbstractContextManager[None]],
    ) -> None:
        super().__init__(cast(Any, workspace))  # Qt's stubs want a parent of the same class.
        self._viewer, self._queue, self._commands = viewer, workspace.queue, commands
        self._overlay, self._reporting = overlay, reporting
        self.shown: Previewed | None = None
        self._at: EditContext | None = None  # where that lies
        self._pointer: Any = None  # in the world, or None while there is to be no preview
        self._is_enabled, self._is_due = True, False
        self._turn = 0  # What was asked for in an earlier turn is not shown.
        self._stepping: Future[Previewed] | None = None  # a step that is not on show yet
        self._axes: tuple[int, ...] = ()
        self._asking = QTimer(self)
        self._asking.setSingleShot(True)
        self._asking.timeout.connect(self._ask)
        camera_of(viewer).events.connect(self._paint)
        for emitter in viewer.dims.events.point, viewer.dims.events.order:
            emitter.connect(self.clear)

    def enable(self, enabled: bool) -> None:
        self._is_enabled = enabled
        self.clear()

    def follow(self, position: Any) -> None:
        """The pointer has moved to a place in the world."""
        if not self._is_enabled:
            return
        canvas: Any = self._overlay.canvas() if self._pointer is None else None
        if canvas is not None:  # to hear when the pointer leaves it
            canvas.installEventFilter(self)
        self._pointer = position
        if not self._is_due:
            self._is_due = True
            self._asking.start(0)

    def step(self, larger: bool) -> bool:
        """Show the next larger or smaller object. False if the pointer is on a finished one."""
        if self._pointer is None:
            return False
        at = self._commands.place()
        click = at.picture.points_at([self._pointer])
        if at.picture.is_volume or at.target("outline", click):
            return False
        self._turn, self._is_due = self._turn + 1, False
        turn, shown, pending = self._turn, self.shown, self._stepping

        def work() -> Previewed:
            before = pending.result() if pending and not pending.exception() else shown
            now = before.entry if before and before.is_meant_by(click) else None
            return at.alternative(click, now, larger)

        def show(future: Future[Previewed]) -> None:
            self._stepping = None if future is self._stepping else self._stepping
            with self._reporting():
                if turn == self._turn:
                    self._show(at, future.result())

        self._stepping = self._queue.submit(work, show)
        return True

    def take(self) -> Previewed | None:
        """What is shown, for a click. It stays on the canvas until the edit takes its place."""
        self._turn, self._is_due, self._pointer = self._turn + 1, False, None
        return self.shown

    def check(self) -> None:
        """Take the preview away if an edit has overtaken it."""
        if self.shown and self._at and self.shown.revision != self._at.document.revision:
            self._show(None, None)

    def clear(self, _: Any = None) -> None:
        self.take()
        self._show(None, None)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Leave:
            self.clear()
        return False

    def _ask(self) -> None:
        if not self._is_due:
            return
        if not self._queue.is_idle:
            self._asking.start(_RETRY_MS)
            return
        self._is_due = False
        with suppress(InputError):  # A click will say what is wrong.
            at, shown = self._commands.place(), self.shown
            click = at.picture.points_at([self._pointer])
            # A tree of vessels or a surface takes too long to follow the pointer.
            is_quick = at.settings.preset == "objects" and not at.picture.is_volume
            is_chosen = shown and shown.entry.checked and shown.is_meant_by(click)
            if is_quick and not is_chosen and compilation.start().ready.is_set():
                then = partial(self._on_done, at, self._turn)
                self._queue.preview(partial(at.propose, click), then)
            elif not is_chosen:
                self._show(None, None)

    def _on_done(self, at: EditContext, turn: int, future: Future[Previewed | None]) -> None:
        if turn == self._turn:
            self._show(at, None if future.exception() else future.result())

    def _show(self, at: EditContext | None, proposal: Previewed | None) -> None:
        self._at, self.shown, self._axes = at, proposal, self._viewer.dims.displayed
        self._paint()

    def _paint(self, _: Any = None) -> None:
        if self.shown is None or self._at is None or self._axes != self._viewer.dims.displayed:
            self._overlay.show("preview", [])
        else:
            sketch.preview(self._viewer, self._overlay, self._at.picture.slicing, self.shown.entry)
