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
from ..grid import VolumeGrid
from ..seeds import VolumeSeed
from ..surfaces import Surface
from ..volume import Box
from .multiview import SURE
from .object_maps import MOST_PUSH, SampledMap
from .subvolume import Subvolume, view_at

_BOX = 8  # points: so few say where an object is, and nothing of its shape
_THINNEST = 2  # voxels from end to end, along every axis
_ROUND = 0.99  # of the volume of the ellipsoid with the same moments
_MARGIN = 0.25  # of the seed's size: how far its object may reach beyond it
_WINDOW = 1.5  # times the outline's size
_LEAST_AREA = 6  # nodes of a section that is worth a prediction
_SLICES = 12  # across each axis
_LEAST_TRUST = 0.05
_DAB = 1.6  # an object that is so many times as large as its seed has merely been pointed at
# The seed's prior logit for each node of depth, where the guide expects a low and a high IoU.
_UNSURE_TO_SURE, _PRIOR_LOGIT = (0.65, 0.85), (6.0, 0.5)


class _SlicePrediction(NamedTuple):
    output: Output
    logits: np.ndarray
    area: float  # of the seed's section
    growth: float  # the mask's area over that


def object_map(grid: VolumeGrid, seed: VolumeSeed) -> SampledMap | None:
    """The object that a seed roughly is. None if it is flat, plain, or a dab in something."""
    extent = np.ptp(seed.points, axis=0)
    if len(seed.points) <= _BOX or extent.min() < _THINNEST:
        return None
    box = Box.around(seed.points, _MARGIN * extent + 2).within(Box.of(grid.volume.shape))
    voxels.check_room(box)
    subvolume = Subvolume(grid, box)
    if _is_plain(mask := _mask(grid, seed, box)):
        return None
    depth = subvolume.depth(subvolume.coarse(mask) > 0.5)
    stacks = [_Slices(subvolume, depth, axis) for axis in range(3)]
    if not all(len(stack.areas.nonzero()[0]) for stack in stacks):
        return None
    widest = [stack.predict(int(stack.areas.argmax())) for stack in stacks]
    if np.median([prediction.growth for prediction in widest]) > _DAB:
        return None
    total, weights, predicted_ious = (
        sum(parts) for parts in zip(*(s.blended() for s in stacks), strict=True)
    )
    confidence = predicted_ious / len(stacks)
    prior_logit = np.interp(confidence, _UNSURE_TO_SURE, _PRIOR_LOGIT)
    logits = np.where(weights > 0, total / (weights + 1e-9), -SURE)
    logits += prior_logit * (depth / subvolume.gaps.min()).clip(-1, 1)
    kept = voxels.touching(logits > 0, depth > 0)
    if not kept.any():
        return None
    pushes = MOST_PUSH / SURE * np.where(kept, logits, -np.abs(logits))
    return subvolume.object_map(pushes, seed.label)._replace(confidence=confidence)


def _is_plain(mask: np.ndarray) -> bool:
    """Whether it is a box, or a ball as a brush leaves it. No other shape fills its ellipsoid."""
    points = np.argwhere(mask)
    if len(points) <= _BOX or len(points) == np.prod(np.ptp(points, axis=0) + 1):
        return True
    ellipsoid = 4 / 3 * np.pi * np.sqrt(np.linalg.det(5 * np.cov(points.T, ddof=0)))
    return bool(len(points) > _ROUND * ellipsoid)


def _mask(grid: VolumeGrid, seed: VolumeSeed, box: Box) -> np.ndarray:
    if seed.painted:
        return box.marked(seed.points)
    hull = seed.surface(grid, 1, tight=True)
    return voxels.inside([Surface(hull.points / grid.voxel, hull.faces)], box)


class _Slices:
    """The slices of a subvolume across one axis."""

    def __init__(self, subvolume: Subvolume, depth: np.ndarray, axis: int) -> None:
        self._subvolume, self._axis, self._depths = subvolume, axis, np.moveaxis(depth, axis, 0)
        self._block = subvolume.block(max(2 * FIT * subvolume.radius(depth > 0), SMALLEST))
        areas = (self._depths > 0).sum(axis=(1, 2))
        self.areas = areas * (areas >= _LEAST_AREA)

    def predict(self, k: int) -> _SlicePrediction:
        nodes, axes = self._subvolume.nodes.take(k, self._axis), np.delete(np.eye(3), self._axis, 0)
        area = scaled(trace(self._depths[k], (0.0, 0.0, 1.0)), tuple(axes @ self._subvolume.gaps))
        plane, view = (
            self._subvolume.plane(nodes[0, 0], axes, self._block),
            View.around(area.bounds, _WINDOW),
        )
        output = plane.run_guide(view, prompts.Prompt(drawn=prompts.edges_of([area])[0]))
        logits = view_at(output.logits, view, (nodes - nodes[0, 0]) @ axes.T)
        growth = output.mask.area * view.step**2 / area.area
        return _SlicePrediction(output, logits, area.area, np.inf if output.size > 1 else growth)

    def blended(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Weighted logits at all nodes, their weights, and the predicted IoU."""
        full = np.flatnonzero(self.areas)
        chosen = full[np.unique(np.linspace(0, len(full) - 1, _SLICES).round().astype(int))]
        predictions = each(self.predict, chosen.tolist())
        predicted_ious = np.array([prediction.output.predicted_iou for prediction in predictions])
        slices, trusts = np.arange(len(self.areas)), np.diag(predicted_ious + _LEAST_TRUST)
        shares = np.transpose([np.interp(slices, chosen, row, 0, 0) for row in trusts])
        total = np.tensordot(shares, np.array([prediction.logits for prediction in predictions]), 1)
        weights = shares.sum(axis=1)[:, None, None]
        predicted_iou = float(
            np.average(predicted_ious, weights=[prediction.area for prediction in predictions])
        )
        return np.moveaxis(total, 0, self._axis), np.moveaxis(weights, 0, self._axis), predicted_iou
