"""What the guide makes of all the seeds of an image, or of one outline and its corrections."""

import math
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..geometry.marching_squares import positive_areas
from ..geometry.polygons import cropped, repaired
from ..numerics.threads import each, in_batches
from . import prompts
from .follow import followed
from .logit_maps import LogitMap, without_overlaps
from .predictor import Prediction, Predictor
from .search import FIT, Search, SizePrior
from .window import SMALLEST, Picture, View

UNCONVINCING = 0.5  # a predicted IoU that is worth a second opinion

_LEAST_IOU = 0.08  # the least predicted IoU of an object ...
_EMPTY = 0.5  # ... and how much more it takes if the seed is surely on nothing
_SURE = 4  # that chance counts by this power, as it is a half wherever a window shows nothing
_FEW = 3  # so many seeds set no size prior, and there is time to refine each
_UNSURE = (0.3, 0.7)  # among more lassos, only predictions with such an IoU are refined
_PROBES = (0, 1, 3, 8, 20, 50, 128)  # spread over a long list, and the same if it grows
_CROWDED = 4  # a probe's window that holds so many other objects' seeds is too wide for its own
_LASSO = 0.8  # seeds that span more of their objects than this are no dabs
_LASSOED = SizePrior(size=1.0, seed_size=1.5, lassos=True)


class PredictedArea(NamedTuple):
    """Where an object probably is, in the guide's coordinates. `step` is how finely it was seen."""

    area: shapely.Geometry
    confidence: float
    step: float


NOTHING = PredictedArea(shapely.Polygon(), 0.0, 1.0)


def find(
    picture: Picture,
    seeds: prompts.Crowd,
    owners: np.ndarray,
    finished: prompts.Crowd,
    size: float | None,
    lassos: bool,
) -> list[PredictedArea]:
    """One predicted area for each seed: a point or a polygon.

    Seeds of one owner stand together in the list, and may overlap. `finished` are outlines of
    other objects, and `size` is the longer side that objects are expected to have. If the seeds
    are known to be `lassos`, no other size is searched for.
    """
    count, crowd = len(owners), finished if len(finished.anchors) else seeds
    own: list[tuple[int, int]] = []  # for each seed, the range of the crowd that is no neighbour
    for _, together in groupby(range(count), owners.tolist().__getitem__):
        group = list(together)
        own += [(group[0], group[-1] + 1) if crowd is seeds else (0, 0)] * len(group)

    def new_search(k: int) -> Search:
        drawn = seeds.edges[seeds.starts[k] : seeds.starts[k + 1]]
        clicks = prompts.NO_POINTS if len(drawn) else seeds.anchors[k : k + 1]
        prompt = prompts.Prompt(clicks, drawn=drawn)
        return Search(Predictor(picture, prompt, seeds.boxes[k], crowd, own[k]))

    prior, probes = _LASSOED, {}
    if not lassos and count > _FEW:
        probes = {k: new_search(k) for k in _PROBES if k < count}
        widths = [_crowded_width(seeds.anchors, owners, k) for k in probes]
        prior = _size_prior([*probes.values()], size, widths)

    def logit_map(k: int) -> LogitMap | None:
        # A search keeps all its windows, so it lives no longer than this.
        search = probes.get(k) or new_search(k)
        if lassos:
            prediction = search.quick(prior)
        elif count <= _FEW:
            prediction = search.refined(search.thorough(size))
        else:
            prediction = search.quick(prior)
            if prior.lassos and _UNSURE[0] < prediction.predicted_iou < _UNSURE[1]:
                prediction = search.refined(prediction)
        if not _is_something(prediction, search):
            return None
        return followed(search.predictor, prediction).trimmed()

    maps = {k: one for k, one in enumerate(each(logit_map, range(count))) if one}
    shared = without_overlaps([*maps.values()], seeds.anchors[[*maps]], owners[[*maps]])
    predicted = dict(zip(maps, traced(picture, shared), strict=True))
    return [predicted.get(k, NOTHING) for k in range(count)]


def _is_something(prediction: Prediction, search: Search) -> bool:
    """A prediction must be the better, the surer some window is that the seed is on nothing."""
    # A large seed is meant, and its own window judges it.
    is_large = search.predictor.seed_extent > SMALLEST
    no_object = prediction.output.no_object if is_large else search.no_object
    least = _LEAST_IOU + _EMPTY * no_object**_SURE
    return prediction.confirms or prediction.predicted_iou > least


def _crowded_width(anchors: np.ndarray, owners: np.ndarray, k: int) -> float:
    """The width at which a window about a seed begins to be crowded."""
    distances = np.sort(np.abs(anchors[owners != owners[k]] - anchors[k]).max(axis=1))
    return 2 * float(distances[_CROWDED - 1]) if len(distances) >= _CROWDED else math.inf


def _size_prior(probes: list[Search], size: float | None, widths: list[float]) -> SizePrior:
    """Search thoroughly at a few seeds, and let their objects be the size prior for all."""
    predictions = each(lambda k: probes[k].thorough(size, widths[k]), range(len(probes)))
    weights = np.array([prediction.predicted_iou for prediction in predictions]) + 1e-9

    def typical(values: Any) -> float:
        order = np.argsort(values)
        return float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])

    sizes = np.array([prediction.extent for prediction in predictions])
    shares = np.array([search.predictor.seed_extent for search in probes]) / sizes
    # In whole steps, so that one more seed seldom changes them at all.
    size, share = (v and 2 ** (round(2 * math.log2(v)) / 2) for v in map(typical, (sizes, shares)))
    outlines = bool(np.mean([prediction.confirms for prediction in predictions]) > 0.5)
    return SizePrior(size, share * size, outlines or share > _LASSO, outlines)


def mend(
    picture: Picture,
    earlier: shapely.Geometry,
    include: np.ndarray,
    exclude: np.ndarray,
    finished: prompts.Crowd,
    size: float | None,
) -> PredictedArea:
    """The object of an earlier outline, which may be empty, given what belongs and what not."""
    points = np.vstack([include, shapely.get_coordinates(earlier)])
    box = np.r_[points.min(axis=0), points.max(axis=0)]
    prompt = prompts.Prompt(include, exclude, earlier=prompts.edges_of([earlier])[0])
    held = (
        np.r_[include.min(axis=0), include.max(axis=0)] if len(include) else np.r_[box[2:], box[:2]]
    )
    predictor = Predictor(picture, prompt, held, finished)
    search = Search(predictor)
    if earlier.is_empty:
        prediction = search.thorough(size)
    else:
        prediction = search.fitted(predictor.predict(View.around(box, FIT)))
    return traced(picture, [followed(predictor, search.refined(prediction))])[0]


def traced(picture: Picture, maps: list[LogitMap]) -> list[PredictedArea]:
    """The valid area of each map, which ends just past the image's border."""
    batches = in_batches(lambda some: _traced(picture, maps[some]), len(maps))
    return [area for batch in batches for area in batch]


def _traced(picture: Picture, maps: list[LogitMap]) -> list[PredictedArea]:
    areas = positive_areas([one.logits for one in maps], [one.frame for one in maps])
    steps = np.array([one.frame[2] for one in maps])
    low, high = picture.low - 2 * steps[:, None], picture.high + 2 * steps[:, None]
    bounds = shapely.bounds(areas)
    juts_out = ((bounds[:, :2] < low) | (bounds[:, 2:] > high)).any(axis=1)
    for k in np.flatnonzero(juts_out | ~shapely.is_valid(areas)).tolist():
        areas[k] = cropped(repaired(areas[k]), low[k], high[k])
    return list(map(PredictedArea, areas, [one.confidence for one in maps], steps.tolist()))
