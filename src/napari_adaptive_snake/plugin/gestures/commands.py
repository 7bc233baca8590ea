"""What each gesture, key and button does to the objects, and what the widget then says."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...core.document import targets
from ...core.document.entry import Entry, Key
from ...core.errors import InputError
from ...core.geometry.contour import Contour
from ...core.settings import Settings
from ...core.wording import several
from ..layers.picture import ChosenImage
from ..session import Session
from ..workspace import Workspace

_RULES: dict[str, targets.Rule] = {
    "outline": targets.encircled,
    "include": targets.extended,
    "trace": targets.redrawn,
    "paint": targets.brushed,
    "erase": targets.brushed,
}
"""Which object a stroke means. For the other commands it is the one that it crosses."""


class Previewed(NamedTuple):
    """The object that a click would add. It holds for one editor and revision of the document."""

    entry: Entry
    click: np.ndarray
    notes: Any
    revision: int

    def is_meant_by(self, points: np.ndarray) -> bool:
        is_inside = shapely.intersects_xy(self.entry.area, *points[0])
        return len(points) == 1 and bool(is_inside or (points == self.click).all())


class EditContext:
    """The slice or volume that a command works on. It is made on the main thread."""

    def __init__(
        self, session: Session, picture: ChosenImage, settings: Settings, pulse: Callable[[], None]
    ) -> None:
        self.session, self.document, self.picture = session, session.document, picture
        self.settings, self._pulse = settings, pulse
        self.plane = session.plane_at(picture.slicing.current_plane)

    @property
    def notes(self) -> Any:
        """Its Annotation or VolumeAnnotation, for the worker to edit with."""
        notes = self._editor()
        self.session.editing_with(self.settings)
        return notes

    def shows(self, points: np.ndarray) -> bool:
        """Whether any of a gesture's box lies on the image."""
        shape = self.picture.slicing.plane_shape
        return not ((points.max(axis=0) < -0.5).any() or (points.min(axis=0) + 0.5 > shape).any())

    def propose(self, click: np.ndarray) -> Previewed | None:
        """What a click would add. None if it would select an object, or find nothing."""
        from ...core.document.annotation import proposer_of  # It loads numba.

        if not self.shows(click) or self.target("outline", click):
            return None
        notes, key = self._editor(), (self.plane, self.document.next_label)
        entry = proposer_of(notes).outlined(key, [Contour(click)])
        return Previewed(entry, click, notes, self.document.revision) if entry else None

    def alternative(self, click: np.ndarray, now: Entry | None, larger: bool) -> Previewed:
        """The next larger or smaller object that a click may mean, in place of the one `now`."""
        from ...core.document.annotation import proposer_of
        from ...core.document.proposer import following

        if self.picture.is_volume:
            raise InputError("Parts and wholes are offered in single slices, not in volumes.")
        if not self.shows(click):
            raise InputError("Point at an object first.")
        notes, key = self._editor(), now.key if now else (self.plane, self.document.next_label)
        if not (entry := following(proposer_of(notes).alternatives(key, click), now, larger)):
            raise InputError("Nothing larger or smaller is seen there. Try a loop around it.")
        return Previewed(entry, click, notes, self.document.revision)

    def holds(self, proposal: Previewed) -> bool:
        return proposal.revision == self.document.revision and proposal.notes is self._editor()

    def put(self, entry: Entry, title: str) -> int:
        from ...core.document.annotation import put_proposed

        put_proposed(self.notes, entry, title)
        return entry.label

    @property
    def selection(self) -> list[int]:
        keys = self.session.view.selected
        return [key[1] for key in keys if key[0] == self.plane and self.document.get(key)]

    def select(self, *labels: int) -> None:
        self.session.view.selected = [(self.plane, label) for label in labels]

    def aim(self, command: str, points: np.ndarray) -> tuple[int | None, targets.Candidates]:
        """The object that a gesture means, and those that it was chosen from."""
        selected = next(iter(self.selection), None)
        near, flat = self.session.in_slice(self.picture, points, selected)
        is_selecting = len(points) == 1 and command in ("outline", "trace")
        rule = targets.crossed if is_selecting else _RULES.get(command, targets.crossed)
        return rule(near, flat, selected), near

    def target(self, command: str, points: np.ndarray | None) -> int | None:
        return None if points is None else self.aim(command, points)[0]

    def meant(self, pointer: np.ndarray | None) -> list[int]:
        """The selected objects, or else the one under the pointer."""
        labels = self.selection or [label for label in [self.target("", pointer)] if label]
        if not labels:
            raise InputError("Click an object to select it first.")
        return labels

    def done(self, label: int, text: str) -> str:
        """Select the object that an edit leaves, and finish the message."""
        if (entry := self.document.get((self.plane, label))) is None:
            return f"Nothing is left of object {label}."
        self.select(label)
        return text + " It is red because it is doubtful; K keeps it." * entry.doubtful

    def _editor(self) -> Any:
        return self.session.notes(self.picture, self.settings, self._pulse)


class Commands:
    """Points are (row, column) in the image's pixels, or in a volume (slice, row, column).

    `pointer` is one such point, or None. `radius` is that of the brush, in pixels.
    `review` goes to the next flag instead of the next doubtful outline, if there are tracks.
    """

    def __init__(
        self,
        workspace: Workspace,
        picture: Callable[[], ChosenImage],
        settings: Callable[[ChosenImage], Settings],
        say: Callable[[str], None],
    ) -> None:
        self._workspace, self._say = workspace, say
        self.picture, self._settings = picture, settings
        self.radius = 3.0
        self.review: Callable[[], bool] = lambda: False

    def outline(self, points: np.ndarray, shown: Previewed | None = None) -> None:
        """A click selects the object under it. Anything else outlines one, as it was `shown`."""

        def work(at: EditContext) -> str:
            if not at.shows(points):
                at.select()
                return "That is outside the image."
            label, seed = at.target("outline", points), at.session.seed_from(points)
            if label and len(points) == 1:
                at.select(label)
                return f"Selected object {label}."
            if label:
                return self._again(at, label, seed)
            if shown and shown.is_meant_by(points) and at.holds(shown):
                label = at.put(shown.entry, f"outlining object {shown.entry.label}")
            if label := label or at.notes.add(seed):
                return at.done(label, f"Outlined object {label}.")
            raise InputError("Found nothing new there. Try a loop around the object.")

        self.do(work)

    def trace(self, points: np.ndarray) -> None:
        """A click selects. A loop is kept as drawn: as a new object, or as the one it lies on."""

        def work(at: EditContext) -> str:
            label = at.target("trace", points)
            if len(points) == 1:
                at.select(*[label] if label else [])
                return f"Selected object {label}." if label else "Draw right round an object."
            label = at.notes.trace(points, label)
            more = " Trace more of its slices, or press Esc for another." * at.picture.is_volume
            return at.done(label, f"Traced object {label}.{more}")

        self.do(work)

    def include(self, points: np.ndarray) -> None:
        missed = "There is no object near by to add to. Click one to select it."
        self._mark("include", points, "Added to", missed)

    def exclude(self, points: np.ndarray) -> None:
        missed = "Click or draw on the part of an outline that is too much."
        self._mark("exclude", points, "Cut from", missed)

    def paint(self, points: np.ndarray) -> None:
        self._mark("paint", points, "Painted", "Begin the stroke inside an object.", self.radius)

    def erase(self, points: np.ndarray) -> None:
        self._mark("erase", points, "Erased from", "Draw across an object.", self.radius)

    def split(self, points: np.ndarray) -> None:
        def work(at: EditContext) -> str:
            labels = at.notes.split(label, points) if (label := at.target("split", points)) else []
            if len(labels) < 2:
                raise InputError("Nothing was split. Draw right across the object.")
            at.select(labels[0])
            return f"Split into {several('object', labels)}."

        self.do(work)

    def merge(self, pointer: np.ndarray | None = None) -> None:
        def work(at: EditContext) -> str:
            labels = [n for n in dict.fromkeys([*at.selection, at.target("", pointer)]) if n]
            if len(labels) < 2:
                raise InputError("Click one object, then point at the other and press M.")
            return at.done(at.notes.merge(*labels), f"Merged {several('object', labels)}.")

        self.do(work)

    def delete(self, pointer: np.ndarray | None = None) -> None:
        def work(at: EditContext) -> str:
            at.notes.remove(*(labels := at.meant(pointer)))
            at.select()
            return f"Deleted {several('object', labels)}."

        self.do(work)

    def outline_again(self, pointer: np.ndarray | None = None) -> None:
        self.do(lambda at: self._again(at, at.meant(pointer)[0], None))

    def resize(self, pointer: np.ndarray | None, larger: bool) -> None:
        """Turn the object under the pointer, or else the selected one, into its whole or a part."""

        def work(at: EditContext) -> str:
            pointed = at.target("", pointer)
            now: Any = at.document.get((at.plane, pointed or at.meant(None)[0]))
            if at.picture.is_volume or (pointed and pointer is not None):
                click: Any = pointer
            else:
                click = shapely.get_coordinates(now.area.point_on_surface())
                click = click if len(click) else now.vertices[:1]
            entry = at.alternative(click, now, larger).entry
            at.put(entry, f"resizing object {entry.label}")
            size = "larger" if entry.area.area > now.area.area else "smaller"
            return at.done(entry.label, f"Made object {entry.label} {size}.")

        self.do(work)

    def accept(self, pointer: np.ndarray | None = None) -> None:
        def work(at: EditContext) -> str:
            at.notes.accept(label := at.meant(pointer)[0])
            return f"Kept object {label} as it is."

        self.do(work)

    def escape(self, pointer: np.ndarray | None = None) -> None:
        """Give up the edits that are under way, and select nothing."""
        self._workspace.queue.interrupt()
        self.do(lambda at: at.select())

    def next_doubtful(self, pointer: np.ndarray | None = None) -> None:
        session = self._workspace.session(self.picture())
        if self.review():
            return
        if not (keys := session.document.doubtful()):
            self._say(f"No {session.noun} is doubtful.")
            return
        now = next((keys.index(key) for key in session.view.selected if key in keys), -1)
        index = (now + 1) % len(keys)
        self.go_to(session, keys[index])
        self._say(f"Object {keys[index][1]}: doubtful {index + 1} of {len(keys)}. K keeps it.")

    def go_to(self, session: Session, key: Key) -> None:
        """Select an object, and move the sliders and the camera to it."""
        session.go_to(self.picture(), key)
        session.view.selected = [key]
        self._workspace.show(session)

    def undo(self, pointer: np.ndarray | None = None) -> None:
        self.do(lambda at: f"Undid {t}." if (t := at.document.undo()) else "Nothing to undo.")

    def redo(self, pointer: np.ndarray | None = None) -> None:
        self.do(lambda at: f"Redid {t}." if (t := at.document.redo()) else "Nothing to redo.")

    def place(self) -> EditContext:
        picture = self.picture()
        session, settings = self._workspace.session(picture), self._settings(picture)
        return EditContext(session, picture, settings, self._workspace.queue.pulse)

    def do(self, work: Callable[[EditContext], str | None]) -> None:
        """Make an edit of the displayed slice or volume on the worker, and say what it returns."""
        at = self.place()
        self._workspace.edit(at.session, lambda: work(at), lambda t: self._say(t) if t else None)

    def _mark(self, verb: str, points: np.ndarray, done: str, missed: str, *more: float) -> None:
        def work(at: EditContext) -> str:
            if not (label := at.target(verb, points)):
                raise InputError(missed)
            getattr(at.notes, verb)(label, points, *more)
            return at.done(label, f"{done} object {label}.")

        self.do(work)

    def _again(self, at: EditContext, label: int, seed: Any) -> str:
        if not at.notes.outline_again(label, seed):
            raise InputError(f"Found nothing better, so object {label} stays as it is.")
        return at.done(label, f"Outlined object {label} again.")
