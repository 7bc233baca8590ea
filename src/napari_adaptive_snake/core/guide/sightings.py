"""What the guide makes of all the seeds of an image, or of one outline and its corrections."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ..polygons import cropped, repaired
from ..threads import for_each
from . import marks
from .claims import Claim, shared_out
from .follow import followed
from .region import trace
from .search import FIT, Look, Search
from .window import Picture, View

# A seed finds nothing if its best answer expects less overlap than the first of these, plus the
# second times the chance that it is on nothing.
_HOPELESS, _EMPTY = 0.05, 0.6


class Sighting(NamedTuple):
    """Where an object probably is, in the guide's coordinates. `step` is how finely it was seen."""

    area: shapely.Geometry
    confidence: float
    step: float


_FEW = 2
_PROBES = (0, 1, 3, 8, 20, 50, 128)
UNCONVINCING = 0.5
NOTHING = Sighting(shapely.Polygon(), 0.0, 1.0)


def find(
    picture: Picture,
    seeds: np.ndarray,
    owners: np.ndarray,
    finished: Sequence[shapely.Geometry] = (),
    size: float | None = None,
) -> list[Sighting]:
    """One sighting for each seed: a point or a polygon.

    Seeds of one owner stand together in the list, and are no rivals. `finished` are outlines of
    other objects, and `size` is the longer side that objects are expected to have.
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
        searches.append(Search(picture, given, own.boxes[k], crowd, skipped))

    looks = _best_looks(searches, size)
    claims: dict[int, Claim] = {}

    def claim(k: int) -> None:
        if len(seeds) <= _FEW:
            looks[k] = searches[k].polished(looks[k])
        answer = looks[k].answer
        if answer.region.area and answer.overlap > _HOPELESS + _EMPTY * answer.nothing:
            claims[k] = followed(searches[k], looks[k])

    for_each(claim, range(len(seeds)))
    found = sorted(claims)
    shared = shared_out([claims[k] for k in found], own.anchors[found], owners[found])
    sightings = [NOTHING] * len(seeds)
    for k, one in zip(found, shared, strict=True):
        sightings[k] = _sighting(picture, one)
    return sightings


def _best_looks(searches: list[Search], size: float | None) -> list[Look]:
    """Search thoroughly at a few seeds, and begin at the size of their objects for the others."""
    # Seeds added at the end seldom change which are probed, and so leave the others as they were.
    probes = (
        [k for k in _PROBES if k < len(searches)] if len(searches) > 3 else [*range(len(searches))]
    )
    looks: dict[int, Look] = {}

    def search(k: int) -> None:
        looks[k] = searches[k].best(size, thorough=k in probes)

    for_each(search, probes)
    if len(searches) > 3:
        extents, weights = np.array(
            sorted((looks[k].extent, looks[k].answer.overlap) for k in probes)
        ).T
        typical = extents[np.searchsorted(np.cumsum(weights), 0.5 * weights.sum())]
        size = float(2 ** (np.round(2 * np.log2(typical)) / 2))
        probes = [k for k in probes if abs(np.log2(looks[k].extent / size)) < 1]
    for_each(search, [k for k in range(len(searches)) if k not in probes])
    return [looks[k] for k in range(len(searches))]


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
    search = Search(picture, given, held, crowd)
    if earlier.is_empty:
        look = search.best(size, thorough=True)
    else:
        look = search.fitted(search.look(View.around(box, FIT)))
    return _sighting(picture, followed(search, search.polished(look)))


def _sighting(picture: Picture, claim: Claim) -> Sighting:
    step = claim.frame[2]
    area = repaired(trace(claim.odds, claim.frame))
    area = (
        cropped(area, picture.low - 2 * step, picture.high + 2 * step)
        if not area.is_empty
        else area
    )
    return Sighting(area, claim.confidence, step)
