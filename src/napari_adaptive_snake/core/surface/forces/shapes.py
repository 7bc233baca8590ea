"""Seeds that have a shape in all three directions: a rough mask, or the hull of many points.

The guide mends the seed's outline in slices across every axis. Where it is unsure, the seed stays.
"""

from typing import NamedTuple

import numpy as np

from ...geometry.polygons import scaled
from ...guide import prompts
from ...guide.masks import trace
from ...guide.network import Output
from ...guide.search import FIT
from ...guide.window import SMALLEST, View
from ...numerics.threads import each
from .. import voxels
from ..cells import Cells
from ..result import Surface
from ..seeds import Seed
from ..volume import Box
from .claims import FIRMEST, Map
from .scene import Scene, view_at
from .sighting import SURE

_BOX = 8  # points: so few say where an object is, and nothing of its shape
_THINNEST = 2  # voxels from end to end, along every axis
_ROUND = 0.99  # of the volume of the ellipsoid with the same moments
_MARGIN = 0.25  # of the seed's size: how far its object may reach beyond it
_WINDOW = 1.5  # times the outline's size
_LEAST_AREA = 6  # nodes of a section that is worth a look
_LOOKS = 12  # across each axis
_LEAST_TRUST = 0.05
_DAB = 1.6  # an object that is so many times as large as its seed has merely been pointed at
# The seed's log odds for each node of depth, where the guide expects a low and a high overlap.
_UNSURE_TO_SURE, _LOYALTY = (0.65, 0.85), (6.0, 0.5)


class _Look(NamedTuple):
    answer: Output
    odds: np.ndarray
    area: float  # of the seed's section
    growth: float  # the answer's area over that


def claim(cells: Cells, seed: Seed) -> Map | None:
    """The object that a seed roughly is. None if it is flat, plain, or a dab in something."""
    extent = np.ptp(seed.points, axis=0)
    if len(seed.points) <= _BOX or extent.min() < _THINNEST:
        return None
    box = Box.around(seed.points, _MARGIN * extent + 2).within(Box.of(cells.volume.shape))
    voxels.check_room(box)
    scene = Scene(cells, box)
    if _is_plain(mask := _mask(cells, seed, box)):
        return None
    depth = scene.depth(scene.coarse(mask) > 0.5)
    stacks = [_Stack(scene, depth, axis) for axis in range(3)]
    if not all(len(stack.areas.nonzero()[0]) for stack in stacks):
        return None
    widest = [stack.look(int(stack.areas.argmax())) for stack in stacks]
    if np.median([look.growth for look in widest]) > _DAB:
        return None
    total, weights, overlaps = (
        sum(parts) for parts in zip(*(s.blended() for s in stacks), strict=True)
    )
    confidence = overlaps / len(stacks)
    loyalty = np.interp(confidence, _UNSURE_TO_SURE, _LOYALTY)
    odds = np.where(weights > 0, total / (weights + 1e-9), -SURE)
    odds += loyalty * (depth / scene.gaps.min()).clip(-1, 1)
    kept = voxels.touching(odds > 0, depth > 0)
    if not kept.any():
        return None
    pushes = FIRMEST / SURE * np.where(kept, odds, -np.abs(odds))
    return scene.claim(pushes, seed.label)._replace(confidence=confidence)


def _is_plain(mask: np.ndarray) -> bool:
    """Whether it is a box, or a ball as a brush leaves it. No other shape fills its ellipsoid."""
    points = np.argwhere(mask)
    if len(points) <= _BOX or len(points) == np.prod(np.ptp(points, axis=0) + 1):
        return True
    ellipsoid = 4 / 3 * np.pi * np.sqrt(np.linalg.det(5 * np.cov(points.T, ddof=0)))
    return bool(len(points) > _ROUND * ellipsoid)


def _mask(cells: Cells, seed: Seed, box: Box) -> np.ndarray:
    if seed.painted:
        return box.marked(seed.points)
    hull = seed.surface(cells, 1, tight=True)
    return voxels.inside([Surface(hull.points / cells.voxel, hull.faces)], box)


class _Stack:
    """The slices of a scene across one axis."""

    def __init__(self, scene: Scene, depth: np.ndarray, axis: int) -> None:
        self._scene, self._axis, self._depths = scene, axis, np.moveaxis(depth, axis, 0)
        self._block = scene.block(max(2 * FIT * scene.radius(depth > 0), SMALLEST))
        areas = (self._depths > 0).sum(axis=(1, 2))
        self.areas = areas * (areas >= _LEAST_AREA)

    def look(self, k: int) -> _Look:
        nodes, axes = self._scene.nodes.take(k, self._axis), np.delete(np.eye(3), self._axis, 0)
        area = scaled(trace(self._depths[k], (0.0, 0.0, 1.0)), tuple(axes @ self._scene.gaps))
        plane, view = (
            self._scene.plane(nodes[0, 0], axes, self._block),
            View.around(area.bounds, _WINDOW),
        )
        answer = plane.answer(view, prompts.Prompt(drawn=prompts.edges_of([area])[0]))
        odds = view_at(answer.logits, view, (nodes - nodes[0, 0]) @ axes.T)
        growth = answer.mask.area * view.step**2 / area.area
        return _Look(answer, odds, area.area, np.inf if answer.size > 1 else growth)

    def blended(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Weighted log odds at all nodes, their weights, and the overlap that the guide expects."""
        full = np.flatnonzero(self.areas)
        chosen = full[np.unique(np.linspace(0, len(full) - 1, _LOOKS).round().astype(int))]
        looks = each(self.look, chosen.tolist())
        overlaps = np.array([look.output.predicted_iou for look in looks])
        slices, trusts = np.arange(len(self.areas)), np.diag(overlaps + _LEAST_TRUST)
        shares = np.transpose([np.interp(slices, chosen, row, 0, 0) for row in trusts])
        total = np.tensordot(shares, np.array([look.odds for look in looks]), 1)
        weights = shares.sum(axis=1)[:, None, None]
        overlap = float(np.average(overlaps, weights=[look.area for look in looks]))
        return np.moveaxis(total, 0, self._axis), np.moveaxis(weights, 0, self._axis), overlap
