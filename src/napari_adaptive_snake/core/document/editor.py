"""The verbs that outlines and surfaces share."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from ..errors import InputError
from ..formats import notices
from ..formats.disk import PathLike
from ..geometry.contour import Plane
from .document import SURFACES, Document, E
from .files import read_document


class Editor(Generic[E]):
    """Edits the objects of one slice or volume. Each call is one step of the history."""

    _document: Document[E]
    _plane: Plane = ()
    _pulse: Callable[[], None] = staticmethod(lambda: None)

    @property
    def labels(self) -> list[int]:
        """The label of every object."""
        return [entry.label for entry in self._entries()]

    @property
    def doubtful(self) -> tuple[int, ...]:
        """Labels of the objects that are worth a look, the least sure first."""
        return tuple(label for plane, label in self._document.doubtful() if plane == self._plane)

    def remove(self, label: int, *more: int) -> None:
        """Delete objects.

        Parameters
        ----------
        label, *more : int
            The objects. Their labels are not used again.
        """
        entries = [self._entry(n) for n in (label, *more)]
        with self._document.step("the deletion"):
            for entry in entries:
                self._document.delete(entry)

    def accept(self, label: int) -> None:
        """Say that an object is right as it is.

        Parameters
        ----------
        label : int
            The object, which is then no longer doubtful.
        """
        entry = self._entry(label)
        with self._document.step(f"accepting object {label}"):
            self._document.put(entry.key, replace(entry, checked=True, confidence=1.0))

    def classify(self, label: int, category: str) -> None:
        """Give an object a class.

        Parameters
        ----------
        label : int
            The object.
        category : str
            The name of the class. An empty text takes its class away.
        """
        if not isinstance(category, str):
            raise InputError(f"A class is a text, such as 'dead'; got {category!r}.")
        self._document.describe([self._entry(label).key], category=category)

    def undo(self) -> bool:
        """Take back the last edit. False if there is none."""
        return self._document.undo() is not None

    def redo(self) -> bool:
        """Make the edit that was last taken back. False if there is none."""
        return self._document.redo() is not None

    def load(self, path: PathLike) -> None:
        """Go on from a saved file, in place of the present objects. One undo takes it back.

        Parameters
        ----------
        path : str or Path
            A file from `save`, or any other that holds the objects of one slice or volume.
        """
        saved = read_document(path)
        if (saved.kind == SURFACES) != (self._document.kind == SURFACES):
            raise InputError(f"{path} holds {saved.kind}, not {self._document.kind}.")
        planes = {plane for plane, _ in saved.slots()}
        if len(planes) > 1:
            raise InputError(f"{path} holds several slices. Annotate one slice at a time.")
        if planes and not self._document.slots():
            self._plane = planes.pop()
        self._document.become(saved.moved(lambda _: self._plane), "loading")

    def _warn_of(self, lost: list[str], path: PathLike) -> None:
        if lost:
            notices.warn(f"{path} leaves out {'; '.join(lost)}.")

    def _entries(self) -> list[E]:
        return self._document.entries(self._plane)

    def _entry(self, label: int) -> E:
        is_number = isinstance(label, int | np.integer)
        if not is_number or (entry := self._document.get((self._plane, int(label)))) is None:
            raise InputError(f"There is no object with the label {label!r}.")
        return entry


T = TypeVar("T", bound=Editor)


def attached(editor: T, document: Document, plane: Plane, pulse: Callable[[], None]) -> T:
    """Turn an editor to one slice of a document, whose objects and history it shares with others.

    It calls `pulse` now and then during a long edit. An error raised there gives the edit up.
    """
    editor._document, editor._plane, editor._pulse = document, plane, pulse
    return editor
