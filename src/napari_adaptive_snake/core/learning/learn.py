"""From outlines to a model."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import cache
from typing import Any, TypeVar

import numpy as np
import shapely
from threadpoolctl import ThreadpoolController

from ..errors import InputError
from ..field.image import Image
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, cropped, polygons_in, scaled, to_polygons
from ..guide.network import network
from ..guide.window import Picture
from ..numerics.threads import each
from ..settings import Settings, combined
from ..snake.preparation import PreparedImage
from . import batches, tuning
from .detector import detector
from .examples import Example
from .model import Model, appearances, checked
from .source import Source

Value = TypeVar("Value")
Work = Generator[float, None, Value]
"""It yields the share that is done, may be dropped there, and returns its result."""

_MOST = 48  # examples that a model keeps, and half as many counter-examples
_LEAST_AREA = 4.0  # pixels
_SAME_OBJECT = 0.3  # the share of the smaller that two outlines of one object have in common
_BLANK = 1e-4  # of the image's contrast: an example that stands out less shows nothing
_BATCH = 6  # windows
_GUIDE_RATE, _DETECTOR_RATE = 3e-4, 3e-4
# A guide that knows the kind has more to lose from five examples than to gain. So the higher its
# IoU on them before tuning, the smaller the share of the change that is kept.
_KNOWN_IOU, _KEPT = (0.45, 0.7), (1.0, 0.3)
_TRIALS = 24  # windows on which that IoU is measured


def learn(
    image: Any,
    contours: Iterable[Contour],
    *,
    model: Model | None = None,
    counter_examples: Iterable[Contour] = (),
    settings: Settings | None = None,
    channel_axis: int | None = None,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
    **options: Any,
) -> Model:
    """Learn a kind of object from a few outlines, in some seconds.

    Parameters
    ----------
    image : array
        One plane, as in `segment`.
    contours : iterable of Contour
        Outlines of whole objects. About five are enough, and other objects need none.
    model : Model, optional
        Its examples count too, so that they can come from several images. It stays as it is.
    counter_examples : iterable of Contour
        Outlines of things that are not meant.
    settings, channel_axis, **options
        As in `segment`.
    seed : int
        The same examples and seed give the same model.
    progress : function, optional
        Is called with the share that is done. An exception from it stops the learning.

    Returns
    -------
    Model
        For `find`, and for `model=` in `segment`, `Annotation`, `track` and `segment_volume`.
    """
    prepared = PreparedImage(Image(image, channel_axis=channel_axis), combined(settings, options))
    examples = gathered(prepared, contours, counter_examples, examples_in(model, prepared.image))
    return finished(tuned_on(examples, seed, model), progress)


def finished(work: Work[Value], progress: Callable[[float], object] | None = None) -> Value:
    with closing(work):
        while True:
            try:
                share = next(work)
            except StopIteration as last:
                return last.value
            if progress:
                progress(share)


def part_of(work: Work[Value], start: float, end: float) -> Work[Value]:
    """The same work, with its progress between two shares of a larger one."""
    with closing(work):
        while True:
            try:
                share = next(work)
            except StopIteration as last:
                return last.value
            yield start + share * (end - start)


def examples_in(model: Model | None, image: Image) -> tuple[Example, ...]:
    return () if model is None else checked(model, image)._examples


def tuned_on(examples: Sequence[Example], seed: int = 0, model: Model | None = None) -> Work[Model]:
    """It starts from the shipped weights each time, so that they cannot drift.

    A `model` that has just these examples is returned as it is.
    """
    if model and {e.identity for e in examples} == {e.identity for e in model._examples}:
        return model
    objects = [example for example in examples if example.is_object]
    rng, source = np.random.default_rng(seed), objects[-1].source
    width = float(np.median(appearances(objects, source, True).width))  # type: ignore[union-attr]

    def prompted(example: Example) -> batches.Prompted:
        return batches.prompted(rng, example)

    def dense(example: Example) -> batches.Dense:
        others = [other for other in examples if other.source == example.source]
        own = width * source.length_on(example.source.pixel)
        return batches.dense(rng, example, others, own, detector())

    steps = _steps(len(objects)), _steps(len(examples)) // 3
    plans: Any = [
        (network(), _GUIDE_RATE, tuning.guide_gradient, prompted, objects),
        (detector(), _DETECTOR_RATE, tuning.detector_gradient, dense, examples),
    ]
    tuners, done = [], 0
    for count, (shipped, rate, gradient, window, pool) in zip(steps, plans, strict=True):
        tuner = tuning.Tuner(shipped, rate, count)
        for picks in np.resize(rng.permutation(len(pool)), (count, _BATCH)):
            batch = [window(pool[k]) for k in picks]
            with _libraries().limit(limits=1, user_api="blas"):  # our own threads fill the cores
                tuner.step(gradient, batch)
            yield (done := done + 1) / sum(steps)
        tuners.append(tuner)
    return Model(tuners[0].network(kept_share(objects, rng)), tuners[1].network(), tuple(examples))


def kept_share(objects: Sequence[Example], rng: np.random.Generator) -> float:
    """How much of the guide's tuning to keep. The shipped one has never seen these examples."""
    picks = np.linspace(0, len(objects), _TRIALS, endpoint=False).astype(int)
    windows = (batches.prompted(rng, objects[k], well_sized=True) for k in picks)
    ious = [window.iou(network()(window.planes).logits) for window in windows]
    return float(np.interp(np.mean(ious), _KNOWN_IOU, _KEPT))


def _steps(examples: int) -> int:
    return round(25 * examples**0.5)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def gathered(
    prepared: PreparedImage,
    contours: Iterable[Contour],
    counter_examples: Iterable[Contour],
    earlier: Sequence[Example] = (),
    afresh: bool = False,
) -> list[Example]:
    """The earlier examples that no new one replaces, and then the new ones.

    If `afresh`, these replace all that came from this image.
    """
    image = prepared.image
    wanted, refused = _areas(contours, image), _areas(counter_examples, image)
    new = [(area, True) for area in _thinned(wanted, _MOST)]
    new += [(area, False) for area in _thinned(refused, _MOST // 2)]
    examples = list(earlier)
    if new:
        picture = picture_around(prepared, [list(area.bounds) for area, _ in new])
        source = Source.of(picture.image, prepared.asked.spacing)
        new = [(scaled(area, picture.pixel), is_object) for area, is_object in new]
        examples = [
            example
            for example in earlier
            if example.source.key != source.key
            or not (afresh or any(_is_same(example.area, a) for a, _ in new))
        ]
        cut = each(lambda pair: Example.cut_from(picture, *pair, source), new)
        if any(e.is_object and not e.appearance.strength > _BLANK * source.contrast for e in cut):
            raise InputError("An example lies where the image is blank. Delete it.")
        examples += cut
    objects = _thinned([example for example in examples if example.is_object], _MOST)
    if not objects:
        raise InputError(
            "There are no examples to learn from. Outline a few whole objects first; points, "
            "open paths and specks do not count."
        )
    return objects + _thinned([e for e in examples if not e.is_object], _MOST // 2)


def picture_around(prepared: PreparedImage, boxes: list[list[float]]) -> Picture:
    grid = prepared.around(boxes)[0].grid
    return Picture(grid.image, grid.stats, prepared.asked.spacing)


def _areas(contours: Iterable[Contour], image: Image) -> list[shapely.Geometry]:
    objects = by_object(contours)
    if len({plane for plane, _ in objects}) > 1:
        raise InputError("The examples lie on several slices. Learn one at a time, with model=.")
    low, high, areas = np.full(2, -0.5), np.subtract(image.shape, 0.5), []
    for (_, label), parts in objects.items():
        if (area := shapely.union_all(to_polygons(parts))).area >= _LEAST_AREA:
            inside = shapely.union_all(polygons_in(cropped(area, low, high)))
            if not inside.area:
                raise InputError(
                    f"Example {label} lies outside the image, which has {image.shape[0]} rows and "
                    f"{image.shape[1]} columns. Check that the outlines belong to this image."
                )
            areas += [inside] * (inside.area >= _LEAST_AREA)
    return areas


def _is_same(one: shapely.Geometry, other: shapely.Geometry) -> bool:
    return (one & other).area > _SAME_OBJECT * min(one.area, other.area)


def _thinned(items: list[Value], most: int) -> list[Value]:
    """The latest for one half, since they are corrections, and an even choice of the others."""
    if len(items) <= most:
        return items
    half = most // 2
    older = np.linspace(0, len(items) - half - 1, most - half).round().astype(int)
    return [items[k] for k in older] + items[-half:]
