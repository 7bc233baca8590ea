"""The paper's equations at each cell: from the tensor to s, κ, μ1, μ2 and the matrix G."""

from typing import NamedTuple

import numpy as np

from ..numerics.compilation import kernel

ZETA = 2.5
STRENGTH, CURVATURE, MU1, MU2, NORMAL_Y, NORMAL_X = range(6)
G_YY, G_YX, G_XX = np.arange(3)


class Constants(NamedTuple):
    """In the grid's units. `stretch` is κ_max / κ_ref, which equals δ / l_min."""

    rho: float
    s_ref: float
    kappa_max: float
    epsilon: float
    stretch: float


@kernel
def decompose(tensor: np.ndarray, window: tuple[int, int, int, int], planes: np.ndarray) -> None:
    """Write s and the normal into a window of the planes, and ξ2 where κ will be."""
    top, left, bottom, right = window
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    for row in range(top, bottom):
        yy, yx, xx = tensor[0, row - top], tensor[1, row - top], tensor[2, row - top]
        s, xi2 = planes[STRENGTH, row, left:right], planes[CURVATURE, row, left:right]
        ny, nx = planes[NORMAL_Y, row, left:right], planes[NORMAL_X, row, left:right]
        for i in range(len(s)):
            trace = yy[i] + xx[i]
            known = trace > np.float32(1e-24)  # neither flat nor missing
            a, b = (yy[i] - xx[i]) / trace, (yx[i] + yx[i]) / trace
            coherence = np.sqrt(a * a + b * b)
            s[i] = np.sqrt(trace) if known else zero
            xi2[i] = half * trace * max(one - coherence, zero) if known else zero
            # Of the two ways to write the eigenvector, take the one that cannot vanish.
            long = coherence + abs(a) + np.float32(1e-12)
            unit = one / np.sqrt(long * long + b * b)
            ny[i] = (long if a >= 0 else b) * unit if known else one
            nx[i] = (b if a >= 0 else long) * unit if known else zero


@kernel
def write_eigenvalues(
    planes: np.ndarray, top: int, bottom: int, constants: Constants, from_xi2: bool
) -> None:
    """Turn ξ2 into κ, unless another estimator has put κ there, and write μ1 and μ2."""
    one, epsilon = np.float32(1), np.float32(max(constants.epsilon, 1e-30))
    per_rho, most = np.float32(1 / constants.rho), np.float32(constants.stretch**2)
    per_s, per_kappa = np.float32(1 / constants.s_ref), np.float32(1 / constants.kappa_max)
    for row in range(top, bottom):
        s, kappa = planes[STRENGTH, row], planes[CURVATURE, row]
        mu1, mu2 = planes[MU1, row], planes[MU2, row]
        for i in range(len(s)):
            if from_xi2:
                kappa[i] = per_rho * np.sqrt(kappa[i] / (s[i] * s[i] - kappa[i] + epsilon))
            across = min(max((s[i] * per_s) ** 2 * most, one), most)
            mu1[i] = across
            mu2[i] = min(max((kappa[i] * per_kappa) ** 2 * across, one), across)


@kernel
def assemble(planes: np.ndarray, out: np.ndarray) -> None:
    """G = μ1 n nᵀ + μ2 t tᵀ, into the first three channels of (rows, columns, channels)."""
    for row in range(planes.shape[1]):
        for column in range(planes.shape[2]):
            ny, nx = planes[NORMAL_Y, row, column], planes[NORMAL_X, row, column]
            mu2 = planes[MU2, row, column]
            excess = planes[MU1, row, column] - mu2
            out[row, column, G_YY] = mu2 + excess * ny * ny
            out[row, column, G_YX] = excess * ny * nx
            out[row, column, G_XX] = mu2 + excess * nx * nx
