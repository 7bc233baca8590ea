"""The surfaces of a volume, made and mended one gesture at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..formats.disk import PathLike
from ..settings import Settings, combined
from ..surface.marks import read_mark
from ..surface.outliner import VolumeOutliner
from ..surface.result import VolumeResult
from ..surface.seeds import VolumeSeed, read_seeds
from ..surface.solid import Solid
from ..surface.surfaces import Surface, to_labels
from ..surface.volume import Volume, checked_spacing
from .document import SURFACES, Document, Slot
from .editor import Editor
from .files import write_solids
from .solids import SolidEntry, bare_entries, own_seeds, put_solids, surfaces_of

if TYPE_CHECKING:
    from ..learning.model import Model


class VolumeAnnotation(Editor[SolidEntry]):
    """A growing set of closed surfaces in one volume, with their marks and their history.

    It has the verbs of `Annotation`. Points are (N, 3) arrays of (slice, row, column) in voxels,
    and a gesture may lie in any slice along any axis. Marks are remembered, and stay obeyed.

    Parameters
    ----------
    volume : array
        As in `segment_volume`.
    surfaces : iterable of Surface
        Earlier work, which is kept exactly.
    spacing, settings, model, **options
        As in `segment_volume`.
    """

    def __init__(
        self,
        volume: Any,
        surfaces: Iterable[Surface] = (),
        *,
        spacing: Sequence[float] = (1.0, 1.0, 1.0),
        settings: Settings | None = None,
        model: "Model | None" = None,
        **options: Any,
    ) -> None:
        self.spacing = tuple(checked_spacing(spacing).tolist())
        self.settings = combined(settings, options).updated(spacing=self.spacing[1:])
        self._volume, self._shape, self._model = volume, Volume(volume).shape, model
        surfaces = list(surfaces) if isinstance(surfaces, Iterable) else [surfaces]
        if not all(isinstance(surface, Surface) for surface in surfaces):
            raise InputError("Expected a list of Surface. For a result, pass its `surfaces`.")
        slots = {key: Slot(entry) for key, entry in bare_entries(surfaces).items()}
        self._document = Document.of(slots, SURFACES, self.settings)

    @property
    def surfaces(self) -> list[Surface]:
        """Every closed mesh, in order of label."""
        return surfaces_of(self._entries())

    def to_labels(self) -> np.ndarray:
        """A label volume."""
        return to_labels(self.surfaces, self._shape)

    def measure(self, volume: Any = None) -> dict[str, np.ndarray]:
        """A row for each object, with the columns of `VolumeResult.measure`.

        Parameters
        ----------
        volume : array, or dict of arrays, optional
            For intensities. It may be another channel.
        """
        result = VolumeResult(self.surfaces, 0, True, self.settings, self._shape, self.spacing)
        return result.measure(volume)

    def save(self, path: PathLike) -> None:
        """Write the surfaces to a file. A warning names what its format leaves out.

        Parameters
        ----------
        path : str or Path
            Ends in .ply, which keeps all but the history; in .obj or .stl; or in .tif, for labels.
        """
        self._warn_of(write_solids(path, self._document, self.spacing, self._shape), path)

    def add(self, seed: Any) -> int | None:
        """Outline the object at a click, stroke, loop or mask, and return its label.

        None means that nothing is there, or nothing that is not outlined already.

        Parameters
        ----------
        seed : (N, 3) array, or a mask of the volume's shape
            One seed, as in `segment_volume`.
        """
        label = self._document.next_label
        seeds = [replace(part, label=label) for part in read_seeds(seed, self._shape)]
        if any(
            e.solid.encloses(np.vstack([s.points for s in seeds])).all() for e in self._entries()
        ):
            return None
        return self._outline(seeds, f"outlining object {label}")

    def outline_again(self, label: int, seed: Any = None) -> bool:
        """Start an object afresh: from a new seed, or else its first one, or else its own shape.

        If nothing is found, the object stays as it is and the answer is False.

        Parameters
        ----------
        label : int
            The object, which keeps its label and class.
        seed : (N, 3) array, or a mask, optional
            As in `add`.
        """
        entry = self._entry(label)
        seeds = own_seeds(entry, self._shape) if seed is None else read_seeds(seed, self._shape)
        seeds = [replace(part, label=entry.label) for part in seeds]
        return bool(seeds) and self._outline(seeds, f"outlining object {label} again") is not None

    def include(self, label: int, points: Any) -> None:
        """Mend an object by a click, stroke or loop on something that belongs to it.

        Parameters
        ----------
        label : int
            The object to mend.
        points : (N, 3) array
            One point is a click, and more are a stroke or a loop.
        """
        self._mark(self._entry(label).solid, "include", points, "adding to")

    def exclude(self, label: int, points: Any) -> None:
        """Mend an object by a click, stroke or loop on something that does not belong to it.

        Parameters
        ----------
        label : int
            The object to mend.
        points : (N, 3) array
            One point is a click, and more are a stroke or a loop.
        """
        self._mark(self._entry(label).solid, "exclude", points, "cutting from")

    def trace(self, ring: Any, label: int | None = None) -> int:
        """Keep a ring in one slice as it is drawn, and return the label of its object.

        The surface passes through every traced slice, and the snake settles it between them.

        Parameters
        ----------
        ring : (N, 3) array
            It lies in one slice, along any axis.
        label : int, optional
            The object that gains this slice. By default the ring starts a new one.
        """
        solid = Solid(self._document.next_label) if label is None else self._entry(label).solid
        self._mark(solid, "trace", ring, "tracing")
        return solid.label

    def paint(self, label: int, points: Any, radius: float) -> None:
        """Add the stroke of a brush that is a ball.

        Parameters
        ----------
        label : int
            The object to mend.
        points : (N, 3) array
            The path of the ball's centre.
        radius : float
            In units of the shortest side of a voxel.
        """
        self._mark(self._entry(label).solid, "paint", points, "painting", radius)

    def erase(self, label: int, points: Any, radius: float) -> None:
        """Take away the stroke of a brush that is a ball.

        Parameters
        ----------
        label, points, radius
            As in `paint`.
        """
        self._mark(self._entry(label).solid, "erase", points, "erasing from", radius)

    def add_labels(self, labels: Any) -> list[int]:
        """Make painted labels into surfaces around exactly their voxels, and return their labels.

        One that overlaps the object with its number redraws it. Other objects are walls.

        Parameters
        ----------
        labels : (slices, rows, columns) int array
            Of the volume's shape, with 0 for the background.
        """
        if (shape := tuple(getattr(labels, "shape", ()))) != self._shape:
            raise InputError(f"The labels have shape {shape}; the volume has {self._shape}.")
        labels, present = np.array(labels), self.to_labels()
        if labels.dtype.kind not in "bui" or labels.min() < 0:
            raise InputError("A label volume must hold whole numbers: 0 for background, 1 and up.")
        changed = {*np.unique(labels[labels != present]), *np.unique(present[labels != present])}
        redrawn = {int(n) for n in np.unique(labels[labels == present]) if n and n in changed}
        labels[~np.isin(labels, list(changed))] = 0
        solids = self._outliner.painted(labels, self._neighbours(*redrawn))
        free = self._document.free_labels([s.label for s in solids if s.label not in redrawn])
        solids = [SolidEntry(s).moved((), free.get(s.label)).solid for s in solids]
        with self._document.step("taking the painted labels"):
            put_solids(self._document, solids, {s.label for s in solids}, checked=True)
        return [solid.label for solid in solids]

    def split(self, label: int, points: Any) -> list[int]:
        """Divide an object along a stroke, through all slices, or at a click on its neck.

        It returns the labels. The largest part keeps its own, and is alone if nothing is divided.

        Parameters
        ----------
        label : int
            The object to divide.
        points : (N, 3) array
            The stroke, or the one point of a click.
        """
        entry, points = self._entry(label), read_mark("exclude", points, self._shape).points
        parts = self._outliner.split(entry.solid, points, self._document.next_label)
        if len(parts) > 1:
            with self._document.step(f"splitting object {label}"):
                self._document.dismiss(entry)
                for part in parts:
                    self._document.put(((), part.label), entry.holding(part, checked=True))
        return [part.label for part in parts]

    def merge(self, label: int, other: int, *more: int) -> int:
        """Make objects into one, which keeps the first label. A narrow seam is filled.

        Parameters
        ----------
        label, other, *more : int
            The objects, which need not touch.
        """
        first, *rest = entries = [self._entry(n) for n in dict.fromkeys((label, other, *more))]
        neighbours = self._neighbours(*(entry.label for entry in entries))
        merged = self._outliner.merge([entry.solid for entry in entries], neighbours)
        with self._document.step(f"merging into object {label}"):
            for entry in rest:
                self._document.dismiss(entry)
            put_solids(self._document, [merged], {first.label}, checked=True)
        return first.label

    @cached_property
    def _outliner(self) -> VolumeOutliner:
        return VolumeOutliner(self._volume, self.spacing, self.settings, self._model)

    def _neighbours(self, *but: int) -> list[Solid]:
        return [entry.solid for entry in self._entries() if entry.label not in but]

    def _outline(self, seeds: list[VolumeSeed], title: str) -> int | None:
        label = seeds[0].label
        solids = self._finished(self._outliner.steps(seeds, self._neighbours(label)))
        if not (made := [solid.label for solid in solids if solid.surfaces]):
            return None
        with self._document.step(title):
            put_solids(self._document, solids, {label}, checked=False, found=False, recipe="")
        return label if label in made else made[0]

    def _finished(self, steps: Iterator[Any]) -> list[Solid]:
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value
            self._pulse()

    def _mark(self, solid: Solid, kind: str, points: Any, title: str, radius: float = 0) -> None:
        mark = read_mark(kind, points, self._shape, radius)
        solids = self._outliner.mend(solid, mark, self._neighbours(solid.label))
        with self._document.step(f"{title} object {solid.label}"):
            put_solids(self._document, solids, {solid.label}, checked=True)
