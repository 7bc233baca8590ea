"""Gradient vector flow (Xu and Prince, 1998): an edge map's gradient, spread over the image."""

import numpy as np

_SWEEPS = 60
_SMOOTHNESS = 0.05  # μ


def gradient_vector_flow(edges: np.ndarray) -> np.ndarray:
    """The (2, rows, columns) field v with μ∇²v = |∇f|²(v - ∇f), for an edge map f from 0 to 1."""
    gradient = np.array(np.gradient(np.pad(edges, 1, "edge")), np.float32)[:, 1:-1, 1:-1]
    weight = (gradient**2).sum(axis=0, keepdims=True) / _SMOOTHNESS
    return _solve(weight, weight * gradient)


def _solve(weight: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Jacobi sweeps on (weight - ∇²) v = source, started from the answer on a coarser grid."""
    _, height, width = source.shape
    flow = np.zeros((2, height + 2, width + 2), np.float32)
    if max(height, width) > 4:
        coarse = _solve(_summed(weight), _summed(source))
        flow[:, 1:-1, 1:-1] = coarse.repeat(2, axis=1).repeat(2, axis=2)[:, :height, :width]
    # Counting a cell as its own neighbour damps the checkerboard that plain sweeps would keep.
    share = 1 / (5 + weight)
    for _ in range(_SWEEPS):
        flow[:, 0], flow[:, -1] = flow[:, 1], flow[:, -2]
        flow[:, :, 0], flow[:, :, -1] = flow[:, :, 1], flow[:, :, -2]
        around = flow[:, :-2, 1:-1] + flow[:, 2:, 1:-1] + flow[:, 1:-1, :-2] + flow[:, 1:-1, 2:]
        flow[:, 1:-1, 1:-1] = (around + flow[:, 1:-1, 1:-1] + source) * share
    return flow[:, 1:-1, 1:-1]


def _summed(planes: np.ndarray) -> np.ndarray:
    even = np.pad(planes, [(0, 0), (0, planes.shape[1] % 2), (0, planes.shape[2] % 2)])
    return even[:, ::2, ::2] + even[:, 1::2, ::2] + even[:, ::2, 1::2] + even[:, 1::2, 1::2]
