"""Closed triangle meshes as users get them, and the voxels that they enclose."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .volume import check_memory


@dataclass(frozen=True, eq=False)
class Surface:
    """One closed, connected triangle mesh.

    Attributes
    ----------
    vertices : (N, 3) float array
        (slice, row, column) in voxels, with integers at voxel centres.
    faces : (M, 3) int array
        Each turns anticlockwise about the normal that points out of the object, taking
        (slice, row, column) as right-handed.
    label : int
        The object that the surface belongs to, counted from 1.
    """

    vertices: np.ndarray
    faces: np.ndarray
    label: int = 1

    def __post_init__(self) -> None:
        vertices, faces = np.array(self.vertices, float), np.array(self.faces)
        if vertices.ndim != 2 or vertices.shape[1] != 3 or not np.isfinite(vertices).all():
            raise InputError("A surface needs an (N, 3) array of finite (slice, row, column).")
        if faces.shape[1:] != (3,) or faces.dtype.kind not in "iu" or not len(faces):
            raise InputError("A surface needs an (M, 3) array of faces, as numbers of vertices.")
        if faces.min() < 0 or faces.max() >= len(vertices):
            raise InputError("A face of a surface names a vertex that does not exist.")
        object.__setattr__(self, "vertices", vertices)
        object.__setattr__(self, "faces", faces.astype(np.int32))

    @property
    def is_hole(self) -> bool:
        """True for the wall of a cavity within another surface of the same label."""
        return enclosed_volume(self) < 0


def enclosed_volume(surface: Surface) -> float:
    """In voxels. That of a cavity is negative."""
    a, b, c = (surface.vertices - surface.vertices[0])[surface.faces.T]
    return float(np.einsum("ij,ij->", a, np.cross(b, c))) / 6


def by_label(surfaces: Iterable[Surface]) -> dict[int, Surface]:
    """All the surfaces of each object as one mesh, in order of label."""
    parts: dict[int, list[Surface]] = {}
    for surface in surfaces:
        parts.setdefault(surface.label, []).append(surface)
    return {label: Surface(*as_one(parts[label])[:2], label) for label in sorted(parts)}


def as_one(surfaces: Iterable[Surface]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Vertices, faces and the label of each vertex."""
    vertices, faces, labels = [np.zeros((0, 3))], [np.zeros((0, 3), np.int32)], [np.zeros(0, int)]
    count = 0
    for surface in surfaces:
        vertices.append(surface.vertices)
        faces.append(surface.faces + count)
        labels.append(np.full(len(surface.vertices), surface.label))
        count += len(surface.vertices)
    return np.concatenate(vertices), np.concatenate(faces), np.concatenate(labels)


def separated(vertices: np.ndarray, faces: np.ndarray, labels: np.ndarray) -> list[Surface]:
    """The connected surfaces of one mesh: the reverse of `as_one`."""
    from scipy import sparse

    if not len(faces):
        return []
    whole = Surface(vertices, faces)
    ends = (whole.faces.ravel(), whole.faces[:, [1, 2, 0]].ravel())
    edges = sparse.coo_array((np.ones(faces.size), ends), 2 * (len(vertices),))
    numbers = sparse.csgraph.connected_components(edges, directed=False)[1][faces[:, 0]]
    order = np.argsort(numbers, kind="stable")
    surfaces = []
    for own in np.split(whole.faces[order], np.flatnonzero(np.diff(numbers[order])) + 1):
        used, corners = np.unique(own, return_inverse=True)
        surfaces.append(Surface(vertices[used], corners.reshape(-1, 3), int(labels[used[0]])))
    return surfaces


def voxel_runs(surface: Surface, shape: tuple[int, ...]) -> np.ndarray:
    """The voxels whose centres a surface encloses, as (slice, row, first column, end column)."""
    from .collisions import runs  # reading and writing surfaces needs no numba

    found = runs(surface.vertices, surface.faces)
    found[:, 2:] = np.clip(found[:, 2:], 0, shape[2])
    within = ((found[:, :2] >= 0) & (found[:, :2] < shape[:2])).all(axis=1)
    return found[within & (found[:, 3] > found[:, 2])]


def to_labels(surfaces: Iterable[Surface], shape: tuple[int, ...]) -> np.ndarray:
    """A volume with each object's label in the voxels whose centres it encloses."""
    objects = by_label(surfaces)
    kind = np.promote_types(np.min_scalar_type(max(objects, default=0)), np.uint16)
    size = math.prod(shape) * kind.itemsize
    check_memory(size, "A label volume", "Keep the surfaces instead, or crop the volume.")
    labels = np.zeros(shape, kind)
    for label, surface in objects.items():
        for z, y, first, end in voxel_runs(surface, shape).tolist():
            labels[z, y, first:end] = label
    return labels
