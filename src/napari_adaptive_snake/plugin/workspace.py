"""Every document in a viewer, and the one way in which they change."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any
from weakref import WeakSet

from napari.components import ViewerModel
from qtpy.QtCore import QObject, Signal

from ..core.document.classes import Classes
from ..core.document.document import OUTLINES, SURFACES, Document
from ..core.document.models import Models
from ..core.document.placing import bring_in, is_another_set
from ..core.errors import InputError
from .layers.camera import camera_of
from .layers.canvas import ANSWERED_MS
from .layers.lookup import id_of, is_image, remove_quietly
from .layers.picture import ChosenImage
from .layers.tags import KEY
from .layers.waiting import Waiting, waiting_in
from .session import Session
from .work.edits import EditQueue
from .work.runner import timer

_CROWD = 400  # shapes, at which napari takes about a frame more to add one
_PAUSE_MS = 700  # longer than between the clicks of someone who works through an image
_PAINTED_MS = 20  # in which the window is painted, and takes the next event
_RETRY_MS = 100
_ZOOMED_MS = 150  # longer than between the notches of a wheel
_TYPED_MS = 500  # between looks for names that were typed into napari's table of features
_PATIENCE_SECONDS = 2

OPEN: "WeakSet[Workspace]" = WeakSet()
"""The workspaces of all viewers, through which napari's own Save reaches a document."""


class Workspace(QObject):
    """Edits go through `edit`, which keeps the layer and the journal in step with them.

    napari rebuilds a Shapes layer's whole mesh for any change. So `sketch` first paints what has
    changed over the canvas. A small layer follows at once, and a crowded one when the user pauses.
    """

    changed = Signal()
    """The objects, the selection, or the sessions themselves have changed."""
    edited = Signal(object)
    """An edit of this session has ended, and is in its journal."""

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
        self.models, self.classes = Models(), Classes()
        self.sketch: Callable[[Session | None], bool] = lambda _: False
        self.put_off_drawing: Callable[[], None] = lambda: None
        self.is_held: Callable[[], bool] = lambda: False
        self.queue = EditQueue(self)
        self._keeping: Future[None] = Future()  # the latest writing of a journal
        self._unrecorded: set[Session] = set()
        self._catching_up, self._looking = timer(self, self.catch_up), timer(self, self.look)
        self._following = timer(self, self.catch_up)
        self._zooming, self._typing = timer(self, self._fit_lines), timer(self, self._read_typed)
        self._links = [
            (viewer.layers.events.inserted, self._on_inserted),
            (viewer.layers.events.removing, self._on_removing),
            (viewer.layers.selection.events.active, self._on_active),
            (viewer.dims.events.point, self._follow_images),
            (viewer.dims.events.order, self._follow_images),
            (viewer.dims.events.ndisplay, self.look_soon),
            (camera_of(viewer).events.zoom, self._on_zoom),
        ]
        self.open()

    @property
    def busy(self) -> bool:
        return self.queue.busy or self._looking.isActive() or self._following.isActive()

    def find(self, picture: ChosenImage, kind: str | None = None) -> Session | None:
        """An image's objects: those last used, or those of one kind."""
        own = (s for s in reversed(self.sessions) if s.belongs_to(picture))
        return next((session for session in own if kind in (None, session.document.kind)), None)

    def showing(self, layer: Any) -> Session | None:
        shown = (s for s in self.sessions if layer is not None and id_of(layer) in s.view.ids)
        return next(shown, None)

    def session(self, picture: ChosenImage, kind: str | None = None) -> Session:
        """As `find`, but it begins a document if there is none."""
        if self._looking.isActive():
            self.look()
        usual = SURFACES if picture.is_volume else OUTLINES
        session = self.find(picture, kind) or self.begin(picture, Document(kind=kind or usual))
        session.picture = picture
        self._use(session)
        return session

    def begin(self, picture: ChosenImage, document: Document) -> Session:
        """A session for a document of an image, as it was saved. `show` adds its layer."""
        kind = Session
        if picture.is_volume:
            from .volume_session import VolumeSession as kind
        self.sessions.append(session := kind(self._viewer, picture, document, self.models))
        self.classes.adopt(document)
        session.view.use_classes(self.classes.names)
        session.view.on_selected = self.changed.emit
        session.view.on_edited = partial(self.edit, session)
        return session

    def edit(
        self, session: Session, work: Callable[[], Any], then: Callable[[Any], None] | None = None
    ) -> None:
        """Run `work` in its turn on another thread, show what it changed, and call `then`."""

        def report(future: Future[Any]) -> None:
            with self._reporting():
                if session in self.sessions:
                    self.show(session)
                    outcome = future.result()
                    if then is not None:
                        then(outcome)

        session.view.read_names()
        self.queue.submit(work, report)
        self._keeping = self.queue.submit(session.keep, partial(self._on_kept, session))

    def show(self, session: Session) -> None:
        view = session.view
        view.collect()
        is_crowded, is_new = len(view.shown) > _CROWD, view.shown.keys().isdisjoint(view.waiting)
        if view.waiting and (is_crowded or is_new) and self.sketch(session):
            if not is_crowded:
                self._following.start(_PAINTED_MS)
                return
            self._catching_up.start(_PAUSE_MS)
        else:
            self._update([session])
        self.changed.emit()

    def catch_up(self) -> None:
        """Bring every layer up to date. One that lacks many objects takes them in several turns."""
        self._catching_up.stop()
        self._following.stop()
        with self._reporting():
            behind = [session for session in self.sessions if session.view.waiting]
            self._update(behind)
            if behind and not self._following.isActive():
                self.changed.emit()

    def catch_up_soon(self, _: Any = None) -> None:
        if self._catching_up.isActive():
            self._catching_up.start(0)

    def put_off_catching_up(self) -> None:
        """The user is at work, and a crowded layer's update would hold up the next click."""
        if self._catching_up.interval() == _PAUSE_MS and self._catching_up.isActive():
            self._catching_up.start()

    def settle(self) -> None:
        """Let the edits that are under way end, for whoever is about to read the objects."""
        if self._looking.isActive():
            self.look()
        self._read_typed()
        self.queue.finish(_PATIENCE_SECONDS)
        self.catch_up()
        while self._following.isActive():
            self.catch_up()

    def look(self) -> None:
        """Take in the layers that were opened from files or left by a closed widget."""
        self._looking.stop()
        for layer in list(self._viewer.layers):
            with self._reporting():
                if not self.showing(layer) and (waiting := waiting_in(self._viewer, layer)):
                    self._take_in(layer, waiting)
        self._follow_images()
        self.changed.emit()

    def look_soon(self, _: Any = None) -> None:
        if self in OPEN:
            self._looking.start(0)  # Not now: napari may be in the middle of adding a layer.

    def lay_out_again(self, picture: ChosenImage) -> None:
        """Begin an image's sessions anew, after the user has said which axis holds channels."""
        self.settle()
        for session in [s for s in self.sessions if s.belongs_to(picture)]:
            if not session.is_laid_out_as(picture):
                self._end(session)
        self.look()

    def open(self) -> None:
        if self not in OPEN:
            OPEN.add(self)
            for emitter, slot in self._links:
                emitter.connect(slot)
            for layer in self._viewer.layers:
                self._watch(layer)
            self._typing.start(_TYPED_MS)
            self.look_soon()

    def close(self) -> None:
        """Leave the layers as they are, for another widget to go on with."""
        self.settle()
        OPEN.discard(self)
        for waiting in self._looking, self._typing:
            waiting.stop()
        for session in list(self.sessions):
            self._end(session)
        for emitter, slot in self._links:
            emitter.disconnect(slot)
        self.changed.emit()

    def _update(self, sessions: list[Session]) -> None:
        """Show what waits, and come back for the rest: at once, or when napari's tools let go."""
        if not self.is_held():
            self.sketch(None)
            for session in sessions:
                view = session.view
                if len(view.waiting) > _CROWD and self._keeping.running() and not view.is_in_use:
                    session.open_layer()
                    continue  # Beside the journal, with one GIL, filling it would stall the window.
                if view.waiting and len(session.document) > _CROWD:
                    self.put_off_drawing()
                session.show()
        views = [session.view for session in sessions if session.view.waiting]
        if not self.is_held() and any(v.layer is not None and not v.is_in_use for v in views):
            self._following.start(ANSWERED_MS + _PAINTED_MS)
        elif views:
            self._catching_up.start(_RETRY_MS)

    def _end(self, session: Session) -> None:
        session.view.read_names()
        self.queue.wait(_PATIENCE_SECONDS)
        self.sessions.remove(session)
        with suppress(InputError):  # It has been said that there is no journal.
            session.close()

    def _use(self, session: Session) -> None:
        self.sessions.remove(session)
        self.sessions.append(session)

    def _on_kept(self, session: Session, future: Future[None]) -> None:
        if future.exception() is not None and session not in self._unrecorded:
            self._unrecorded.add(session)
            with self._reporting():
                raise InputError(f"There is no recovery file, so save often. {future.exception()}")
        if session in self.sessions:
            self.edited.emit(session)

    def _take_in(self, layer: Any, waiting: Waiting) -> None:
        (picture, document, saved, was_ours), name, layer_id = waiting, layer.name, id_of(layer)
        session = None if was_ours else self.find(picture, document.kind)
        if session is not None and is_another_set(session.document, session.fitting(document)):
            self._say(f"“{name}” overlaps “{session.name}”, so it keeps a layer of its own.")
            session = None
        is_flat = not picture.is_volume and layer.ndim == picture.slicing.axes.ndim
        if session is None or session.view.id is None:
            if session is not None and not session.document.slots():
                self._end(session)
            session = self.begin(picture, document)
            session.saved = saved
            if is_flat:
                session.adopt(layer)
                self.edit(session, lambda: None)
                return
        into, is_fresh = session, not session.document.slots()
        layer.metadata[KEY]["layer"] = ""  # It is spoken for.
        document = document if into.document is document else into.fitting(document)

        def work() -> int:
            if is_fresh:
                into.document.become(document, f"opening “{name}”")
                into.saved = into.document.revision
            elif into.document is not document:
                return bring_in(into.document, document, f"opening “{name}”")
            return 0

        def report(repeats: int) -> None:
            remove_quietly(self._viewer, layer_id)
            into.open_layer(selected=True)
            known = f" {repeats:,} of its objects were outlined already." if repeats else ""
            self._say(f"Opened “{name}” into “{into.name}”.{known}")

        self.edit(into, work, report)

    def _watch(self, layer: Any) -> None:
        if is_image(layer):
            layer.events.data.connect(self._forget_pixels)
            for name in "scale", "translate", "rotate", "shear", "affine", "units":
                getattr(layer.events, name).connect(self._follow_images)

    def _on_inserted(self, event: Any) -> None:
        self._watch(event.value)
        self.look_soon()

    def _on_removing(self, event: Any) -> None:
        gone = id_of(self._viewer.layers[event.index])
        for session in [session for session in self.sessions if not session.outlives(gone)]:
            self._end(session)
            self.sketch(None)
        self.look_soon()

    def _on_active(self, event: Any) -> None:
        if session := self.showing(event.value):
            self._use(session)

    def _on_zoom(self, _: Any) -> None:
        self._zooming.start(_ZOOMED_MS)

    def _fit_lines(self) -> None:
        for session in self.sessions:
            session.view.fit_lines()

    def _read_typed(self) -> None:
        for session in self.sessions:
            session.view.read_names()
        self._typing.start(_TYPED_MS)

    def _follow_images(self, _: Any = None) -> None:
        for session in self.sessions:
            session.follow_image()

    def _forget_pixels(self, event: Any) -> None:
        for session in self.sessions:
            if id_of(event.source) in (channel.key[0] for channel in session.picture.channels):
                session.forget_pixels()
