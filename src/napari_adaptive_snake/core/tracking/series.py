"""A whole time-lapse, one frame in memory at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from ..contour import Contour
from ..errors import InputError
from ..field.image import Image
from ..forces.objects import Hints
from ..polygons import by_object, to_polygons
from ..settings import Settings, combined
from ..snake.evolution import Snake, segment
from ..snake.result import Result
from .appearance import Snapshot
from .flags import Spot, flags_between
from .tracker import Tracker

PATIENCE = 2  # frames in which an object may be missing and still keep its label
_WHOLE = 1024  # pixels along each side, to tell whether a tree or a path has changed


@dataclass(frozen=True, eq=False)
class Tracked(Result):
    """A `Result` for one frame of a time-lapse.

    Attributes
    ----------
    vanished : tuple of int
        Labels of the frame before that have neither an outline nor daughters in this one.
    flags : dict of int to str
        Why a label is worth a look: "jump in area", "jump in position", "low confidence" or "lost".
    """

    flags: dict[int, str] = field(default_factory=dict)


def track(
    frames: Iterable[Any], seeds: Any, *, settings: Settings | None = None, **options: Any
) -> Iterator[Tracked]:
    """Follow objects through a time-lapse, and yield a result for every frame.

    An object keeps its label until it leaves, vanishes or divides. Daughters get new labels, and
    their contours name the mother as `parent`. Each result's `flags` say what is worth a look.

    Parameters
    ----------
    frames : iterable of arrays
        In order, and all of one shape. A stack iterates over its first axis.
    seeds
        For the first frame, as in `segment`, which also takes the remaining arguments.

    Examples
    --------
    >>> y, x = np.mgrid[-32:32, -32:32]
    >>> one, two = np.hypot(y, x) < 12, np.hypot(y, abs(x) - 12) < 9
    >>> *_, last = track([one, two], [[(32, 32)]])
    >>> [(contour.label, contour.parent) for contour in last.contours]
    [(2, 1), (3, 1)]
    """
    return flagged(follow(frames, seeds, {"settings": settings, **options}))


def flagged(results: Iterable[Result]) -> Iterator[Tracked]:
    before: dict[int, Spot] = {}
    was_empty = False
    for result in results:
        now = {}
        for (_, label), parts in by_object(result.contours).items():
            if pieces := to_polygons(parts):
                area, sure = shapely.MultiPolygon(pieces), result.confidence.get(label, 1.0)
                now[label] = Spot.of(area, result.shape, sure, parts[0].parent)
        flags = {} if was_empty and not now else flags_between(before, now)
        yield Tracked(**vars(result), flags=flags)
        before, was_empty = now or before, not now


def follow(
    frames: Iterable[Any],
    seeds: Any,
    options: dict[str, Any],
    *,
    lineage: bool = True,
    taken: int = 0,
    standing: Callable[[int], Sequence[Contour]] = lambda _: (),
) -> Iterator[Result]:
    """Results without flags. `options` are those of `segment`.

    With `lineage`, daughters get labels above `taken`, and every frame has a result. Without, the
    results end once nothing is left. If `seeds` is a Result, it is the first frame's as it is.
    `standing` gives the outlines that a frame has already, by its index.
    """
    if not isinstance(frames, Iterable) and not hasattr(frames, "__getitem__"):
        raise InputError("The frames must be a stack, or an iterable of images.")
    snake: Callable[[Any, Any], Result] = partial(segment, **options)
    lassoed = partial(_Lassoed.segment, **options)
    follower: Tracker | _InPlace | None = None
    last: Result | None = None
    asked = {"contrast_limits": options["contrast_limits"]} if "contrast_limits" in options else {}
    limits = combined(options.get("settings"), asked).contrast_limits
    for index, frame in enumerate(frames):
        image = Image(frame, f"image at index {index}", options.get("channel_axis"))
        image = image.within(limits)
        if follower is None or last is None:
            channels = image.channels
            last = seeds if isinstance(seeds, Result) else _with_parents(snake(frame, seeds), seeds)
            used = [taken, *last.vanished, *(max(c.label, c.parent) for c in last.contours)]
            if _are_bodies(last) and options.get("force") is None:
                next_label = max(used) + 1 if lineage else None
                follower = Tracker(image, last, lassoed, next_label, PATIENCE * lineage)
            else:
                follower = _InPlace(image, last, snake)
        elif follower.is_over:
            last = _after(last, replace(last, contours=[], iterations=0, confidence={}))
        elif (image.shape, image.channels) == (last.shape, channels):
            last = _after(last, follower.advance(frame, image, standing(index)))
        elif lineage or not last.contours:
            raise InputError(
                f"Frame {index} has shape {np.shape(frame)}, unlike those before it. "
                "Crop or pad the frames to one shape."
            )
        else:
            channels, last = image.channels, snake(frame, last.contours)
            follower = _InPlace(image, last, snake)
        yield last
        if follower.is_over and not lineage:
            return


class _Lassoed(Snake):
    """The tracker's seeds are all lassos, which spares the guide its search for their size."""

    _hints = Hints(lassos=True)

    @classmethod
    def segment(cls, frame: Any, seeds: list[Contour], **options: Any) -> Result:
        snake = cls(frame, seeds, **options)
        snake.step(snake.settings.max_iterations)
        return snake.result()


def _are_bodies(result: Result) -> bool:
    """Whether the outlines are of separate objects, rather than trees, paths or unions."""
    is_closed = all(contour.closed for contour in result.contours)
    return is_closed and not result.settings.merge and result.settings.preset != "vessels"


def _with_parents(result: Result, seeds: Any) -> Result:
    given = seeds if isinstance(seeds, list | tuple) else [seeds]
    parents = {seed.label: seed.parent for seed in given if isinstance(seed, Contour)}
    if not any(parents.values()):
        return result
    contours = [replace(c, parent=parents.get(c.label, 0)) for c in result.contours]
    return replace(result, contours=contours)


def _after(before: Result, result: Result) -> Result:
    heirs = {label for c in result.contours for label in (c.label, c.parent)}
    gone = {contour.label for contour in before.contours} - heirs
    # Where outlines merge, the snake knows better which of them found nothing.
    return (
        result
        if result.settings.merge and result.contours
        else replace(result, vanished=tuple(sorted(gone)))
    )


class _InPlace:
    """Each result seeds the next frame where it lies, and stays while the pixels do."""

    def __init__(
        self, image: Image, first: Result, snake: Callable[[Any, list[Contour]], Result]
    ) -> None:
        self._snake = snake
        self._keep(image, first)

    @property
    def is_over(self) -> bool:
        return not self._last.contours

    def advance(self, frame: Any, image: Image, standing: Sequence[Contour]) -> Result:
        own = {contour.label for contour in self._last.contours}
        if kept := [contour for contour in standing if contour.label in own]:
            rest = own - {contour.label for contour in kept}
            seeds = [*kept, *(c for c in self._last.contours if c.label in rest)]
        elif all(snapshot.matches(image) for snapshot in self._snapshots):
            return replace(self._last, iterations=0, vanished=())
        else:
            seeds = self._last.contours
        self._keep(image, _with_parents(self._snake(frame, seeds), seeds))
        return self._last

    def _keep(self, image: Image, result: Result) -> None:
        self._last = result
        self._snapshots = [
            Snapshot(image, c.points, _WHOLE) for c in result.contours if not c.is_hole
        ]
