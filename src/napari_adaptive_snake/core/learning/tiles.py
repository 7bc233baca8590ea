"""The search of one tile: the detector proposes, the guide predictions, and the snake outlines."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from ..field.image import Image
from ..forces.objects import Hints
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, polygons_in, to_polygons
from ..guide.logit_maps import without_overlaps
from ..guide.network import Network
from ..guide.predicted_areas import traced
from ..guide.window import Picture
from ..settings import Settings
from ..snake import outlines
from ..snake.preparation import PreparedImage, prepare
from .candidates import Candidate, candidates
from .detector import Detection
from .learn import picture_around
from .ranking import Ranker, distinct

SIDE = 384  # samples along each side of a tile: about thirty objects
_MARGIN = 32  # samples round it, in which the detector looks too
_TAKEN = 0.35  # the share of a find that may lie on an outline that is there already


class Finds(NamedTuple):
    """Areas in pixels, and the chance that each is right. The rest is of the snake's run."""

    areas: np.ndarray
    confidence: np.ndarray
    iterations: int = 0
    converged: bool = True
    settings: Settings | None = None


NO_FINDS = Finds(np.empty(0, object), np.empty(0))


class Tile(NamedTuple):
    """From its first sample up to `high`. `taken` are the areas nearby that hold no new object."""

    low: np.ndarray
    high: np.ndarray
    taken: np.ndarray


@dataclass(frozen=True)
class TileSearch:
    """All that is the same for every tile, in the guide's coordinates. It can be pickled."""

    guide: Network
    detector: Network
    ranker: Ranker
    settings: Settings
    step: float
    extent: float  # the longer side of a typical object
    samples: np.ndarray  # the image's rows and columns of them
    region: shapely.Geometry
    least: float  # the confidence that is worth an outline

    def tiles(self, taken: np.ndarray) -> Iterator[Tile]:
        first, last = (np.reshape(self.region.bounds, (2, 2)) / self.step + 0.5) // SIDE
        first, last = (a.clip(0, (self.samples - 1) // SIDE).astype(int) for a in (first, last))
        tree = shapely.STRtree(taken)
        for place in np.ndindex(*last - first + 1):
            low = (first + place) * SIDE
            high = np.minimum(low + SIDE, self.samples)
            box = shapely.box(*(np.r_[low, high] - 0.5) * self.step)
            if box.intersects(self.region):
                near = tree.query(box, "dwithin", SIDE * self.step / 2)
                yield Tile(low, high, taken[np.sort(near)])

    def __call__(self, image: Image, tile: Tile) -> Finds:
        """The objects whose centres lie in the tile. They are whole, wherever they end."""
        prepared = PreparedImage(image, self.settings)
        picture, found = self.candidates(prepared, tile)
        if not found:
            return NO_FINDS
        scores, areas = self.ranker(found), np.array([candidate.area for candidate in found])
        worthy = np.flatnonzero((scores >= self.least) & is_free(areas, tile.taken))
        kept = worthy[distinct(areas[worthy], scores[worthy])]
        return _outlined(prepared, picture, [found[k] for k in kept], scores[kept])

    def candidates(self, prepared: PreparedImage, tile: Tile) -> tuple[Picture, list[Candidate]]:
        pixel = np.divide(self.settings.spacing, min(self.settings.spacing))
        # `image_stats` adds half a box on each side.
        quarter = (tile.high - tile.low) / 4
        middle = np.array([tile.low + quarter, tile.high - 1 - quarter]) * self.step / pixel
        picture = picture_around(prepared, [middle.ravel().tolist()])
        picture.guide = self.guide
        low, high = np.maximum(tile.low - _MARGIN, 0), np.minimum(tile.high + _MARGIN, self.samples)
        detection = Detection(picture, self.detector, self.step, low, high)
        points = np.reshape([proposal.point for proposal in detection.proposals], (-1, 2))
        samples = np.rint(points / self.step)
        is_wanted = ((samples >= tile.low) & (samples < tile.high)).all(axis=1)
        is_wanted &= shapely.intersects_xy(self.region, *points.T)
        is_wanted[shapely.STRtree(tile.taken).query(shapely.points(points), "within")[0]] = False
        wanted = [detection.proposals[k] for k in np.flatnonzero(is_wanted)]
        return picture, candidates(picture, detection, wanted, self.extent)


def is_free(areas: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Whether each area lies mostly clear of those that are taken."""
    own, other = shapely.STRtree(taken).query(areas, "intersects")
    shared = shapely.area(shapely.intersection(areas[own], taken[other]))
    return np.bincount(own, shared, len(areas)) <= _TAKEN * shapely.area(areas)


def _outlined(
    prepared: PreparedImage, picture: Picture, found: list[Candidate], scores: np.ndarray
) -> Finds:
    """One run of the snake, under the force of what the guide has seen."""
    if not found:
        return NO_FINDS
    maps = [c.logit_map._replace(confidence=s) for c, s in zip(found, scores.tolist(), strict=True)]
    points = np.array([candidate.point for candidate in found])
    seen = traced(picture, without_overlaps(maps, points, np.arange(len(found))))
    seen = [one._replace(area=_main_piece(one.area)) for one in seen]
    # A click stands for each, as it is one seed whatever the shape of its object.
    clicks = [
        Contour(point[None] / picture.pixel, False, label=k) for k, point in enumerate(points, 1)
    ]
    run = prepare(prepared, clicks, None, None, Hints(guide=picture.guide, seen=seen))
    run.engine.run(run.settings.max_iterations)
    objects = by_object(outlines.finished(run, run.engine.at_rest).contours)
    areas = np.array([shapely.union_all(to_polygons(parts)) for parts in objects.values()], object)
    confidence = scores[[label - 1 for _, label in objects]]
    return Finds(areas, confidence, run.engine.iterations, run.engine.at_rest, run.settings)


def _main_piece(area: shapely.Geometry) -> shapely.Geometry:
    return max(polygons_in(area), key=shapely.area, default=shapely.Polygon())
