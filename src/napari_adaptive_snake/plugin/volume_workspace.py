"""Every volume's surfaces in a viewer, and the one way in which they change."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from typing import Any

from napari.components import ViewerModel
from qtpy.QtCore import QObject, QTimer, Signal

from ..core.errors import InputError
from ..core.surface.collection import Growth
from .layers.lookup import find, id_of, remove_quietly
from .layers.picture import ChosenImage
from .layers.surfaces import SURFACES
from .layers.tags import KEY, role_of
from .layers.volume import frame_of
from .volume_session import VolumeSession
from .work import compilation
from .work.runner import Runner

Outcome = tuple[Growth, Callable[[], None]]
"""What has to be grown in a worker, and what to do once it has."""

_COMPILING = "Compiling for volumes: about 20 s, the first time only."


class VolumeWorkspace(QObject):
    """Commands wait their turn, so each sees the surfaces as the one before left them."""

    changed = Signal()

    def __init__(
        self,
        viewer: ViewerModel,
        parent: Any,
        picture: Callable[[], ChosenImage],
        reporting: Callable[[], AbstractContextManager[None]],
        say: Callable[[str], None],
    ) -> None:
        super().__init__()
        self.setParent(parent)
        self._viewer, self._picture, self._reporting, self._say = viewer, picture, reporting, say
        self.sessions: list[VolumeSession] = []
        self.is_held: Callable[[], bool] = lambda: False
        self._runner = Runner(self, held=lambda: self.is_held())
        self._queue: deque[tuple[VolumeSession, Callable[[], Outcome | None]]] = deque()
        self._looking = QTimer(self)
        self._looking.setSingleShot(True)
        self._looking.timeout.connect(self._look)
        dims, layers = viewer.dims.events, viewer.layers.events
        self._links = [(e, self.look_soon) for e in (dims.point, dims.order, layers.inserted)]
        self._links += [(layers.removed, self.look_soon), (dims.ndisplay, self._on_display)]
        self.open()

    @property
    def busy(self) -> bool:
        return self._runner.running or self._looking.isActive()

    @property
    def growing(self) -> bool:
        return self._runner.running

    def find(self, picture: ChosenImage) -> VolumeSession | None:
        return next((session for session in self.sessions if session.belongs_to(picture)), None)

    def session(self, picture: ChosenImage) -> VolumeSession:
        if (session := self.find(picture)) is None:
            self.sessions.append(session := VolumeSession(self._viewer, picture))
        session.picture = picture
        return session

    def edit(self, session: VolumeSession, command: Callable[[], Outcome | None]) -> None:
        """Call `command` in its turn, grow what it asks for, and show what has changed."""
        self._queue.append((session, command))
        self._next()

    def cancel(self) -> None:
        self._queue.clear()
        self._runner.abandon()
        self.changed.emit()

    def open(self) -> None:
        for emitter, slot in self._links:
            emitter.connect(slot)
        self.look_soon()

    def close(self) -> None:
        """Leave the Surface layers, for another widget to go on with."""
        self.cancel()
        self._looking.stop()
        for emitter, slot in self._links:
            emitter.disconnect(slot)
        for session in self.sessions:
            session.layers.remove_outlines()
            if (layer := find(self._viewer, session.layers.surface_id)) is not None:
                layer.metadata[KEY] |= {"managed": False, "recovery": session.recovery_file}
        self.sessions = []

    def look_soon(self, _: Any = None) -> None:
        self._looking.start(0)  # Not now: napari is in the middle of something.

    def _next(self) -> None:
        while self._queue and not self._runner.running:
            session, command = self._queue.popleft()
            if session in self.sessions:
                with self._reporting():
                    before = session.objects.state
                    if outcome := command():
                        self._grow(session, *outcome)
                    self._show(session, before)

    def _grow(self, session: VolumeSession, growth: Growth, then: Callable[[], None]) -> None:
        kernels = compilation.start(compilation.SURFACES), compilation.start()

        def steps() -> Iterator[None]:
            while not all(part.ready.wait(0.02) for part in kernels):
                yield
            yield from growth.steps()

        def tick() -> None:
            count = f" {growth.iterations:,} iterations" if growth.iterations else ""
            self._say(_COMPILING if kernels[0].compiling else f"Growing…{count}")

        def end(error: Exception | None) -> None:
            with self._reporting():
                if error is not None:
                    raise error
                if session in self.sessions:
                    before = session.objects.state
                    then()
                    self._show(session, before)
            self.changed.emit()
            self._next()

        self._runner.start(steps(), end, tick)

    def _show(self, session: VolumeSession, before: Any) -> None:
        session.show()
        self.changed.emit()
        if session.objects.state is not before:
            try:
                session.keep()
            except (InputError, OSError) as error:
                raise InputError(f"There is no recovery file, so save often. {error}") from None

    def _on_display(self, _: Any = None) -> None:
        for session in self.sessions:
            session.layers.follow_display()

    def _look(self) -> None:
        with self._reporting():
            for session in list(self.sessions):
                ids = session.picture.image_id, session.layers.surface_id
                if any(i is not None and find(self._viewer, i) is None for i in ids):
                    self.sessions.remove(session)  # Its recovery file stays.
                    session.layers.remove_outlines()
                else:
                    session.layers.follow_image()
                    session.layers.follow_slice()
            for layer in list(self._viewer.layers):
                if role_of(layer.metadata) == SURFACES and not layer.metadata[KEY].get("managed"):
                    with suppress(InputError):  # It waits for its volume.
                        self._take_in(layer, self._picture())
        self.changed.emit()

    def _take_in(self, layer: Any, picture: ChosenImage) -> None:
        """A layer that was opened from a file, or left by a closed widget."""
        recorded, name, layer_id = layer.metadata[KEY], layer.name, id_of(layer)
        here = {"image_id": picture.image_id, "frame": frame_of(picture)}
        if any(recorded.get(key, value) != value for key, value in here.items()):
            return
        session, recorded["managed"] = self.session(picture), True

        def bring_in() -> None:
            session.objects.bring_in(recorded["surfaces"], f"opening “{name}”")
            remove_quietly(self._viewer, layer_id)
            session.keep()
            if "recovery" in recorded:
                recorded["recovery"].unlink(missing_ok=True)
            self._say(f"Opened “{name}”.")

        self.edit(session, bring_in)
