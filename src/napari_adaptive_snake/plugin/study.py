"""The image of a study that is in the viewer. Its work is saved after every edit."""

from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from napari.components import ViewerModel
from qtpy.QtCore import QCoreApplication, QObject, Signal

from ..core.document.document import OUTLINES, SURFACES
from ..core.errors import InputError
from ..core.formats import notices
from ..core.study.choices import Choices
from ..core.study.study import StudyImage
from .axes import TYPED
from .layers.images import to_images
from .layers.lookup import find, id_of, remove_quietly
from .layers.picture import ChosenImage
from .layers.volume import volume_picture
from .session import Session
from .widgets.inputs import Inputs
from .widgets.panel import Status
from .work.runner import timer
from .workspace import Workspace

_FEW = 300  # objects, which are written before the next click can come
_PAUSE_MS = 1000  # before more are written
_LIMITS = "contrast_limits"  # Each image has its own, until the user sets them.
_DISPLAY = ("colormap", "gamma", "visible", _LIMITS)


class OpenImage(QObject):
    saved = Signal()

    def __init__(
        self, viewer: ViewerModel, workspace: Workspace, inputs: Inputs, status: Status
    ) -> None:
        super().__init__(cast(Any, workspace))  # Qt's stubs want a parent of the same class.
        self._viewer, self._workspace = viewer, workspace
        self._inputs, self._status = inputs, status
        self.visit: StudyImage | None = None
        self._layers: list[str] = []
        self._automatic: list[list[float]] = []  # their contrast limits as they opened
        self._sessions: dict[str, Session] = {}  # by kind
        self._saving = timer(self, self._save_meanwhile)
        workspace.edited.connect(self._on_edited)
        viewer.layers.events.removing.connect(self._on_removing)
        application: QCoreApplication = QCoreApplication.instance()
        application.aboutToQuit.connect(self.save_quietly)

    @property
    def busy(self) -> bool:
        return self._saving.isActive()

    @property
    def layers(self) -> list[Any]:
        return [x for i in self._layers if (x := find(self._viewer, i)) is not None]

    @property
    def is_blank(self) -> bool:
        return not any(session.document.slots() for session in self._own())

    def show(self, visit: StudyImage, choices: Choices) -> str:
        """Put another image in this one's place. Returns a warning if work is left behind."""
        viewer, inputs, was_volume = self._viewer, self._inputs, self._inputs.scope.is_volume
        new = to_images(visit.stack, visit.item.title)
        is_alike = [x.rgb for x in self.layers] == [options["rgb"] for _, options, _ in new]
        left = [session.name for session in self._own() if session.unsaved]
        display = [
            {
                name: getattr(x, name)
                for name in _DISPLAY
                if name != _LIMITS or x.contrast_limits != was
            }
            for x, was in zip(self.layers, self._automatic, strict=False)
        ]
        self.visit, self._sessions = None, {}
        remove_quietly(viewer, *(i for own in self._own() for i in own.view.ids), *self._layers)

        reading, layers = choices.reading, []
        is_typed = not reading.spacing_from_file and reading.size_of(visit.stack, choices.settings)
        for data, options, _ in new:
            options["metadata"][TYPED] = is_typed or None
            layers.append(viewer.add_image(data, **options))
        self._layers = list(map(id_of, layers))
        self._automatic = [list(layer.contrast_limits) for layer in layers]
        for layer, own in zip(layers, display if is_alike else (), strict=False):
            for name, value in own.items():
                setattr(layer, name, value)
        used = [layers[channel] for channel in visit.channels(reading)] if layers[1:] else layers
        inputs.image.choose(used[0])
        inputs.channels.ticked = [(id_of(layer), None) for layer in used] if len(used) > 1 else []
        for document in visit.documents[::-1]:
            is_volume = document.kind == SURFACES
            plane = ChosenImage(viewer, used[0], inputs.channels.ticked) if not is_volume else None
            session = self._workspace.begin(plane or volume_picture(viewer, used[0]), document)
            session.ticked, self._sessions[document.kind] = inputs.channels.ticked, session
            session.open_layer()
            self._workspace.show(session)
        if was_volume or [document.kind for document in visit.documents] == [SURFACES]:
            inputs.scope.choose_volume()
        self.visit = visit
        inputs.turn()
        return f"“{left[0]}” is no part of the study, and was not saved." if left else ""

    def choices(self, before: Choices) -> Choices:
        """With the settings, classes, channels and pixel size that are chosen now."""
        if self.visit is None or len(layers := self.layers) < len(self._layers):
            return before
        reading, outlines = before.reading, self._sessions.get(OUTLINES)
        if len(layers) > 1:
            with suppress(InputError):
                is_other = outlines and outlines is not self._inputs.session  # such as its cells
                picture = outlines.picture if outlines and is_other else self._inputs.picture()
                keys = [channel.key[0] for channel in picture.used]
                if {*keys} <= {*self._layers}:
                    reading = self.visit.reading_of([*map(self._layers.index, keys)], reading)
        return replace(
            before,
            settings=self._inputs.form.settings((1.0, 1.0)),
            reading=reading,
            classes=tuple(self._workspace.classes.names),
            current=self.visit.item.name,
        ).sized(layers[0].metadata.get(TYPED))

    def save(self) -> None:
        """Now, on this thread."""
        self._saving.stop()
        if work := self._work():
            self._report(work())

    def save_quietly(self) -> None:
        with self._status.reporting():
            self.save()

    def _own(self) -> list[Session]:
        return [
            s for s in self._workspace.sessions if not {*s.picture.parts}.isdisjoint(self._layers)
        ]

    def _work(self) -> Any:
        """A function that saves on any thread, unless there is nothing to save."""
        if (visit := self.visit) is None:
            return None
        known = self._sessions
        for session in self._own():
            kind, axes = session.document.kind, session.axes
            is_upright = axes.displayed[-2:] == (axes.ndim - 2, axes.ndim - 1)
            is_free = known.get(kind) not in self._workspace.sessions
            if (
                is_free
                and is_upright
                and visit.lacks(session.document)
                and not any(session.picture.frame)
            ):
                known[kind] = session
        sessions = list(known.values())
        if not any(visit.lacks(session.document) for session in sessions):
            return None
        classes = sessions[0].view.classes
        size = (known.get(SURFACES) or sessions[0]).picture.slicing.calibration

        def work() -> list[str]:
            revisions = [session.document.revision for session in sessions]
            with notices.collected() as warnings:
                visit.save([session.document for session in sessions], size, classes)
            for session, revision in zip(sessions, revisions, strict=True):
                session.saved = revision
                session.keep()
            return warnings

        return work

    def _report(self, warnings: list[str]) -> None:
        if warnings:
            self._status.say(" ".join(warnings), problem=True)
        self.saved.emit()

    def _on_edited(self, session: Session) -> None:
        if self.visit is not None:
            self._saving.start(_PAUSE_MS * (len(session.document) > _FEW))

    def _save_meanwhile(self) -> None:
        def report(future: Future[list[str]]) -> None:
            with self._status.reporting():
                self._report(future.result())

        if work := self._work():
            self._workspace.queue.submit(work, report)

    def _on_removing(self, _: Any) -> None:
        if self.busy:
            self.save_quietly()
