"""Size, shape and intensity of the objects in a volume."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..geometry.intensities import STATISTICS, column_names
from .lattice import filled
from .surfaces import Surface, by_label, voxel_runs
from .volume import Volume, checked_spacing

_SHAPE_COLUMNS = (
    *("volume", "surface_area", "sphericity"),
    *("centroid_slice", "centroid_row", "centroid_column"),
)
_COUNT_COLUMNS = ("handles", "cavities")
_VOXELS_AT_ONCE = 1 << 21


def measure_surfaces(
    surfaces: Iterable[Surface], volume: Any = None, *, spacing: Any = (1.0, 1.0, 1.0)
) -> dict[str, np.ndarray]:
    """A row for each label. `VolumeResult.measure` describes the columns.

    For sheared voxels, `spacing` is the matrix that takes (slice, row, column) to lengths.
    """
    voxel = spacing if np.ndim(spacing) == 2 else np.diag(checked_spacing(spacing))
    objects = by_label(surfaces)
    shapes = np.array([_shape(surface, voxel) for surface in objects.values()]).reshape(-1, 8)
    table = {"label": np.array(list(objects), int)}
    table |= dict(zip(_SHAPE_COLUMNS, shapes.T[:6], strict=True))
    table |= dict(zip(_COUNT_COLUMNS, shapes.T[6:].astype(int), strict=True))
    if volume is None:
        return table
    channels = volume if isinstance(volume, Mapping) else {"intensity": volume}
    for name, data in zip(column_names(list(channels)), channels.values(), strict=True):
        rows = np.array([_intensities(surface, Volume(data)) for surface in objects.values()])
        columns = (f"{statistic}_{name}" for statistic in STATISTICS)
        table |= dict(zip(columns, rows.reshape(-1, len(STATISTICS)).T, strict=True))
    return table


def _shape(surface: Surface, voxel: np.ndarray) -> tuple[float, ...]:
    """By the divergence theorem, over tetrahedra from one vertex to each face."""
    faces, apex = surface.faces, voxel @ surface.vertices[0]
    a, b, c = (surface.vertices @ voxel.T - apex)[faces.T]
    normals = np.cross(b - a, c - a)
    volumes = np.einsum("ij,ij->i", a, normals) / 6
    volume, area = volumes.sum(), np.linalg.norm(normals, axis=1).sum() / 2
    centroid = apex + volumes @ (a + b + c) / 4 / volume
    count = len(surface.vertices)
    edges = sparse.coo_array(
        (np.ones(faces.size), (faces.ravel(), faces[:, [1, 2, 0]].ravel())), (count, count)
    )
    parts, numbers = sparse.csgraph.connected_components(edges, directed=False)
    handles = parts - (count - len(faces) // 2) // 2  # Euler's formula
    cavities = int(np.count_nonzero(np.bincount(numbers[faces[:, 0]], volumes) < 0))
    return volume, area, np.cbrt(36 * np.pi * volume**2) / area, *centroid, handles, cavities


def _intensities(surface: Surface, volume: Volume) -> tuple[float, ...]:
    """Read the object's box a few slices at a time, so that a large one needs little memory."""
    runs = voxel_runs(surface, volume.shape)
    parts = []
    if len(runs):
        across = (np.ptp(runs[:, 1]) + 1) * np.ptp(runs[:, 2:])
        slabs = runs[:, 0] // max(_VOXELS_AT_ONCE // across, 1)
        for slab in np.unique(slabs):
            at = filled(runs[slabs == slab])
            low, high = at.min(axis=0), at.max(axis=0) + 1
            box = volume.read(tuple(map(slice, low.tolist(), high.tolist())))
            values = box[tuple((at - low).T)].astype(float)
            if len(values := values[np.isfinite(values)]):
                parts.append((len(values), values.mean(), values.var(), values.min(), values.max()))
    if not parts:
        return (np.nan,) * len(STATISTICS)
    counts, means, variances, lows, highs = np.transpose(parts)
    mean = np.average(means, weights=counts)
    variance = np.average(variances + (means - mean) ** 2, weights=counts)
    return mean, mean * counts.sum(), lows.min(), highs.max(), variance**0.5
