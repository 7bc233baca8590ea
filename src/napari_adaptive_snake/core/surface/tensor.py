"""The paper's equations in 3D: from a blurred volume to its tensor, s, κ1, κ2 and the metric.

A symmetric matrix is six planes: zz, yy, xx, zy, zx, yx.
"""

import numpy as np

from ..errors import InputError
from ..field.equations import Constants
from ..settings import Settings
from . import smoothing
from .grid import VolumeGrid
from .volume import Box

PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


def check_supported(settings: Settings) -> None:
    for name, only in (("estimator", "tensor"), ("rules", "robust")):
        if getattr(settings, name) != only:
            raise InputError(f"In a volume, {name} must be {only}; the others are for one image.")


def margin(grid: VolumeGrid) -> np.ndarray:
    """How many cells around a box its tensor depends on."""
    return smoothing.margin(grid.rho, grid.cell) + 1


def structure_tensor(
    grid: VolumeGrid, seen: np.ndarray, given: Box, wanted: Box, step: int
) -> np.ndarray:
    """J = g_ρ * (∇I ∇Iᵀ) at every `step`-th cell of a box, from a blurred one around it."""
    slopes = (
        (seen[2:, 1:-1, 1:-1] - seen[:-2, 1:-1, 1:-1]),
        (seen[1:-1, 2:, 1:-1] - seen[1:-1, :-2, 1:-1]),
        (seen[1:-1, 1:-1, 2:] - seen[1:-1, 1:-1, :-2]),
    )
    if not np.isfinite(seen.sum()):
        for slope in slopes:
            np.nan_to_num(slope, copy=False)  # where voxels are missing there is no surface
    inner, rho = given.grown(-1), grid.rho / grid.cell
    return np.stack(
        [
            smoothing.blur(slopes[i] * slopes[j], inner, wanted, rho, step)
            / float(4 * grid.cell[i] * grid.cell[j])
            for i, j in PAIRS
        ]
    )


def eigenvalues(tensor: np.ndarray) -> np.ndarray:
    """ξ0 ≥ ξ1 ≥ ξ2, by Smith's trigonometric formula."""
    mean = tensor[:3].mean(axis=0)
    (a, b, c), (d, e, f) = tensor[:3] - mean, tensor[3:]
    spread = np.sqrt((a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) / 6)
    determinant = a * (b * c - f * f) - d * (d * c - f * e) + e * (d * f - b * e)
    angle = np.arccos(np.clip(determinant / (2 * spread**3 + 1e-36), -1, 1)) / 3
    first = mean + 2 * spread * np.cos(angle)
    last = mean + 2 * spread * np.cos(angle + 2 * np.pi / 3)
    return np.stack([first, 3 * mean - first - last, last])


def curvatures(xi: np.ndarray, constants: Constants) -> np.ndarray:
    """κ1 ≥ κ2, without sign: κi² = ξi / (ρ² (ξ0 + ε))."""
    return np.sqrt(np.maximum(xi[1:], 0) / (xi[0] + constants.epsilon)) / constants.rho


def weights(xi: np.ndarray, constants: Constants) -> np.ndarray:
    """The metric's eigenvalues: μ0 across the surface, then one for each principal curvature."""
    most = constants.stretch**2
    across = np.clip(most * xi.sum(axis=0) / constants.s_ref**2, 1, most)
    along = np.clip(across * (curvatures(xi, constants) / constants.kappa_max) ** 2, 1, across)
    return np.concatenate([across[None], along])


def metric(tensor: np.ndarray, constants: Constants) -> np.ndarray:
    """The matrix with the tensor's eigenvectors and the eigenvalues μ.

    It is the quadratic in the tensor that takes each ξ to its μ, so no eigenvector is needed.
    """
    tensor = tensor.astype(float)
    xi = eigenvalues(tensor)
    mu = weights(xi, constants)
    tie = 1e-5 * xi[0] + 1e-12  # between equal eigenvalues there is no direction to prefer
    lower, upper = ((mu[i] - mu[i + 1]) / (np.abs(xi[i] - xi[i + 1]) + tie) for i in (1, 0))
    square = (upper - lower) / (xi[0] - xi[2] + tie)
    (a, b, c), (d, e, f) = tensor[:3] - xi[2], tensor[3:]
    linear = lower - square * (xi[1] - xi[2])
    return np.stack(
        [
            mu[2] + linear * a + square * (a * a + d * d + e * e),
            mu[2] + linear * b + square * (d * d + b * b + f * f),
            mu[2] + linear * c + square * (e * e + f * f + c * c),
            linear * d + square * (d * (a + b) + e * f),
            linear * e + square * (e * (a + c) + d * f),
            linear * f + square * (f * (b + c) + d * e),
        ]
    )
