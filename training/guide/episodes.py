"""One object from first look to last correction, as the guide will meet it in use.

An episode yields a lesson and is sent the network's own answer, from which it makes the next.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
import shapely

from napari_adaptive_snake.core.field.image import Image
from napari_adaptive_snake.core.field.survey import Survey
from napari_adaptive_snake.core.geometry.polygons import cropped, polygons_in
from napari_adaptive_snake.core.guide import marks
from napari_adaptive_snake.core.guide.region import Region, trace
from napari_adaptive_snake.core.guide.window import COLOURS, SIDE, SMALLEST, Picture, View

from .gestures import CIRCLE, Gestures, Truth, correction, coverage, edges
from .scenes import ALL_LABELLED
from .textures import Rng, between

_GESTURES = {"click": 0.48, "dab": 0.13, "lasso": 0.14, "box": 0.15, "outline": 0.04, "stray": 0.06}


def picture_of(image: np.ndarray) -> Picture:
    planes = np.ascontiguousarray(np.moveaxis(image, 2, 0), np.float32)
    return Picture(Image(planes, channel_axis=0), Survey(1, 0.5, 1, 0), (1, 1))


class Recolouring:
    """Shuffles and inverts the colours of windows, all in the same way."""

    def __init__(self, rng: Rng, picture: Picture) -> None:
        self._order = rng.permutation(COLOURS) if rng.random() < 0.6 else np.arange(COLOURS)
        self._sign = np.full((COLOURS, 1, 1), -1 if rng.random() < 0.25 else 1, np.float32)
        if picture.image.channels > 1 and rng.random() < 0.12:
            self._sign[0] *= -1

    def __call__(self, planes: np.ndarray) -> None:
        planes[:COLOURS] = self._sign * planes[self._order]


class Scene:
    def __init__(self, kind: str, image: np.ndarray, labels: np.ndarray) -> None:
        self.picture = picture_of(image)
        self.kind, self.gestures = kind, Gestures(np.ascontiguousarray(labels))


class Lesson(NamedTuple):
    """`area` is the whole object's, in samples; `octaves` is log2 of its size in windows."""

    planes: np.ndarray
    target: np.ndarray
    area: float
    octaves: float
    topic: str
    wanted: np.ndarray | None = None  # what to answer, if not the target


class Reply(NamedTuple):
    odds: np.ndarray
    region: Region
    overlap: float


Episode = Generator[Lesson, Reply, None]


class _Teacher:
    """Holds what stays the same through an episode."""

    def __init__(self, rng: Rng, scene: Scene, truth: Truth | None) -> None:
        self._scene, self._truth = scene, truth
        self._recolour = Recolouring(rng, scene.picture)
        self.crowd, self.own = marks.NOBODY, (0, 0)

    def __call__(self, view: View, given: marks.Marks, topic: str) -> Lesson:
        planes = self._scene.picture.window(view)
        self._recolour(planes)
        marks.draw(planes, view, given, self.crowd, self.own)
        if not self._truth:
            return Lesson(planes, np.zeros((SIDE, SIDE), np.float32), 0, 0, "stray")
        area, octaves = (
            self._truth.area.area / view.step**2,
            np.log2(self._truth.extent / view.size),
        )
        target = coverage(view, self._truth.edges)
        return Lesson(planes, target, area, octaves, f"{self._scene.kind} {topic}")


def episode(rng: Rng, scene: Scene) -> Episode:
    hand = scene.gestures
    if not len(hand.sizes):
        return
    gesture = str(rng.choice(list(_GESTURES), p=list(_GESTURES.values())))
    weights = hand.sizes**0.3
    truth = hand.truth(int(rng.choice(len(weights), p=weights / weights.sum())))
    if truth.area.is_empty:
        return
    if gesture == "stray":
        yield from _stray(rng, scene, truth.extent)
        return

    teach, k = _Teacher(rng, scene, truth), truth.number
    company, share = rng.random(), rng.choice([1, 1, 1, rng.random()])
    if company < 0.07 or (gesture == "outline" and company < 0.5):
        firmness = marks.FINISHED if company < 0.07 else marks.SEEDED
        teach.crowd = hand.neighbours(rng, k, share * rng.choice([1, 0.6]), firmness)
    elif company < 0.45:
        teach.crowd, teach.own = hand.crowd(rng, gesture, share), (k, k + 1)

    if gesture == "click":
        point = (hand.near_miss if rng.random() < 0.07 else hand.click)(rng, k)
        given, seed = marks.Marks(point[None]), np.r_[point, point]
    else:
        drawn = (
            hand.dab(rng, hand.click(rng, k))
            if gesture == "dab"
            else getattr(hand, gesture)(rng, k)
        )
        drawn = cropped(drawn, scene.picture.low, scene.picture.high)
        drawn = shapely.MultiPolygon(polygons_in(drawn))
        if drawn.is_empty:
            return
        given, seed = marks.Marks(drawn=edges(drawn)), np.array(drawn.bounds)

    view = _first_view(rng, scene, gesture, seed, truth.extent)
    reply = yield teach(view, given, f"{gesture} first")
    if not reply.region.area:
        return
    if rng.random() < (0.4 if gesture in ("click", "dab") else 0.12):
        for _ in range(2):
            margin = 2.2 if reply.region.opening else 1.5
            view = _jittered(rng, View.around(_joined(reply.region.box(view), seed), margin))
            reply = yield teach(view, given, f"{gesture} fitted")
            if not reply.region.area:
                return
            if not reply.region.opening:
                break
    elif reply.overlap < 0.3 and rng.random() < 0.9:
        return  # a window of the wrong size, which the search would not have kept

    if not reply.region.opening and rng.random() < 0.1:
        yield _again(rng, teach, scene, k, trace(reply.odds, view.frame))
        return
    if (
        reply.region.area < 2.5 * reply.region.perimeter
        and truth.extent > 50
        and rng.random() < 0.4
    ):
        yield from _follow(rng, teach, truth, given, view, reply)
    elif reply.overlap < rng.uniform(0.55, 1.05) and rng.random() < 0.5:
        yield from _correct(rng, teach, truth, given, view, reply)


def _first_view(rng: Rng, scene: Scene, gesture: str, seed: np.ndarray, extent: float) -> View:
    """Every size that the search may try, and most often about the right one."""
    view = View.around(seed, between(rng, 1.15, 1.6))
    if rng.random() < {"click": 0, "dab": 0.3}.get(gesture, 0.85):
        return view
    size = extent * (between(rng, 1.2, 3.6) if rng.random() < 0.55 else between(rng, 1 / 9, 14))
    if size > 1.8 * scene.picture.size and extent < scene.picture.size / 3:
        size = extent * between(rng, 1.2, 3.6)
    if size > 1.8 * scene.picture.size or rng.random() < 0.05:
        size = scene.picture.size * between(rng, 0.4, 1.8)
    if size < view.size:
        size = view.size * between(rng, 1, 3)
    return view._replace(size=max(size, SMALLEST))


def _stray(rng: Rng, scene: Scene, extent: float) -> Episode:
    """A seed on the background, or a frame round a whole crowd: neither is one object."""
    hand, teach = scene.gestures, _Teacher(rng, scene, None)
    if len(hand.sizes) > 6 and extent < scene.picture.size / 4 and rng.random() < 0.08:
        ends = np.array([scene.picture.low, scene.picture.high])
        frame = shapely.box(*(ends + rng.uniform(0, 0.08, (2, 2)) * [[1], [-1]] * ends[1]).ravel())
        yield teach(View.around(frame.bounds, 1.3), marks.Marks(drawn=edges(frame)), "")
        return
    if scene.kind not in ALL_LABELLED or (point := hand.stray(rng)) is None:
        return
    gesture = "click" if rng.random() < 0.5 else "dab"
    given, seed = marks.Marks(point[None]), np.r_[point, point]
    if gesture == "dab":
        dab = hand.dab(rng, point) & shapely.polygons(
            point + extent * between(rng, 0.1, 0.7) * CIRCLE
        )
        given, seed = marks.Marks(drawn=edges(dab)), np.array(dab.bounds)
    if rng.random() < 0.4:
        teach.crowd = hand.crowd(rng, gesture, 1)
    view = _first_view(rng, scene, gesture, seed, extent * between(rng, 0.5, 3))
    reply = yield teach(view, given, "")
    if reply.region.area:
        yield teach(View.around(_joined(reply.region.box(view), seed), 1.5), given, "")


def _again(rng: Rng, teach: _Teacher, scene: Scene, k: int, found: shapely.Geometry) -> Lesson:
    """The network's own outline as the seed: it is to be left as it is, right or wrong."""
    if teach.crowd is not marks.NOBODY:
        teach.crowd, teach.own = scene.gestures.neighbours(rng, k, 1, marks.SEEDED), (0, 0)
    view = View.around(found.bounds, between(rng, 1.25, 1.45))
    outline = edges(found.simplify(0.15 * max(view.step, 1)))
    lesson = teach(view, marks.Marks(drawn=outline), "again")
    return lesson._replace(wanted=coverage(view, outline))


def _correct(
    rng: Rng, teach: _Teacher, truth: Truth, given: marks.Marks, view: View, reply: Reply
) -> Episode:
    if rng.random() < 0.7:  # an outline usually outlives the shape that it grew from
        given = given._replace(drawn=marks.NO_EDGES)
    if rng.random() < 0.3:
        given = given._replace(include=marks.NO_POINTS)
    for _ in range(rng.choice([1, 1, 2, 3, 4])):
        earlier, box = edges(trace(reply.odds, view.frame)), reply.region.box(view)
        if not (mark := correction(rng, truth, earlier, _joined(box, truth.box))):
            return
        points, belongs = mark
        name = "include" if belongs else "exclude"
        given = given._replace(earlier=earlier, **{name: np.r_[getattr(given, name), points]})
        for point in given.include:
            box = _joined(box, np.r_[point, point])
        margin = 1.5
        for _ in range(2):
            view = _jittered(rng, View.around(box, margin))
            reply = yield teach(view, given, "corrected")
            if not reply.region.area:
                return
            found = reply.region.box(view)
            if reply.region.opening:
                box, margin = _joined(box, found), 2.2
            elif (found[2:] - found[:2]).max() < 0.35 * view.size:
                box = found
            else:
                break
        if reply.overlap > 0.93:
            return


def _follow(
    rng: Rng, teach: _Teacher, truth: Truth, given: marks.Marks, view: View, reply: Reply
) -> Episode:
    """A closer look at a stretch of something long, given what was found so far."""
    earlier = trace(reply.odds, view.frame)
    right = np.argwhere((reply.odds > 0) & (coverage(view, truth.edges) > 0.5))
    if not len(right):
        return
    width = 2 * truth.area.area / truth.area.length
    for _ in range(2):
        y, x = right[rng.integers(len(right))] * view.step + view.frame[:2]
        size = max(width * between(rng, 6, 14), 32)
        known = earlier
        if rng.random() < 0.5:  # as if the last window had ended about here
            turn, far = rng.uniform(0, 2 * np.pi), 2 * view.size
            centre = (y, x) + (far - 0.1 * size) * np.array([np.sin(turn), np.cos(turn)])
            known = shapely.make_valid(earlier) & shapely.Point(centre).buffer(far)
            known = shapely.MultiPolygon(polygons_in(known))
        close = _jittered(rng, View(y, x, size))
        yield teach(close, given._replace(earlier=edges(known)), "followed")


def _joined(box: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.r_[np.minimum(box[:2], other[:2]), np.maximum(box[2:], other[2:])]


def _jittered(rng: Rng, view: View) -> View:
    y, x = view[:2] + rng.normal(0, 0.03 * view.size, 2)
    return View(y, x, max(view.size * between(rng, 0.85, 1.2), SMALLEST))
