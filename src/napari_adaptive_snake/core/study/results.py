"""The folder of a study's results. What a person has corrected there is never written over."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from ..document.document import CELLS, OUTLINES, SURFACES, Document
from ..document.files import read_document, write_outlines, write_solids
from ..errors import InputError
from ..formats import COCO, WRITE_SUFFIXES, notices
from ..formats.disk import naming
from ..formats.images import Calibration, Stack, is_image
from . import choices
from .choices import Choices
from .folder import RECEIPTS, Item
from .outputs import same_file
from .receipts import Receipt, digest
from .task import Report

DEFAULT_NAME = "adaptive-snake-results"
LABELS, OVERLAYS, MODEL = "labels", "overlays", "model.npz"
MEASUREMENTS, SUMMARY, ANNOTATIONS = "measurements.csv", "summary.csv", f"annotations{COCO}"

_READABLE = (".geojson", ".ply", COCO, *WRITE_SUFFIXES[1:])  # Those that keep the most come first.
_OURS = (OUTLINES, CELLS, LABELS, OVERLAYS, MEASUREMENTS, SUMMARY, ANNOTATIONS, choices.FILE, MODEL)


class State(NamedTuple):
    objects: int
    doubtful: int
    corrected: bool


@dataclass(frozen=True)
class ResultsFolder:
    """See docs/study.md for the layout. Any number of processes may work on one folder."""

    path: Path

    @classmethod
    def beside(cls, images: Path) -> "ResultsFolder":
        """Where the results of a folder, or of one file, go by default."""
        if is_image(images):
            return cls(images.with_name(f"{images.name}-{DEFAULT_NAME}"))
        return cls(images / DEFAULT_NAME)

    @classmethod
    def of(cls, images: Path) -> "ResultsFolder":
        """The default ones, or else the latest within or next to the images that are theirs."""
        if (usual := cls.beside(images)).exists:
            return usual
        near: list[Path] = []
        for folder in images, images.parent:
            with suppress(OSError), os.scandir(folder) as entries:
                near += [Path(entry.path) for entry in entries if entry.is_dir()]
        theirs = {}
        for path in near:
            with suppress(InputError, OSError):
                if (saved := Choices.read(path)) and same_file(saved.images, images):
                    theirs[path] = (path / choices.FILE).stat().st_mtime_ns
        return cls(max(theirs, key=theirs.__getitem__)) if theirs else usual

    @property
    def exists(self) -> bool:
        return (self.path / RECEIPTS).is_dir() or (self.path / choices.FILE).is_file()

    def prepare(self, *more: str) -> None:
        """Make the folders, unless something else already goes by one of our names."""
        with naming("write", self.path):
            for name in () if self.exists else _OURS[:-1]:
                if (self.path / name).exists():
                    raise InputError(
                        f"It already has {name}, which no batch wrote. Choose another --output."
                    )
            for name in RECEIPTS, OUTLINES, *more:
                (self.path / name).mkdir(parents=True, exist_ok=True)

    def file(self, item: Item, suffix: str, folder: str = OUTLINES) -> Path:
        return self.path / folder / f"{item.name}{suffix}"

    def file_of(self, item: Item, document: Document) -> Path:
        suffix = ".ply" if document.kind == SURFACES else ".geojson"
        return self.file(item, suffix, CELLS if document.kind == CELLS else OUTLINES)

    def holding(self, text: bytes) -> list[str]:
        """The names of the files of outlines and of cells that have some text in them."""
        with naming("read", self.path):
            paths = (p for kind in (OUTLINES, CELLS) for p in (self.path / kind).glob("*.*"))
            return [path.name for path in paths if text in path.read_bytes()]

    def receipt(self, item: Item) -> Receipt:
        return Receipt.read(self._receipt_file(item))

    def put_receipt(self, item: Item, receipt: Receipt) -> None:
        receipt.save(self._receipt_file(item))

    def corrected(self, item: Item, receipt: Receipt) -> list[Path]:
        """The files of an image's outlines that a person made or changed."""
        own = self._receipt_file(item)
        files = [path for path in self.files(item) if receipt.is_corrected(path, own)]
        return files or (self.files(item)[:1] if self.cells(item) else [])

    def outlines(self, item: Item, receipt: Receipt) -> Path | None:
        """The file that counts: a corrected one, or else that of the latest run."""
        files = self.files(item)
        latest = [path for path in files if f"{OUTLINES}/{path.name}" in receipt.outputs]
        return next(iter(self.corrected(item, receipt) or latest or files), None)

    def cells(self, item: Item) -> Path | None:
        path = self.file(item, ".geojson", CELLS)
        return path if path.is_file() else None

    def state(self, item: Item) -> State | None:
        """None if it has no outlines yet."""
        if not self.files(item):
            return None
        receipt = self.receipt(item)
        report = receipt.report
        return State(report.objects, report.doubtful, bool(self.corrected(item, receipt)))

    def count(self) -> int:
        """How many images have outlines. It opens no file."""
        with suppress(OSError):
            return sum(path.suffix == ".json" for path in (self.path / RECEIPTS).iterdir())
        return 0

    def load(self, item: Item, stack: Stack) -> tuple[list[Document], dict[Path, str]]:
        """An image's documents, and what `save` needs to notice that another has saved since."""
        receipt = self.receipt(item)
        meshes = [path for path in self.corrected(item, receipt) if path.suffix == ".ply"]
        files = self.outlines(item, receipt), self.cells(item), *meshes
        paths = list(dict.fromkeys(filter(None, files)))
        seen = {path: digest(path) for path in paths}
        return [read_document(path, stack.info) for path in paths], seen

    def save(
        self,
        item: Item,
        stack: Stack,
        documents: Sequence[Document],
        seen: Mapping[Path, str],
        size: Calibration,
        classes: Mapping[str, int] | None = None,
    ) -> dict[Path, str]:
        """Keep a person's work, with at most one document of each kind. Returns the new `seen`."""
        self.prepare(*[CELLS] * any(document.kind == CELLS for document in documents))
        seen = dict(seen)
        with self.locked():
            receipt = self.receipt(item)
            theirs = [*self.corrected(item, receipt), self.cells(item)]
            paths = [self.file_of(item, document) for document in documents]
            written = {p.name: digest(p) for p in self.files(item) if p not in theirs + paths}
            objects, doubtful = max(map(len, documents)), sum(d.doubtful_count for d in documents)
            self.put_receipt(
                item, Receipt(written=written, report=Report(objects, doubtful=doubtful))
            )
            for document, path in zip(documents, paths, strict=True):
                if path in theirs and seen.get(path) != digest(path):
                    _set_aside(path)
                if document.kind == SURFACES:
                    shape, voxel = (stack.planes[-1], *stack.shape), size.voxel
                    write_solids(path, document, voxel, shape, size.unit, size.directions)
                else:
                    write_outlines(path, document, replace(stack.info, classes=classes or {}))
                seen[path] = digest(path)
        return seen

    @contextmanager
    def locked(self) -> Iterator[None]:
        """For the moment between looking at a file of outlines and replacing it."""
        with naming("write", self.path), FileLock(self.path / RECEIPTS / "lock"):
            yield

    def _receipt_file(self, item: Item) -> Path:
        return self.file(item, ".json", RECEIPTS)

    def files(self, item: Item) -> list[Path]:
        return [path for suffix in _READABLE if (path := self.file(item, suffix)).is_file()]


def _set_aside(path: Path) -> None:
    names = (path.with_suffix(f".other-{number}{path.suffix}") for number in count(1))
    other = next(name for name in names if not name.exists())
    path.rename(other)
    notices.warn(f"{path.name} held other work by now. That has been kept as {other.name}.")
