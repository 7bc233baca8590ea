"""Planes through a volume at any angle, as pictures for the 2D guide."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ...guide import prompts
from ...guide.network import Output, network
from ...guide.predictor import Prediction, Predictor
from ...guide.window import SIDE, SMALLEST, Picture, View
from ..grid import VolumeGrid

WINDOW = 4.4  # radii of an object across the window that suits it: faint ones need the context
NEAR = 0.6  # of its radius: another object that is nearer to a plane is marked in it

_SLAB = 1.5  # a plane is the mean of two, so many samples to either side: noise falls, edges stay
_WIDEST_CELL, _BLUR = 1.4, 0.4  # of a block, in a window's samples: about as sharp as those are


class Block(NamedTuple):
    """A blurred part of the volume, where its first cell lies, and the size of a cell."""

    values: np.ndarray
    origin: np.ndarray
    cell: np.ndarray

    @classmethod
    def around(cls, grid: VolumeGrid, points: np.ndarray, size: float) -> "Block":
        """Fit to be sampled about some points, by windows of a size."""
        grid = grid.coarser(_WIDEST_CELL * size / SIDE)
        box = grid.around(points)
        values = grid.smooth(box, _BLUR * size / SIDE)[0]
        return cls(values, grid.origin + box.low * grid.cell, grid.cell)


class ObliquePlane(Picture):
    """The plane through a point along two unit vectors. The point is (0, 0) to the guide.

    Without a block, each window reads what it needs, which is little if the plane is upright.
    """

    def __init__(
        self, grid: VolumeGrid, origin: np.ndarray, axes: np.ndarray, block: Block | None = None
    ) -> None:
        self.origin, self.axes, self.normal = origin, axes, np.cross(*axes)
        self.length = float(grid.voxel.min())  # of one of the guide's pixels, in units
        self.scale = 1 / self.length
        corners = np.where(list(np.ndindex(2, 2, 2)), grid.high, grid.low)
        self.low, self.high = self.flat(corners).min(axis=0), self.flat(corners).max(axis=0)
        self.size = float((self.high - self.low).max())
        self._grid, self._block, self.guide = grid, block, grid.guide

    def flat(self, points: np.ndarray) -> np.ndarray:
        """Where points of the volume lie in the picture, seen from straight above it."""
        return (points - self.origin) @ self.axes.T / self.length

    def raised(self, points: np.ndarray) -> np.ndarray:
        """Where points of the picture lie in the volume."""
        return self.origin + points * self.length @ self.axes

    def shows(self, points: np.ndarray) -> np.ndarray:
        """Whether points of the picture lie within the volume."""
        raised = self.raised(points)
        z, y, x = ((raised >= self._grid.low) & (raised <= self._grid.high)).T
        return z & y & x

    def crowd(self, others: np.ndarray, within: np.ndarray | float) -> prompts.Crowd:
        """Those of some points in the volume that are near the plane, as clicks on rivals."""
        near = np.abs((others - self.origin) @ self.normal) < within
        return prompts.crowd_of(shapely.points(self.flat(others[near])), prompts.SEEDED)

    def predict(self, size: float, others: np.ndarray, within: np.ndarray | float) -> Prediction:
        """What the guide makes of a click on the origin, in a window so many units wide."""
        click = prompts.Prompt(np.zeros((1, 2)))
        predictor = Predictor(self, click, np.zeros(4), self.crowd(others, within))
        return predictor.predict(View(0, 0, max(size / self.length, SMALLEST)))

    def run_guide(self, view: View, given: prompts.Prompt) -> Output:
        """What the guide makes of some marks, with no allowance for what they may mean."""
        planes = self.window(view)
        prompts.draw(planes, view, given, prompts.NO_CROWD, (0, 0))
        return (self.guide or network())(planes)

    def sample(self, view: View) -> np.ndarray:
        top, left, step = view.frame
        grid, (down, across) = self._grid, self.axes * step * self.length
        first, slab = self.raised(np.array((top, left))), _SLAB * step * self.length * self.normal
        # As (axis, side of the slab, row, column).
        points = (first + np.outer((-1, 1), slab)).T[..., None, None] + (
            np.multiply.outer(down, np.arange(SIDE))[:, None, :, None]
            + np.multiply.outer(across, np.arange(SIDE))[:, None, None]
        )
        corners = points[..., :: SIDE - 1, :: SIDE - 1].reshape(3, -1).T
        block = self._block or Block.around(grid, corners, view.size * self.length)
        origin, cell, low, high = np.reshape(
            [block.origin, block.cell, grid.low, grid.high],
            (4, 3, 1, 1, 1),
        )
        index = (points - origin) / cell
        values = ndimage.map_coordinates(block.values, index, order=1, mode="nearest")
        middle = points.mean(axis=1, keepdims=True)
        outside = ((middle < low) | (middle > high)).any(axis=0)
        return np.where(outside, np.float32(np.nan), values.mean(axis=0))
