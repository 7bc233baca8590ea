"""Long runs that end as one edit of a document, in steps short enough to stop between.

The snake is imported only when a job begins, since it loads numba.
"""

import time
from collections.abc import Generator, Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, Protocol

from ..errors import InputError
from ..geometry.contour import Contour, Plane
from ..settings import Settings
from ..snake.result import Result
from ..wording import count, several
from .batch import SeedRun
from .document import Document
from .entry import Entry

if TYPE_CHECKING:
    from ..learning.model import Model
    from ..snake.evolution import Snake
    from .cells import Growth

_STEP_SECONDS = 0.02


class Pixels(Protocol):
    """The slices of an image."""

    @property
    def channel_axis(self) -> int | None: ...

    def pixels(self, plane: Plane) -> Any: ...


class Job:
    """A run that can be watched, stopped and continued. A worker advances `steps`.

    The worker only ever replaces `progress`, `activity` and `curves`, so another thread may read
    them at any time. It reads `results` once the worker has ended.

    Attributes
    ----------
    progress : float
        The share of the slices that are done: how far a curve still has to grow cannot be known.
    start : plane or None
        Where a job that goes from slice to slice begins.
    model : Model or None
        What has been learned, if anything. It is set before the first step.
    """

    def __init__(self, image: Pixels, settings: Settings) -> None:
        self.image, self.settings = image, settings
        self.results: dict[Plane, Result] = {}
        self.start: Plane | None = None
        self.model: Model | None = None
        self.finished = False
        self.progress = 0.0
        self.activity = "Starting…"
        self.curves: list[Contour] = []
        self.steps = self._all_steps()

    def put(self) -> list[Any]:
        """Add what has been found to the document, as one edit, and return those entries."""
        raise NotImplementedError

    def wrap_up(self) -> None:
        """Put unfinished work into `results`."""

    def summary(self, made: list[Any]) -> tuple[str, bool]:
        """What came of it, and whether that asks the user to do something."""
        contours = [contour for entry in made for contour in entry.contours]
        holes = sum(contour.is_hole for contour in contours)
        text = count(len(contours) - holes, "outline")
        text += f" with {count(holes, 'hole')}" if holes else ""
        text += f" on {len(self.results)} slices" if len(self.results) > 1 else ""
        text += f", {sum(len(contour.points) for contour in contours):,} vertices."
        if not self.finished:
            return f"Stopped at {text} Continue, or keep them as they are.", False
        if doubtful := sum(entry.doubtful for entry in made):
            text += f" {doubtful:,} doubtful, in red."
        problems = [
            f"Still moving after {result.iterations:,} iterations. Raise the iteration limit "
            "under Snake settings."
            for result in self.results.values()
            if not result.converged
        ][:1]
        if vanished := sorted({n for result in self.results.values() for n in result.vanished}):
            problems.append(self._lost(vanished))
        return " ".join([text, *problems]), bool(problems)

    def used_settings(self) -> Settings:
        """With the automatic values, but for those that differ between slices."""
        return shared_settings([r.settings for r in self.results.values()] or [self.settings])

    def record(self) -> list[dict[str, Any]]:
        """How each slice was run, in plain values."""
        return [
            {
                "plane": plane,
                "settings": asdict(result.settings),
                "iterations": result.iterations,
                "converged": result.converged,
            }
            for plane, result in self.results.items()
        ]

    def _lost(self, labels: list[int]) -> str:
        return (
            f"{several('Seed', labels)} vanished. Draw well inside the object, or try another "
            "preset or polarity."
        )

    @property
    def _options(self) -> dict[str, Any]:
        axis = self.image.channel_axis
        return {"settings": self.settings, "channel_axis": axis, "model": self.model}

    def _showing(self, work: Generator[float, None, Any]) -> Generator[None, None, Any]:
        """Do some work that yields its progress, and return its result."""
        try:
            while True:
                self.progress = next(work)
                yield
        except StopIteration as end:
            return end.value

    def _all_steps(self) -> Iterator[None]:
        yield from self._work()
        self.finished = True

    def _work(self) -> Iterator[None]:
        raise NotImplementedError


class Segmentation(Job):
    """Each seed evolves on the slice where it was drawn."""

    def __init__(self, image: Pixels, batch: SeedRun, settings: Settings) -> None:
        super().__init__(image, settings)
        self.batch = batch
        self._evolving: tuple[Plane, Snake] | None = None

    def put(self) -> list[Entry]:
        return self.batch.put(dict(self.results), "the run")

    def wrap_up(self) -> None:
        if self._evolving is not None:
            plane, snake = self._evolving
            self.results[plane] = snake.result()

    def _work(self) -> Iterator[None]:
        from ..snake.evolution import Snake

        planes = _by_plane(self.batch.seeds)
        for done, (plane, seeds) in enumerate(planes.items(), 1):
            where = f"Slice {describe(plane)}: " if plane else ""
            try:
                snake = Snake(self.image.pixels(plane), seeds, **self._options)
            except InputError as error:
                raise InputError(f"{where}{error}") from None
            self._evolving = plane, snake
            for _ in _paced(snake):
                self.curves = [replace(curve, plane=plane) for curve in snake.curves()]
                vertices = sum(len(curve.points) for curve in self.curves)
                self.activity = (
                    f"{where}Iteration {snake.iterations:,}, {vertices:,} vertices, "
                    f"{snake.moving:.0%} moving."
                )
                yield
            self.wrap_up()
            self._evolving = None
            self.progress = done / len(planes)
            if done < len(planes):
                self.activity = f"{where}{done} of {len(planes)} done."
                yield


class CellGrowth(Job):
    """A cell grows around each nucleus that has none yet, on every slice.

    It leaves the model out, since that has learned the nuclei.
    """

    def __init__(
        self, image: Pixels, cells: Document, nuclei: list[Contour], settings: Settings
    ) -> None:
        super().__init__(image, settings)
        self._cells, self._nuclei = cells, nuclei
        self._growths: list[Growth] = []

    def put(self) -> list[Entry]:
        with self._cells.step("growing the cells"):
            return [cell for growth in self._growths for cell in growth.put()]

    def _work(self) -> Iterator[None]:
        from ..snake.outliner import Outliner
        from .cells import Growth

        planes = _by_plane(self._nuclei)
        for done, (plane, nuclei) in enumerate(planes.items()):
            outliner = Outliner(self.image.pixels(plane), self.settings, self.image.channel_axis)
            self._growths.append(growth := Growth(self._cells, plane, nuclei))
            where = f"Slice {describe(plane)}: " if plane else ""
            for number, _ in enumerate(growth.steps(outliner), 1):
                self.progress = (done + number / len(growth)) / len(planes)
                self.activity = f"{where}{number:,} of {len(growth):,} cells."
                yield


def shared_settings(used: list[Settings]) -> Settings:
    """The values that all planes used. One that differed between them stays automatic."""
    first = asdict(used[0])
    return Settings(**{n: v for n, v in first.items() if all(getattr(s, n) == v for s in used)})


def describe(plane: Plane) -> str:
    return ", ".join(map(str, plane))


def _by_plane(contours: list[Contour]) -> dict[Plane, list[Contour]]:
    planes: dict[Plane, list[Contour]] = {}
    for contour in contours:
        planes.setdefault(contour.plane, []).append(contour)
    return planes


def _paced(snake: "Snake") -> Iterator[None]:
    """Step the snake to its end, in batches that each take about `_STEP_SECONDS`."""
    batch = 1
    while True:
        began = time.perf_counter()
        if snake.step(batch):
            return
        quick = time.perf_counter() - began < _STEP_SECONDS
        batch = batch * 2 if quick else max(1, batch // 2)
        yield
