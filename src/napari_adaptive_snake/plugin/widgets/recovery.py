"""The offer to bring back work that was never saved."""

import time
from concurrent.futures import Future
from functools import partial
from typing import Any

from ...core.document.document import Document
from ...core.document.journal import Unsaved, find_unsaved
from ...core.document.placing import holds_all, is_another_set
from ...core.wording import count
from .. import session as sessions
from ..layers.picture import ChosenImage
from ..workspace import Workspace
from .form import Rows
from .panel import Status, side_by_side


class RecoveryOffer(Rows):
    """It stays until it is answered, and the user can work on meanwhile."""

    def __init__(self, workspace: Workspace, status: Status) -> None:
        super().__init__()
        self._workspace, self._status = workspace, status
        self._picture: ChosenImage | None = None
        self._found: list[Unsaved] = []
        self._seen: Any = None
        self.message = Status()
        self.restore_button = status.button(
            "Restore",
            "Go back to that work, as it was left. One undo takes it back.",
            self._restore,
        )
        self.discard_button = status.button("Discard", "Delete it for good.", self._discard)
        self.extend([self.message, side_by_side(self.restore_button, self.discard_button)])
        self.native.hide()

    def look(self, picture: ChosenImage | None) -> None:
        """Look for journals, if another image has been chosen or a session has begun or ended."""
        image = picture and (picture.image_id, picture.slicing.axes, picture.frame)
        self._picture, seen = picture, (image, *sorted(self._workspace.sessions, key=id))
        if seen != self._seen:
            self._seen, self._found, folder = seen, [], sessions.recovery_folder()
            self._show()
            with self._status.reporting():
                if picture is not None and (names := picture.identity().names_in(folder)):
                    read = partial(find_unsaved, folder, names)  # a second for 5,000 objects
                    self._workspace.queue.submit(read, partial(self._on_read, seen, picture))

    def _on_read(self, seen: Any, picture: ChosenImage, future: Future[list[Unsaved]]) -> None:
        if seen is self._seen:
            with self._status.reporting():
                self._found = [work for work in future.result() if not self._is_open(work, picture)]
            self._show()

    def _is_open(self, work: Unsaved, picture: ChosenImage) -> bool:
        """Work that is in the viewer anyway needs no offer, and its old file can go."""
        for session in self._workspace.sessions:
            is_own = session.belongs_to(picture) and session.document.slots()
            if is_own and holds_all(session.document, session.recovered(work)):
                self._workspace.edit(session, partial(_retire, work, session))
                return True
        return False

    def _show(self) -> None:
        if self._found:
            work = self._found[-1]
            when = time.strftime("%d %b, %H:%M", time.localtime(work.time))
            what = _counted(work.document)
            self.message.say(f"This image has unsaved work from {when}: {what}.", problem=True)
        self.native.setVisible(bool(self._found))

    def _restore(self) -> None:
        assert self._picture is not None
        work, kind = self._found[-1], self._found[-1].document.kind
        session = self._workspace.session(self._picture, kind)
        if is_another_set(session.document, session.recovered(work)):
            session = self._workspace.begin(self._picture, Document(kind=kind))
        document = session.recovered(work)

        def restore() -> str:
            before = len(session.document)
            session.document.become(document, "restoring")
            _retire(work, session)
            text = f"Restored {_counted(document)}"
            text += f" in place of {before:,}. Undo brings those back." if before else "."
            return text + f" Its file had {count(work.damaged, 'damaged line')}." * bool(
                work.damaged
            )

        self._found.pop()
        self._workspace.edit(session, restore, self._status.say)
        self._show()

    def _discard(self) -> None:
        self._found.pop().discard()
        self._show()


def _counted(document: Document) -> str:
    return count(len(document), document.kind.removesuffix("s"))


def _retire(work: Unsaved, session: sessions.Session) -> None:
    """Delete an old journal, but only once the session's own has taken over."""
    session.keep()
    work.discard()
