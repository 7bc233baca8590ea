"""The two curvature estimators that the paper compares its own with. Both are for comparison."""

import numpy as np

from .filters import smooth


def naive(plane: np.ndarray, sigma: float, cell: np.ndarray) -> np.ndarray:
    """|div(∇I / |∇I|)|, the curvature of the isophotes. Smaller than the plane by σ's radius."""
    y, x, yy, yx, xx = (
        smooth(plane, sigma, cell, order).astype(float)
        for order in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    )
    slope = np.maximum(np.hypot(y, x), 1e-9)
    return np.abs(xx * y**2 - 2 * yx * x * y + yy * x**2) / slope**3


def rieger(normal: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """The turning of a (2, rows, columns) normal along the contour, after Rieger and van Vliet.

    The normal's sign is arbitrary, so it is differentiated as cos 2θ and sin 2θ (Knutsson's
    mapping). The result is smaller by one cell on each side.
    """
    y, x = normal
    doubled = np.stack([x**2 - y**2, 2 * x * y])
    down = (doubled[:, 2:, 1:-1] - doubled[:, :-2, 1:-1]) / (2 * cell[0])
    across = (doubled[:, 1:-1, 2:] - doubled[:, 1:-1, :-2]) / (2 * cell[1])
    return 0.5 * np.hypot(*(x[1:-1, 1:-1] * down - y[1:-1, 1:-1] * across))
