"""Where an object probably is, from what the 2D guide sees in planes through it.

Each plane of a fan through the object's middle, the hub, shows a full cross-section, which is
what the guide is good at. Their maps are blended by angle, so one plane's mistake is outvoted.
A long or bent object gets further hubs along itself.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...guide.window import SIDE, SMALLEST
from ..cells import Cells
from ..seeds import Ball
from .slices import NEAR, WINDOW, Block, Slice

SURE = 4.0  # log odds past which a place counts as settled

_BLEND = 0.3  # radians over which a plane is heard: half the angle between neighbours in the fan
_ACROSS = 10  # nodes of a map from the middle of its object to the outside
_MOST_NODES = 128  # along a side of a map
_BEYOND = 1.3  # how far a map reaches, over the furthest point that a plane claims
_SURE_PLANE = 0.6  # the overlap that the guide must expect of a plane, for it to be followed
_NECK = 0.7  # of its depth at the hub: where an object is thinner, it may be another that follows
_LONG = 1.6  # half-thicknesses from every hub, beyond which the object gets another
_SLENDER = 3.0  # half-thicknesses; a window for a larger radius would show the object too thin
_MOST_HUBS = 32
_BLOCK = 0.75  # of a window, from its centre: its corners lie within that, however it is turned
_BLEND_ENDS = 2.5 * _BLEND  # further from a plane, its weight is as good as none
_LAST_RESORT = 1e-3  # the weight of an answer that counts only where there is no other
_FINEST_STEP = 0.7  # cells between nodes


def _fan(*kinds: int) -> list[np.ndarray]:
    """Planes across a cube's axes (1), face diagonals (2) or body diagonals (3)."""
    normals = np.array([n for n in np.ndindex(3, 3, 3) if n > (1, 1, 1)]) - 1.0
    return [np.linalg.svd(normal[None])[2][1:] for normal in normals if normal @ normal in kinds]


_QUICK_FAN, _FULL_FAN = _fan(1, 3), _fan(1, 2, 3)


class Sighting(NamedTuple):
    """Log odds on a lattice whose node n lies at origin + n × step, and the overlap expected."""

    odds: np.ndarray
    origin: np.ndarray
    step: float
    confidence: float

    def at(self, points: np.ndarray) -> np.ndarray:
        index = np.moveaxis((points - self.origin) / self.step, -1, 0)
        return ndimage.map_coordinates(self.odds, index, order=1, cval=-SURE)

    def nodes(self, chosen: np.ndarray) -> np.ndarray:
        return self.origin + self.step * np.argwhere(chosen)

    def depths(self) -> np.ndarray:
        padded = np.pad(self.odds > 0, 1)
        return ndimage.distance_transform_edt(padded)[1:-1, 1:-1, 1:-1] * self.step

    def thickness(self) -> float:
        """Half of it. What the volume's border cuts is thicker than the part that is left."""
        return self.step * float(ndimage.distance_transform_edt(self.odds > 0).max())

    def ball(self) -> Ball:
        """About its centroid, or the nearest point to that which is well inside."""
        depths = self.depths()
        inside, core = self.nodes(depths > 0), self.nodes(depths >= 0.5 * depths.max())
        centre = core[np.linalg.norm(core - inside.mean(axis=0), axis=1).argmin()]
        return Ball(centre, float(np.linalg.norm(inside - centre, axis=1).max()) + self.step / 2)


class _Hub:
    """A fan of planes through one point."""

    def __init__(self, cells: Cells, ball: Ball, others: list[Ball], fan: list[np.ndarray]) -> None:
        size = max(WINDOW * ball.radius, SMALLEST * cells.voxel.min())
        block = Block.around(cells, ball.centre + np.outer((-_BLOCK, _BLOCK), 3 * [size]), size)
        centres = np.reshape([other.centre for other in others], (-1, 3))
        within = NEAR * np.array([other.radius for other in others])
        planes = [Slice(cells, ball.centre, axes, block) for axes in fan]
        self._views = [(plane, plane.look(size, centres, within)) for plane in planes]
        claimed = max(np.abs(look.box).max() * plane.length for plane, look in self._views)
        self.centre, self.reach = ball.centre, min(_BEYOND * claimed + 2, size / 2)
        self.confidence = float(np.median([look.output.predicted_iou for _, look in self._views]))
        self.is_sure = self.confidence > _SURE_PLANE

    @cached_property
    def spine(self) -> np.ndarray:
        """Points deep in the object that a sure plane shows joined to the hub with no neck."""
        parts, middle = [np.zeros((0, 3))], (SIDE // 2, SIDE // 2)
        for plane, look in self._views:
            view, answer = look.view, look.output
            if answer.predicted_iou > _SURE_PLANE and answer.logits[middle] > 0:
                depths = ndimage.distance_transform_edt(answer.logits > 0)
                cores = ndimage.label(depths > _NECK * depths[middle], np.ones((3, 3)))[0]
                parts.append(
                    plane.raised(np.argwhere(cores == cores[middle]) * view.step + view.frame[:2])
                )
        return np.concatenate(parts)

    def odds(self, points: np.ndarray) -> np.ndarray:
        """Each plane speaks for the points that a small turn about the hub brings into it."""
        offsets = points - self.centre
        squares = np.einsum("ij,ij->i", offsets, offsets) + 1e-6
        total, weights = np.zeros((2, len(points)))
        for plane, look in self._views:
            view, answer = look.view, look.output
            tilts = (offsets @ plane.normal) ** 2 / squares  # squared sines
            near = np.flatnonzero(tilts < _BLEND_ENDS**2)
            flat = plane.flat(points[near]) / np.sqrt(1 - tilts[near, None])
            index, odds = ((flat - view.frame[:2]) / view.step).T, answer.logits.clip(-SURE, SURE)
            weight = np.exp(-0.5 * tilts[near] / _BLEND**2) * (
                answer.predicted_iou**2 + _LAST_RESORT
            )
            weight[~plane.shows(flat)] *= _LAST_RESORT
            total[near] += weight * ndimage.map_coordinates(odds, index, order=1, cval=-SURE)
            weights[near] += weight
        return total / weights


def centred(cells: Cells, ball: Ball, others: list[Ball]) -> Ball | None:
    """A better ball, from a quick look: a click is seldom in the middle of its object."""
    found = _blended(cells, [_Hub(cells, ball, others, _QUICK_FAN)], 2 * ball.radius / _ACROSS)
    if not found:
        return None
    centre, radius = found.ball()
    return Ball(centre, min(radius, _SLENDER * found.thickness()))


def sighted(cells: Cells, ball: Ball, others: list[Ball]) -> Sighting | None:
    """The map of the object about a ball, and of wherever it goes on from there."""
    hubs, step = [_Hub(cells, ball, others, _FULL_FAN)], ball.radius / _ACROSS
    found = _blended(cells, hubs, step)
    if not found or not hubs[0].is_sure:
        return found
    thickness, tried = found.thickness(), [ball.centre]
    while len(tried) < _MOST_HUBS:
        spine = np.concatenate([hub.spine for hub in hubs])
        gaps = np.min([np.linalg.norm(spine - centre, axis=1) for centre in tried], axis=0)
        if not (beyond := gaps > _LONG * thickness).any():
            break
        # The spine is a band, so take the middle of its near end.
        spine, gaps = spine[beyond], gaps[beyond]
        end = spine[np.linalg.norm(spine - spine[gaps.argmin()], axis=1) < thickness]
        tried.append(end.mean(axis=0))
        if (hub := _Hub(cells, Ball(tried[-1], 2 * thickness), others, _FULL_FAN)).is_sure:
            hubs.append(hub)
    return found if len(hubs) == 1 else _blended(cells, hubs, min(step, 2 * thickness / _ACROSS))


def _blended(cells: Cells, hubs: list[_Hub], step: float) -> Sighting | None:
    """The hubs' maps, the nearest counting most, cut down to the piece at the first."""
    low = np.maximum(np.min([hub.centre - hub.reach for hub in hubs], axis=0), cells.low)
    high = np.minimum(np.max([hub.centre + hub.reach for hub in hubs], axis=0), cells.high)
    step = max(
        step, _FINEST_STEP * float(cells.cell.min()), float((high - low).max()) / _MOST_NODES
    )
    shape = np.ceil(np.maximum(high - low, 0) / step).astype(int) + 1
    nodes = low + step * np.indices(shape).reshape(3, -1).T
    total, weights = np.zeros((2, len(nodes)))
    for hub in hubs:
        squares = ((nodes - hub.centre) ** 2).sum(axis=1)
        near = np.flatnonzero(squares < hub.reach**2)
        weight = (squares[near] + step**2) ** -2
        total[near] += weight * hub.odds(nodes[near])
        weights[near] += weight
    odds = np.where(weights > 0, total / np.maximum(weights, 1e-30), -SURE).reshape(shape)
    pieces, count = ndimage.label(odds > 0)
    if not count:
        return None
    inside = np.flatnonzero(pieces)
    first = inside[((nodes[inside] - hubs[0].centre) ** 2).sum(axis=1).argmin()]
    odds = np.where(pieces == pieces.flat[first], odds, -np.abs(odds))
    return Sighting(odds.astype(np.float32), low, step, hubs[0].confidence)
