"""A study as a person goes through it: one image at a time, with the rest done meanwhile."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Lock

from ..document.document import Document
from ..document.models import Models
from ..errors import InputError
from ..formats import notices
from ..formats.images import Calibration, Stack
from ..formats.images.stack import ALL
from ..wording import common_start, count
from . import runs
from .choices import Choices
from .folder import Folder, Item, parts_of
from .reading import Reading
from .results import MEASUREMENTS, MODEL, SUMMARY, ResultsFolder, State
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

    def __post_init__(self) -> None:
        self._revisions = {document: document.revision for document in self.documents}

    def channels(self, reading: Reading) -> tuple[int, ...]:
        """Those to outline on: the chosen ones if it has them, or else the first."""
        with suppress(InputError):
            return reading.by_name(self.stack.choosing(reading.channels or [0])).channels
        return (0,)

    def reading_of(self, channels: Sequence[int], reading: Reading) -> Reading:
        """With these of its channels, by number and by name."""
        names = tuple(self.stack.channel_names[channel] for channel in channels)
        return replace(reading, channels=tuple(channels), channel_names=names)

    def lacks(self, document: Document) -> bool:
        """Whether a document has work that is not in the study, even if another file has."""
        return document.revision != self._revisions.get(document, 0)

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
            revisions = {document: document.revision for document in self.documents}
            self._seen, self._revisions = self.results.save(*arguments), revisions


class Study:
    """`path` is a folder of images or of their results. Opening it reads no image or outline.

    Attributes
    ----------
    items : list of Item
        A file with several series stands for them all until it is visited.
    failures : dict
        Why the last run could not do an image, by the image's name.
    warnings : list of str
        What has yet to be shown to the user.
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
        self.warnings = list(filter(None, [self.folder.doubt()]))
        self._start = common_start(self.items[0].path.name, self.items[-1].path.name)
        self._model: object = None  # the one in its file
        self._states: dict[str, State | None] = {}

    def lend_model(self, models: Models) -> None:
        """Put its model in use. Without one of its own, a study takes the one that is."""
        if self.choices.model is not None:
            try:
                models.open(self.choices.model)
            except InputError as error:  # The outlines do not need it.
                self.warnings.append(f"The study's model is not in use. {error}")
            else:
                self._model = models.current

    def choose(self, choices: Choices, models: Models) -> None:
        """Keep these and the model in use, for the next sitting and for a batch."""
        if (model := models.current) is not self._model:
            models.save(path := self.results.path / MODEL)
            choices = replace(choices, model=None if model is None else path)
        if (choices := replace(choices, from_napari=True)) != self.choices:
            choices.save(self.results.path)
        self.choices, self._model = choices, model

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

    def listing(self, item: Item) -> tuple[str, str, str, str]:
        """An image's name, objects and doubtful ones as a list shows them, and more on it.

        The name lacks the words that all begin with.
        """
        name, state = item.title.removeprefix(self._start), self.state(item)
        if failure := self.failures.get(item.name):
            return name, "", "failed", failure
        if state is None:
            return name, "", "", item.title
        doubtful = f"{state.doubtful:,}" if state.doubtful else ""
        details = item.title + "\nCorrected, so no run changes it." * state.corrected
        return "✓ " * state.corrected + name, f"{state.objects:,}", doubtful, details

    def state(self, item: Item) -> State | None:
        if item.name not in self._states:
            self._states[item.name] = self.results.state(item)
        return self._states[item.name]

    def forget_states(self, item: Item | None = None) -> None:
        """Look at the disk again for one image, or for all."""
        self._states = {n: s for n, s in self._states.copy().items() if item and n != item.name}

    def finding(
        self, first: Item | None, spared: Item | None, progress: Callable[[float], object]
    ) -> Iterator[tuple[Item, Outcome, str]]:
        """Run the model where there are no outlines, or only what an earlier model found.

        It begins at `first`, since the next images are needed soonest. With each image come its
        outcome, and words on how far the work has got.
        """
        run, items = StudyRun(self.results, self.choices), self.folder.items()[0]
        start = items.index(first) if first in items else 0
        items = [item for item in items[start:] + items[:start] if item != spared]
        for number, item in enumerate(items, 1):
            if not self.results.receipt(item).seeded:
                outcome = self._noted(item, run.do(item, progress=progress))
                yield item, outcome, f"{number:,} of {count(len(items), 'image')}"

    def exporting(self, said: list[str]) -> Iterator[None]:
        """Write the tables from the outlines as they are. Only what has changed is measured.

        `said` holds words on how far it has got, and in the end on its result and any warnings.
        """
        run = StudyRun(self.results, self.choices, suffix=None)
        (items, repeats), outcomes = self.folder.items(), {}
        for item in items:
            outcomes[item.title] = outcome = run.do(item)
            if outcome.status == runs.FAILED:
                self._noted(item, outcome)
            said[:] = [f"Measuring: {len(outcomes):,} of {len(items):,}…"]
            yield
        tally = Counter(outcome.status for outcome in outcomes.values())
        others = self.folder.passed_over(self.choices.model)
        outcomes |= runs.passed_over(repeats | others)
        with notices.collected() as warnings:
            objects = count(runs.write_tables(self.results, outcomes), "object")
        images = count(sum(outcome.report is not None for outcome in outcomes.values()), "image")
        left_out = {
            "not outlined": tally[runs.WAITING],
            "failed": tally[runs.FAILED],
            "passed over": len(others),
        }
        if counts := ", ".join(f"{n:,} {why}" for why, n in left_out.items() if n):
            warnings.append(f"Left out: {counts}. See {SUMMARY}.")
        said[:] = [f"Wrote {objects} of {images} to {self.results.path / MEASUREMENTS}.", *warnings]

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
        for document in visit.documents:
            document.rename_class(old, new)
        if any(map(visit.lacks, visit.documents)):
            size = self.choices.reading.size_of(visit.stack, self.choices.settings)
            visit.save(visit.documents, size or Calibration((1, 1)), self.choices.class_numbers)

    def _opened(self, item: Item) -> StudyImage:
        reading = self.choices.reading
        series = reading.series if item.series is None else item.series
        stack = replace(reading, series=series, channels=ALL, channel_names=()).open(item.path)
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
