"""Objects of any look: the guide says which edge, and the volume says exactly where."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...numerics.threads import mapped
from ..cells import Cells
from ..seeds import Ball, Seed, groups_of
from ..volume import Box
from . import shapes, sizing
from .claims import FIRMEST, Claim
from .sighting import SURE, Sighting, centred, sighted

# Where the guide is sure it pushes with 1.5, so the volume only moves an edge that is in doubt.
_GUIDE, _VOLUME = FIRMEST, 1.0
_LEAN = 0.2  # log odds: the overlap to be expected is highest if a little doubt is taken in
# Blur lowers the edge of whatever is convex to below half way, from its surroundings to its core.
_EDGE, _AGREES = 0.4, 0.25
_PLAIN = 1.3  # times the noise: a place that varies no more has no edge
_DOUBT = (0.12, 0.92)  # shares of the sure log odds, between which a node is beside the edge
_RIM = 3  # nodes outside a sighting, from which its surroundings are read


class _Claim(NamedTuple):
    """One object's map, and a two-phase model of its edge that is trusted from 0 to 1."""

    start: Seed
    sighting: Sighting
    ball: Ball
    box: Box
    level: float
    gain: float
    trust: float

    @property
    def confidence(self) -> float:
        return self.sighting.confidence

    def pushes(self, cells: Cells, box: Box) -> tuple[np.ndarray, np.ndarray]:
        points = cells.origin + cells.cell * (np.moveaxis(np.indices(box.shape), 0, -1) + box.low)
        phase = np.nan_to_num((cells.smooth(box, cells.sigma)[0] - self.level) * self.gain)
        push = _GUIDE * (
            self.sighting.at(points) + _LEAN
        ) / SURE + _VOLUME * self.trust * phase.clip(-1, 1)
        # Where two are equally sure, the nearer takes it.
        remote = ((points - self.ball.centre) ** 2).sum(axis=-1) / self.ball.radius**2
        return push, np.where(push > 0, push * np.exp(-remote), push)


def claims(cells: Cells, seeds: list[Seed], rivals: list[Ball]) -> list[Claim | None]:
    """The object at each seed. `rivals` are other objects, which are finished."""
    centres, numbers = np.array([seed.centre(cells) for seed in seeds]), range(len(seeds))
    groups = groups_of(seeds)

    def guess(k: int) -> list[sizing.Guess]:
        if shaped[k]:
            return []
        others = np.vstack([centres[groups != groups[k]], *(rival.centre for rival in rivals)])
        return sizing.guesses(cells, seeds[k].inside(cells), centres[k], others)

    def besides(k: int) -> list[Ball]:
        return rivals + [ball for j, ball in enumerate(balls) if ball and groups[j] != groups[k]]

    def centre(k: int) -> Ball | None:
        return centred(cells, ball, besides(k)) if (ball := balls[k]) else None

    def claim(k: int) -> Claim | None:
        if shaped[k]:
            return shaped[k]
        found = sighted(cells, ball, besides(k)) if (ball := balls[k]) else None
        return _claim(cells, seeds[k].label, found) if found else None

    shaped = [shapes.claim(cells, seed) for seed in seeds]
    rivals = rivals + [Ball.of(claim.start.points * cells.voxel) for claim in shaped if claim]
    balls = sizing.chosen(list(mapped(guess, numbers)))
    balls = list(mapped(centre, numbers))
    return list(mapped(claim, numbers))


def _claim(cells: Cells, label: int, sighting: Sighting) -> _Claim | None:
    """Compare the volume just inside the guide's edge with that just outside."""
    shares = sighting.odds / SURE
    box = cells.around(sighting.nodes(shares > -_DOUBT[1]), sighting.step)
    beside = (np.abs(shares) > _DOUBT[0]) & (np.abs(shares) < _DOUBT[1])
    level = gain = trust = 0.0
    if beside.any():
        values = cells.sample(sighting.nodes(beside), cells.sigma)
        sides = [values[(sign * shares[beside] > 0) & np.isfinite(values)] for sign in (1, -1)]
        if all(map(len, sides)):
            if np.concatenate(sides).std() <= _PLAIN * cells.noise(cells.sigma) + 1e-6:
                return None  # The guide has seen a shape in noise.
            inside, outside = (np.quantile(side, [0.25, 0.5, 0.75]) for side in sides)
            step, spread = inside[1] - outside[1], np.ptp(inside) + np.ptp(outside)
            level, gain = (inside[1] + outside[1]) / 2, 1 / step if step else 0.0
            level = _between_phases(cells, sighting, level)
            trust = min(abs(step) / (spread + 1e-9), 1) ** 2
    ball = sighting.ball()
    return _Claim(
        Seed(label, ball.centre[None] / cells.voxel), sighting, ball, box, level, gain, trust
    )


def _between_phases(cells: Cells, sighting: Sighting, level: float) -> float:
    """The level of a blurred edge between two phases, if that of the guide's edge is near it."""
    shares = sighting.odds / SURE
    rim = (shares < -_DOUBT[1]) & (ndimage.maximum_filter(shares, 2 * _RIM + 1) > 0)
    sides = [sighting.nodes(chosen) for chosen in (shares > _DOUBT[1], rim)]
    if all(map(len, sides)):
        values = [cells.sample(side, cells.sigma) for side in sides]
        if all(np.isfinite(side).any() for side in values):
            core, ground = map(np.nanmedian, values)
            edge = float(ground + _EDGE * (core - ground))
            return edge if abs(level - edge) < _AGREES * abs(core - ground) else level
    return level
