"""One object from first prediction to last correction, as the guide will meet it in use.

An episode yields an example and is sent the network's own prediction, from which it makes the next.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
import shapely

from napari_adaptive_snake.core.field.image import Image
from napari_adaptive_snake.core.field.stats import ImageStats
from napari_adaptive_snake.core.geometry.polygons import cropped, polygons_in
from napari_adaptive_snake.core.guide import prompts
from napari_adaptive_snake.core.guide.masks import Mask, trace
from napari_adaptive_snake.core.guide.window import COLOURS, SIDE, SMALLEST, Picture, View

from .gestures import CIRCLE, Gestures, Truth, correction, coverage, edges
from .scenes import ALL_LABELLED
from .textures import Rng, between

_GESTURES = {"click": 0.48, "dab": 0.13, "lasso": 0.14, "box": 0.15, "outline": 0.04, "stray": 0.06}


def picture_of(image: np.ndarray) -> Picture:
    planes = np.ascontiguousarray(np.moveaxis(image, 2, 0), np.float32)
    return Picture(Image(planes, channel_axis=0), ImageStats(1, 0.5, 1, 0), (1, 1))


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


class TrainingExample(NamedTuple):
    """`area` is the whole object's, in samples; `octaves` is log2 of its size in windows."""

    planes: np.ndarray
    target: np.ndarray
    area: float
    octaves: float
    step: str
    wanted: np.ndarray | None = None  # what to predict, if not the target


class Scored(NamedTuple):
    logits: np.ndarray
    mask: Mask
    iou: float


Episode = Generator[TrainingExample, Scored, None]


class _ExampleMaker:
    """Holds what stays the same through an episode."""

    def __init__(self, rng: Rng, scene: Scene, truth: Truth | None) -> None:
        self._scene, self._truth = scene, truth
        self._recolour = Recolouring(rng, scene.picture)
        self.crowd, self.own = prompts.NO_CROWD, (0, 0)

    def __call__(self, view: View, prompt: prompts.Prompt, step: str) -> TrainingExample:
        planes = self._scene.picture.window(view)
        self._recolour(planes)
        prompts.draw(planes, view, prompt, self.crowd, self.own)
        if not self._truth:
            return TrainingExample(planes, np.zeros((SIDE, SIDE), np.float32), 0, 0, "stray")
        area, octaves = (
            self._truth.area.area / view.step**2,
            np.log2(self._truth.extent / view.size),
        )
        target = coverage(view, self._truth.edges)
        return TrainingExample(planes, target, area, octaves, f"{self._scene.kind} {step}")


def episode(rng: Rng, scene: Scene) -> Episode:
    gestures = scene.gestures
    if not len(gestures.sizes):
        return
    gesture = str(rng.choice(list(_GESTURES), p=list(_GESTURES.values())))
    weights = gestures.sizes**0.3
    truth = gestures.truth(int(rng.choice(len(weights), p=weights / weights.sum())))
    if truth.area.is_empty:
        return
    if gesture == "stray":
        yield from _stray(rng, scene, truth.extent)
        return

    make, k = _ExampleMaker(rng, scene, truth), truth.number
    company, share = rng.random(), rng.choice([1, 1, 1, rng.random()])
    if company < 0.07 or (gesture == "outline" and company < 0.5):
        weight = prompts.FINISHED if company < 0.07 else prompts.SEEDED
        make.crowd = gestures.neighbours(rng, k, share * rng.choice([1, 0.6]), weight)
    elif company < 0.45:
        make.crowd, make.own = gestures.crowd(rng, gesture, share), (k, k + 1)

    if gesture == "click":
        point = (gestures.near_miss if rng.random() < 0.07 else gestures.click)(rng, k)
        prompt, seed = prompts.Prompt(point[None]), np.r_[point, point]
    else:
        drawn = (
            gestures.dab(rng, gestures.click(rng, k))
            if gesture == "dab"
            else getattr(gestures, gesture)(rng, k)
        )
        drawn = cropped(drawn, scene.picture.low, scene.picture.high)
        drawn = shapely.MultiPolygon(polygons_in(drawn))
        if drawn.is_empty:
            return
        prompt, seed = prompts.Prompt(drawn=edges(drawn)), np.array(drawn.bounds)

    view = _first_view(rng, scene, gesture, seed, truth.extent)
    scored = yield make(view, prompt, f"{gesture} first")
    if not scored.mask.area:
        return
    if rng.random() < (0.4 if gesture in ("click", "dab") else 0.12):
        for _ in range(2):
            margin = 2.2 if scored.mask.on_border else 1.5
            view = _jittered(rng, View.around(_joined(scored.mask.box(view), seed), margin))
            scored = yield make(view, prompt, f"{gesture} fitted")
            if not scored.mask.area:
                return
            if not scored.mask.on_border:
                break
    elif scored.iou < 0.3 and rng.random() < 0.9:
        return  # a window of the wrong size, which the search would not have kept

    if not scored.mask.on_border and rng.random() < 0.1:
        yield _again(rng, make, scene, k, trace(scored.logits, view.frame))
        return
    if scored.mask.area < 2.5 * scored.mask.perimeter and truth.extent > 50 and rng.random() < 0.4:
        yield from _follow(rng, make, truth, prompt, view, scored)
    elif scored.iou < rng.uniform(0.55, 1.05) and rng.random() < 0.5:
        yield from _correct(rng, make, truth, prompt, view, scored)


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
    gestures, make = scene.gestures, _ExampleMaker(rng, scene, None)
    if len(gestures.sizes) > 6 and extent < scene.picture.size / 4 and rng.random() < 0.08:
        ends = np.array([scene.picture.low, scene.picture.high])
        frame = shapely.box(*(ends + rng.uniform(0, 0.08, (2, 2)) * [[1], [-1]] * ends[1]).ravel())
        yield make(View.around(frame.bounds, 1.3), prompts.Prompt(drawn=edges(frame)), "")
        return
    if scene.kind not in ALL_LABELLED or (point := gestures.stray(rng)) is None:
        return
    gesture = "click" if rng.random() < 0.5 else "dab"
    prompt, seed = prompts.Prompt(point[None]), np.r_[point, point]
    if gesture == "dab":
        dab = gestures.dab(rng, point) & shapely.polygons(
            point + extent * between(rng, 0.1, 0.7) * CIRCLE
        )
        prompt, seed = prompts.Prompt(drawn=edges(dab)), np.array(dab.bounds)
    if rng.random() < 0.4:
        make.crowd = gestures.crowd(rng, gesture, 1)
    view = _first_view(rng, scene, gesture, seed, extent * between(rng, 0.5, 3))
    scored = yield make(view, prompt, "")
    if scored.mask.area:
        yield make(View.around(_joined(scored.mask.box(view), seed), 1.5), prompt, "")


def _again(
    rng: Rng, make: _ExampleMaker, scene: Scene, k: int, found: shapely.Geometry
) -> TrainingExample:
    """The network's own outline as the seed: it is to be left as it is, right or wrong."""
    if make.crowd is not prompts.NO_CROWD:
        make.crowd, make.own = scene.gestures.neighbours(rng, k, 1, prompts.SEEDED), (0, 0)
    view = View.around(found.bounds, between(rng, 1.25, 1.45))
    outline = edges(found.simplify(0.15 * max(view.step, 1)))
    example = make(view, prompts.Prompt(drawn=outline), "again")
    return example._replace(wanted=coverage(view, outline))


def _correct(
    rng: Rng, make: _ExampleMaker, truth: Truth, prompt: prompts.Prompt, view: View, scored: Scored
) -> Episode:
    if rng.random() < 0.7:  # an outline usually outlives the shape that it grew from
        prompt = prompt._replace(drawn=prompts.NO_EDGES)
    if rng.random() < 0.3:
        prompt = prompt._replace(include=prompts.NO_POINTS)
    for _ in range(rng.choice([1, 1, 2, 3, 4])):
        earlier, box = edges(trace(scored.logits, view.frame)), scored.mask.box(view)
        if not (mark := correction(rng, truth, earlier, _joined(box, truth.box))):
            return
        points, belongs = mark
        name = "include" if belongs else "exclude"
        prompt = prompt._replace(earlier=earlier, **{name: np.r_[getattr(prompt, name), points]})
        for point in prompt.include:
            box = _joined(box, np.r_[point, point])
        margin = 1.5
        for _ in range(2):
            view = _jittered(rng, View.around(box, margin))
            scored = yield make(view, prompt, "corrected")
            if not scored.mask.area:
                return
            found = scored.mask.box(view)
            if scored.mask.on_border:
                box, margin = _joined(box, found), 2.2
            elif (found[2:] - found[:2]).max() < 0.35 * view.size:
                box = found
            else:
                break
        if scored.iou > 0.93:
            return


def _follow(
    rng: Rng, make: _ExampleMaker, truth: Truth, prompt: prompts.Prompt, view: View, scored: Scored
) -> Episode:
    """A closer prediction at a stretch of something long, given what was found so far."""
    earlier = trace(scored.logits, view.frame)
    right = np.argwhere((scored.logits > 0) & (coverage(view, truth.edges) > 0.5))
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
        yield make(close, prompt._replace(earlier=edges(known)), "followed")


def _joined(box: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.r_[np.minimum(box[:2], other[:2]), np.maximum(box[2:], other[2:])]


def _jittered(rng: Rng, view: View) -> View:
    y, x = view[:2] + rng.normal(0, 0.03 * view.size, 2)
    return View(y, x, max(view.size * between(rng, 0.85, 1.2), SMALLEST))
