"""What the snake widget asks of the core, in steps short enough to stop between. No Qt here."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import napari_adaptive_snake as nas

from ...core.contour import Contour
from ...core.document.batch import Batch
from ...core.document.document import Document
from ...core.document.entry import Entry
from ...core.errors import InputError
from ...core.settings import Settings
from ..layers.picture import ChosenImage
from ..layers.slicing import Plane
from . import compilation

if TYPE_CHECKING:
    from ...core.document.cells import Growth
    from ...core.snake.evolution import Snake
    from ...core.snake.result import Result

_STEP_SECONDS = 0.02


class Job:
    """A run that can be watched, stopped and continued. A worker advances `steps`.

    The worker only ever replaces `progress`, `activity` and `curves`, so the main thread may read
    them at any time. It reads `results` once the worker has ended. `progress` is the share of the
    slices that are done: how far a curve still has to grow cannot be known.
    """

    def __init__(self, picture: ChosenImage, settings: Settings) -> None:
        self.picture, self.slicing, self.settings = picture, picture.slicing, settings
        self.results: dict[Plane, Result] = {}
        self.finished = False
        self.progress = 0.0
        self.activity = "Starting…"
        self.curves: list[Contour] = []
        self.steps = self._all_steps()

    def put(self) -> list[Entry]:
        """Add what has been found to the outlines, as one edit, and return those objects."""
        raise NotImplementedError

    def wrap_up(self) -> None:
        """Put unfinished work into `results`."""

    def _all_steps(self) -> Iterator[None]:
        while not compilation.start().ready.wait(_STEP_SECONDS):
            yield
        yield from self._work()
        self.finished = True

    def _work(self) -> Iterator[None]:
        raise NotImplementedError


class Segmentation(Job):
    """Each seed evolves on the slice where it was drawn."""

    def __init__(self, picture: ChosenImage, batch: Batch, settings: Settings) -> None:
        super().__init__(picture, settings)
        self.batch = batch
        self._evolving: tuple[Plane, Snake] | None = None

    def put(self) -> list[Entry]:
        return self.batch.put(dict(self.results), "the run")

    def wrap_up(self) -> None:
        if self._evolving is not None:
            plane, snake = self._evolving
            self.results[plane] = snake.result()

    def _work(self) -> Iterator[None]:
        planes: dict[Plane, list[Contour]] = {}
        for seed in self.batch.seeds:
            planes.setdefault(seed.plane, []).append(seed)
        for done, (plane, seeds) in enumerate(planes.items(), 1):
            where = f"Slice {describe(plane)}: " if plane else ""
            try:
                snake = nas.Snake(
                    self.picture.pixels(plane),
                    seeds,
                    settings=self.settings,
                    channel_axis=self.picture.channel_axis,
                )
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


class Propagation(Job):
    """The seeds of one slice are carried along a stack axis, each slice seeding the next.

    `along` indexes a plane; `directions` holds 1 for forwards and -1 for backwards.
    """

    def __init__(
        self,
        picture: ChosenImage,
        batch: Batch,
        settings: Settings,
        along: int,
        directions: tuple[int, ...],
    ) -> None:
        super().__init__(picture, settings)
        self.batch = batch
        self.start = start = batch.seeds[0].plane
        length = self.slicing.shape[self.slicing.axes.stacked[along]]
        self._routes = [
            [
                (*start[:along], index, *start[along + 1 :])
                for index in range(start[along], length if step > 0 else -1, step)
            ]
            for step in directions
        ]

    def put(self) -> list[Entry]:
        return self.batch.put(dict(self.results), "the propagation")

    def _work(self) -> Iterator[None]:
        total = len({plane for route in self._routes for plane in route})
        for route in self._routes:
            images = (self.picture.pixels(plane) for plane in route)
            results = nas.propagate(
                images,
                self.batch.seeds,
                settings=self.settings,
                channel_axis=self.picture.channel_axis,
            )
            for plane, result in zip(route, results, strict=False):
                self.results[plane] = result
                self.curves = [replace(contour, plane=plane) for contour in result.contours]
                self.progress = len(self.results) / total
                self.activity = f"Slice {describe(plane)}: {len(self.results)} of {total} done."
                yield


class CellGrowth(Job):
    """A cell grows around each nucleus that has none yet, on every slice."""

    def __init__(
        self, picture: ChosenImage, cells: Document, nuclei: list[Contour], settings: Settings
    ) -> None:
        super().__init__(picture, settings)
        self._cells, self._nuclei = cells, nuclei
        self._growths: list[Growth] = []

    def put(self) -> list[Entry]:
        with self._cells.step("growing the cells"):
            return [cell for growth in self._growths for cell in growth.put()]

    def _work(self) -> Iterator[None]:
        from ...core.document.cells import Growth  # These load numba, which takes a while.
        from ...core.snake.outliner import Outliner

        planes: dict[Plane, list[Contour]] = {}
        for nucleus in self._nuclei:
            planes.setdefault(nucleus.plane, []).append(nucleus)
        for done, (plane, nuclei) in enumerate(planes.items()):
            outliner = Outliner(
                self.picture.pixels(plane), self.settings, self.picture.channel_axis
            )
            self._growths.append(growth := Growth(self._cells, plane, nuclei))
            where = f"Slice {describe(plane)}: " if plane else ""
            for count, _ in enumerate(growth.steps(outliner), 1):
                self.progress = (done + count / len(growth)) / len(planes)
                self.activity = f"{where}{count:,} of {len(growth):,} cells."
                yield


def describe(plane: Plane) -> str:
    return ", ".join(map(str, plane))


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
