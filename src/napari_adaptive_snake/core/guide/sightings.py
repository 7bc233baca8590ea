"""What the guide makes of all the seeds of an image, or of one outline and its corrections."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..polygons import cropped, repaired
from ..threads import each
from . import marks
from .claims import Claim, shared_out
from .follow import followed
from .looks import Look, Subject
from .region import trace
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
    seeds: np.ndarray,
    owners: np.ndarray,
    finished: Sequence[shapely.Geometry] = (),
    size: float | None = None,
    lassos: bool = False,
) -> list[Sighting]:
    """One sighting for each seed: a point or a polygon.

    Seeds of one owner stand together in the list, and are no rivals. `finished` are outlines of
    other objects, and `size` is the longer side that objects are expected to have. If the seeds
    are known to be `lassos`, no other size is searched for.
    """
    own = marks.crowd_of(seeds, marks.SEEDED)
    crowd = marks.crowd_of(np.array(finished), marks.FINISHED) if len(finished) else own
    firsts = np.flatnonzero(np.diff(owners, prepend=np.nan))
    ranges = np.c_[firsts, [*firsts[1:], len(seeds)]].repeat(np.diff([*firsts, len(seeds)]), 0)
    searches = []
    for k, (first, end) in enumerate(ranges.tolist()):
        drawn = own.edges[own.starts[k] : own.starts[k + 1]]
        given = marks.Marks(drawn=drawn) if len(drawn) else marks.Marks(own.anchors[k : k + 1])
        skipped = (first, end) if crowd is own else (0, 0)
        searches.append(Search(Subject(picture, given, own.boxes[k], crowd, skipped)))

    looks = each(lambda s: s.quick(_LASSOED), searches) if lassos else _best_looks(searches, size)
    found = [k for k, look in enumerate(looks) if _is_something(look, searches[k])]
    claims = each(lambda k: followed(searches[k].subject, looks[k]), found)
    shared = shared_out(claims, own.anchors[found], owners[found])
    sightings = [NOTHING] * len(seeds)
    for k, one in zip(found, shared, strict=True):
        sightings[k] = _sighting(picture, one)
    return sightings


def _is_something(look: Look, search: Search) -> bool:
    """An answer must be the better, the surer some window is that the seed is on nothing."""
    # A large seed is meant, and its own window judges it.
    is_large = search.subject.seed_extent > SMALLEST
    least = _HOPELESS + _EMPTY * (look.answer.nothing if is_large else search.emptiness) ** _SURE
    return look.confirms or look.answer.overlap > least


def _best_looks(searches: list[Search], size: float | None) -> list[Look]:
    """Search thoroughly at a few seeds, and let their objects be the precedent for all."""
    probes = (
        searches if len(searches) <= _FEW else [searches[k] for k in _PROBES if k < len(searches)]
    )
    looks = each(lambda search: search.thorough(size), probes)
    weights = np.array([look.answer.overlap for look in looks]) + 1e-9
    if len(searches) <= _FEW:
        return each(lambda k: searches[k].polished(looks[k]), range(len(looks)))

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

    return each(answer, searches)


def mend(
    picture: Picture,
    earlier: shapely.Geometry,
    include: np.ndarray,
    exclude: np.ndarray,
    finished: Sequence[shapely.Geometry] = (),
    size: float | None = None,
) -> Sighting:
    """The object of an earlier outline, which may be empty, given what belongs and what not."""
    points = np.vstack([include, shapely.get_coordinates(earlier)])
    box = np.r_[points.min(axis=0), points.max(axis=0)]
    given = marks.Marks(include, exclude, earlier=marks.edges_of([earlier])[0])
    crowd = marks.crowd_of(np.array(finished), marks.FINISHED)
    held = (
        np.r_[include.min(axis=0), include.max(axis=0)] if len(include) else np.r_[box[2:], box[:2]]
    )
    subject = Subject(picture, given, held, crowd)
    search = Search(subject)
    if earlier.is_empty:
        look = search.thorough(size)
    else:
        look = search.fitted(subject.look(View.around(box, FIT)))
    return _sighting(picture, followed(subject, search.polished(look)))


def _sighting(picture: Picture, claim: Claim) -> Sighting:
    step = claim.frame[2]
    area = repaired(trace(claim.odds, claim.frame))
    area = (
        cropped(area, picture.low - 2 * step, picture.high + 2 * step)
        if not area.is_empty
        else area
    )
    return Sighting(area, claim.confidence, step)
