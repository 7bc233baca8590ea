"""The offer to bring back work that was never saved."""

import time
from functools import partial

from napari.components import ViewerModel

from ...core.document.journal import Unsaved, find_unsaved
from ...core.document.placing import holds_all
from .. import session as sessions
from ..layers.picture import ChosenImage
from ..workspace import Workspace
from .form import Rows
from .panel import Status, side_by_side
from .summary import count


class RecoveryOffer(Rows):
    """It stays until it is answered, and the user can work on meanwhile."""

    def __init__(self, viewer: ViewerModel, workspace: Workspace, status: Status) -> None:
        super().__init__()
        self._viewer, self._workspace, self._status = viewer, workspace, status
        self._picture: ChosenImage | None = None
        self._found: list[Unsaved] = []
        self.message = Status()
        self.restore_button = status.button(
            "Restore", "Add the unsaved outlines to this image's.", self._restore
        )
        self.discard_button = status.button("Discard", "Delete them for good.", self._discard)
        self.extend([self.message, side_by_side(self.restore_button, self.discard_button)])
        self.native.hide()

    def look(self, picture: ChosenImage | None) -> None:
        self._picture, self._found = picture, []
        if picture is not None and any(sessions.recovery_folder().glob("*.jsonl")):
            names = sessions.image_names(self._viewer, picture)
            found = find_unsaved(sessions.recovery_folder(), names)
            self._found = [work for work in found if not self._is_open(work, picture)]
        self._show()

    def _is_open(self, work: Unsaved, picture: ChosenImage) -> bool:
        """Work that is in the viewer anyway needs no offer, and its old file can go."""
        for session in self._workspace.sessions:
            if session.belongs_to(picture) and holds_all(session.document, work.document):
                self._workspace.edit(session, partial(_retire, work, session, session.unsaved))
                return True
        return False

    def _show(self) -> None:
        if self._found:
            work = self._found[-1]
            when = time.strftime("%d %b, %H:%M", time.localtime(work.time))
            what = count(
                len(work.document), "cell" if work.document.kind == sessions.CELLS else "outline"
            )
            self.message.say(f"This image has unsaved work from {when}: {what}.", problem=True)
        self.native.setVisible(bool(self._found))

    def _restore(self) -> None:
        assert self._picture is not None
        work = self._found.pop()
        session = self._workspace.session(self._picture, work.document.kind)
        session.settle_on([entry.key[0] for entry in work.document.entries()])

        def restore() -> None:
            session.document.become(work.document.moved(session.plane_at), "restoring")
            _retire(work, session, True)

        said = f"Restored {count(len(work.document), 'outline')}."
        self._workspace.edit(session, restore, lambda _: self._status.say(said))
        self._show()

    def _discard(self) -> None:
        self._found.pop().path.unlink(missing_ok=True)
        self._show()


def _retire(work: Unsaved, session: sessions.Session, is_unsaved: bool) -> None:
    """Delete an old recovery file, but only once the session's own has taken over."""
    if is_unsaved:
        session.journal.record()
    work.path.unlink(missing_ok=True)
