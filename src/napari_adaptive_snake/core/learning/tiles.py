"""The search of one tile: the detector proposes, the guide predicts, and the snake outlines."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from ..field.image import Image
from ..forces.objects import Hints
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, largest_piece, to_polygons
from ..guide.logit_maps import without_overlaps
from ..guide.network import Network
from ..guide.predicted_areas import traced
from ..guide.window import SMALLEST, Picture, View
from ..settings import Settings
from ..snake import outlines
from ..snake.preparation import PreparedImage, prepare
from .candidates import Candidate, candidates
from .detector import Detection, detected
from .learn import picture_around
from .proposals import Proposals, proposed
from .ranking import Ranker, distinct

SIDE = 384  # samples along each side of a tile: about thirty objects
_MARGIN = 32  # samples round it, in which the detector looks too
_TAKEN = 0.35  # the share of a find that may lie on an outline that is there already
_BLANK = 0.1  # of the examples' strength: a window that varies less is not searched
_FIT = 1.9  # the width of the first window, over that of the proposal
_FIT_GUESS = 2.3  # that of the second, over the typical object's
_UNLIKE = 0.6  # octaves by which the two must differ
_WORTH_ONE, _WORTH_TWO = 0.1, 0.3  # the promise for which a proposal gets so many attempts
_SURE = 0.6  # the confidence of a find that no second attempt is likely to beat


class Finds(NamedTuple):
    """Areas in pixels, and the chance that each is right. The rest is of the snake's run.

    The areas are `packed` as WKB, which takes no more memory than their points.
    """

    packed: np.ndarray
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
        picture, detection, proposals = self.proposals(prepared, tile)
        promising = proposals.chosen(self.ranker.promise(proposals) > _WORTH_ONE)
        if not (found := self.candidates(picture, detection, promising)):
            return NO_FINDS
        scores, areas = self.ranker(found), np.array([candidate.area for candidate in found])
        worthy = np.flatnonzero((scores >= self.least) & is_free(areas, tile.taken))
        kept = worthy[distinct(areas[worthy], scores[worthy])]
        return _outlined(prepared, picture, [found[k] for k in kept], scores[kept])

    def proposals(
        self, prepared: PreparedImage, tile: Tile
    ) -> tuple[Picture, Detection, Proposals]:
        pixel = np.divide(self.settings.spacing, min(self.settings.spacing))
        # `image_stats` adds half a box on each side.
        quarter = (tile.high - tile.low) / 4
        middle = np.array([tile.low + quarter, tile.high - 1 - quarter]) * self.step / pixel
        picture = picture_around(prepared, [middle.ravel().tolist()])
        picture.guide = self.guide
        low, high = np.maximum(tile.low - _MARGIN, 0), np.minimum(tile.high + _MARGIN, self.samples)
        blank = _BLANK * self.ranker.strength
        detection = detected(picture, self.detector, self.step, low, high, blank)
        proposals = proposed(detection, picture.stats.contrast)
        samples = np.rint(proposals.points / self.step)
        is_wanted = ((samples >= tile.low) & (samples < tile.high)).all(axis=1)
        is_wanted &= shapely.intersects_xy(self.region, *proposals.points.T)
        is_wanted &= ~_is_within(proposals.points, tile.taken)
        return picture, detection, proposals.chosen(is_wanted)

    def candidates(
        self, picture: Picture, detection: Detection, proposals: Proposals
    ) -> list[Candidate]:
        """A proposal may be a part or a clump, and then needs a window of the usual size.

        So a promising one of another size gets a second attempt, unless it lies in a sure find.
        """
        views = [View.around(box, _FIT) for box in proposals.boxes]
        found = candidates(picture, detection, list(zip(proposals.points, views, strict=True)))
        usual = max(_FIT_GUESS * self.extent, SMALLEST)
        is_due = np.abs(np.log2([view.size / usual for view in views])) > _UNLIKE
        is_due &= self.ranker.promise(proposals) > _WORTH_TWO
        if found and is_due.any():
            areas = np.array([candidate.area for candidate in found])
            is_due &= ~_is_within(proposals.points, areas[self.ranker(found) > _SURE])
        again = [(point, View(point[0], point[1], usual)) for point in proposals.points[is_due]]
        return found + candidates(picture, detection, again)


def _is_within(points: np.ndarray, areas: np.ndarray) -> np.ndarray:
    inside = shapely.STRtree(areas).query(shapely.points(points), "within")[0]
    return np.isin(np.arange(len(points)), inside)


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
    seen = [one._replace(area=largest_piece(one.area)) for one in seen]
    # A click stands for each, as it is one seed whatever the shape of its object.
    clicks = [
        Contour(point[None] / picture.pixel, False, label=k) for k, point in enumerate(points, 1)
    ]
    run = prepare(prepared, clicks, None, None, Hints(guide=picture.guide, seen=seen))
    run.engine.run(run.settings.max_iterations)
    objects = by_object(outlines.finished(run, run.engine.at_rest).contours)
    areas = np.array([shapely.union_all(to_polygons(parts)) for parts in objects.values()], object)
    confidence = scores[[label - 1 for _, label in objects]]
    is_there, engine = ~shapely.is_empty(areas), run.engine
    packed, confidence = shapely.to_wkb(areas[is_there]), confidence[is_there]
    return Finds(packed, confidence, engine.iterations, engine.at_rest, run.settings)
