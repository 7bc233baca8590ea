"""What the guide makes of a correction, seen in planes about one axis through it and the object.

Each of them shows the mark, a point that belongs, and the outline so far, which is
what the guide has learned to mend. Between the planes its logits are interpolated by angle.
"""

import numpy as np
import shapely
from scipy import ndimage

from ...guide import prompts
from ...guide.masks import trace
from ...guide.search import FIT
from ...guide.window import SMALLEST, View
from ...numerics.threads import each
from .subvolume import Subvolume, view_at

_PLANES = 8
_SAMPLES = 129  # along a side of a plane, to find the object's outline in it
_NEAR = 0.25  # of the object's radius: an earlier mark that is nearer to a plane is shown in it


def logits_about(
    subvolume: Subvolume,
    depth: np.ndarray,
    anchor: np.ndarray,
    click: np.ndarray,
    include: np.ndarray,
    exclude: np.ndarray,
) -> np.ndarray:
    """The logits that each node belongs. The click is among the points to include or exclude."""
    along, *across = np.linalg.svd((click - anchor)[None])[2]
    offsets, step = subvolume.nodes - anchor, subvolume.gaps.min()
    heights, (u, v) = offsets @ along, (offsets @ side for side in across)
    radii, turns = np.hypot(u, v), np.arctan2(v, u) % (2 * np.pi) * _PLANES / np.pi
    half = _grid(
        np.arange(heights.min(), heights.max() + step, step), np.arange(0, radii.max() + step, step)
    )
    reach = np.linalg.norm(offsets, axis=-1).max()
    whole = _grid(*2 * [np.linspace(-reach, reach, _SAMPLES)])
    near = max(_NEAR * subvolume.radius(depth > 0), subvolume.gaps.max())
    block = subvolume.block(max(2 * FIT * subvolume.radius(depth > 0), SMALLEST))

    def predict(k: int) -> np.ndarray:
        turn = k * np.pi / _PLANES
        axes = np.array([along, np.cos(turn) * across[0] + np.sin(turn) * across[1]])
        plane, frame = (
            subvolume.plane(anchor, axes, block),
            (-reach, -reach, 2 * reach / (_SAMPLES - 1)),
        )
        area = trace(subvolume.at(depth, anchor + whole @ axes, -1.0), frame)
        ours, others = (
            (points - anchor)[np.abs((points - anchor) @ plane.normal) < near] @ axes.T
            for points in (include, exclude)
        )
        shown = np.vstack([(0, 0), ours, shapely.get_coordinates(area)])
        view = View.around(np.r_[shown.min(axis=0), shown.max(axis=0)], FIT)
        output = plane.run_guide(
            view, prompts.Prompt(ours, others, earlier=prompts.edges_of([area])[0])
        )
        return view_at(output.logits, view, np.array([half, half * (1, -1)]))

    halves = np.concatenate(np.swapaxes(each(predict, range(_PLANES)), 0, 1))
    index = [turns, (heights - heights.min()) / step, radii / step]
    return ndimage.map_coordinates(np.r_[halves, halves[:1]], index, order=1, mode="nearest")


def _grid(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1)
