"""A study as a person goes through it: one image at a time, with the rest done meanwhile."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Lock

from ..document.document import Document
from ..errors import InputError
from ..formats import notices
from ..formats.images import Calibration, Stack
from ..formats.images.stack import ALL
from . import runs
from .choices import Choices
from .folder import Folder, Item, parts_of
from .results import ResultsFolder, State
from .runs import Outcome, StudyRun


@dataclass
class StudyImage:
    """An image with its documents. One thread may save them while another reads."""

    results: ResultsFolder
    item: Item
    stack: Stack
    documents: list[Document]
    _seen: dict[Path, str]
    _saving: Lock = field(default_factory=Lock)

    def save(
        self, documents: Sequence[Document], size: Calibration, classes: Mapping[str, int]
    ) -> None:
        """A document that takes the place of another of its kind sets that one's file aside."""
        with self._saving:
            kinds = {document.kind: document for document in self.documents}
            for document in documents:
                if kinds.get(document.kind) is not document:
                    self._seen.pop(self.results.file_of(self.item, document), None)
                kinds[document.kind] = document
            self.documents = list(kinds.values())
            arguments = self.item, self.stack, self.documents, self._seen, size, classes
            self._seen = self.results.save(*arguments)


class Study:
    """`path` is a folder of images or of their results. Opening it reads no image or outline.

    Attributes
    ----------
    items : list of Item
        A file with several series stands for them all until it is visited.
    failures : dict
        Why the last run could not do an image, by the image's name.
    """

    def __init__(self, path: Path, results: ResultsFolder | None = None) -> None:
        path = path.absolute()
        if (own := ResultsFolder(path)).exists:
            if (saved := Choices.read(path)) is None:
                raise InputError(
                    f"{path} does not say where its images are. Run its batch once more, which "
                    "records that."
                )
            results, path = own, saved.images
        self.results, self.folder = results or ResultsFolder.of(path), Folder(path)
        self.choices = replace(Choices.read(self.results.path) or Choices(path), images=path)
        self.items = list(self.folder.images)
        self.failures: dict[str, str] = {}
        self._states: dict[str, State | None] = {}

    def choose(self, choices: Choices) -> None:
        """Make these the study's choices, for the next sitting and for a batch."""
        if (choices := replace(choices, from_napari=True)) != self.choices:
            self.results.prepare()
            choices.save(self.results.path)
            self.choices = choices

    def last_index(self) -> int:
        """That of the image where the last sitting ended."""
        name = self.choices.current
        files = (n for n, item in enumerate(self.items) if f"{name}@".startswith(f"{item.name}@"))
        self._look_into(index := next(files, 0))
        return next((n for n, item in enumerate(self.items) if item.name == name), index)

    def visit(self, index: int, backwards: bool = False) -> StudyImage:
        """Going `backwards` into a file with several series begins with its last."""
        found = self._look_into(index)
        return self._opened(found[-1 if backwards else 0])

    def state(self, item: Item) -> State | None:
        if item.name not in self._states:
            self._states[item.name] = self.results.state(item)
        return self._states[item.name]

    def forget_states(self, item: Item | None = None) -> None:
        """Look at the disk again for one image, or for all."""
        self._states = {n: s for n, s in self._states.copy().items() if item and n != item.name}

    def finding(
        self, items: Sequence[Item], progress: Callable[[float], object]
    ) -> Iterator[tuple[Item, Outcome]]:
        """Run the model where there are no outlines, or only what an earlier model found."""
        run = StudyRun(self.results, self.choices)
        for item in items:
            if not self.results.receipt(item).seeded:
                yield item, self._noted(item, run.do(item, progress=progress))

    def measuring(self, items: Sequence[Item], outcomes: dict[str, Outcome]) -> Iterator[None]:
        """Fill `outcomes` from the outlines as they are. Only what has changed is measured."""
        run = StudyRun(self.results, self.choices, suffix=None)
        for item in items:
            outcomes[item.title] = outcome = run.do(item)
            if outcome.status == runs.FAILED:
                self._noted(item, outcome)
            yield

    def rename_class(self, old: str, new: str, but: Item) -> None:
        """In the files of every image but one, which is open."""
        names = self.results.holding(json.dumps(old).encode())
        for image in self.folder.images:
            if any(name.startswith(image.name) for name in names):
                for item in self.folder.series_of(image):
                    if item != but and any(name.startswith(f"{item.name}.") for name in names):
                        self._rename_in(item, old, new)

    def _rename_in(self, item: Item, old: str, new: str) -> None:
        with notices.collected():
            visit = self._opened(item)
        revisions = [document.revision for document in visit.documents]
        for document in visit.documents:
            document.describe(
                [e.key for e in document.entries() if e.category == old], category=new
            )
        if revisions != [document.revision for document in visit.documents]:
            size = self.choices.reading.size_of(visit.stack, self.choices.settings)
            visit.save(visit.documents, size or Calibration((1, 1)), self.choices.class_numbers)

    def _opened(self, item: Item) -> StudyImage:
        reading = self.choices.reading
        series = reading.series if item.series is None else item.series
        stack = replace(reading, series=series, channels=ALL).open(item.path)
        return StudyImage(self.results, item, stack, *self.results.load(item, stack))

    def _noted(self, item: Item, outcome: Outcome) -> Outcome:
        self.failures.pop(item.name, None)
        if outcome.status == runs.FAILED:
            self.failures[item.name] = outcome.message
        self.forget_states(item)
        return outcome

    def _look_into(self, index: int) -> list[Item]:
        """Put a file's series in its place, and keep only the first file of a set."""
        item = self.items[index]
        if item.series is not None or self.choices.reading.series is not None:
            return [item]
        parts = {item.path, *parts_of(item.path)}
        same = [other for other in self.items if other.path in parts]
        found, at = self.folder.series_of(same[0]), self.items.index(same[0])
        self.items[at:] = found + [other for other in self.items[at:] if other.path not in parts]
        return found
