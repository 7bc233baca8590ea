"""Between surfaces and voxels, with no voxel lost on either way.

A `depth` is an array over a box of voxels that is positive inside an object. Next to the surface it
is the distance from it, in shortest sides of a voxel, which places the surface between the voxels.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from . import collisions, lattice
from .surfaces import Surface, as_one, enclosed_volume, separated
from .volume import Box, check_memory

SHALLOW = 0.05  # the least depth of a voxel: the surface never runs through its centre

_VOXEL_BYTES = 64.0  # that an edit takes at its peak
_SAMPLE = 0.7  # shortest sides between the points that stand for a face
_STAIRS = 0.8  # voxels: the blur that takes the stairs out of a mask
_APART = 1.02  # outside counts for a little more, which leaves a hair between touching objects


def check_room(box: Box) -> None:
    check_memory(_VOXEL_BYTES * math.prod(box.shape), "Editing so large an object", "Crop it.")


def inside(surfaces: Iterable[Surface], box: Box) -> np.ndarray:
    """The voxels whose centres some surfaces enclose."""
    vertices, faces, _ = as_one(surfaces)
    runs = collisions.runs(vertices, faces) - np.r_[box.low, box.low[2]]
    runs = runs[((runs[:, :2] >= 0) & (runs[:, :2] < box.shape[:2])).all(axis=1)]
    steps = np.zeros(np.add(box.shape, (0, 0, 1)), np.int8)
    for column, step in ((2, 1), (3, -1)):
        np.add.at(steps, (runs[:, 0], runs[:, 1], runs[:, column].clip(0, box.shape[2])), step)
    return steps.cumsum(axis=2, dtype=np.int8)[..., :-1] > 0


def depth_of(surfaces: Sequence[Surface], box: Box, aspect: np.ndarray) -> np.ndarray:
    """The depth of some surfaces. More than a voxel from them, it is only large."""
    mask, far = inside(surfaces, box), float(np.linalg.norm(aspect))
    depth = np.full(box.shape, far, np.float32)
    beside = ndimage.maximum_filter(mask, 3) & ~ndimage.minimum_filter(mask, 3)
    if beside.any():
        points, normals = _samples(surfaces, aspect)
        at = (np.argwhere(beside) + box.low) * aspect
        distance, nearest = cKDTree(points, balanced_tree=False).query(at)
        # To the plane of the nearest face, which is exact unless that face is seen from its side.
        height = np.abs(np.einsum("ij,ij->i", at - points[nearest], normals[nearest]))
        depth[beside] = np.clip(height, distance - _SAMPLE, far)
    return signed(np.where(mask, depth, -depth), mask)


def smoothed(mask: np.ndarray) -> np.ndarray:
    """A depth for a mask, whose surface runs smoothly through its stairs."""
    share = ndimage.gaussian_filter(mask.astype(np.float32), _STAIRS, mode="nearest")
    return signed((share - 0.5) * np.float32(_STAIRS * math.sqrt(2 * math.pi)), mask)


def distance(mask: np.ndarray, aspect: np.ndarray) -> np.ndarray:
    """How far each voxel is from the nearest of a mask; infinite if that is empty."""
    if not mask.any():
        return np.full(mask.shape, np.inf)
    return ndimage.distance_transform_edt(~mask, aspect)


def signed(depth: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """A depth, changed as little as it takes for it to be that of a mask."""
    return np.where(mask, np.maximum(depth, SHALLOW), np.minimum(depth, -SHALLOW))


def touching(mask: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The pieces of a mask that have a voxel in another."""
    pieces, count = ndimage.label(mask)
    is_touched = np.bincount(pieces[other & mask], minlength=count + 1) > 0
    return is_touched[pieces]


def wrapped(depth: np.ndarray, box: Box, label: int) -> tuple[Surface, ...]:
    """Sound surfaces around exactly the voxels of positive depth: largest first, cavities last."""
    at = np.argwhere(depth > 0)
    # The box ends where the object does, or else the volume, whose border is half a voxel out.
    padded = -np.abs(np.pad(depth, 1, "edge"))
    padded[1:-1, 1:-1, 1:-1] = depth
    padded[padded < 0] *= _APART

    def look_up(points: np.ndarray, _: np.ndarray) -> np.ndarray:
        return padded[tuple(np.rint(points - box.low + 1).astype(int).T)]

    mesh = lattice.surfaces(lattice.Nodes(at, np.ones(len(at), int)), np.ones(3), box.low, look_up)
    return in_order(separated(mesh.points, mesh.faces, np.full(len(mesh.vertices), label)))


def in_order(surfaces: Iterable[Surface]) -> tuple[Surface, ...]:
    return tuple(sorted(surfaces, key=lambda surface: -enclosed_volume(surface)))


def _samples(surfaces: Sequence[Surface], aspect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points all over the faces, and their unit normals."""
    vertices, faces, _ = as_one(surfaces)
    corners = (vertices * aspect)[faces]
    sides = corners - np.roll(corners, 1, axis=1)
    normals = np.cross(sides[:, 0], sides[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30
    cuts = np.maximum(np.rint(np.linalg.norm(sides, axis=2).max(axis=1) / _SAMPLE), 1).astype(int)
    points, owners = [], []
    for count in np.unique(cuts).tolist():
        steps = [(a, b, count - 1 - a - b) for a in range(count) for b in range(count - a)]
        chosen = np.flatnonzero(cuts == count)
        points.append(((np.add(steps, 1 / 3) / count) @ corners[chosen]).reshape(-1, 3))
        owners.append(np.repeat(chosen, len(steps)))
    return np.concatenate(points), normals[np.concatenate(owners)]
