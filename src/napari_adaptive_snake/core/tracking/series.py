"""A whole time-lapse, one frame in memory at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from ..field.image import Image
from ..forces.objects import Hints
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, to_polygons
from ..learning.find import find, finding
from ..learning.learn import finished
from ..settings import Settings, combined
from ..snake.evolution import Snake, segment
from ..snake.result import Result
from .detection_tracker import DetectionTracker
from .examples import examples_among, learned
from .flags import Flagger, Spot
from .template import Snapshot
from .template_tracker import TemplateTracker
from .tracker import Tracker

_FAINTEST = 0.01  # the confidence of a detection: a cell in mitosis is unlike all examples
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
        An event that lasts some frames, or takes in mother and daughters, has one flag.
    """

    flags: dict[int, str] = field(default_factory=dict)


def track(
    frames: Iterable[Any],
    seeds: Any = None,
    *,
    entering: bool = False,
    settings: Settings | None = None,
    **options: Any,
) -> Iterator[Tracked]:
    """Follow objects through a time-lapse, and yield a result for every frame.

    An object keeps its label until it leaves, vanishes or divides. Daughters get new labels, and
    their contours name the mother as `parent`. Each result's `flags` say what is worth a look.
    Divisions and entries are judged by later frames, so results lag behind by up to six.

    Unless a `model` is given or the frames are plain, it first learns from the first outlines.

    Parameters
    ----------
    frames : iterable of arrays
        In order, and all of one shape. A stack iterates over its first axis.
    seeds : (N, 2) rings, Contours, or a label image, optional
        For the first frame. With a `model` and no seeds, it follows all that `find` finds there.
    entering : bool
        Also follow every other object like these, from the frame in which it is first found.
    settings, **options
        As in `segment`, with `channel_axis` and `model`.

    Yields
    ------
    Tracked
        One for each frame.

    Examples
    --------
    >>> y, x = np.mgrid[-32:32, -32:32]
    >>> one, two = np.hypot(y, x) < 12, np.hypot(y, abs(x) - 12) < 9
    >>> *_, last = track([one, two], [[(32, 32)]])
    >>> [(contour.label, contour.parent) for contour in last.contours]
    [(2, 1), (3, 1)]
    """
    return flagged(follow(frames, seeds, {"settings": settings, **options}, entering=entering))


def propagate(
    images: Iterable[Any], seeds: Any, *, settings: Settings | None = None, **options: Any
) -> Iterator[Result]:
    """Segment each image in turn, with the outlines of one as the seeds of the next.

    Objects are followed as by `track`, but when one divides, both daughters keep its label. The
    iterator ends early once every outline has vanished, unless that was only a blank image.

    Parameters
    ----------
    images : iterable of arrays
        The slices, in order. A stack iterates over its first axis.
    seeds : (N, 2) rings, Contours, or a label image
        For the first slice.
    settings, **options
        As in `segment`, with `channel_axis` and `model`.

    Yields
    ------
    Result
        One for each slice.
    """
    empty: list[Result] = []  # held back until it is known whether the outlines return
    for result in follow(images, seeds, {"settings": settings, **options}, lineage=False):
        if result.contours:
            yield from empty[1:]
            empty.clear()
        else:
            empty.append(result)
        if len(empty) < 2:
            yield result


def flagged(results: Iterable[Result]) -> Iterator[Tracked]:
    flagger, was_empty = Flagger(), False
    for result in results:
        now = {}
        for (_, label), parts in by_object(result.contours).items():
            if pieces := to_polygons(parts):
                area, sure = shapely.MultiPolygon(pieces), result.confidence.get(label, 1.0)
                now[label] = Spot.of(area, result.shape, sure, parts[0].parent)
        flags = {} if was_empty and not now else flagger.next(now)
        yield Tracked(**vars(result), flags=flags)
        was_empty = not now


def follow(
    frames: Iterable[Any],
    seeds: Any,
    options: dict[str, Any],
    *,
    lineage: bool = True,
    entering: bool = False,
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
    settings = _settings_in(options)
    follower: Tracker | _InPlace | None = None
    last: Result | None = None

    def settled(is_over: bool) -> Iterator[Result]:
        nonlocal last
        for result in follower.results(is_over) if follower else ():
            yield (last := result if last is None else _after(last, result))

    try:
        for index, frame in enumerate(frames):
            image = Image(frame, f"image at index {index}", options.get("channel_axis"))
            image = image.within(settings.contrast_limits)
            if follower is None:
                layout, first = (image.shape, image.channels), _first(frame, seeds, options)
                used = [taken, *first.vanished, *(max(c.label, c.parent) for c in first.contours)]
                next_label = max(used) + 1 if lineage else None
                follower = _follower(
                    frame, image, first, options, next_label, entering, standing(0)
                )
            elif last is not None and follower.is_over:
                yield (
                    last := _after(last, replace(last, contours=[], iterations=0, confidence={}))
                )
            elif (image.shape, image.channels) == layout:
                follower.advance(frame, image, standing(index))
            elif lineage or last is None or not last.contours:
                raise InputError(
                    f"Frame {index} has shape {np.shape(frame)}, unlike those before it. "
                    "Crop or pad the frames to one shape."
                )
            else:
                layout = image.shape, image.channels
                snake: Callable[..., Result] = partial(segment, **options)
                follower = _InPlace(image, snake(frame, last.contours), snake)
            yield from settled(follower.is_over)
            if follower.is_over and not lineage:
                return
    except Exception:  # The frames before a bad one are not lost.
        yield from settled(True)
        raise
    yield from settled(True)


def needs_learning(frame: Any, outlines: list[Contour], options: dict[str, Any]) -> bool:
    """Whether the guide outlines these objects, since the image is no plain one of two phases."""
    settings = _settings_in(options)
    if not (outlines and settings.guide and settings.preset == "objects" and not settings.merge):
        return False
    return bool(_Lassoed.segment(frame, examples_among(outlines, {}), **options).confidence)


def _settings_in(options: dict[str, Any]) -> Settings:
    names = {setting.name for setting in fields(Settings)}
    return combined(options.get("settings"), {n: v for n, v in options.items() if n in names})


def _first(frame: Any, seeds: Any, options: dict[str, Any]) -> Result:
    if isinstance(seeds, Result):
        return seeds
    if seeds is None and (model := options.get("model")) is not None:
        axis = options.get("channel_axis")
        return find(frame, model, settings=_settings_in(options), channel_axis=axis)
    return _with_parents(segment(frame, seeds, **options), seeds)


def _follower(
    frame: Any,
    image: Image,
    first: Result,
    options: dict[str, Any],
    next_label: int | None,
    entering: bool,
    standing: Sequence[Contour],
) -> "Tracker | _InPlace":
    settings, model = _settings_in(options), options.get("model")
    if not _are_separate(first) or options.get("force") is not None:
        if entering:
            raise InputError(
                "Only separate, closed objects can be found as they enter: not with merge, the "
                "vessels preset, open paths or a force of your own."
            )
        return _InPlace(image, first, partial(segment, **options))
    if model is None and entering:
        model = learned(image, first, settings)
    elif model is None and next_label and needs_learning(frame, first.contours, options):
        with suppress(InputError):  # They are specks, say.
            model = learned(image, first, settings)
    with_model: dict[str, Any] = options | {"model": model}
    snake: Callable[..., Result] = partial(_Lassoed.segment, **with_model)
    if model is None or next_label is None or not (entering or settings.guide):
        return TemplateTracker(image, first, snake, next_label)

    def detect(frame: Any, region: shapely.Geometry | None) -> Result:
        axis = options.get("channel_axis")
        return finished(finding(frame, model, settings, axis, _FAINTEST, region))

    return DetectionTracker(frame, image, first, snake, detect, next_label, entering, standing)


class _Lassoed(Snake):
    """The tracker's seeds are all lassos, which spares the guide its search for their size."""

    _hints = Hints(lassos=True)

    @classmethod
    def segment(cls, frame: Any, seeds: list[Contour], **options: Any) -> Result:
        snake = cls(frame, seeds, **options)
        snake.step(snake.settings.max_iterations)
        return snake.result()


def _are_separate(result: Result) -> bool:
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
    successors = {label for c in result.contours for label in (c.label, c.parent)}
    gone = {contour.label for contour in before.contours} - successors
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
        self._snake, self._waiting = snake, [first]
        self._keep(image, first)

    @property
    def is_over(self) -> bool:
        return not self._last.contours

    def results(self, is_over: bool) -> Iterator[Result]:
        while self._waiting:
            yield self._waiting.pop(0)

    def advance(self, frame: Any, image: Image, standing: Sequence[Contour]) -> None:
        own = {contour.label for contour in self._last.contours}
        if kept := [contour for contour in standing if contour.label in own]:
            rest = own - {contour.label for contour in kept}
            seeds = [*kept, *(c for c in self._last.contours if c.label in rest)]
        elif all(snapshot.matches(image) for snapshot in self._snapshots):
            self._waiting.append(replace(self._last, iterations=0, vanished=()))
            return
        else:
            seeds = self._last.contours
        self._keep(image, _with_parents(self._snake(frame, seeds), seeds))
        self._waiting.append(self._last)

    def _keep(self, image: Image, result: Result) -> None:
        self._last = result
        self._snapshots = [
            Snapshot(image, c.points, _WHOLE) for c in result.contours if not c.is_hole
        ]
