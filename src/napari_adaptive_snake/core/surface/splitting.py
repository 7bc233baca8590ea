"""Dividing an object's voxels along a stroke, or at its neck."""

import numpy as np
from scipy import ndimage

from ..errors import InputError
from . import voxels
from .marks import VolumeMark
from .volume import Box

_FRAGMENT = 0.002  # of the object: what a shaky hand shaves off in passing
_NORMALS = 120  # of the planes tried through a click: one about every 13°
_PROBES = 81  # samples along a side of such a plane
_NARROWER = 0.7  # a straight stroke lies in two slices. The later axis must cut so much less.


def divided(mask: np.ndarray, box: Box, stroke: VolumeMark, aspect: np.ndarray) -> list[np.ndarray]:
    """The parts, largest first. They share all voxels out among them.

    A stroke cuts through all slices, and is carried on to the surface if it stops short. A click
    cuts the narrowest way across.
    """
    if stroke.is_click:
        knife = _narrowest(mask, box, stroke, aspect)
    elif not stroke.axes:
        raise InputError("A stroke that splits must lie in one slice, along any of the three axes.")
    else:
        knife, *others = (_extruded(mask, box, stroke, axis) for axis in stroke.axes)
        for other in others:
            knife = other if other.sum() < _NARROWER * knife.sum() else knife
    pieces = ndimage.label(mask & ~knife)[0]
    sizes = np.bincount(pieces.ravel())
    cut = np.unique(pieces[ndimage.binary_dilation(knife) & (pieces > 0)])
    cut = cut[sizes[cut] > _FRAGMENT * mask.sum()]
    if len(cut) > 1:
        gaps = ~np.isin(pieces, cut)
        nearest = ndimage.distance_transform_edt(gaps, aspect, False, return_indices=True)
        parts = [mask & (pieces[tuple(nearest)] == piece) for piece in cut]
    else:
        parts = [] if stroke.is_click else _either_side(mask, box, stroke)
    return sorted(parts, key=lambda part: -part.sum()) if len(parts) > 1 else [mask]


def _extruded(mask: np.ndarray, box: Box, stroke: VolumeMark, axis: int) -> np.ndarray:
    """The patches that a stroke meets, of the sheet that it sweeps through the slices."""
    path = carried = stroke.path()
    if stroke.area.is_empty:
        # A hand's last few points jitter, so each heading is taken over a third of the stroke.
        headings = path[[0, -1]] - path[[len(path) // 3 + 1, -2 - len(path) // 3]]
        headings /= np.linalg.norm(headings, axis=1, keepdims=True) + 1e-9
        first, last = path[[0, -1]] + np.linalg.norm(box.shape) * headings
        carried = np.vstack([first, path, last])
    else:
        carried = np.vstack([path, path[0]])
    line = stroke._replace(points=carried).path()
    line[:, axis] = box.low[axis]
    sheet = mask & box.marked(line).any(axis=axis, keepdims=True)
    patches = ndimage.label(sheet, np.ones((3, 3, 3)))[0]
    return sheet & np.isin(patches, patches[box.marked(path)])


def _narrowest(mask: np.ndarray, box: Box, click: VolumeMark, aspect: np.ndarray) -> np.ndarray:
    """The smallest patch that any plane through a click cuts out."""
    point = click.points.mean(axis=0)
    if not (mask & box.marked(point[None])).any():
        return np.zeros_like(mask)
    # A Fibonacci spiral over half of the sphere.
    heights, turns = (
        (np.arange(_NORMALS) + 0.5) / _NORMALS,
        np.arange(_NORMALS) * np.pi * (3 - 5**0.5),
    )
    normals = np.c_[heights, np.sqrt(1 - heights**2)[:, None] * np.c_[np.cos(turns), np.sin(turns)]]
    step = (np.multiply(box.shape, aspect)).max() / _PROBES
    flat = step * (np.moveaxis(np.indices(2 * (_PROBES,)), 0, -1) - _PROBES // 2)
    shares = mask.astype(np.float32)

    def area(normal: np.ndarray) -> float:
        at = point - box.low + flat @ np.linalg.svd(normal[None])[2][1:] / aspect
        cover = ndimage.map_coordinates(shares, np.moveaxis(at, -1, 0), order=1)
        patches = ndimage.label(cover > 0)[0]
        return float(cover[patches == patches[_PROBES // 2, _PROBES // 2]].sum())

    normal = min([*np.eye(3), *normals], key=area) * aspect
    sheet = mask & (
        np.abs((box.indices() - np.floor(point + 0.5)) @ normal) <= np.abs(normal).max() / 2
    )
    patches = ndimage.label(sheet, np.ones((3, 3, 3)))[0]
    return sheet & np.isin(patches, patches[box.marked(point[None])])


def _either_side(mask: np.ndarray, box: Box, stroke: VolumeMark) -> list[np.ndarray]:
    """A stroke that cuts nothing may pass between the pieces of an object."""
    pieces, count = ndimage.label(mask)
    across = np.cross(stroke.points[-1] - stroke.points[0], np.eye(3)[stroke.axes[0]])
    centres = np.reshape(ndimage.center_of_mass(mask, pieces, range(1, count + 1)), (-1, 3))
    left = np.r_[False, (centres + box.low - stroke.points[0]) @ across > 0][pieces]
    return [part for part in (left, mask & ~left) if part.any()]


def seam(masks: list[np.ndarray], aspect: np.ndarray, width: float) -> np.ndarray:
    """The voxels in gaps between some masks that are no wider than this."""
    gaps = np.sort([voxels.distance(mask, aspect) for mask in masks], axis=0)
    closed = voxels.distance(gaps[0] > width, aspect) > width
    return closed & (gaps[0] > 0) & (gaps[0] + gaps[1] <= width + aspect.max())
