"""Where an object probably is, from what the 2D guide sees in planes through it.

Each plane of a fan through the object's middle shows a full cross-section, which is
what the guide is good at. Their maps are blended by angle, so one plane's mistake is outvoted.
A long or bent object gets further fans along itself.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...guide.window import SIDE, SMALLEST
from ..grid import VolumeGrid
from ..seeds import Ball
from .planes import NEAR, WINDOW, Block, ObliquePlane

SURE = 4.0  # logits past which a place counts as settled

_BLEND = 0.3  # radians over which a plane counts: half the angle between neighbours in the fan
_ACROSS = 10  # nodes of a map from the middle of its object to the outside
_MOST_NODES = 128  # along a side of a map
_BEYOND = 1.3  # how far a map reaches, over the furthest point that a plane takes in
_SURE_PLANE = 0.6  # the predicted IoU that a plane needs to be followed
_NECK = 0.7  # of its depth at a fan's centre: beyond a thinner place may be another object
_LONG = 1.6  # half-thicknesses from every fan, beyond which the object gets another
_SLENDER = 3.0  # half-thicknesses; a window for a larger radius would show the object too thin
_MOST_FANS = 32
_BLOCK = 0.75  # of a window, from its centre: its corners lie within that, however it is turned
_BLEND_ENDS = 2.5 * _BLEND  # further from a plane, its weight is as good as none
_LEAST_WEIGHT = 1e-3  # the weight of a prediction that counts only where there is no other
_FINEST_STEP = 0.7  # cells between nodes


def _orientations(*kinds: int) -> list[np.ndarray]:
    """Planes across a cube's axes (1), face diagonals (2) or body diagonals (3)."""
    normals = np.array([n for n in np.ndindex(3, 3, 3) if n > (1, 1, 1)]) - 1.0
    return [np.linalg.svd(normal[None])[2][1:] for normal in normals if normal @ normal in kinds]


_QUICK_FAN, _FULL_FAN = _orientations(1, 3), _orientations(1, 2, 3)


class FusedLogits(NamedTuple):
    """Logits on a lattice whose node n lies at origin + n × step, and the predicted IoU."""

    logits: np.ndarray
    origin: np.ndarray
    step: float
    confidence: float

    def at(self, points: np.ndarray) -> np.ndarray:
        index = np.moveaxis((points - self.origin) / self.step, -1, 0)
        return ndimage.map_coordinates(self.logits, index, order=1, cval=-SURE)

    def nodes(self, chosen: np.ndarray) -> np.ndarray:
        return self.origin + self.step * np.argwhere(chosen)

    def depths(self) -> np.ndarray:
        padded = np.pad(self.logits > 0, 1)
        return ndimage.distance_transform_edt(padded)[1:-1, 1:-1, 1:-1] * self.step

    def thickness(self) -> float:
        """Half of it. What the volume's border cuts is thicker than the part that is left."""
        return self.step * float(ndimage.distance_transform_edt(self.logits > 0).max())

    def ball(self) -> Ball:
        """About its centroid, or the nearest point to that which is well inside."""
        depths = self.depths()
        inside, core = self.nodes(depths > 0), self.nodes(depths >= 0.5 * depths.max())
        centre = core[np.linalg.norm(core - inside.mean(axis=0), axis=1).argmin()]
        return Ball(centre, float(np.linalg.norm(inside - centre, axis=1).max()) + self.step / 2)


class _Fan:
    """A fan of planes through one point."""

    def __init__(
        self, grid: VolumeGrid, ball: Ball, others: list[Ball], orientations: list[np.ndarray]
    ) -> None:
        size = max(WINDOW * ball.radius, SMALLEST * grid.voxel.min())
        block = Block.around(grid, ball.centre + np.outer((-_BLOCK, _BLOCK), 3 * [size]), size)
        centres = np.reshape([other.centre for other in others], (-1, 3))
        within = NEAR * np.array([other.radius for other in others])
        planes = [ObliquePlane(grid, ball.centre, axes, block) for axes in orientations]
        self._views = [(plane, plane.predict(size, centres, within)) for plane in planes]
        furthest = max(
            np.abs(prediction.box).max() * plane.length for plane, prediction in self._views
        )
        self.centre, self.reach = ball.centre, min(_BEYOND * furthest + 2, size / 2)
        self.confidence = float(
            np.median([prediction.output.predicted_iou for _, prediction in self._views])
        )
        self.is_sure = self.confidence > _SURE_PLANE

    @cached_property
    def spine(self) -> np.ndarray:
        """Points deep in the object that a sure plane shows joined to the centre with no neck."""
        parts, middle = [np.zeros((0, 3))], (SIDE // 2, SIDE // 2)
        for plane, prediction in self._views:
            view, output = prediction.view, prediction.output
            if output.predicted_iou > _SURE_PLANE and output.logits[middle] > 0:
                depths = ndimage.distance_transform_edt(output.logits > 0)
                cores = ndimage.label(depths > _NECK * depths[middle], np.ones((3, 3)))[0]
                parts.append(
                    plane.raised(np.argwhere(cores == cores[middle]) * view.step + view.frame[:2])
                )
        return np.concatenate(parts)

    def logits(self, points: np.ndarray) -> np.ndarray:
        """Each plane stands for the points that a small turn about the centre brings into it."""
        offsets = points - self.centre
        squares = np.einsum("ij,ij->i", offsets, offsets) + 1e-6
        total, weights = np.zeros((2, len(points)))
        for plane, prediction in self._views:
            view, output = prediction.view, prediction.output
            tilts = (offsets @ plane.normal) ** 2 / squares  # squared sines
            near = np.flatnonzero(tilts < _BLEND_ENDS**2)
            flat = plane.flat(points[near]) / np.sqrt(1 - tilts[near, None])
            index, logits = ((flat - view.frame[:2]) / view.step).T, output.logits.clip(-SURE, SURE)
            weight = np.exp(-0.5 * tilts[near] / _BLEND**2) * (
                output.predicted_iou**2 + _LEAST_WEIGHT
            )
            weight[~plane.shows(flat)] *= _LEAST_WEIGHT
            total[near] += weight * ndimage.map_coordinates(logits, index, order=1, cval=-SURE)
            weights[near] += weight
        return total / weights


def centred(grid: VolumeGrid, ball: Ball, others: list[Ball]) -> Ball | None:
    """A better ball, from a few planes: a click is seldom in the middle of its object."""
    found = _blended(grid, [_Fan(grid, ball, others, _QUICK_FAN)], 2 * ball.radius / _ACROSS)
    if not found:
        return None
    centre, radius = found.ball()
    return Ball(centre, min(radius, _SLENDER * found.thickness()))


def fused_logits(grid: VolumeGrid, ball: Ball, others: list[Ball]) -> FusedLogits | None:
    """The map of the object about a ball, and of wherever it goes on from there."""
    fans, step = [_Fan(grid, ball, others, _FULL_FAN)], ball.radius / _ACROSS
    found = _blended(grid, fans, step)
    if not found or not fans[0].is_sure:
        return found
    thickness, tried = found.thickness(), [ball.centre]
    while len(tried) < _MOST_FANS:
        spine = np.concatenate([fan.spine for fan in fans])
        gaps = np.min([np.linalg.norm(spine - centre, axis=1) for centre in tried], axis=0)
        if not (beyond := gaps > _LONG * thickness).any():
            break
        # The spine is a band, so take the middle of its near end.
        spine, gaps = spine[beyond], gaps[beyond]
        end = spine[np.linalg.norm(spine - spine[gaps.argmin()], axis=1) < thickness]
        tried.append(end.mean(axis=0))
        if (fan := _Fan(grid, Ball(tried[-1], 2 * thickness), others, _FULL_FAN)).is_sure:
            fans.append(fan)
    return found if len(fans) == 1 else _blended(grid, fans, min(step, 2 * thickness / _ACROSS))


def _blended(grid: VolumeGrid, fans: list[_Fan], step: float) -> FusedLogits | None:
    """The fans' maps, the nearest counting most, cut down to the piece at the first."""
    low = np.maximum(np.min([fan.centre - fan.reach for fan in fans], axis=0), grid.low)
    high = np.minimum(np.max([fan.centre + fan.reach for fan in fans], axis=0), grid.high)
    step = max(step, _FINEST_STEP * float(grid.cell.min()), float((high - low).max()) / _MOST_NODES)
    shape = np.ceil(np.maximum(high - low, 0) / step).astype(int) + 1
    nodes = low + step * np.indices(shape).reshape(3, -1).T
    total, weights = np.zeros((2, len(nodes)))
    for fan in fans:
        squares = ((nodes - fan.centre) ** 2).sum(axis=1)
        near = np.flatnonzero(squares < fan.reach**2)
        weight = (squares[near] + step**2) ** -2
        total[near] += weight * fan.logits(nodes[near])
        weights[near] += weight
    logits = np.where(weights > 0, total / np.maximum(weights, 1e-30), -SURE).reshape(shape)
    pieces, count = ndimage.label(logits > 0)
    if not count:
        return None
    inside = np.flatnonzero(pieces)
    first = inside[((nodes[inside] - fans[0].centre) ** 2).sum(axis=1).argmin()]
    logits = np.where(pieces == pieces.flat[first], logits, -np.abs(logits))
    return FusedLogits(logits.astype(np.float32), low, step, fans[0].confidence)
