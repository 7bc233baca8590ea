"""Learning from a document's outlines, and finding the rest, as runs that can be stopped."""

from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import shapely

from ..geometry.contour import Plane
from ..settings import Settings
from ..wording import count
from .document import Document
from .entry import Entry
from .jobs import Job, Pixels
from .models import Models

if TYPE_CHECKING:
    from .finds import Finds, Lesson


class LearningJob(Job):
    """Ends with a new model in use. The document stays as it is."""

    _activity = "Learning from your outlines…"

    def __init__(
        self, image: Pixels, document: Document, plane: Plane, settings: Settings, models: Models
    ) -> None:
        super().__init__(image, settings)
        self._document, self._plane, self._models = document, plane, models
        self._outcome: Any = None

    def put(self) -> list[Entry]:
        if self.finished:
            self._models.use(self._outcome)
        return []

    def summary(self, made: list[Entry]) -> tuple[str, bool]:
        if not self.finished:
            return "Stopped. Nothing has changed yet; Continue goes on.", False
        return f"Learned from {count(self._outcome.example_count, 'example')}.", False

    def _task(self, lesson: "Lesson") -> Generator[float, None, Any]:
        return lesson.learn()

    def _work(self) -> Iterator[None]:
        from .finds import Lesson

        options = self.settings, self.image.channel_axis, self.model
        task = self._task(Lesson(self._document, self._plane, self.image.pixels, *options))
        self.activity = self._activity
        self._outcome = yield from self._showing(task)


class SearchJob(LearningJob):
    """Learns, and adds the finds. `threshold` is asked at the end, as it may move meanwhile."""

    _activity = "Learning, and finding the rest…"

    def __init__(
        self, *learning: Any, region: shapely.Geometry | None, threshold: Callable[[], float]
    ) -> None:
        super().__init__(*learning)
        self._region, self._threshold = region, threshold

    @property
    def finds(self) -> "Finds | None":
        return self._outcome

    def put(self) -> list[Entry]:
        if self.finds is None:
            return []
        self._models.add(self.finds)
        labels = self.finds.take(self._threshold())
        return list(filter(None, (self._document.get((self._plane, label)) for label in labels)))

    def summary(self, made: list[Entry]) -> tuple[str, bool]:
        if self.finds is None:
            return super().summary(made)
        if not made:
            return "Found nothing more. Slide towards More, or outline another example.", True
        examples = count(self.finds.model.example_count, "example")
        text = f"Found {count(len(made), 'object')} like your {examples}."
        if doubtful := sum(entry.doubtful for entry in made):
            text += f" {doubtful:,} doubtful, in red."
        return text + " Correct or delete wrong ones, and press again.", False

    def _task(self, lesson: "Lesson") -> Generator[float, None, Any]:
        return lesson.search(self._region)

    def _work(self) -> Iterator[None]:
        yield from super()._work()
        self.results[self._plane] = self._outcome.result
