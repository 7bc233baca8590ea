"""The outlines of an image, made and mended one gesture at a time."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..field.image import Image
from ..formats.disk import PathLike
from ..formats.drawing import ImageInfo
from ..geometry.contour import Contour
from ..geometry.polygons import enclosed, listed, numbered
from ..geometry.raster import from_labels, to_labels
from ..learning import THRESHOLD
from ..settings import Settings, combined
from ..snake.outliner import Outliner
from . import cells, corrections, drawn
from .areas import NOTHING, joined, overlap, padded, swept, union, without
from .document import Document
from .editor import Editor
from .entry import Entry, Key
from .files import write_outlines
from .marks import read_mark, read_points, read_seed, sparing
from .models import Models
from .placing import walls_at
from .proposer import Proposer, frame_of
from .splitting import divided

if TYPE_CHECKING:
    from ..learning.model import Model


class Annotation(Editor[Entry]):
    """A growing set of outlines on one image, with the marks that made them and their history.

    Finished outlines are walls for new ones, and change only when an edit names or touches them.
    An object keeps its label, and the label of a deleted object is not used again.

    Parameters
    ----------
    image : array
        One plane, as in `segment`.
    contours : iterable of Contour
        Earlier work, which is kept exactly.
    settings, channel_axis, model, **options
        As in `segment`.

    Examples
    --------
    >>> y, x = np.mgrid[-32:32, -32:32]
    >>> notes = Annotation(np.hypot(y, x) < 20)
    >>> notes.add([(30, 30)])
    1
    >>> notes.split(1, [(5, 36), (60, 36)])
    [1, 2]
    >>> notes.undo(), notes.labels
    (True, [1])
    """

    def __init__(
        self,
        image: Any,
        contours: Iterable[Contour] = (),
        *,
        settings: Settings | None = None,
        channel_axis: int | None = None,
        model: "Model | None" = None,
        **options: Any,
    ) -> None:
        self.settings = combined(settings, options)
        self._image, self._channel_axis = image, channel_axis
        self._shape = Image(image, channel_axis=channel_axis).shape
        self._frame = frame_of(self._shape)
        contours = listed(contours)
        planes = {contour.plane for contour in contours}
        if len(planes) > 1:
            raise InputError("The contours lie on several slices. Annotate one slice at a time.")
        self._plane = planes.pop() if planes else ()
        self._document = Document(contours)
        self._document.settings = self.settings
        self._models = Models(model)
        self._kept: tuple[Model | None, Outliner] | None = None
        given = dict.fromkeys(contour.label for contour in numbered(contours))
        self._order = {label: place for place, label in enumerate(given)}

    @property
    def contours(self) -> list[Contour]:
        """Every outline, each followed by its holes. Their points are read-only."""
        return [contour for entry in self._entries() for contour in entry.contours]

    @property
    def model(self) -> "Model | None":
        """What `find` last learned, or else the one that was given. Every edit uses it."""
        return self._models.current

    def to_labels(self) -> np.ndarray:
        """A label image."""
        return to_labels(self.contours, self._shape)

    def save(self, path: PathLike) -> None:
        """Write a file as `write_contours` does. GeoJSON keeps all but the history, for `load`.

        Parameters
        ----------
        path : str or Path
            Its extension chooses the format. A warning names what that format leaves out.
        """
        self._warn_of(write_outlines(path, self._document, ImageInfo(shape=self._shape)), path)

    def add(self, seed: Any) -> int | None:
        """Outline the object at a click, dab, lasso or box, and return its label.

        None means that nothing is there, or nothing that is not outlined already.

        Parameters
        ----------
        seed : (N, 2) array, or Contours
            One seed, as (row, column). Several Contours are its parts and holes.
        """
        key = self._plane, self._document.next_label
        if entry := proposer_of(self).outlined(key, read_seed(seed)):
            self._put(entry.label, entry, "outlining")
        return None if entry is None else entry.label

    def outline_again(self, label: int, seed: Any = None) -> bool:
        """Start an object afresh: from a new seed, or else its first one, or else its outline.

        If nothing is found, the object stays as it is and the answer is False.

        Parameters
        ----------
        label : int
            The object, which keeps its label and class.
        seed : (N, 2) array, or Contours, optional
            As in `add`.
        """
        entry = self._entry(label)
        parts = list(entry.seed or entry.contours) if seed is None else read_seed(seed)
        if (again := proposer_of(self).outlined(entry.key, parts)) is not None:
            put_proposed(self, again, f"outlining object {label} again")
        return again is not None

    def include(self, label: int, points: Any) -> None:
        """Mend an object by a click or stroke on something that belongs to it.

        A mark on another object takes that part from it.

        Parameters
        ----------
        label : int
            The object to mend.
        points : (N, 2) array
            One point is a click, and more are a stroke.
        """
        entry, mark = self._entry(label), read_mark(points, self._frame)
        mark = sparing(mark, walls_at(self._document, entry.key, mark.shape))
        entry = replace(
            entry,
            include=np.vstack([entry.include, mark.points]),
            exclude=corrections.standing(entry.exclude, mark),
            checked=True,
        )
        changes: dict[Key, Entry | None] = {entry.key: entry}
        if not corrections.obeys(entry.area, mark, True):
            changes = proposer_of(self).extended(entry, mark)
        changes[entry.key] = self._judged(changes[entry.key])
        with self._document.step(f"adding to object {label}"):
            for key, changed in changes.items():
                self._document.put(key, changed)

    def exclude(self, label: int, points: Any) -> None:
        """Mend an object by a click or stroke on something that does not belong to it.

        What a stroke cuts off goes too.

        Parameters
        ----------
        label : int
            The object to mend.
        points : (N, 2) array
            One point is a click, and more are a stroke.
        """
        entry, mark = self._entry(label), read_mark(points, self._frame)
        entry = replace(
            entry,
            include=corrections.standing(entry.include, mark),
            exclude=np.vstack([entry.exclude, mark.points]),
            checked=True,
        )
        mended: Entry | None = entry
        if not corrections.obeys(entry.area, mark, False):
            is_cut = not mark.is_click and corrections.severs(entry.area, mark)
            proposals = [] if is_cut else [proposer_of(self).mended(entry, mark, False)]
            for proposal in *proposals, NOTHING:
                cut = corrections.change(entry.area, proposal, mark, False, entry.include)
                if mended := entry.covering(without(entry.area, cut, entry.anchors)):
                    break
        self._put(label, self._judged(mended), "cutting from")

    def trace(self, ring: Any, label: int | None = None) -> int:
        """Keep a loop exactly as it is drawn, and return its label.

        Where it enters another object, that one gives way.

        Parameters
        ----------
        ring : (N, 2) array
            The loop, as (row, column).
        label : int, optional
            The object to redraw. By default the loop is a new one.
        """
        old, rings = None if label is None else self._entry(label), read_seed(ring)
        key = (self._plane, self._document.next_label) if old is None else old.key
        entry = drawn.vouched(key, drawn.traced(rings, self._frame), old, rings[0])
        self._put(key[1], entry, "tracing", imposed=True)
        return key[1]

    def paint(self, label: int, points: Any, radius: float) -> None:
        """Add the stroke of a round brush, and nothing else.

        Parameters
        ----------
        label : int
            The object to mend.
        points : (N, 2) array
            The path of the brush's centre.
        radius : float
            In pixels.
        """
        entry = drawn.brushed(self._entry(label), points, radius, True, self._frame)
        self._put(label, self._judged(entry), "painting", imposed=True)

    def erase(self, label: int, points: Any, radius: float) -> None:
        """Take away the stroke of a round brush, and nothing else.

        Parameters
        ----------
        label, points, radius
            As in `paint`.
        """
        entry = drawn.brushed(self._entry(label), points, radius, False, self._frame)
        self._put(label, self._judged(entry), "erasing from")

    def add_labels(self, labels: Any) -> list[int]:
        """Make painted labels into outlines around exactly their pixels, and return their labels.

        One that overlaps the object with its number redraws it.

        Parameters
        ----------
        labels : (rows, columns) int array
            Of the image's shape, with 0 for the background.
        """
        if (shape := np.shape(labels)) != tuple(self._shape):
            raise InputError(f"The labels have shape {shape}; the image has {self._shape}.")
        painted = [replace(c, plane=self._plane) for c in from_labels(np.asarray(labels))]
        return [label for _, label in drawn.take_painted(self._document, painted)]

    def split(self, label: int, points: Any) -> list[int]:
        """Divide an object along a stroke, or at a click on its neck, and return the labels.

        The largest part keeps the label. It is the only one if the stroke divides nothing.

        Parameters
        ----------
        label : int
            The object to divide.
        points : (N, 2) array
            The stroke, or the one point of a click.
        """
        entry = self._entry(label)
        parts = divided(entry.area, read_points(points))
        if len(parts) < 2:
            return [entry.label]
        labels = [entry.label, *(self._document.next_label + n for n in range(len(parts) - 1))]
        with self._document.step(f"splitting object {label}"):
            self._document.dismiss(entry)
            for number, part in zip(labels, parts, strict=True):
                key = self._plane, number
                kept = [c for c in entry.contours if c.closed or number == label]
                piece = Entry.of(kept, key, checked=True, found=entry.found)
                self._document.put(key, piece.covering(part, confidence=entry.confidence))
            for key in ((self._plane, number) for number in labels):
                self._document.put(key, self._judged(self._document.get(key)))
        return labels

    def merge(self, label: int, other: int, *more: int) -> int:
        """Make objects into one, which keeps the first label. A narrow seam is filled.

        Parameters
        ----------
        label, other, *more : int
            The objects, which need not touch.
        """
        first, *rest = map(self._entry, dict.fromkeys((label, other, *more)))
        with self._document.step(f"merging into object {label}"):
            for entry in rest:
                self._document.dismiss(entry)
                both = union([first.area, entry.area])
                area = joined(first.area, entry.area)
                walls = [w for w in walls_at(self._document, first.key, area) if overlap(w, area)]
                if walls:
                    area = union([both, swept(area - padded(union(walls)))])
                parts = first.contours + entry.contours
                include = np.vstack([first.include, entry.include])
                merged = Entry.of(parts, first.key, seed=first.seed + entry.seed, include=include)
                confidence = min(first.confidence, entry.confidence)
                first = merged.covering(area, checked=True, confidence=confidence) or first
                self._document.put(first.key, first)
            self._document.put(first.key, self._judged(first))
        return first.label

    def find(
        self,
        *,
        threshold: float = THRESHOLD,
        region: Any = None,
        progress: Callable[[float], object] | None = None,
    ) -> list[int]:
        """Learn from the outlines, add all other objects like them, and return their labels.

        Examples are the outlines that were given, made, corrected or accepted, and they stay as
        they are. Removed finds are counter-examples. The other finds of an earlier call are
        replaced. One undo takes back the finds and the model.

        Parameters
        ----------
        threshold, region, progress
            As in the function `find`.
        """
        # These load scipy, which is slow.
        from ..learning.find import checked_threshold
        from ..learning.learn import finished
        from .finds import Lesson

        cut = checked_threshold(threshold)
        within = None if region is None else enclosed(Contour(region).points)
        options = self.settings, self._channel_axis, self.model
        lesson = Lesson(self._document, self._plane, lambda _: self._image, *options)
        finds = finished(lesson.search(within), progress)
        self._models.add(finds)
        return finds.take(cut)

    def grow_from(self, nuclei: Iterable[Contour]) -> list[int]:
        """Outline the cell around each nucleus, and return the labels of the new cells.

        Each cell contains its nucleus and has its label. A label that has a cell is left alone.

        Parameters
        ----------
        nuclei : iterable of Contour
            Outlines from another channel of the same image.
        """
        growth = cells.Growth(self._document, self._plane, listed(nuclei))
        for _ in growth.steps(self._outliner):
            pass
        with self._document.step("growing the cells"):
            return [cell.label for cell in growth.put()]

    @property
    def _outliner(self) -> Outliner:
        if self._kept is None or self._kept[0] is not self.model:
            outliner = Outliner(self._image, self.settings, self._channel_axis, self.model)
            self._kept = self.model, outliner
        return self._kept[1]

    def _entries(self) -> list[Entry]:
        """Earlier work in the order in which it was given, and then the rest."""
        return sorted(super()._entries(), key=lambda e: self._order.get(e.label, len(self._order)))

    def _put(self, label: int, entry: Entry | None, title: str, imposed: bool = False) -> None:
        self._note_last_run()
        with self._document.step(f"{title} object {label}"):
            if entry is None:
                self._document.delete(self._entry(label))
            elif imposed:
                drawn.impose(self._document, entry)
            else:
                self._document.put(entry.key, entry)

    def _note_last_run(self) -> None:
        if self._kept and self._kept[1].last_run:
            self._document.last_run[self._plane] = self._kept[1].last_run

    def _judged(self, entry: Entry | None) -> Entry | None:
        return proposer_of(self).judged(entry) if entry and entry.doubtful else entry


def proposer_of(notes: Annotation) -> Proposer:
    """What proposes an annotation's outlines, for a caller that shows them before they count."""
    return Proposer(notes._document, notes._plane, notes._outliner, notes.settings, notes._shape)


def put_proposed(notes: Annotation, entry: Entry, title: str) -> None:
    """Make a proposed outline count, as one step of the history."""
    notes._note_last_run()
    with notes._document.step(title):
        notes._document.put(entry.key, entry)
