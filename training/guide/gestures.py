"""What a person might draw on a labelled scene: clicks, dabs, lassos, boxes and corrections."""

from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
import shapely
from scipy import ndimage
from shapely import affinity

from napari_adaptive_snake.core.geometry.polygons import repaired
from napari_adaptive_snake.core.guide import prompts
from napari_adaptive_snake.core.guide.masks import trace
from napari_adaptive_snake.core.guide.window import SIDE, View

from .layouts import borders
from .textures import Rng, between, blur

_TURNS = np.linspace(0, 2 * np.pi, 20, endpoint=False)
CIRCLE = np.c_[np.cos(_TURNS), np.sin(_TURNS)]
_FEWEST_PIXELS = 12


class Truth(NamedTuple):
    number: int
    area: shapely.Geometry
    edges: np.ndarray
    box: np.ndarray

    @property
    def extent(self) -> float:
        return float((self.box[2:] - self.box[:2]).max())


def edges(area: shapely.Geometry) -> np.ndarray:
    return prompts.NO_EDGES if area.is_empty else prompts.edges_of([area])[0]


def coverage(view: View, outline: np.ndarray) -> np.ndarray:
    plane = np.zeros((SIDE, SIDE), np.float32)
    prompts.cover(plane, view.frame, outline)
    return plane.clip(0, 1)


class Gestures:
    """Draws on one label image. Objects are numbered from 0."""

    def __init__(self, labels: np.ndarray) -> None:
        sizes = np.bincount(labels.ravel())
        kept = np.flatnonzero(sizes[1:] >= _FEWEST_PIXELS) + 1
        numbers = np.zeros(len(sizes), np.uint16)
        numbers[kept] = np.arange(1, len(kept) + 1)
        self._labels, self.sizes = numbers[labels], sizes[kept]
        self._slices = ndimage.find_objects(self._labels)
        free = (~borders(np.pad(self._labels, 1))).astype(np.uint8)
        self._gap = cv2.distanceTransform(free, cv2.DIST_L2, 5)[1:-1, 1:-1] + 1
        self._truths: dict[int, Truth] = {}

        y, x = np.nonzero(self._labels)
        owner, gaps = self._labels[y, x].astype(int) - 1, self._gap[y, x]
        mean = [np.bincount(owner, v) / self.sizes for v in (y, x, y * y, y * x, y * x, x * x)]
        self._centres = np.transpose(mean[:2])
        spread = np.transpose(mean[2:]).reshape(-1, 2, 2) + np.eye(2) / 12
        values, axes = np.linalg.eigh(spread - self._centres[:, None] * self._centres[..., None])
        self._radii, self._axes = (
            2 * np.sqrt(values),
            axes * np.c_[[1] * len(kept), np.linalg.det(axes)][:, None],
        )
        self._depths = np.zeros(len(kept), np.float32)
        np.maximum.at(self._depths, owner, gaps)
        deepest = gaps == self._depths[owner]
        self._middles = np.empty((len(kept), 2))
        self._middles[owner[deepest]] = np.c_[y[deepest], x[deepest]]
        self._boxes = (
            np.reshape([(r.start, c.start, r.stop, c.stop) for r, c in self._slices], (-1, 4)) - 0.5
        )

    def truth(self, k: int) -> Truth:
        if k not in self._truths:
            mask = np.pad(self._labels[self._slices[k]] == k + 1, 2).astype(np.float32)
            # A little blur takes the stairs off; the mask itself keeps thin parts whole.
            smooth = 0.8 * blur(mask, 0.8) + 0.2 * mask - 0.5
            area = trace(smooth, (*(self._boxes[k, :2] - 1.5).tolist(), 1.0))
            self._truths[k] = Truth(k, area, edges(area), self._boxes[k])
        return self._truths[k]

    def click(self, rng: Rng, k: int) -> np.ndarray:
        if rng.random() < 0.55:
            return self._middles[k] + rng.uniform(-0.35, 0.35, 2) * self._depths[k]
        points = np.argwhere(self._labels[self._slices[k]] == k + 1)
        depths = np.cumsum(self._gap[self._slices[k]][tuple(points.T)])
        point = points[np.searchsorted(depths, rng.random() * depths[-1])]
        return point + self._boxes[k, :2] + rng.random(2)

    def near_miss(self, rng: Rng, k: int) -> np.ndarray:
        """A click just outside an object, unless that is on or nearer to another."""
        reach = rng.uniform(0.3, max(3, 0.2 * self._depths[k]))
        ring = shapely.get_coordinates(self.truth(k).area.buffer(reach, quad_segs=2))
        point = ring[rng.integers(len(ring))]
        pixel = self._pixel(point)
        return self.click(rng, k) if self._labels[pixel] or self._gap[pixel] < reach else point

    def dab(self, rng: Rng, centre: np.ndarray) -> shapely.Geometry:
        room = float(self._gap[self._pixel(centre)])
        share = rng.uniform(0.2, 0.75) if rng.random() < 0.8 else between(rng, 0.04, 0.3)
        ring = CIRCLE * max(share * room, 1.5)
        if rng.random() < 0.3:
            ring = ring[:: rng.choice([1, 4, 5, 7])] @ (np.eye(2) + rng.normal(0, 0.2, (2, 2)))
        return shapely.polygons(centre + ring)

    def lasso(self, rng: Rng, k: int) -> shapely.Geometry:
        if rng.random() < 0.55:
            return shapely.polygons(self._ellipses(rng, np.array([k]))[0])
        area, slack = self.truth(k).area, rng.uniform(0.1, 0.6) * self._radii[k, 0] + 1
        area = area.convex_hull if rng.random() < 0.6 else area.simplify(1)
        loop = shapely.get_geometry(area.buffer(slack, quad_segs=3), 0).exterior
        along = np.linspace(0, 1, rng.integers(7, 28), endpoint=False)
        ring = shapely.get_coordinates(shapely.line_interpolate_point(loop, along, normalized=True))
        tremor = ndimage.gaussian_filter1d(
            rng.normal(0, 0.7 * slack, ring.shape), 1, 0, mode="wrap"
        )
        return repaired(shapely.polygons(ring + tremor))

    def box(self, rng: Rng, k: int) -> shapely.Geometry:
        return shapely.polygons(self._rectangles(rng, np.array([k]))[0])

    def outline(self, rng: Rng, k: int) -> shapely.Geometry:
        """The outline as it is, or as it was in the frame before."""
        area = self.truth(k).area.simplify(0.3)
        if rng.random() < 0.55:
            return area
        matrix = np.eye(2) + rng.normal(0, 0.08, (2, 2))
        shift = rng.normal(0, between(rng, 0.08, 0.45) * self._depths[k], 2)
        shift += self._centres[k] - matrix @ self._centres[k]
        return affinity.affine_transform(area, [*matrix.ravel(), *shift])

    @cached_property
    def _background(self) -> np.ndarray:
        clear = max(6, 0.5 * float(np.median(self._depths)))
        return 3 * np.argwhere((self._labels[::3, ::3] == 0) & (self._gap[::3, ::3] > clear))

    def stray(self, rng: Rng) -> np.ndarray | None:
        """A point well away from every object, if there is one."""
        points = self._background
        return points[rng.integers(len(points))] + rng.random(2) if len(points) > 300 else None

    def crowd(self, rng: Rng, gesture: str, share: float) -> prompts.Crowd:
        """The same gesture on a share of the objects. The others' are out of sight."""
        every = np.arange(len(self.sizes))
        depths = self._depths[:, None]
        anchors = self._middles + rng.uniform(-0.3, 0.3, (len(every), 2)) * depths
        if gesture == "click":
            rings = anchors[:, None]
        elif gesture == "dab":
            radii = np.maximum(depths * rng.uniform(0.2, 0.65, depths.shape), 1.5)
            rings = anchors[:, None] + radii[..., None] * CIRCLE[::2]
        else:
            rings = (self._rectangles if gesture == "box" else self._ellipses)(rng, every)
            anchors = rings.mean(axis=1)
        boxes = np.c_[rings.min(axis=1), rings.max(axis=1)]
        boxes[rng.random(len(every)) > share] = -np.inf
        sides = np.concatenate([rings, np.roll(rings, -1, axis=1)], axis=2).reshape(-1, 4)
        starts = np.arange(len(every) + 1) * rings.shape[1]
        return prompts.Crowd(
            *map(np.ascontiguousarray, (anchors, boxes, sides, starts)), prompts.SEEDED
        )

    def neighbours(self, rng: Rng, k: int, share: float, weight: float) -> prompts.Crowd:
        """The true outlines of some of the objects nearest to one."""
        near = np.argsort(np.hypot(*(self._centres - self._centres[k]).T))[:8]
        near = near[(near != k) & (rng.random(len(near)) < share)]
        sides = [self.truth(j).edges for j in near.tolist()]
        starts = np.cumsum([0, *map(len, sides)])
        sides = np.concatenate([prompts.NO_EDGES, *sides])
        anchors = np.ascontiguousarray(self._centres[near])
        return prompts.Crowd(anchors, self._boxes[near], sides, starts, weight)

    def _pixel(self, point: np.ndarray) -> tuple[int, ...]:
        return tuple(np.clip(np.rint(point), 0, np.subtract(self._labels.shape, 1)).astype(int))

    def _ellipses(self, rng: Rng, which: np.ndarray) -> np.ndarray:
        radii, count = self._radii[which], len(which)
        centres = self._centres[which] + rng.uniform(-0.2, 0.2, (count, 2)) * radii[:, :1]
        radii = radii * rng.uniform(1.1, 1.7, (count, 1)) * np.exp(rng.normal(0, 0.04, (count, 2)))
        return centres[:, None] + (CIRCLE * radii[:, None]) @ self._axes[which].swapaxes(1, 2)

    def _rectangles(self, rng: Rng, which: np.ndarray) -> np.ndarray:
        tight = self._boxes[which]
        size, loosest = tight[:, 2:] - tight[:, :2], rng.choice([0.04, 0.16, 0.16, 0.16, 0.35])
        loose = tight + np.c_[-size, size] * rng.uniform(-0.015, loosest, tight.shape)
        return loose[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]


def correction(
    rng: Rng, truth: Truth, found: np.ndarray, box: np.ndarray
) -> tuple[np.ndarray, bool] | None:
    """A click or a stroke in a large error, and whether it belongs. `box` holds both outlines."""
    view = View.around(box, 1.1)
    wanted, got = coverage(view, truth.edges) > 0.5, coverage(view, found) > 0.5
    depths = [
        cv2.distanceTransform(error.astype(np.uint8), cv2.DIST_L2, 3)
        for error in (got & ~wanted, wanted & ~got)
    ]
    belongs = bool(depths[1].max() * between(rng, 0.8, 1.25) > depths[0].max())
    depth = depths[belongs]
    if not depth.any():
        return None
    deep = np.argwhere(depth >= depth.max() * rng.choice([0.99, 0.99, 0.6]))
    points = deep[rng.integers(len(deep))][None] + rng.uniform(-0.4, 0.4, 2)
    if rng.random() < 0.15:
        turn = rng.uniform(0, np.pi)
        points = points + np.arange(-12, 13, 1.5)[:, None] * (np.sin(turn), np.cos(turn))
        points = points[depth[tuple(np.rint(points).clip(0, SIDE - 1).astype(int).T)] > 0]
    return points * view.step + view.frame[:2], belongs
