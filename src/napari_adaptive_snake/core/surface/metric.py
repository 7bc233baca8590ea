"""Strength, both curvatures and the metric over a whole volume, to be looked at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..numerics.threads import for_each
from ..settings import Settings, combined
from . import tensor
from .grid import VolumeGrid
from .volume import Box, Volume, check_memory, checked_spacing

_PIECE = 48  # cells along each side of what is computed at a time
_SPECK, _SPECK_SHARE = 100, 50  # the strongest values that are skipped: so many, or one in so many


@dataclass(frozen=True, eq=False)
class VolumeMetric:
    """The metric and what it is made from, for each cell. A cell is `bins` voxels along each axis.

    Attributes
    ----------
    strength : (slices, rows, columns) array
        s, the local root mean square of the gradient.
    curvatures : (2, slices, rows, columns) array
        κ1 ≥ κ2, without sign. They fade to zero away from surfaces.
    mu : (3, slices, rows, columns) array
        The metric's eigenvalues: across the surface, and along each principal curvature.
    bins : (int, int, int)
        More than 1 where the volume is oversampled.
    settings : Settings
        The values used, automatic ones included.
    """

    strength: np.ndarray
    curvatures: np.ndarray
    mu: np.ndarray
    bins: tuple[int, ...]
    settings: Settings

    @property
    def edge_length(self) -> np.ndarray:
        """The longest edge that the metric allows along the sharper of the two curvatures."""
        return self.settings.l_max / np.sqrt(self.mu[1])


def compute_volume_metric(
    volume: Any,
    *,
    spacing: Sequence[float] = (1.0, 1.0, 1.0),
    settings: Settings | None = None,
    **options: Any,
) -> VolumeMetric:
    """As `compute_metric`, one dimension up. The whole volume is read."""
    sizes = checked_spacing(spacing)
    settings = combined(settings, options).updated(spacing=tuple(sizes[1:]))
    tensor.check_supported(settings)
    grid = VolumeGrid(Volume(volume, settings.contrast_limits), sizes, settings, [])
    check_memory(32 * math.prod(grid.box.shape), "The metric of this volume")
    planes = np.empty((6, *grid.box.shape), np.float32)
    corners = np.array(list(product(*(range(0, n, _PIECE) for n in grid.box.shape))))
    pieces = [Box(corner, corner + _PIECE).within(grid.box) for corner in corners]

    def measure(piece: Box) -> None:
        given = piece.grown(tensor.margin(grid)).within(grid.box.grown(1))
        pooled = tensor.structure_tensor(grid, grid.smooth(given, grid.sigma)[0], given, piece, 1)
        xi = np.maximum(tensor.eigenvalues(pooled.astype(float)), 0)
        planes[(slice(3, 6), *piece.slices())] = xi
        planes[(0, *piece.slices())] = np.sqrt(xi.sum(axis=0))

    for_each(measure, pieces)
    # Skip the top few values, about ρ apart: a speck owns no more, and a surface does.
    stride = max(1, int(grid.rho / grid.cell.max()))
    values = planes[0, ::stride, ::stride, ::stride].ravel()
    rank = -1 - min(_SPECK, len(values) // _SPECK_SHARE)
    s_max = float(np.partition(values, rank)[rank]) or grid.step_strength(1.0)
    settings = grid.calibrated(grid.settings, s_max)
    constants = grid.constants(settings)

    def weigh(piece: Box) -> None:
        part = planes[(slice(None), *piece.slices())]
        part[0] *= grid.strength_unit
        part[1:3] = tensor.curvatures(part[3:], constants) / grid.unit
        part[3:] = tensor.weights(part[3:], constants)

    for_each(weigh, pieces)
    return VolumeMetric(planes[0], planes[1:3], planes[3:], tuple(grid.bins.tolist()), settings)
