"""What each gesture, key and button does to the outlines, and what the widget then says."""

from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import ViewerModel

from ...core.contour import Contour
from ...core.document import targets
from ...core.document.entry import Key
from ...core.document.marks import is_loop
from ...core.document.placing import redraw
from ...core.errors import InputError
from ...core.settings import Settings
from ..layers.camera import bring_into_view
from ..layers.picture import ChosenImage
from ..session import Session
from ..work.edits import wait_for_kernels
from ..workspace import Workspace

if TYPE_CHECKING:
    from ...core.document.annotation import Annotation


class _Slice:
    """What a command works on. It is made on the main thread, and used on the worker."""

    def __init__(self, session: Session, picture: ChosenImage, settings: Settings) -> None:
        self.session, self.document, self.view = session, session.document, session.view
        self.plane = session.plane_at(picture.slicing.current_plane)
        self.shape = picture.slicing.plane_shape
        self._picture, self._settings = picture, settings

    @property
    def notes(self) -> "Annotation":
        wait_for_kernels()
        self.session.record.setdefault("settings", asdict(self._settings))
        return self.session.annotation(self._picture, self.plane, self._settings)

    @property
    def selection(self) -> list[int]:
        keys = self.view.selected
        return [key[1] for key in keys if key[0] == self.plane and self.document.get(key)]

    @property
    def selected(self) -> int | None:
        return next(iter(self.selection), None)

    def select(self, *labels: int) -> None:
        self.view.selected = [(self.plane, label) for label in labels]

    def under(self, points: np.ndarray | None) -> int | None:
        if points is None:
            return None
        return self.target(targets.crossed, points)

    def target(self, rule: targets.Rule, points: np.ndarray) -> int | None:
        near = targets.candidates(self.document, self.plane, points, self.selected)
        return rule(near, points, self.selected)

    def meant(self, pointer: np.ndarray | None) -> list[int]:
        """The selected objects, or else the one under the pointer."""
        labels = self.selection or [label for label in [self.under(pointer)] if label]
        if not labels:
            raise InputError("Click an object to select it first.")
        return labels

    def outlined(self, label: int, how: str) -> str:
        self.select(label)
        entry = self.document.get((self.plane, label))
        return f"Outlined object {label}{how}." + (
            " It is red because it is doubtful." if entry and entry.doubtful else ""
        )


class Commands:
    """Points are (row, column) in the image's pixels. `pointer` is one such point, or None."""

    def __init__(
        self,
        viewer: ViewerModel,
        workspace: Workspace,
        picture: Callable[[], ChosenImage],
        settings: Callable[[ChosenImage], Settings],
        say: Callable[[str], None],
    ) -> None:
        self._viewer, self._workspace, self._say = viewer, workspace, say
        self.picture, self._settings = picture, settings

    def outline(self, points: np.ndarray) -> None:
        """A click selects the object under it. Anything else outlines one."""

        def work(at: _Slice) -> str:
            if (points.max(axis=0) < -0.5).any() or (points.min(axis=0) + 0.5 > at.shape).any():
                at.select()
                return "That is outside the image."
            if len(points) == 1 and (label := at.under(points)):
                at.select(label)
                return f"Selected object {label}."
            seed = Contour(points, closed=len(points) == 1 or is_loop(points))
            if at.selected and at.target(targets.encircled, points):
                return self._again(at, at.selected, seed)
            if label := at.notes.add(seed):
                return at.outlined(label, "")
            raise InputError("Found nothing new there. Try a loop around the object.")

        self._run(work)

    def include(self, points: np.ndarray) -> None:
        def work(at: _Slice) -> str:
            if not (label := at.target(targets.extended, points)):
                raise InputError("There is no object near by to add to. Click one to select it.")
            at.notes.include(label, points)
            at.select(label)
            return f"Added to object {label}."

        self._run(work)

    def exclude(self, points: np.ndarray) -> None:
        def work(at: _Slice) -> str:
            if not (label := at.under(points) or at.under(points.mean(axis=0, keepdims=True))):
                raise InputError("Click or draw on the part of an outline that is too much.")
            at.notes.exclude(label, points)
            at.select(label)
            return f"Cut from object {label}."

        self._run(work)

    def split(self, points: np.ndarray) -> None:
        def work(at: _Slice) -> str:
            labels = at.notes.split(label, points) if (label := at.under(points)) else []
            if len(labels) < 2:
                raise InputError("Nothing was split. Draw right across the object.")
            at.select(labels[0])
            return f"Split into objects {_listed(labels)}."

        self._run(work)

    def merge(self, pointer: np.ndarray | None = None) -> None:
        def work(at: _Slice) -> str:
            labels = [n for n in dict.fromkeys([*at.selection, at.under(pointer)]) if n]
            if len(labels) < 2:
                raise InputError("Click one object, then point at the other and press M.")
            at.select(at.notes.merge(*labels))
            return f"Merged objects {_listed(labels)}."

        self._run(work)

    def delete(self, pointer: np.ndarray | None = None) -> None:
        def work(at: _Slice) -> str:
            labels = at.meant(pointer)
            redraw(at.document, {(at.plane, label): () for label in labels})
            at.select()
            return f"Deleted object{'s' * (len(labels) > 1)} {_listed(labels)}."

        self._run(work)

    def outline_again(self, pointer: np.ndarray | None = None) -> None:
        self._run(lambda at: self._again(at, at.meant(pointer)[0], None))

    def accept(self, pointer: np.ndarray | None = None) -> None:
        def work(at: _Slice) -> str:
            at.notes.accept(label := at.meant(pointer)[0])
            return f"Kept object {label} as it is."

        self._run(work)

    def next_doubtful(self, pointer: np.ndarray | None = None) -> None:
        session = self._workspace.session(self.picture())
        if not (keys := session.document.doubtful()):
            self._say("No outline is doubtful.")
            return
        now = next((keys.index(key) for key in session.view.selected if key in keys), -1)
        index = (now + 1) % len(keys)
        self.go_to(session, keys[index])
        self._say(f"Object {keys[index][1]}: doubtful {index + 1} of {len(keys)}. K keeps it.")

    def go_to(self, session: Session, key: Key) -> None:
        """Select an object, and move the sliders and the camera to it."""
        if (entry := session.document.get(key)) is not None:
            picture = self.picture()
            bring_into_view(
                self._viewer, picture.slicing, key[0], entry.bounds, session.shared_axis
            )
            session.view.selected = [key]
            self._workspace.edit(session, lambda: None)

    def undo(self, pointer: np.ndarray | None = None) -> None:
        self._run(lambda at: f"Undid {t}." if (t := at.document.undo()) else "Nothing to undo.")

    def redo(self, pointer: np.ndarray | None = None) -> None:
        self._run(lambda at: f"Redid {t}." if (t := at.document.redo()) else "Nothing to redo.")

    def _again(self, at: _Slice, label: int, seed: Any) -> str:
        if not at.notes.outline_again(label, seed):
            raise InputError(f"Found nothing better, so object {label} stays as it is.")
        return at.outlined(label, " again")

    def _run(self, work: Callable[[_Slice], str]) -> None:
        picture = self.picture()
        at = _Slice(self._workspace.session(picture), picture, self._settings(picture))
        self._workspace.edit(at.session, lambda: work(at), self._say)


def _listed(labels: list[int]) -> str:
    *first, last = map(str, labels if len(labels) < 7 else [*labels[:5], f"{len(labels) - 5} more"])
    return f"{', '.join(first)} and {last}" if first else last
