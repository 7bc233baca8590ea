"""The model for a movie, learned from its first outlines and from corrections."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..field.image import Image
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, to_polygons
from ..learning.examples import Example
from ..learning.learn import Work, examples_in, finished, gathered, tuned_on
from ..learning.model import Model
from ..settings import Settings
from ..snake.preparation import PreparedImage
from ..snake.result import Result

_EXAMPLES = 8  # of the first frame; more would only make the wait longer


def examples_among(contours: Sequence[Contour], confidence: dict[int, float]) -> list[Contour]:
    """The surer half of some objects, but at least a few, thinned evenly by size."""
    objects = by_object(contours)
    keys = sorted(objects, key=lambda key: -confidence.get(key[1], 1.0))
    keys = keys[: max(_EXAMPLES, len(keys) // 2)]
    keys.sort(key=lambda key: sum(piece.area for piece in to_polygons(objects[key])))
    picks = np.linspace(0, len(keys) - 1, min(_EXAMPLES, len(keys))).round().astype(int)
    return [contour for k in picks for contour in objects[keys[k]]]


def learning(
    frames: Iterable[tuple[Image, list[Contour]]],
    settings: Settings,
    given: Model | None = None,
    last: Model | None = None,
) -> Work[Model]:
    """A model from outlines on some frames, and from the examples of a `given` one.

    The `last` that was learned serves again if it has the same examples.
    """
    examples: Sequence[Example] | None = None
    for image, outlines in frames:
        earlier = examples_in(given, image) if examples is None else examples
        examples = gathered(PreparedImage(image, settings), outlines, (), earlier)
    return tuned_on(examples or (), model=last or given)


def learned(image: Image, first: Result, settings: Settings) -> Model:
    return finished(learning([(image, examples_among(first.contours, first.confidence))], settings))
