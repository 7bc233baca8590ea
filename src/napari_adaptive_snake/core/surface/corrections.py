"""What a mark changes in a volume. The guide proposes; the rules here decide.

As in 2D, a correction always obeys its mark, and changes the object only at the mistake. Voxels
of which an earlier mark has spoken stay as they are.
"""

import numpy as np
from scipy import ndimage

from . import splitting, voxels
from .marks import Mark
from .volume import Box

_WIDEST_DAB = 0.6  # of the object's radius: that of what a click changes unaided


def unaided(mask: np.ndarray, box: Box, mark: Mark, aspect: np.ndarray) -> np.ndarray:
    """A smooth bulge, or bite, from the surface to the mark."""
    ink, side = mark.ink(box, aspect), mask if mark.belongs else ~mask
    wrong = ink & ~side
    if not side.any() or not wrong.any():
        return wrong
    gaps, nearest = ndimage.distance_transform_edt(~side, aspect, return_indices=True)
    if not mark.area.is_empty:
        return _lens(wrong, mark.slice[0], aspect) & ~side
    # People click in the middle of a mistake, so it reaches about as far beyond the click.
    at = np.unravel_index(np.argmax(gaps * wrong), mask.shape)
    radius = min(gaps[at], _WIDEST_DAB * (mask.sum() * aspect.prod() / 4.19) ** (1 / 3))
    link = Mark(mark.kind, box.low + np.array([at, nearest[(slice(None), *at)]], float))
    reach = radius if mark.is_click else radius / 2
    return (voxels.distance(wrong | link.ink(box, aspect), aspect) <= reach) & ~side


def _lens(flat: np.ndarray, axis: int, aspect: np.ndarray) -> np.ndarray:
    """An area in one slice, blown up as a disc is to a ball."""
    position = flat.any(axis=tuple(np.delete(range(3), axis))).argmax()
    area = np.pad(flat.take(position, axis), 1)
    depth = ndimage.distance_transform_edt(area, np.delete(aspect, axis))[1:-1, 1:-1]
    heights = (np.arange(flat.shape[axis]) - position) * aspect[axis]
    return np.moveaxis(heights[:, None, None] ** 2 < depth * (2 * depth.max() - depth), 0, axis)


def cut_off(
    mask: np.ndarray, box: Box, mark: Mark, aspect: np.ndarray, anchors: np.ndarray
) -> np.ndarray | None:
    """What lies beyond a stroke that goes right across in its slice. None for any other mark."""
    if mark.is_click or not mark.axes or not mark.area.is_empty:
        return None
    ink = mark.ink(box, aspect)

    def severs(axis: int) -> bool:
        own = box.slice(axis, round(mark.points[0, axis])).slices(box.low)
        return ndimage.label(mask[own] & ~ink[own])[1] > ndimage.label(mask[own])[1]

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
