"""Tracking as a job that can be watched, stopped and continued. No Qt here."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import napari_adaptive_snake as nas

from ...core.contour import Contour
from ...core.document.batch import Batch
from ...core.document.entry import Entry
from ...core.errors import InputError
from ...core.polygons import by_object
from ...core.settings import Settings
from ...core.snake.result import Result
from ..layers.drawing import read_drawing
from ..layers.lookup import id_of
from ..layers.picture import ChosenImage
from ..session import Session
from .jobs import Job, describe

if TYPE_CHECKING:
    from ...core.tracking.retracking import Retracking


class Tracking(Job):
    """From the displayed frame to the last, along the index `along` of a plane.

    It starts from the frame's outlines, and from the seeds in `layer` that have none yet.
    `unfound` are the seeds that found nothing, and `flags` counts those of all tracks after `put`.
    """

    def __init__(
        self,
        picture: ChosenImage,
        session: Session,
        settings: Settings,
        along: int,
        layer: Any,
        selection: frozenset[int] | None,
    ) -> None:
        super().__init__(picture, settings)
        self.along, self._document = along, session.document
        self._recipe = repr((picture.source, settings))
        self.start = session.plane_at(self.slicing.current_plane)
        self.plan: Retracking | None = None
        self.flags = 0
        self.unfound: tuple[int, ...] = ()
        self._made: list[Entry] = []
        self.skipped, seeds = 0, []
        if layer is not None and id_of(layer) != session.view.id:
            drawing = read_drawing(layer, self.slicing, selection)
            self.skipped, seeds = drawing.skipped, session.at_home(drawing.chosen)
        if len(planes := {seed.plane for seed in seeds}) == 1 and not self._outlines():
            self.start = planes.pop()
        batch = Batch(self._document, self._recipe)
        batch.take_seeds(seed for seed in seeds if seed.plane == self.start)
        self._seeds = batch.seeds
        if not (self._seeds or self._outlines()):
            raise InputError("This frame has no seeds or outlines. Go to the one to start from.")
        self._selected = [label for plane, label in session.view.selected if plane == self.start]

    def put(self) -> list[Entry]:
        from ...core.tracking.timeline import Timeline

        if self.plan is not None:
            self._made += self.plan.put(dict(self.results))
        timeline = Timeline(self._document, self.start, self.along, self.slicing.plane_shape)
        self.flags = len(timeline.flags())
        return self._made

    def _outlines(self) -> list[Entry]:
        return self._document.entries(self.start)

    def _work(self) -> Iterator[None]:
        from ...core.tracking.retracking import Retracking, as_result  # These load numba.
        from ...core.tracking.series import follow
        from ...core.tracking.timeline import Timeline

        options: dict[str, Any] = {
            "settings": self.settings,
            "channel_axis": self.picture.channel_axis,
        }
        rows, columns = self.slicing.plane_shape
        first = Result([], 0, True, self.settings, (rows, columns))
        if self._seeds:
            first = nas.segment(self.picture.pixels(self.start), self._seeds, **options)
        self.unfound = first.vanished
        timeline = Timeline(self._document, self.start, self.along, first.shape)
        times = range(
            self.start[self.along], self.slicing.shape[self.slicing.axes.stacked[self.along]]
        )
        plan = self.plan = Retracking(
            self._document, timeline, times[0], self._selected, self._added(first), self._recipe
        )
        results = follow(
            (self.picture.pixels(timeline.plane_at(time)) for time in times),
            as_result(plan.start, first),
            options,
            taken=plan.taken,
            standing=lambda index: plan.standing(times[index]),
        )
        for done, (time, result) in enumerate(zip(times, results, strict=True), 1):
            plane = timeline.plane_at(time)
            self.results[plane] = result
            self.curves = [replace(contour, plane=plane) for contour in result.contours]
            self.progress = done / len(times)
            self.activity = f"Frame {describe(plane)}: {done} of {len(times)} done."
            yield

    def _added(self, result: Result) -> list[Entry]:
        seeds: dict[Any, list[Contour]] = by_object(self._seeds)
        return [
            Entry.of(
                parts,
                key,
                seed=tuple(seeds[key]),
                confidence=result.confidence.get(key[1], 1.0),
                recipe=self._recipe,
            )
            for key, parts in by_object(result.contours).items()
        ]
