"""Seeds as users give them, and the surfaces that they start as."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from ..errors import InputError
from ..geometry.contour import Contour
from . import lattice
from .grid import VolumeGrid
from .mesh import Packed
from .volume import check_memory

_SAMPLES = 4000  # points that stand for the inside of a seed
_GOLDEN = (1 + 5**0.5) / 2
_ICOSAHEDRON = np.array(
    [np.roll((0, a, b), k) for a, b, k in product((-1, 1), (-_GOLDEN, _GOLDEN), range(3))]
) / np.hypot(1, _GOLDEN)
_MOST_NODES = 40_000  # of the lattice that wraps a painted seed
_SHEET = 0.1  # voxels round a flat seed, within which points count as inside
_LEAST_RADIUS = 0.6  # cells, so that a starting surface holds the middle of one
_MANY = 64  # points, of which only those on their own hull need a ball
_JITTER = 1e-3  # of a ball, so that no four points lie in one plane


class Ball(NamedTuple):
    """About where an object is: a point well inside it, and half its longest extent."""

    centre: np.ndarray
    radius: float

    @classmethod
    def of(cls, inside: np.ndarray) -> "Ball":
        """From points all through an object."""
        centre = inside[np.linalg.norm(inside - inside.mean(axis=0), axis=1).argmin()]
        return cls(centre, float(np.linalg.norm(inside - centre, axis=1).max()))


@dataclass(frozen=True, eq=False)
class VolumeSeed:
    """`points` are in voxels: every voxel of a painted seed, or else points whose hull it is."""

    label: int
    points: np.ndarray
    painted: bool = False

    @property
    def is_click(self) -> bool:
        return bool(np.ptp(self.points, axis=0).max() < 1)

    def centre(self, grid: VolumeGrid) -> np.ndarray:
        """A point of the seed near its middle, in the surface's coordinates."""
        points = self.inside(grid)
        middle = points.mean(axis=0)
        return points[np.linalg.norm(points - middle, axis=1).argmin()] if self.painted else middle

    def inside(self, grid: VolumeGrid) -> np.ndarray:
        """Points spread evenly through the seed, in the surface's coordinates."""
        points, rng = self.points * grid.voxel, np.random.default_rng(0)
        if self.is_click:
            return points.mean(axis=0, keepdims=True)
        if self.painted:
            return points[rng.permutation(len(points))[:_SAMPLES]]
        hull = _hull(points, _SHEET * grid.voxel)
        axes = np.linalg.eigh(np.cov(hull.points.T))[1]
        turned = hull.points @ axes
        tried = rng.uniform(turned.min(axis=0), turned.max(axis=0), (_SAMPLES, 3)) @ axes.T
        return tried[(tried @ hull.equations[:, :3].T + hull.equations[:, 3] <= 0).all(axis=1)]

    def surface(self, grid: VolumeGrid, group: int, tight: bool = False) -> Packed:
        """A closed surface around the seed, which is a cell thick at least unless it is `tight`."""
        if self.painted:
            thinning = max((len(self.points) / grid.bins.prod() / _MOST_NODES) ** (1 / 3), 1)
            bins = np.rint(grid.bins * thinning).astype(int)
            at = np.unique(self.points.astype(int) // bins, axis=0)
            nodes = lattice.Nodes(at, np.full(len(at), group))
            return lattice.surfaces(nodes, bins * grid.voxel, (bins - 1) / 2 * grid.voxel)
        radii = _SHEET * grid.voxel if tight else np.maximum(_LEAST_RADIUS * grid.cell, 1.0)
        hull = _hull(self.points * grid.voxel, radii)
        faces, (a, b, c) = hull.simplices, hull.points[hull.simplices.T]
        inward = np.einsum("ij,ij->i", np.cross(b - a, c - a), hull.equations[:, :3]) < 0
        faces[inward] = faces[inward, ::-1]
        used, faces = np.unique(faces, return_inverse=True)
        return Packed.new(hull.points[used], faces.reshape(-1, 3), group)


def _hull(points: np.ndarray, radii: np.ndarray) -> ConvexHull:
    """The hull of a small ball about each point, so that a point, a line or a plane has one."""
    if len(points) > _MANY:
        points = points[ConvexHull(points, qhull_options="QJ").vertices]
    balls = (points[:, None] + _ICOSAHEDRON * radii).reshape(-1, 3)
    return ConvexHull(
        balls + np.random.default_rng(0).uniform(-_JITTER, _JITTER, balls.shape) * radii
    )


def groups_of(seeds: list[VolumeSeed]) -> np.ndarray:
    """For each seed, the number from 1 of the first with its label: those are no rivals."""
    _, first, inverse = np.unique([seed.label for seed in seeds], True, True)
    return first[inverse] + 1


def read_seeds(seeds: Any, shape: tuple[int, ...]) -> list[VolumeSeed]:
    """Seeds from a label volume, from (N, 3) arrays, or from one such array."""
    if tuple(getattr(seeds, "shape", ())) == shape:
        found = from_labels(seeds)
    elif isinstance(seeds, str | bytes) or not isinstance(seeds, Iterable):
        raise InputError("Seeds must be a label volume, or (N, 3) arrays of (slice, row, column).")
    elif len(size := tuple(getattr(seeds, "shape", []))) == 3 and size[-1] != 3:
        raise InputError(
            f"The seeds have shape {size}; a label volume needs the volume's, {shape}."
        )
    else:
        items = list(seeds)
        if items and not isinstance(items[0], VolumeSeed) and _is_flat(items):
            items = [items]
        found = [_drawn(item, number, shape) for number, item in enumerate(items, 1)]
    if not found:
        raise InputError("There are no seeds. Give a point inside each object.")
    return found


def from_contours(contours: Iterable[Contour]) -> list[VolumeSeed]:
    """A seed for each label, from all that was drawn of it. A plane's last index is its slice."""
    points: dict[int, list[np.ndarray]] = {}
    for contour in contours:
        if not contour.is_hole:
            raised = np.insert(contour.points, 0, contour.plane[-1], axis=1)
            points.setdefault(contour.label, []).append(raised)
    return [VolumeSeed(label, np.concatenate(parts)) for label, parts in points.items()]


def _is_flat(items: list[Any]) -> bool:
    """Whether these are the numbers of one point or the points of one seed, not several seeds."""
    try:
        return np.ndim(items[0]) < 2
    except ValueError:
        return False


def _drawn(item: Any, number: int, shape: tuple[int, ...]) -> VolumeSeed:
    if isinstance(item, VolumeSeed) and item.painted:
        return item
    number, item = (item.label, item.points) if isinstance(item, VolumeSeed) else (number, item)
    try:
        points = np.atleast_2d(np.array(item, float))
    except (TypeError, ValueError):
        raise InputError(f"Seed {number} must be an (N, 3) array of numbers.") from None
    if points.ndim != 2 or points.shape[1] != 3 or not len(points):
        raise InputError(
            f"Seed {number} has shape {points.shape}; it needs (N, 3), as (slice, row, column)."
        )
    if not np.isfinite(points).all():
        raise InputError(f"Seed {number} has NaN or infinite coordinates.")
    last = np.subtract(shape, 1)
    if (points.max(axis=0) < -0.5).any() or (points.min(axis=0) > last + 0.5).any():
        where = ", ".join(f"{x:g}" for x in points.mean(axis=0))
        raise InputError(
            f"Seed {number}, at ({where}), is outside the volume, whose shape is {shape}. Points "
            "are (slice, row, column), in voxels."
        )
    return VolumeSeed(number, np.clip(points, 0, last))


def checked_labels(data: Any) -> np.ndarray:
    """A label volume as an array of whole numbers, or an InputError."""
    if not isinstance(data, np.ndarray):
        check_memory(float(np.prod(data.shape, dtype=float)) * data.dtype.itemsize, "The seeds")
    labels = np.asarray(data)
    if labels.dtype.kind not in "bui" or labels.min() < 0:
        raise InputError("A label volume must hold whole numbers, with 0 for no seed.")
    return labels.view(np.uint8) if labels.dtype == bool else labels


def from_labels(data: Any) -> list[VolumeSeed]:
    """A seed for each label of a volume."""
    where = ndimage.value_indices(checked_labels(data), ignore_value=0)
    return [
        VolumeSeed(int(label), np.transpose(at).astype(float), True) for label, at in where.items()
    ]
