"""What the guide makes of all the seeds of an image, or of one outline and its corrections."""

import math
from collections.abc import Callable
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..geometry.polygons import cropped, repaired
from ..numerics.threads import each
from . import marks
from .claims import Claim, shared_out
from .follow import followed
from .looks import Look, Subject
from .region import traces
from .search import FIT, Precedent, Search
from .window import SMALLEST, Picture, View

UNCONVINCING = 0.5  # an expected overlap that is worth a second opinion

_HOPELESS = 0.08  # the least expected overlap of an object ...
_EMPTY = 0.5  # ... and how much more it takes if the seed is surely on nothing
_SURE = 4  # that chance counts by this power, as it is a half wherever a window shows nothing
_FEW = 3  # so many seeds set no precedent, and there is time to look twice at each
_UNSURE = (0.3, 0.7)  # among more, only answers that expect such an overlap get a second look
_PROBES = (0, 1, 3, 8, 20, 50, 128)  # spread over a long list, and the same if it grows
_LASSO = 0.8  # seeds that span more of their objects than this are no dabs
_LASSOED = Precedent(size=1.0, seed_size=1.5, lassos=True)


class Sighting(NamedTuple):
    """Where an object probably is, in the guide's coordinates. `step` is how finely it was seen."""

    area: shapely.Geometry
    confidence: float
    step: float


NOTHING = Sighting(shapely.Polygon(), 0.0, 1.0)


def find(
    picture: Picture,
    seeds: marks.Crowd,
    owners: np.ndarray,
    finished: marks.Crowd,
    size: float | None,
    lassos: bool,
) -> list[Sighting]:
    """One sighting for each seed: a point or a polygon.

    Seeds of one owner stand together in the list, and are no rivals. `finished` are outlines of
    other objects, and `size` is the longer side that objects are expected to have. If the seeds
    are known to be `lassos`, no other size is searched for.
    """
    count, crowd = len(owners), finished if len(finished.anchors) else seeds
    searches = []
    for _, together in groupby(range(count), owners.tolist().__getitem__):
        for k in (kin := list(together)):
            drawn = seeds.edges[seeds.starts[k] : seeds.starts[k + 1]]
            given = (
                marks.Marks(drawn=drawn) if len(drawn) else marks.Marks(seeds.anchors[k : k + 1])
            )
            skipped = (kin[0], kin[-1] + 1) if crowd is seeds else (0, 0)
            searches.append(Search(Subject(picture, given, seeds.boxes[k], crowd, skipped)))

    best = _chooser(searches, size) if not lassos else lambda search: search.quick(_LASSOED)

    def claim(search: Search) -> Claim | None:
        look = best(search)
        return followed(search.subject, look).trimmed() if _is_something(look, search) else None

    claims = {k: one for k, one in enumerate(each(claim, searches)) if one}
    shared = shared_out([*claims.values()], seeds.anchors[[*claims]], owners[[*claims]])
    sightings = dict(zip(claims, traced(picture, shared), strict=True))
    return [sightings.get(k, NOTHING) for k in range(count)]


def _is_something(look: Look, search: Search) -> bool:
    """An answer must be the better, the surer some window is that the seed is on nothing."""
    # A large seed is meant, and its own window judges it.
    is_large = search.subject.seed_extent > SMALLEST
    least = _HOPELESS + _EMPTY * (look.answer.nothing if is_large else search.emptiness) ** _SURE
    return look.confirms or look.answer.overlap > least


def _chooser(searches: list[Search], size: float | None) -> Callable[[Search], Look]:
    """Search thoroughly at a few seeds, and let their objects be the precedent for all."""
    if len(searches) <= _FEW:
        return lambda search: search.polished(search.thorough(size))
    probes = [searches[k] for k in _PROBES if k < len(searches)]
    looks = each(lambda search: search.thorough(size), probes)
    weights = np.array([look.answer.overlap for look in looks]) + 1e-9

    def typical(values: Any) -> float:
        order = np.argsort(values)
        return float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])

    sizes = np.array([look.extent for look in looks])
    shares = np.array([search.subject.seed_extent for search in probes]) / sizes
    # In whole steps, so that one more seed seldom changes them at all.
    size, share = (v and 2 ** (round(2 * math.log2(v)) / 2) for v in map(typical, (sizes, shares)))
    outlines = bool(np.mean([look.confirms for look in looks]) > 0.5)
    precedent = Precedent(size, share * size, outlines or share > _LASSO, outlines)

    def answer(search: Search) -> Look:
        look = search.quick(precedent)
        return search.polished(look) if _UNSURE[0] < look.answer.overlap < _UNSURE[1] else look

    return answer


def mend(
    picture: Picture,
    earlier: shapely.Geometry,
    include: np.ndarray,
    exclude: np.ndarray,
    finished: marks.Crowd,
    size: float | None,
) -> Sighting:
    """The object of an earlier outline, which may be empty, given what belongs and what not."""
    points = np.vstack([include, shapely.get_coordinates(earlier)])
    box = np.r_[points.min(axis=0), points.max(axis=0)]
    given = marks.Marks(include, exclude, earlier=marks.edges_of([earlier])[0])
    held = (
        np.r_[include.min(axis=0), include.max(axis=0)] if len(include) else np.r_[box[2:], box[:2]]
    )
    subject = Subject(picture, given, held, finished)
    search = Search(subject)
    if earlier.is_empty:
        look = search.thorough(size)
    else:
        look = search.fitted(subject.look(View.around(box, FIT)))
    return traced(picture, [followed(subject, search.polished(look))])[0]


def traced(picture: Picture, claims: list[Claim]) -> list[Sighting]:
    areas = traces([claim.odds for claim in claims], [claim.frame for claim in claims])
    steps = np.array([claim.frame[2] for claim in claims])
    low, high = picture.low - 2 * steps[:, None], picture.high + 2 * steps[:, None]
    bounds = shapely.bounds(areas)
    juts_out = ((bounds[:, :2] < low) | (bounds[:, 2:] > high)).any(axis=1)
    for k in np.flatnonzero(juts_out | ~shapely.is_valid(areas)).tolist():
        areas[k] = cropped(repaired(areas[k]), low[k], high[k])
    return list(map(Sighting, areas, [claim.confidence for claim in claims], steps.tolist()))
