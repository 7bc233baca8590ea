"""Propagation and tracking as jobs that can be watched and stopped."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

from ..document.batch import SeedRun
from ..document.document import Document
from ..document.entry import Entry, Key, storable
from ..document.jobs import Job, Pixels, describe
from ..document.models import Models
from ..errors import InputError
from ..geometry.contour import Contour, Plane
from ..geometry.polygons import by_object
from ..settings import Settings
from ..snake.result import Result
from ..wording import count, several

if TYPE_CHECKING:
    from .retracking import Retracking

_CORRECTIONS = 12  # the nearest in time that are learned from


class Propagation(Job):
    """The seeds of one slice are carried along a stack axis, each slice seeding the next.

    `along` indexes a plane, and there are `length` slices along it. `directions` holds 1 for
    forwards and -1 for backwards.
    """

    def __init__(
        self,
        image: Pixels,
        batch: SeedRun,
        settings: Settings,
        along: int,
        length: int,
        directions: Sequence[int],
    ) -> None:
        super().__init__(image, settings)
        self.batch = batch
        self.start = start = batch.seeds[0].plane
        self._routes = [
            [
                (*start[:along], index, *start[along + 1 :])
                for index in range(start[along], length if step > 0 else -1, step)
            ]
            for step in directions
        ]

    def put(self) -> list[Entry]:
        return self.batch.put(dict(self.results), "the propagation")

    def _lost(self, labels: list[int]) -> str:
        if len(self.results) < 2:
            return super()._lost(labels)
        first = next(plane for plane, result in self.results.items() if result.vanished)
        return (
            f"Lost {several('object', labels)}, starting on slice {describe(first)}. If it is "
            "still there, draw it on that slice and propagate again."
        )

    def _work(self) -> Iterator[None]:
        from .series import propagate

        total = len({plane for route in self._routes for plane in route})
        for route in self._routes:
            results = propagate(map(self.image.pixels, route), self.batch.seeds, **self._options)
            for plane, result in zip(route, results, strict=False):
                self.results[plane] = result
                self.curves = [replace(contour, plane=plane) for contour in result.contours]
                self.progress = len(self.results) / total
                self.activity = f"Slice {describe(plane)}: {len(self.results)} of {total} done."
                yield


class Tracking(Job):
    """From the frame `here` to the last, along the index `along` of a plane.

    It starts from the frame's outlines, and from the `seeds` that have none yet. `shape` is the
    number of frames, rows and columns. It learns from the first frame's outlines and from all
    that the user has corrected, on top of any model in use.
    """

    start: Plane

    def __init__(
        self,
        image: Pixels,
        document: Document[Entry],
        settings: Settings,
        recipe: str,
        *,
        here: Plane,
        along: int,
        shape: tuple[int, ...],
        seeds: list[Contour],
        selected: list[Key],
        models: Models,
        entering: bool = False,
    ) -> None:
        super().__init__(image, settings)
        self._document, self._recipe, self._along, self._shape = document, recipe, along, shape
        self._models, self._entering = models, entering
        planes = {seed.plane for seed in seeds}
        self.start = planes.pop() if len(planes) == 1 and not document.entries(here) else here
        batch = SeedRun(document, recipe)
        batch.take_seeds(seed for seed in seeds if seed.plane == self.start)
        self._seeds = batch.seeds
        if not (self._seeds or document.entries(self.start) or (entering and models.current)):
            raise InputError("This frame has no seeds or outlines. Go to the one to start from.")
        self._selected = [label for plane, label in selected if plane == self.start]
        self._plan: Retracking | None = None
        self._made: list[Entry] = []
        self._unfound: tuple[int, ...] = ()
        self._flags = 0

    def put(self) -> list[Entry]:
        if self._plan is not None:
            self._made += self._plan.put(dict(self.results))
        self._flags = len(self._timeline().flags())
        return self._made

    def summary(self, made: list[Entry]) -> tuple[str, bool]:
        if not (self.finished and made and self._plan):
            return super().summary(made)
        parents = {entry.label: entry.contours[0].parent for entry in made}
        divisions = count(len({*parents.values()} & parents.keys()), "division")
        sentences = [
            f"Object {earlier} {'goes on' if len(successors) == 1 else 'divides'} here."
            for earlier, successors in self._plan.links
        ]
        frames = count(len({entry.key[0] for entry in made}), "frame")
        sentences.append(f"Followed {count(len(parents), 'object')} on {frames}, with {divisions}.")
        if self._unfound:
            sentences.append(f"{several('Seed', self._unfound)} vanished.")
        flagged = (
            f"{count(self._flags, 'flag')} to check." if self._flags else "Nothing is flagged."
        )
        return " ".join([*sentences, flagged]), bool(self._flags)

    def _timeline(self) -> Any:
        from .timeline import Timeline

        return Timeline(self._document, self.start, self._along, self._shape[1:])

    def _work(self) -> Iterator[None]:
        from ..snake.evolution import segment
        from .retracking import Retracking, as_result
        from .series import follow

        frames, rows, columns = self._shape
        first = Result([], 0, True, self.settings, (rows, columns))
        if self._seeds:
            first = segment(self.image.pixels(self.start), self._seeds, **self._options)
        self._unfound = first.vanished
        timeline, times = self._timeline(), range(self.start[self._along], frames)
        plan = self._plan = Retracking(
            self._document, timeline, times[0], self._selected, self._added(first), self._recipe
        )
        yield from self._learn(plan.start)
        results = follow(
            (self.image.pixels(timeline.plane_at(time)) for time in times),
            as_result(plan.start, first),
            self._options,
            entering=self._entering,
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

    def _learn(self, followed: list[Entry]) -> Iterator[None]:
        from ..field.image import Image
        from .examples import examples_among, learning
        from .series import needs_learning

        here = _contours(followed)
        if not (
            self._entering or needs_learning(self.image.pixels(self.start), here, self._options)
        ):
            return
        frames, now = self._timeline().frames, self.start[self._along]
        outlines: dict[Plane, dict[int, list[Contour]]] = {}
        if self.model is None:
            earliest = min([now, *frames])
            first = {e.label: e for e in followed if earliest == now} | frames.get(earliest, {})
            sure = {label: entry.confidence for label, entry in first.items()}
            examples = examples_among(_contours(first.values()), sure)
            for (plane, label), parts in by_object(examples).items():
                outlines.setdefault(plane, {})[label] = parts
        checked = [entry for frame in frames.values() for entry in frame.values() if entry.checked]
        checked.sort(key=lambda entry: abs(entry.key[0][self._along] - now))
        for entry in checked[:_CORRECTIONS]:
            outlines.setdefault(entry.key[0], {})[entry.label] = list(entry.contours)
        if not outlines:
            return
        axis, self.activity = self.image.channel_axis, "Learning from your outlines…"
        outlined = (
            (
                Image(self.image.pixels(plane), channel_axis=axis),
                [*chain(*outlines[plane].values())],
            )
            for plane in sorted(outlines)
        )
        try:
            work = learning(outlined, self.settings, self.model, self._models.tracking)
        except InputError:  # They are specks, say, which can still be followed.
            if self._entering:
                raise
            return
        self.model = self._models.tracking = yield from self._showing(work)

    def _added(self, result: Result) -> list[Entry]:
        seeds = by_object(self._seeds)
        return [
            Entry.of(
                storable(parts),
                key,
                seed=tuple(seeds[key]),
                confidence=result.confidence.get(key[1], 1.0),
                recipe=self._recipe,
            )
            for key, parts in by_object(result.contours).items()
        ]


def _contours(entries: Iterable[Entry]) -> list[Contour]:
    return [contour for entry in entries for contour in entry.contours]
