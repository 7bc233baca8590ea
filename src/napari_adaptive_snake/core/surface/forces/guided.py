"""Objects of any look: the guide says which edge, and the volume says exactly where."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...numerics.threads import mapped
from ..grid import VolumeGrid
from ..seeds import Ball, VolumeSeed, groups_of
from ..volume import Box
from . import shapes, size_search
from .multiview import SURE, FusedLogits, centred, fused_logits
from .object_maps import MOST_PUSH, ObjectMap

# Where the guide is sure it pushes with 1.5, so the volume only moves an edge that is in doubt.
_GUIDE, _VOLUME = MOST_PUSH, 1.0
_BIAS = 0.2  # logits: the expected IoU is highest if a little doubt is taken in
# Blur lowers the edge of whatever is convex to below half way, from its surroundings to its core.
_EDGE, _AGREES = 0.4, 0.25
_PLAIN = 1.3  # times the noise: a place that varies no more has no edge
_DOUBT = (0.12, 0.92)  # shares of the sure logits, between which a node is beside the edge
_RIM = 3  # nodes outside an object, from which its surroundings are read


class _GuidedMap(NamedTuple):
    """One object's map, and a two-phase model of its edge that is trusted from 0 to 1."""

    start: VolumeSeed
    fused: FusedLogits
    ball: Ball
    box: Box
    level: float
    gain: float
    trust: float

    @property
    def confidence(self) -> float:
        return self.fused.confidence

    def pushes(self, grid: VolumeGrid, box: Box) -> tuple[np.ndarray, np.ndarray]:
        points = grid.origin + grid.cell * (np.moveaxis(np.indices(box.shape), 0, -1) + box.low)
        phase = np.nan_to_num((grid.smooth(box, grid.sigma)[0] - self.level) * self.gain)
        push = _GUIDE * (self.fused.at(points) + _BIAS) / SURE
        push = push + _VOLUME * self.trust * phase.clip(-1, 1)
        # Where two are equally sure, the nearer takes it.
        remote = ((points - self.ball.centre) ** 2).sum(axis=-1) / self.ball.radius**2
        return push, np.where(push > 0, push * np.exp(-remote), push)


def maps(grid: VolumeGrid, seeds: list[VolumeSeed], rivals: list[Ball]) -> list[ObjectMap | None]:
    """The object at each seed. `rivals` are other objects, which are finished."""
    centres, numbers = np.array([seed.centre(grid) for seed in seeds]), range(len(seeds))
    groups = groups_of(seeds)

    def estimate(k: int) -> list[size_search.SizeEstimate]:
        if shaped[k]:
            return []
        others = np.vstack([centres[groups != groups[k]], *(rival.centre for rival in rivals)])
        return size_search.estimates(grid, seeds[k].inside(grid), centres[k], others)

    def besides(k: int) -> list[Ball]:
        return rivals + [ball for j, ball in enumerate(balls) if ball and groups[j] != groups[k]]

    def centre(k: int) -> Ball | None:
        return centred(grid, ball, besides(k)) if (ball := balls[k]) else None

    def map_of(k: int) -> ObjectMap | None:
        if shaped[k]:
            return shaped[k]
        found = fused_logits(grid, ball, besides(k)) if (ball := balls[k]) else None
        return _guided_map(grid, seeds[k].label, found) if found else None

    shaped = [shapes.object_map(grid, seed) for seed in seeds]
    rivals = rivals + [Ball.of(one.start.points * grid.voxel) for one in shaped if one]
    balls = size_search.chosen(list(mapped(estimate, numbers)))
    balls = list(mapped(centre, numbers))
    return list(mapped(map_of, numbers))


def _guided_map(grid: VolumeGrid, label: int, fused: FusedLogits) -> _GuidedMap | None:
    """Compare the volume just inside the guide's edge with that just outside."""
    shares = fused.logits / SURE
    box = grid.around(fused.nodes(shares > -_DOUBT[1]), fused.step)
    beside = (np.abs(shares) > _DOUBT[0]) & (np.abs(shares) < _DOUBT[1])
    level = gain = trust = 0.0
    if beside.any():
        values = grid.sample(fused.nodes(beside), grid.sigma)
        sides = [values[(sign * shares[beside] > 0) & np.isfinite(values)] for sign in (1, -1)]
        if all(map(len, sides)):
            if np.concatenate(sides).std() <= _PLAIN * grid.noise(grid.sigma) + 1e-6:
                return None  # The guide has seen a shape in noise.
            inside, outside = (np.quantile(side, [0.25, 0.5, 0.75]) for side in sides)
            step, spread = inside[1] - outside[1], np.ptp(inside) + np.ptp(outside)
            level, gain = (inside[1] + outside[1]) / 2, 1 / step if step else 0.0
            level = _between_phases(grid, fused, level)
            trust = min(abs(step) / (spread + 1e-9), 1) ** 2
    ball = fused.ball()
    return _GuidedMap(
        VolumeSeed(label, ball.centre[None] / grid.voxel), fused, ball, box, level, gain, trust
    )


def _between_phases(grid: VolumeGrid, fused: FusedLogits, level: float) -> float:
    """The level of a blurred edge between two phases, if that of the guide's edge is near it."""
    shares = fused.logits / SURE
    rim = (shares < -_DOUBT[1]) & (ndimage.maximum_filter(shares, 2 * _RIM + 1) > 0)
    sides = [fused.nodes(chosen) for chosen in (shares > _DOUBT[1], rim)]
    if all(map(len, sides)):
        values = [grid.sample(side, grid.sigma) for side in sides]
        if all(np.isfinite(side).any() for side in values):
            core, ground = map(np.nanmedian, values)
            edge = float(ground + _EDGE * (core - ground))
            return edge if abs(level - edge) < _AGREES * abs(core - ground) else level
    return level
