"""Arithmetic on triples, for kernels, which cannot allocate arrays."""

from typing import Any

import numpy as np

from .compilation import inner

Vector = tuple[float, float, float]


@inner
def load(array: np.ndarray) -> Vector:
    return np.float64(array[0]), np.float64(array[1]), np.float64(array[2])


@inner
def store(array: np.ndarray, a: Vector) -> None:
    array[0], array[1], array[2] = a


@inner
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def along(a: Vector, b: Vector, times: float) -> Vector:
    """a + times × b."""
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def unit(a: Vector) -> Vector:
    scale = 1 / np.sqrt(dot(a, a) + 1e-300)
    return a[0] * scale, a[1] * scale, a[2] * scale


@inner
def measured(g: Any, e: Vector) -> float:
    """The length of a vector in the metric zz, yy, xx, zy, zx, yx, which never shortens it."""
    z, y, x = e
    square = g[0] * z * z + g[1] * y * y + g[2] * x * x
    return np.sqrt(max(square + 2 * (g[3] * z * y + g[4] * z * x + g[5] * y * x), dot(e, e)))
