"""What a mark changes in a volume. The guide proposes; the rules here decide.

As in 2D, a correction always obeys its mark, and changes the object only at the mistake. Voxels
of which an earlier mark has spoken stay as they are.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from . import splitting, voxels
from .edit import Edit
from .forces.subvolume import Subvolume
from .marks import VolumeMark
from .volume import Box

_DAB = 0.5  # of a mark's depth: the radius that it changes unaided, as the mistake may be thin
_LEAST_DAB = 1.5  # shortest sides of a voxel
_MOST_CUT = 0.9  # of the object: a proposal that cuts more has mistaken what is meant
_RELAXED, _CONTEXT = 2, 5  # voxels about a change in which the snake may move, and which it sees

# From a logistic regression on simulated corrections of generated organs, nuclei and walled cells.
_GUIDE, _INTENSITY, _NEARNESS, _BIAS = 0.8, 0.6, 2.7, -1.0
_FADING = 1.0  # without the guide: logits lost each time that the distance grows e-fold
_DEPTHS, _LEAST_REACH = 8.0, 32.0  # how far a mark is felt: in its own depth, and in units
_ALONG = 8  # points that stand for a stroke
_CORE = 0.3  # of the object's radius: how far about a point that belongs its look is learned


def corrected(edit: Edit) -> np.ndarray:
    """The object's voxels after a click, a stroke or a loop."""
    before, mark = edit.before, edit.mark
    if not (edit.covered & (before != mark.belongs)).any():
        return before
    anchors = (edit.constraints > 0) | edit.box.marked(edit.solid.anchors)
    change: np.ndarray | None
    if not mark.area.is_empty:
        change = _lens(edit.covered & (before != mark.belongs), mark.slice[0], edit.aspect)
    elif mark.belongs or (change := _cut_off(before, edit.box, mark, edit.aspect, anchors)) is None:
        change = _relaxed(edit, _under_mark(edit, least := dab(edit), anchors), least)
    after = edit.obeying(before | change if mark.belongs else before & ~change)
    if mark.belongs:
        return before | voxels.touching(after & ~before, edit.covered)
    return without(before, before & ~after, anchors)


def _under_mark(edit: Edit, dab: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Of all that is proposed, the piece at the mark. It keeps away from marks to the contrary."""
    before, belongs, covered = edit.before, edit.mark.belongs, edit.covered
    if not before.any():
        return dab
    # A rind one voxel thick would join this mistake to every other.
    proposal = _proposed(edit) | dab
    bodies = voxels.touching(ndimage.binary_erosion(proposal, border_value=1) | dab, covered)
    change = proposal & ndimage.maximum_filter(bodies, 3)
    contrary = edit.constraints < 0 if belongs else anchors & ~covered
    if (ndimage.maximum_filter(change, 3) & contrary).any():
        is_nearer = voxels.distance(covered, edit.aspect) < voxels.distance(contrary, edit.aspect)
        change = voxels.touching(change & is_nearer | dab, covered)
    return dab if not belongs and change.sum() > _MOST_CUT * before.sum() else change


def _proposed(edit: Edit) -> np.ndarray:
    """The voxels that should change sides, whether or not they are joined to the mark.

    The guide, the intensities and the earlier marks are added as logits.
    """
    grid, mark, aspect = edit.grid, edit.mark, edit.aspect
    wrong = _thinned(np.argwhere(edit.covered & (edit.before != mark.belongs)) + edit.box.low)
    gaps = cKDTree(edit.solid.vertices * aspect).query(wrong * aspect)[0]
    reach = max(_DEPTHS * gaps.max(), _LEAST_REACH / grid.voxel.min())
    subvolume = Subvolume(grid, Box.around(wrong, reach / aspect).within(edit.box))
    mask = subvolume.coarse(edit.box.moved(edit.before, subvolume.box)) > 0.5
    if not mask.any():
        return np.zeros_like(edit.before)
    depth, radius, new = subvolume.depth(mask), subvolume.radius(mask), wrong * aspect
    click, size = new[gaps.argmax()], max(gaps.max(), 2 * subvolume.gaps.min())

    include, exclude = _standing(edit, True), _standing(edit, False)
    if not len(anchors := include[subvolume.at(depth, include, -1.0) > 0]):
        # Well inside, and rather near the mark than far from it.
        score = np.where(mask, 3 * depth - subvolume.distance(new), -np.inf)
        include = np.vstack([include, anchors := subvolume.nodes[score == score.max()][:1]])
    anchor = anchors[np.linalg.norm(anchors - click, axis=1).argmin()]
    include, exclude = (
        np.vstack([points, new]) if belongs == mark.belongs else points
        for points, belongs in ((include, True), (exclude, False))
    )

    to_ours, to_others, side = (
        subvolume.distance(include),
        subvolume.distance(exclude),
        2 * mark.belongs - 1,
    )
    inside = mask * _bell(subvolume.distance(anchors), _CORE * radius)
    inside += mark.belongs * _bell(subvolume.distance(new), size / 4)
    outside = ~mask * (depth > -radius / 2) + (~mask | (to_others < to_ours)) * _bell(
        to_others, size / 2
    )
    intensity_logits = subvolume.intensity_logits(inside, outside)
    logits = _NEARNESS * (0.5 - to_ours / (to_ours + to_others + 1e-9)) + _BIAS
    if grid.settings.guide and grid.settings.preset == "objects":
        from .forces.radial_planes import logits_about

        logits += _GUIDE * logits_about(subvolume, depth, anchor, click, include, exclude)
        logits += _INTENSITY * intensity_logits
    else:
        logits += intensity_logits - side * _FADING * np.log((subvolume.distance(new) + 1) / size)
    return subvolume.box.moved(subvolume.fine(side * logits) > 0, edit.box) & (
        edit.before != mark.belongs
    )


def _standing(edit: Edit, belongs: bool) -> np.ndarray:
    """Points of the seeds and earlier marks that belong, or do not, and that still hold."""
    points = [edit.solid.anchors] if belongs else []
    for mark in edit.solid.marks[:-1]:
        if mark.belongs == belongs:
            points.append(mark.middle() if mark.kind == "trace" else _thinned(mark.path()))
    at = np.concatenate([np.zeros((0, 3)), *points])
    index = (np.floor(at + 0.5).astype(int) - edit.box.low).clip(0, np.subtract(edit.box.shape, 1))
    holds = (
        (edit.before & (edit.constraints >= 0))
        if belongs
        else (~edit.before & (edit.constraints <= 0))
    )
    return at[holds[tuple(index.T)]] * edit.aspect


def _thinned(points: np.ndarray) -> np.ndarray:
    return points[np.unique(np.linspace(0, len(points) - 1, _ALONG).round().astype(int))]


def _bell(distance: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * (distance / width) ** 2)


def dab(edit: Edit) -> np.ndarray:
    """A bulge, or a bite, from the surface to the mark."""
    side = edit.before == edit.mark.belongs
    wrong, reach = edit.covered & ~side, _LEAST_DAB
    if side.any():
        rim, own = np.argwhere(side & ndimage.binary_dilation(~side)), np.argwhere(wrong)
        gaps, nearest = cKDTree(rim * edit.aspect).query(own * edit.aspect)
        link = edit.box.low + np.array([own[gaps.argmin()], rim[nearest[gaps.argmin()]]], float)
        wrong |= VolumeMark(edit.mark.kind, link).mask(edit.box, edit.aspect)
        radius = (edit.before.sum() * edit.aspect.prod() * 3 / (4 * np.pi)) ** (1 / 3)
        reach = max(_DAB * min(gaps.min(), radius), reach)
    part = Box.around(np.argwhere(wrong), reach / edit.aspect + 1).within(Box.of(side.shape))
    ball = voxels.distance(wrong[part.slices()], edit.aspect) <= reach
    return part.moved(ball, Box.of(side.shape)) & ~side


def _relaxed(edit: Edit, change: np.ndarray, dab: np.ndarray) -> np.ndarray:
    """A change once the snake has settled on it, which takes off its spurs and its corners."""
    part = Box.around(np.argwhere(change) + edit.box.low, _CONTEXT).within(edit.box)
    at = part.slices(edit.box.low)
    pushes = voxels.smoothed(edit.obeying(edit.before ^ change)[at])
    moved = (edit.settled(pushes, part) > 0) != edit.before[at]
    moved &= ndimage.maximum_filter(change[at], 2 * _RELAXED + 1)
    moved = part.moved(moved, edit.box) & (edit.before != edit.mark.belongs)
    # On a coarse scale the snake may have smoothed the change away from under the mark.
    return voxels.touching(moved | dab, edit.covered)


def _lens(flat: np.ndarray, axis: int, aspect: np.ndarray) -> np.ndarray:
    """An area in one slice, blown up as a disc is to a ball."""
    position = flat.any(axis=tuple(np.delete(range(3), axis))).argmax()
    area = np.pad(flat.take(position, axis), 1)
    depth = ndimage.distance_transform_edt(area, np.delete(aspect, axis))[1:-1, 1:-1]
    heights = (np.arange(flat.shape[axis]) - position) * aspect[axis]
    return np.moveaxis(heights[:, None, None] ** 2 < depth * (2 * depth.max() - depth), 0, axis)


def _cut_off(
    mask: np.ndarray, box: Box, mark: VolumeMark, aspect: np.ndarray, anchors: np.ndarray
) -> np.ndarray | None:
    """What lies beyond a stroke that goes right across in its slice. None for any other mark."""
    if mark.is_click or not mark.axes:
        return None
    covered = mark.mask(box, aspect)

    def severs(axis: int) -> bool:
        own = box.slice(axis, round(mark.points[0, axis])).slices(box.low)
        return ndimage.label(mask[own] & ~covered[own])[1] > ndimage.label(mask[own])[1]

    if not any(map(severs, mark.axes)):
        return None
    parts = splitting.divided(mask, box, mark, aspect)
    kept = [part for part in parts if (part & anchors).any()] or parts[:1]
    return mask & ~np.any(kept, axis=0) if len(kept) < len(parts) else None


def without(mask: np.ndarray, cut: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """What is left after a cut. Of a piece that falls apart, the anchored or largest part stays."""
    before, (after, count) = ndimage.label(mask)[0], ndimage.label(mask & ~cut)
    sizes, origins = np.bincount(after.ravel()), np.zeros(count + 1, int)
    origins[after] = before
    kept = np.bincount(after[anchors], minlength=count + 1) > 0
    kept[0] = False
    for origin in np.unique(origins[1:]):
        parts = 1 + np.flatnonzero(origins[1:] == origin)
        if not kept[parts].any():
            kept[parts[sizes[parts].argmax()]] = True
    return kept[after]
