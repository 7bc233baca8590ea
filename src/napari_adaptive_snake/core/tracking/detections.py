"""What `find` sees in a frame, knowing nothing of the tracks, and which object each find is.

Following an outline from frame to frame hands its mistakes on, and loses what changes fast. Finds
have no past, so they make up for both. They also show what is new: a daughter, or a cell that
has entered.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from scipy import optimize

from ..field.image import Image
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, to_polygons
from ..learning.examples import Example
from ..learning.find import finding
from ..learning.learn import Work, examples_in, finished, gathered, tuned_on
from ..learning.model import Model
from ..settings import Settings
from ..snake.preparation import PreparedImage
from ..snake.result import Result
from .appearance import centre_of, moved, overlap, scaled, width_of

EXAMPLES = 8  # of the first frame; more would only make the wait longer
ALWAYS = 10**6  # the age of what was there from the start

_FAINTEST = 0.01  # A cell in mitosis is unlike all examples, and must still be seen.
_SAME = 0.5  # IoU
_NEARBY = 0.7  # widths within which a stranger is taken to be one that was seen before
_REMEMBERED = 2  # frames for which a stranger may go unseen


def examples_among(contours: Sequence[Contour], confidence: dict[int, float]) -> list[Contour]:
    """The surer half of some objects, but at least a few, thinned evenly by size."""
    objects = by_object(contours)
    keys = sorted(objects, key=lambda key: -confidence.get(key[1], 1.0))
    keys = keys[: max(EXAMPLES, len(keys) // 2)]
    keys.sort(key=lambda key: sum(piece.area for piece in to_polygons(objects[key])))
    picks = np.unique(np.linspace(0, len(keys) - 1, EXAMPLES).round().astype(int)) if keys else []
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


@dataclass(eq=False)
class Detection:
    """In square pixels. `age` counts the frames in which it was there, and nobody followed it."""

    area: shapely.Geometry
    confidence: float
    age: int = 0
    unseen: int = 0
    centre: np.ndarray = field(init=False)
    width: float = field(init=False)

    def __post_init__(self) -> None:
        self.centre, self.width = centre_of(self.area), width_of(self.area)


class Detections:
    """The finds of one frame."""

    def __init__(self, finds: Sequence[Detection]) -> None:
        self.all = list(finds)
        self._tree = shapely.STRtree([find.area for find in finds])

    def near(self, area: shapely.Geometry, distance: float = 0.0) -> list[Detection]:
        return [self.all[k] for k in np.sort(self._tree.query(area, "dwithin", distance))]

    def of(self, area: shapely.Geometry) -> Detection | None:
        """The find that is this area."""
        return next((find for find in self.near(area) if overlap(find.area, area) > _SAME), None)

    def holds(self, *areas: shapely.Geometry) -> bool:
        """Whether one find takes in most of each area."""
        finds = self.near(areas[0])
        return any(all((f.area & area).area > _SAME * area.area for area in areas) for f in finds)


class Detector:
    """Searches frame after frame, and remembers the strangers: finds that no track has taken."""

    def __init__(self, model: Model, settings: Settings, channel_axis: int | None) -> None:
        self._options = model, settings, channel_axis, _FAINTEST
        self._pixel = np.divide(settings.spacing, min(settings.spacing))
        self._strangers: list[Detection] | None = None

    def search(
        self,
        frame: Any,
        field: shapely.Geometry,
        region: shapely.Geometry | None,
        drift: np.ndarray,
    ) -> Detections:
        """Within a region, or else in the whole `field` of view."""
        finds = []
        if region is None or (region & field).area:
            within = None if region is None else scaled(region, 1 / self._pixel)
            result = finished(finding(frame, *self._options, within))
            for (_, label), parts in by_object(result.contours).items():
                if pieces := to_polygons(parts):
                    area = scaled(max(pieces, key=shapely.area), self._pixel)
                    finds.append(Detection(area, result.confidence[label]))
        found = Detections(finds)
        for find in finds:
            has_come_in = region is not None and region.boundary.dwithin(find.area, find.width / 2)
            find.age = ALWAYS * (self._strangers is None or has_come_in)
        for old in self._strangers or ():
            old.area, old.centre = moved(old.area, drift), old.centre + drift
            old.age, old.unseen = old.age + 1, old.unseen + 1
            if near := found.near(old.area, _NEARBY * old.width):
                find = min(near, key=lambda find: np.hypot(*(find.centre - old.centre)))
                is_close = np.hypot(*(find.centre - old.centre)) < _NEARBY * old.width
                if is_close and find.width < 2 * old.width:
                    find.age, old.unseen = max(find.age, old.age), ALWAYS
        return found

    def remember(self, strangers: list[Detection]) -> None:
        unseen = [old for old in self._strangers or () if old.unseen <= _REMEMBERED]
        self._strangers = strangers + unseen


def assigned(costs: list[dict[Detection, float]], most: float) -> list[Detection | None]:
    """A find for each row at the least cost for all, where taking none costs `most`."""
    finds = list({find: None for row in costs for find, cost in row.items() if cost < most})
    table = np.array([[min(row.get(find, most), most) for find in finds] for row in costs])
    chosen: list[Detection | None] = [None] * len(costs)
    for row, column in zip(*optimize.linear_sum_assignment(table), strict=True) if finds else ():
        chosen[row] = finds[column] if table[row, column] < most else None
    return chosen
