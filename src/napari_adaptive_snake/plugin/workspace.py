"""Every set of outlines in a viewer, and the one way in which they change."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Shapes
from qtpy.QtCore import QObject, QTimer, Signal

from ..core.contour import Contour
from ..core.document.document import Document
from ..core.document.entry import Entry, Key
from ..core.document.placing import bring_in, is_another_set, redraw
from ..core.errors import InputError
from ..core.polygons import by_object
from .layers.drawing import read_outlines
from .layers.lookup import find, id_of, is_image, remove_quietly
from .layers.picture import ChosenImage
from .layers.tags import KEY, role_of
from .session import OUTLINES, Session
from .work.edits import EditQueue

_CROWD = 400  # shapes, at which napari takes about a frame more to add one
_PAUSE_MS = 700  # longer than between the clicks of someone who works through an image
_RETRY_MS = 100
_PATIENCE_SECONDS = 2


class Workspace(QObject):
    """Edits go through `edit`, which keeps the layer and the recovery file in step with them.

    napari rebuilds a Shapes layer's whole mesh for any change. So a crowded layer is updated only
    when the user pauses, and until then `sketch` paints what has changed over the canvas.
    """

    changed = Signal()
    """The outlines, the selection, or the sessions themselves have changed."""

    def __init__(
        self,
        viewer: ViewerModel,
        parent: Any,
        reporting: Callable[[], AbstractContextManager[None]],
        say: Callable[[str], None],
    ) -> None:
        super().__init__()
        self.setParent(parent)
        self._viewer, self._reporting, self._say = viewer, reporting, say
        self.sessions: list[Session] = []  # the one last used comes last
        self.sketch: Callable[[Session | None], bool] = lambda _: False
        self.is_held: Callable[[], bool] = lambda: False
        self._queue = EditQueue(self)
        self._unrecorded: set[Session] = set()
        self._catching_up, self._looking = QTimer(self), QTimer(self)
        for timer, action in (self._catching_up, self.catch_up), (self._looking, self.look):
            timer.setSingleShot(True)
            timer.timeout.connect(action)
        self._links = [
            (viewer.layers.events.inserted, self._on_inserted),
            (viewer.layers.events.removing, self._on_removing),
            (viewer.layers.selection.events.active, self._on_active),
            (viewer.dims.events.point, self._follow_images),
            (viewer.dims.events.ndisplay, self.look_soon),
        ]
        self._is_open = False
        self.open()

    @property
    def busy(self) -> bool:
        return self._queue.busy or self._looking.isActive()

    def find(self, picture: ChosenImage, kind: str | None = None) -> Session | None:
        """An image's outlines: those last used, or those of one kind."""
        own = (s for s in reversed(self.sessions) if s.belongs_to(picture))
        return next((session for session in own if kind in (None, session.kind)), None)

    def showing(self, layer: Any) -> Session | None:
        return next(
            (s for s in self.sessions if layer is not None and s.view.id == id_of(layer)), None
        )

    def session(self, picture: ChosenImage, kind: str | None = None) -> Session:
        """As `find`, but it begins a set if there is none."""
        if self._looking.isActive():
            self.look()
        session = self.find(picture, kind) or self._begin(picture, kind or OUTLINES)
        session.picture = picture
        self._use(session)
        return session

    def edit(
        self, session: Session, work: Callable[[], Any], then: Callable[[Any], None] | None = None
    ) -> None:
        """Run `work` in its turn on another thread, show what it changed, and call `then`."""

        revision = session.document.revision

        def report(future: Future[Any]) -> None:
            with self._reporting():
                if session in self.sessions:
                    self._show(session)
                    outcome = future.result()
                    if then is not None:
                        then(outcome)

        self._queue.submit(work, report)
        self._queue.submit(partial(_record, session, revision), partial(self._on_recorded, session))

    def catch_up(self) -> None:
        """Bring every layer up to date."""
        self._catching_up.stop()
        with self._reporting():
            behind = [session for session in self.sessions if session.view.waiting]
            if not self.is_held():
                self.sketch(None)
                for session in behind:
                    session.show()
            if any(session.view.waiting for session in behind):
                self._catching_up.start(_RETRY_MS)
            elif behind:
                self.changed.emit()

    def catch_up_soon(self) -> None:
        if self._catching_up.isActive():
            self._catching_up.start(0)

    def settle(self) -> None:
        """Let the edits that are under way end, for whoever is about to read the outlines."""
        if self._looking.isActive():
            self.look()
        self._queue.finish(_PATIENCE_SECONDS)
        self.catch_up()

    def look(self) -> None:
        """Take in the layers of outlines that were opened from files or left by a closed widget."""
        self._looking.stop()
        if self._viewer.dims.ndisplay == 2:
            for layer in list(self._viewer.layers):
                if (image := self._image_of(layer)) is not None:
                    with self._reporting():
                        self._take_in(layer, ChosenImage(self._viewer, image))
        self.changed.emit()

    def lay_out_again(self, picture: ChosenImage) -> None:
        """Begin an image's sessions anew, after the user has said which axis holds channels."""
        self.settle()
        for session in [s for s in self.sessions if s.belongs_to(picture)]:
            if not session.is_laid_out_as(picture):
                self._end(session)
        self.look()

    def open(self) -> None:
        if not self._is_open:
            self._is_open = True
            for emitter, slot in self._links:
                emitter.connect(slot)
            for layer in self._viewer.layers:
                self._watch(layer)
            self.look_soon()

    def close(self) -> None:
        """Leave the layers as they are, for another widget to go on with."""
        self._is_open = False
        self._queue.finish(_PATIENCE_SECONDS)
        self.catch_up()
        self._looking.stop()
        for session in list(self.sessions):
            self._end(session)
        for emitter, slot in self._links:
            emitter.disconnect(slot)
        self.changed.emit()

    def _begin(self, picture: ChosenImage, kind: str, contours: Any = None) -> Session:
        session = Session(self._viewer, picture, kind, self._on_redrawn, contours)
        session.view.on_selected = self.changed.emit
        self.sessions.append(session)
        return session

    def _end(self, session: Session) -> None:
        self.sessions.remove(session)
        with suppress(OSError):
            session.close()

    def _use(self, session: Session) -> None:
        self.sessions.remove(session)
        self.sessions.append(session)

    def _show(self, session: Session) -> None:
        view = session.view
        view.collect()
        if view.waiting:
            session.unsaved = True
        if view.waiting and len(view.shown) > _CROWD and self.sketch(session):
            self._catching_up.start(_PAUSE_MS)
        else:
            if not self.is_held():
                self.sketch(None)
                session.show()
            if view.waiting:
                self._catching_up.start(_RETRY_MS)
        self.changed.emit()

    def _on_recorded(self, session: Session, future: Future[None]) -> None:
        if future.exception() is not None and session not in self._unrecorded:
            self._unrecorded.add(session)
            with self._reporting():
                raise InputError(f"There is no recovery file, so save often. {future.exception()}")

    def _on_redrawn(
        self, session: Session, drawn: dict[Key, list[Contour]], new: list[list[Contour]]
    ) -> None:
        self.edit(session, partial(redraw, session.document, drawn, new))

    def _image_of(self, layer: Any) -> Any:
        """The image that a layer of outlines is waiting to be joined to, if it is."""
        if not isinstance(layer, Shapes) or role_of(layer.metadata) != "outlines":
            return None
        recorded = layer.metadata[KEY]
        if self.showing(layer) or recorded.get("layer", id_of(layer)) != id_of(layer):
            return None  # A duplicate is the user's own copy.
        if "image_id" in recorded:
            return find(self._viewer, recorded["image_id"])
        layers = list(self._viewer.layers)
        at = list(map(id_of, layers)).index(id_of(layer))
        return next(filter(is_image, layers[at::-1] + layers[at:]), None)

    def _take_in(self, layer: Any, picture: ChosenImage) -> None:
        recorded, name = layer.metadata[KEY], layer.name
        contours = read_outlines(layer, picture.slicing)
        if contours is None:
            return
        entries = [Entry.of(parts, key) for key, parts in by_object(contours).items()]
        session = None if "layer" in recorded else self.find(picture)
        if session is not None and is_another_set(session.document, entries):
            self._say(f"“{name}” overlaps “{session.name}”, so it keeps a layer of its own.")
            session = None
        if layer.ndim == picture.slicing.axes.ndim and (session is None or session.view.id is None):
            if session is not None:
                self._end(session)
            self._begin(picture, recorded.get("kind", OUTLINES), contours).adopt(layer)
            return
        into = session or self._begin(picture, OUTLINES)
        layer_id, recorded["layer"] = id_of(layer), ""  # It is spoken for.

        def report(repeats: int) -> None:
            remove_quietly(self._viewer, layer_id)
            if into.view.layer is not None:
                self._viewer.layers.selection.active = into.view.layer
            known = f" {repeats:,} of its objects were outlined already." if repeats else ""
            self._say(f"Opened “{name}” into “{into.name}”.{known}")

        self.edit(
            into,
            partial(bring_in, into.document, Document(into.at_home(contours)), f"opening “{name}”"),
            report,
        )

    def _watch(self, layer: Any) -> None:
        if is_image(layer):
            layer.events.data.connect(self._forget_pixels)
            for name in "scale", "translate", "rotate", "shear", "affine", "units":
                getattr(layer.events, name).connect(self._follow_images)

    def _on_inserted(self, event: Any) -> None:
        self._watch(event.value)
        self.look_soon()  # Not now: napari is in the middle of adding it.

    def look_soon(self, _: Any = None) -> None:
        if self._is_open:
            self._looking.start(0)

    def _on_removing(self, event: Any) -> None:
        gone = id_of(self._viewer.layers[event.index])
        for session in list(self.sessions):
            if gone == session.view.id or not session.outlives(gone):
                self._end(session)
                self.sketch(None)
        self.look_soon()

    def _on_active(self, event: Any) -> None:
        if session := self.showing(event.value):
            self._use(session)

    def _follow_images(self, _: Any) -> None:
        for session in self.sessions:
            session.follow_image()

    def _forget_pixels(self, _: Any) -> None:
        for session in self.sessions:
            session.forget_pixels()


def _record(session: Session, revision: int) -> None:
    if session.document.revision != revision:
        session.journal.record()
