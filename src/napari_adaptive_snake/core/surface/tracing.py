"""The object through some traced slices.

The rings give a smooth body. The traced slices also show what the object looks like, and the
further a place is from them, the more that counts. The snake settles under the sum of the two.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import linalg, ndimage
from scipy.spatial.distance import cdist

from ..geometry.polygons import polygons_in, scaled
from . import voxels
from .edit import Edit
from .forces.subvolume import Subvolume
from .marks import VolumeMark

_MOST_POINTS = 300  # along all rings together
_BATCH = 8192  # nodes at a time
_OFFSET = 0.3  # radii: how far to either side of a ring its depth is given as well
_ALIKE = 2.0  # radii over which the body's depth stays alike
_SLACK = 1e-4  # rings that cross seldom agree exactly
_AROUND = 1.5  # radii outside the body, from which its surroundings are learned
# Logits: for the body's depth over the distance from the nearest traced slice, for the intensity
# of a place, and for nothing. From a logistic regression on generated organs and cells, rounded.
_BODY, _INTENSITY, _BIAS = 4.5, 1.2, -0.2
_DEEPEST = 0.6  # radii: a body may be hollow or flat where it was not traced
_FULL_PUSH = 2.0  # logits
_MOVED = 0.5  # nodes: where a ring moves an earlier surface by less, that stays


def radius_of(marks: Sequence[VolumeMark], aspect: np.ndarray) -> float:
    """About half the width of what was traced, in shortest sides of a voxel."""
    return max(float(np.mean([2 * a.area / a.length for a in _areas(marks, aspect).values()])), 1)


def traced(edit: Edit, afresh: bool) -> np.ndarray:
    """The depth of the object, from its rings alone or else by bending its surface to them."""
    box, marks, subvolume = edit.box, edit.solid.marks, Subvolume(edit.grid, edit.box)
    radius, slices = radius_of(marks, edit.aspect), _areas(marks, edit.aspect)
    earlier = None if afresh else subvolume.depth(subvolume.coarse(edit.before) > 0.5)
    body = _body(subvolume, slices, radius, earlier)

    gaps = np.min(
        [np.abs(subvolume.nodes[..., k] - at * edit.aspect[k]) for k, at in slices], axis=0
    )
    inside, outside = (subvolume.coarse(edit.constraints == side) for side in (1, -1))
    if not inside.any():  # the slices lie between the nodes
        inside, outside = ((gaps < subvolume.gaps.max()) * side for side in (body > 0, body < 0))
    intensity_logits = subvolume.intensity_logits(
        inside, outside * (body > -_AROUND * radius), radius
    )
    gaps = np.maximum(subvolume.fine(gaps), 1)
    logits = _BODY * np.minimum(subvolume.fine(body), _DEEPEST * radius) / gaps
    logits += _INTENSITY * subvolume.fine(intensity_logits) + _BIAS
    kept = ndimage.binary_fill_holes(
        voxels.touching(edit.obeying(logits > 0), edit.constraints > 0)
    )
    pushes = np.where(kept == (logits > 0), logits, -logits) / _FULL_PUSH
    depth = edit.settled(pushes, box)
    anchors = edit.constraints > 0
    if earlier is not None:
        moved = subvolume.fine(np.abs(body - earlier)) > _MOVED * subvolume.gaps.min()
        moved &= _nearer_to_ring(edit)
        depth = np.where(moved, depth, edit.depth)
        anchors |= edit.before & ~moved
    for (axis, position), area in slices.items():
        _inscribe(depth, edit, axis, position, area)
    is_said = (edit.constraints != 0) & afresh
    mask = np.where(is_said, edit.constraints > 0, edit.obeying(depth > 0))
    return voxels.signed(depth, voxels.touching(mask, anchors))


def _nearer_to_ring(edit: Edit) -> np.ndarray:
    """The voxels that are nearer to the new ring's slice than to any click, stroke or brushwork."""
    axis, position = edit.mark.slice
    others = [mark.mask(edit.box, edit.aspect) for mark in edit.solid.marks if mark.kind != "trace"]
    if not others:
        return np.ones_like(edit.before)
    gaps = np.abs(edit.box.indices()[..., axis] - position) * edit.aspect[axis]
    return gaps <= voxels.distance(np.any(others, axis=0), edit.aspect)


def _areas(
    marks: Sequence[VolumeMark], aspect: np.ndarray
) -> dict[tuple[int, int], shapely.Geometry]:
    """What was traced in each slice, in shortest sides of a voxel."""
    areas: dict[tuple[int, int], shapely.Geometry] = {}
    for mark in marks:
        if mark.kind == "trace":
            area = scaled(mark.area, tuple(np.delete(aspect, mark.slice[0])))
            areas[mark.slice] = area | areas.get(mark.slice, shapely.Polygon())
    return areas


def _body(
    subvolume: Subvolume,
    slices: dict[tuple[int, int], shapely.Geometry],
    radius: float,
    earlier: np.ndarray | None,
) -> np.ndarray:
    """A depth that is 0 on the rings: a Gaussian process with a Matérn kernel.

    Far from them it returns to an earlier depth, or else to an ellipsoid with their moments.
    """
    step = max(sum(area.length for area in slices.values()) / _MOST_POINTS, radius / 3)
    rings, heights = [], []
    for (axis, position), area in slices.items():
        for height in np.array([0, 1, -1]) * _OFFSET * radius:
            flat = _along(area.buffer(-height), step * (2 if height else 1))
            rings.append(np.insert(flat, axis, position * subvolume.aspect[axis], axis=1))
            heights.append(np.full(len(flat), height))
    points, depths = np.concatenate(rings), np.concatenate(heights)
    if earlier is None:
        rim = points[depths == 0]
        spreads, axes = np.linalg.eigh(np.cov(rim.T))
        frame = axes / np.maximum(np.sqrt(3 * spreads.clip(0)), radius)
        usual, known = (
            radius * (1 - np.linalg.norm((at - rim.mean(axis=0)) @ frame, axis=-1))
            for at in (subvolume.nodes, points)
        )
    else:
        usual, known = earlier, subvolume.at(earlier, points, -radius)

    def alike(others: np.ndarray) -> np.ndarray:
        apart = cdist(others, points).astype(np.float32) / np.float32(_ALIKE * radius)
        return (1 + apart) * np.exp(-apart)

    system = alike(points) + _SLACK * np.eye(len(points))
    weights = linalg.solve(system, depths - known).astype(np.float32)
    # It is so smooth that every second node tells it.
    nodes = subvolume.nodes[::2, ::2, ::2]
    batches = np.split(nodes.reshape(-1, 3), range(_BATCH, nodes.size // 3, _BATCH))
    change = np.concatenate([alike(batch) @ weights for batch in batches]).reshape(nodes.shape[:3])
    return usual + ndimage.affine_transform(
        change, 3 * [0.5], 0, subvolume.shape, order=1, mode="nearest"
    )


def _inscribe(
    depth: np.ndarray, edit: Edit, axis: int, position: int, area: shapely.Geometry
) -> None:
    """Write the exact distance from a slice's rings into a depth."""
    if all((own := edit.box.slice(axis, position)).shape):
        points = shapely.points(np.delete(own.indices() * edit.aspect, axis, axis=-1))
        plane = depth[own.slices(edit.box.low)]
        inside = edit.constraints[own.slices(edit.box.low)] > 0
        rim = ndimage.maximum_filter(inside, 3) & ~ndimage.minimum_filter(inside, 3)
        plane[rim] = np.where(inside[rim], 1, -1) * shapely.distance(points[rim], area.boundary)


def _along(area: shapely.Geometry, step: float) -> np.ndarray:
    """Points about so far apart on all rings of an area."""
    rings = shapely.get_rings(polygons_in(area)) if area.area else []
    counts = [max(round(ring.length / step), 3) for ring in rings]
    points = [
        r.interpolate(np.arange(n) / n * r.length) for r, n in zip(rings, counts, strict=True)
    ]
    return shapely.get_coordinates(np.concatenate([[], *points]))
