"""A smooth body through traced slices, and how far it can be trusted away from them."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import linalg, ndimage
from scipy.spatial.distance import cdist

from ..polygons import polygons_in, scaled
from .marks import Mark
from .volume import Box

_MOST_POINTS = 400  # along all rings together
_MOST_NODES = 30_000  # at which the body is worked out; voxels between them are interpolated
_OFFSET = 0.3  # of the radius: how far to either side of a ring its depth is given as well
_SLACK = 1e-4


class Body:
    """A Gaussian process for the depth, in shortest sides of a voxel, that is 0 on the rings.

    Far from them it returns to an earlier depth, or else to an ellipsoid with their moments.
    """

    def __init__(self, marks: Sequence[Mark], aspect: np.ndarray) -> None:
        self._aspect = aspect
        slices: dict[tuple[int, int], shapely.Geometry] = {}
        for mark in marks:
            if mark.kind == "trace":
                slices[mark.slice] = mark.area | slices.get(mark.slice, shapely.Polygon())
        areas = {at: scaled(area, tuple(np.delete(aspect, at[0]))) for at, area in slices.items()}
        self.radius = float(np.mean([2 * a.area / a.length for a in areas.values()]))
        step = max(sum(area.length for area in areas.values()) / _MOST_POINTS, self.radius / 3)
        points, depths = [], []
        for (axis, position), area in areas.items():
            for depth in np.array([0, 1, -1]) * _OFFSET * self.radius:
                flat = _along(area.buffer(-depth), step * (2 if depth else 1))
                points.append(np.insert(flat, axis, position * aspect[axis], axis=1))
                depths.append(np.full(len(flat), depth))
        self._points, self._depths = np.concatenate(points), np.concatenate(depths)
        rim = self._points[self._depths == 0]
        spreads, self._axes = np.linalg.eigh(np.cov(rim.T))
        self._centre, self._radii = (
            rim.mean(axis=0),
            np.maximum(np.sqrt(3 * spreads.clip(0)), self.radius),
        )

    def depth(self, box: Box, earlier: np.ndarray | None) -> np.ndarray:
        stride = max((np.prod(box.shape) / _MOST_NODES) ** (1 / 3), 1)
        counts = np.maximum(np.ceil(np.divide(box.shape, stride)), 2).astype(int)
        steps = np.subtract(box.shape, 1) / (counts - 1)
        nodes = (box.low + Box.of(counts).indices().reshape(-1, 3) * steps) * self._aspect

        def usual(points: np.ndarray) -> np.ndarray:
            if earlier is not None:
                at = (points / self._aspect - box.low).T
                return ndimage.map_coordinates(earlier, at, order=1, mode="nearest")
            size = np.linalg.norm((points - self._centre) @ self._axes / self._radii, axis=1)
            return self.radius * (1 - size)

        def alike(points: np.ndarray) -> np.ndarray:
            apart = cdist(points, self._points) / (2 * self.radius)
            return (1 + apart) * np.exp(-apart)

        system = alike(self._points) + _SLACK * np.eye(len(self._points))
        weights = linalg.solve(system, self._depths - usual(self._points), assume_a="pos")
        depth = (usual(nodes) + alike(nodes) @ weights).reshape(counts)
        return ndimage.affine_transform(depth, 1 / steps, 0, box.shape, order=1, mode="nearest")


def _along(area: shapely.Geometry, step: float) -> np.ndarray:
    """Points about so far apart on all rings of an area."""
    rings = shapely.get_rings(polygons_in(area)) if area.area else []
    counts = [max(round(ring.length / step), 3) for ring in rings]
    points = [
        r.interpolate(np.arange(n) / n * r.length) for r, n in zip(rings, counts, strict=True)
    ]
    return shapely.get_coordinates(np.concatenate([[], *points]))
