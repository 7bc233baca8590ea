"""Seeds for a new frame: each outline moved to where its object went, or two for a division."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from ..guide.window import Picture
from .appearance import moved, overlap
from .blobs import Blobs
from .body import Body
from .matching import TAKEN, Places, places_like, share_out, too_close

FAMILIAR = 0.85  # an object with this correlation to its last look has not changed much
_RECOGNISED = 0.6  # ... and with this, it is an object of the same kind
_ASIDE = 0.28  # widths; the daughter of a division lies farther from where her mother was
_WAISTED = 0.87  # an outline that fills less of its hull may hold two daughters
_VOTERS = 8  # objects that decide whether the stage has moved
_SAME_KIND = 3.0  # a bystander has an object's contrast to within this factor
_STAYS = 0.5  # widths within which a bystander is expected again
_BESIDE = 0.25  # radii from an outline, within which a place belongs to it


@dataclass(eq=False)
class Lead:
    """Where to look for one body. `likeness` is 0 if no place looked like it."""

    body: Body
    plane: np.ndarray
    places: Places
    is_still: bool
    shift: np.ndarray = field(default_factory=lambda: np.zeros(2))
    likeness: float = 0.0
    is_new: bool = False  # its seeds are blobs, not its moved outline
    seeds: list[shapely.Geometry] = field(default_factory=list)
    detected: float | None = None  # the confidence in its seed, if that is a finished outline
    rivals: list[shapely.Geometry] = field(default_factory=list)  # seeds for unfollowed neighbours
    _agreements: dict[shapely.Geometry, float] = field(default_factory=dict)

    def agreement(self, area: shapely.Geometry) -> float:
        """The IoU of an outline with the seed that it overlaps most, once the seeds are final."""
        if area not in self._agreements:
            self._agreements[area] = max(overlap(area, seed) for seed in self.seeds)
        return self._agreements[area]


def has_drifted(picture: Picture, bodies: list[Body], drift: np.ndarray) -> bool:
    """Whether the objects themselves bear out a drift that the scene suggests."""

    def cost(shift: np.ndarray) -> float:
        voters = bodies[:: -(-len(bodies) // _VOTERS)]
        looks = [(body.look.moved(shift), body.width) for body in voters]
        return sum(places_like(look, look.seen_in(picture), w).least_cost(w) for look, w in looks)

    return bool(drift.any()) and cost(drift) < cost(np.zeros(2))


class Forecast:
    """`bystanders` are the centres of similar objects that nobody follows, and `walls` the areas
    of those that are outlined already.

    `gain` is the change of contrast that all objects share, as by bleaching.
    """

    def __init__(
        self,
        picture: Picture,
        bodies: list[Body],
        bystanders: np.ndarray,
        walls: list[shapely.Geometry],
    ) -> None:
        self.leads = [_lead(picture, body) for body in bodies]
        self._bystanders, self._walls = bystanders, shapely.STRtree(walls)
        self._earlier = shapely.STRtree([body.area for body in bodies])
        gains = [
            lead.places.gains[0]
            for lead in self.leads
            if len(lead.places.gains) and lead.places.likeness[0] > FAMILIAR
        ]
        self.gain = float(np.median(gains)) if gains else 1.0
        self._place()

    def look_for_changes(self) -> None:
        """Give two seeds to each object that has divided, and one to each that has a new shape."""
        changed = [
            lead
            for lead in self.leads
            if not (lead.is_still or lead.detected)
            and lead.body.look.contrast
            and lead.body.missed < 2
        ]
        # Divisions first, lest an object that has vanished take up a daughter.
        for lead in (lead for lead in changed if not lead.body.childhood):
            body = lead.body
            is_waisted = body.area.area < _WAISTED * body.area.convex_hull.area
            is_usual = lead.likeness > FAMILIAR and np.hypot(*lead.shift) < _ASIDE * body.width
            if is_waisted or not is_usual:
                blobs = self._blobs(lead, self._taken(body))
                if is_waisted or lead.likeness < _RECOGNISED or not blobs.fills(lead.seeds[0]):
                    self._reseed(lead, blobs.daughters())
        for lead in changed:
            if lead.likeness < _RECOGNISED and not lead.is_new:
                blobs = self._blobs(lead, self._taken(lead.body))
                self._reseed(lead, blobs.remains(pair=not lead.body.childhood, single=True))

    def look_again(self, lead: Lead, others: list[shapely.Geometry], has_part: bool) -> bool:
        """Give new seeds to an object that the snake did not find whole, if there are any.

        If the snake `has_part` of it, only a pair is news.
        """
        if not lead.body.look.contrast:
            return False
        taken = np.array(others, object)[shapely.intersects(others, window_of(lead.body))]
        blobs = self._blobs(lead, taken.tolist())
        return self._reseed(lead, blobs.remains(pair=not lead.body.childhood, single=not has_part))

    def bystanders(self, bodies: list[Body]) -> np.ndarray:
        """The places that looked like some object, and that no outline has taken."""
        spots, radii = [], []
        for lead in self.leads:
            shifts, likeness, gains = lead.places
            alike = (likeness > _RECOGNISED) & (np.abs(np.log(gains)) < np.log(_SAME_KIND))
            spots.append(lead.body.centre + shifts[alike])
            radii += [lead.body.radius] * int(alike.sum())
        points = np.concatenate(spots)
        tree = shapely.STRtree([body.area for body in bodies])
        taken = tree.query(shapely.points(points), "dwithin", _BESIDE * np.array(radii))[0]
        return np.delete(points, taken, axis=0)

    def _near(self, body: Body, windows: float) -> list[Lead]:
        """The other leads, whose bodies were within so many windows about this one."""
        near = [self.leads[k] for k in self._earlier.query(window_of(body, windows))]
        return [lead for lead in near if lead.body is not body]

    def _taken(self, body: Body) -> list[shapely.Geometry]:
        """The seeds of the other objects nearby, unless they are only left where they were."""
        placed = [
            lead for lead in self._near(body, 2) if lead.likeness or lead.is_new or lead.detected
        ]
        return [seed for lead in placed for seed in lead.seeds]

    def _blobs(self, lead: Lead, taken: list[shapely.Geometry]) -> Blobs:
        body = lead.body
        walls = self._walls.geometries[self._walls.query(window_of(body))]
        earlier = [other.body.area for other in self._near(body, 1)]
        return Blobs(body.look, lead.plane, self.gain, earlier, [*taken, *walls])

    @staticmethod
    def _reseed(lead: Lead, seeds: list[shapely.Geometry]) -> bool:
        if seeds:
            lead.seeds, lead.is_new, lead.likeness = seeds, True, min(lead.likeness, _RECOGNISED)
        return bool(seeds)

    def _place(self) -> None:
        centres = np.array([lead.body.centre for lead in self.leads])
        radii = np.array([lead.body.radius for lead in self.leads])
        shifts = [lead.places.shifts for lead in self.leads]
        chosen = share_out(centres, radii, shifts, [self._costs(lead) for lead in self.leads])
        for lead, rank in zip(self.leads, chosen, strict=True):
            if lead.is_still:
                lead.likeness, lead.seeds = 1.0, [lead.body.area]
            elif rank is not None:
                lead.shift, lead.likeness = lead.places.shifts[rank], lead.places.likeness[rank]
                lead.seeds = [moved(lead.body.area, lead.shift)]
        # What has changed beyond recognition may still be where it was.
        placed = np.array([bool(lead.seeds) for lead in self.leads])
        spots = (centres + [lead.shift for lead in self.leads])[placed]
        for lead in self.leads:
            body = lead.body
            if not (lead.seeds or body.missed or len(self._walled(body.centre[None]))):
                limits = too_close(radii[placed], np.array(body.radius))
                if (np.hypot(*(spots - body.centre).T) >= limits).all():
                    lead.seeds = [body.area]

    def _walled(self, spots: np.ndarray) -> np.ndarray:
        """The indices of those that lie in a wall."""
        if not len(self._walls):
            return np.empty(0, int)
        return self._walls.query(shapely.points(spots), "within")[0]

    def _costs(self, lead: Lead) -> np.ndarray:
        body, shifts = lead.body, lead.places.shifts
        costs = lead.places.costs(body.width, self.gain)
        distances = np.hypot(*shifts.T)
        is_far, is_taken = distances > _STAYS * body.width, np.zeros(len(shifts), bool)
        if len(self._bystanders):
            gaps = np.linalg.norm(body.centre + shifts[:, None] - self._bystanders, axis=2)
            is_taken = gaps.min(axis=1) < np.minimum(_STAYS * body.width, distances)
        if is_far[:1].any() and body.look.contrast:  # A stranger need not have looked like it.
            is_taken |= is_far & self._blobs(lead, []).were_taken(shifts)
        costs += TAKEN * is_taken
        costs[self._walled(body.centre + shifts)] = np.inf
        # One that was lost must be recognised, lest it take up whatever passes by.
        return np.where(lead.places.likeness < FAMILIAR * bool(body.missed), np.inf, costs)


def _lead(picture: Picture, body: Body) -> Lead:
    is_still = body.snapshot is not None and body.snapshot.matches(picture.image)
    if is_still and body.surroundings is not None:
        return Lead(body, body.look.plane, body.surroundings, True)
    plane = body.look.seen_in(picture)
    body.surroundings = places_like(body.look, plane, body.width)
    return Lead(body, plane, body.surroundings, is_still)


def window_of(body: Body, times: float = 1) -> shapely.Geometry:
    y, x, size = body.look.view
    half = times * size / 2
    return shapely.box(y - half, x - half, y + half, x + half)
