"""Seeds for a new frame: each outline moved to where its object went, or two for a division."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from ..guide.window import Picture
from .blobs import Blobs
from .matching import TAKEN, Matches, assign_matches, matches_of, too_close
from .state import TrackState
from .template import iou, moved

UNCHANGED = 0.85  # an object with this correlation to its template has not changed much
_RECOGNISED = 0.6  # ... and with this, it is an object of the same kind
_ASIDE = 0.28  # widths; the daughter of a division lies farther from where her mother was
_WAISTED = 0.87  # an outline that fills less of its hull may hold two daughters
_SAMPLED = 8  # objects that decide whether the stage has moved
_SAME_KIND = 3.0  # an untracked object has an object's contrast to within this factor
_STAYS = 0.5  # widths within which an untracked object is expected again
_BESIDE = 0.25  # radii from an outline, within which a place belongs to it


@dataclass(eq=False)
class Forecast:
    """Where to look for one object. `correlation` is 0 if no place looked like it."""

    state: TrackState
    plane: np.ndarray
    matches: Matches
    is_still: bool
    shift: np.ndarray = field(default_factory=lambda: np.zeros(2))
    correlation: float = 0.0
    is_new: bool = False  # its seeds are blobs, not its moved outline
    seeds: list[shapely.Geometry] = field(default_factory=list)
    is_detected: bool = False  # its seed is a finished outline
    rivals: list[shapely.Geometry] = field(default_factory=list)  # seeds for unfollowed neighbours
    _agreements: dict[shapely.Geometry, float] = field(default_factory=dict)

    def agreement(self, area: shapely.Geometry) -> float:
        """The IoU of an outline with the seed that it overlaps most, once the seeds are final."""
        if area not in self._agreements:
            self._agreements[area] = max(iou(area, seed) for seed in self.seeds)
        return self._agreements[area]


def has_drifted(picture: Picture, states: list[TrackState], drift: np.ndarray) -> bool:
    """Whether the objects themselves bear out a drift that the scene suggests."""

    def cost(shift: np.ndarray) -> float:
        sampled = states[:: -(-len(states) // _SAMPLED)]
        templates = [(state.template.moved(shift), state.width) for state in sampled]
        return sum(
            matches_of(template, template.seen_in(picture), w).least_cost(w)
            for template, w in templates
        )

    return bool(drift.any()) and cost(drift) < cost(np.zeros(2))


class Forecasts:
    """`untracked` are the centres of similar objects that nobody follows, and `obstacles` the areas
    of those that are outlined already.

    `gain` is the change of contrast that all objects share, as by bleaching.
    """

    def __init__(
        self,
        picture: Picture,
        states: list[TrackState],
        untracked: np.ndarray,
        obstacles: list[shapely.Geometry],
    ) -> None:
        self.all = [_forecast(picture, state) for state in states]
        self._untracked, self._obstacles = untracked, shapely.STRtree(obstacles)
        self._earlier = shapely.STRtree([state.area for state in states])
        gains = [
            forecast.matches.gains[0]
            for forecast in self.all
            if len(forecast.matches.gains) and forecast.matches.correlation[0] > UNCHANGED
        ]
        self.gain = float(np.median(gains)) if gains else 1.0
        if states:
            self._place()

    def look_for_changes(self) -> None:
        """Give two seeds to each object that has divided, and one to each that has a new shape."""
        changed = [
            forecast
            for forecast in self.all
            if not (forecast.is_still or forecast.is_detected)
            and forecast.state.template.contrast
            and forecast.state.missed < 2
        ]
        # Divisions first, lest an object that has vanished take up a daughter.
        for forecast in (forecast for forecast in changed if not forecast.state.refractory):
            state = forecast.state
            is_waisted = state.area.area < _WAISTED * state.area.convex_hull.area
            is_usual = (
                forecast.correlation > UNCHANGED
                and np.hypot(*forecast.shift) < _ASIDE * state.width
            )
            if is_waisted or not is_usual:
                blobs = self._blobs(forecast, self._taken(state))
                if (
                    is_waisted
                    or forecast.correlation < _RECOGNISED
                    or not blobs.fills(forecast.seeds[0])
                ):
                    self._reseed(forecast, blobs.daughters())
        for forecast in changed:
            if forecast.correlation < _RECOGNISED and not forecast.is_new:
                blobs = self._blobs(forecast, self._taken(forecast.state))
                self._reseed(
                    forecast, blobs.remains(pair=not forecast.state.refractory, single=True)
                )

    def look_again(
        self, forecast: Forecast, others: list[shapely.Geometry], has_part: bool
    ) -> bool:
        """Give new seeds to an object that the snake did not find whole, if there are any.

        If the snake `has_part` of it, only a pair is news.
        """
        if not forecast.state.template.contrast:
            return False
        taken = np.array(others, object)[shapely.intersects(others, window_of(forecast.state))]
        blobs = self._blobs(forecast, taken.tolist())
        return self._reseed(
            forecast, blobs.remains(pair=not forecast.state.refractory, single=not has_part)
        )

    def untracked(self, states: list[TrackState]) -> np.ndarray:
        """The places that looked like some object, and that no outline has taken."""
        spots, radii = [], []
        for forecast in self.all:
            shifts, correlation, gains = forecast.matches
            alike = (correlation > _RECOGNISED) & (np.abs(np.log(gains)) < np.log(_SAME_KIND))
            spots.append(forecast.state.centre + shifts[alike])
            radii += [forecast.state.radius] * int(alike.sum())
        points = np.concatenate(spots)
        tree = shapely.STRtree([state.area for state in states])
        taken = tree.query(shapely.points(points), "dwithin", _BESIDE * np.array(radii))[0]
        return np.delete(points, taken, axis=0)

    def _near(self, state: TrackState, windows: float) -> list[Forecast]:
        """The other forecasts, whose objects were within so many windows about this one."""
        near = [self.all[k] for k in self._earlier.query(window_of(state, windows))]
        return [forecast for forecast in near if forecast.state is not state]

    def _taken(self, state: TrackState) -> list[shapely.Geometry]:
        """The seeds of the other objects nearby, unless they are only left where they were."""
        placed = [
            forecast
            for forecast in self._near(state, 2)
            if forecast.correlation or forecast.is_new or forecast.is_detected
        ]
        return [seed for forecast in placed for seed in forecast.seeds]

    def _blobs(self, forecast: Forecast, taken: list[shapely.Geometry]) -> Blobs:
        state = forecast.state
        obstacles = self._obstacles.geometries[self._obstacles.query(window_of(state))]
        earlier = [other.state.area for other in self._near(state, 1)]
        return Blobs(state.template, forecast.plane, self.gain, earlier, [*taken, *obstacles])

    @staticmethod
    def _reseed(forecast: Forecast, seeds: list[shapely.Geometry]) -> bool:
        if seeds:
            forecast.seeds, forecast.is_new = seeds, True
            forecast.correlation = min(forecast.correlation, _RECOGNISED)
        return bool(seeds)

    def _place(self) -> None:
        centres = np.array([forecast.state.centre for forecast in self.all])
        radii = np.array([forecast.state.radius for forecast in self.all])
        shifts = [forecast.matches.shifts for forecast in self.all]
        chosen = assign_matches(
            centres, radii, shifts, [self._costs(forecast) for forecast in self.all]
        )
        for forecast, rank in zip(self.all, chosen, strict=True):
            if forecast.is_still:
                forecast.correlation, forecast.seeds = 1.0, [forecast.state.area]
            elif rank is not None:
                forecast.shift = forecast.matches.shifts[rank]
                forecast.correlation = forecast.matches.correlation[rank]
                forecast.seeds = [moved(forecast.state.area, forecast.shift)]
        # What has changed beyond recognition may still be where it was.
        placed = np.array([bool(forecast.seeds) for forecast in self.all])
        spots = (centres + [forecast.shift for forecast in self.all])[placed]
        for forecast in self.all:
            state = forecast.state
            if not (forecast.seeds or state.missed or len(self._in_obstacles(state.centre[None]))):
                limits = too_close(radii[placed], np.array(state.radius))
                if (np.hypot(*(spots - state.centre).T) >= limits).all():
                    forecast.seeds = [state.area]

    def _in_obstacles(self, spots: np.ndarray) -> np.ndarray:
        """The indices of those that lie in an obstacle."""
        if not len(self._obstacles):
            return np.empty(0, int)
        return self._obstacles.query(shapely.points(spots), "within")[0]

    def _costs(self, forecast: Forecast) -> np.ndarray:
        state, shifts = forecast.state, forecast.matches.shifts
        costs = forecast.matches.costs(state.width, self.gain)
        distances = np.hypot(*shifts.T)
        is_far, is_taken = distances > _STAYS * state.width, np.zeros(len(shifts), bool)
        if len(self._untracked):
            gaps = np.linalg.norm(state.centre + shifts[:, None] - self._untracked, axis=2)
            is_taken = gaps.min(axis=1) < np.minimum(_STAYS * state.width, distances)
        if is_far[:1].any() and state.template.contrast:  # What was there need not have matched.
            is_taken |= is_far & self._blobs(forecast, []).were_taken(shifts)
        costs += TAKEN * is_taken
        costs[self._in_obstacles(state.centre + shifts)] = np.inf
        # One that was lost must be recognised, lest it take up whatever passes by.
        return np.where(
            forecast.matches.correlation < UNCHANGED * bool(state.missed), np.inf, costs
        )


def _forecast(picture: Picture, state: TrackState) -> Forecast:
    is_still = state.snapshot is not None and state.snapshot.matches(picture.image)
    if is_still and state.matches is not None:
        return Forecast(state, state.template.plane, state.matches, True)
    plane = state.template.seen_in(picture)
    state.matches = matches_of(state.template, plane, state.width)
    return Forecast(state, plane, state.matches, is_still)


def window_of(state: TrackState, times: float = 1) -> shapely.Geometry:
    y, x, size = state.template.view
    half = times * size / 2
    return shapely.box(y - half, x - half, y + half, x + half)
