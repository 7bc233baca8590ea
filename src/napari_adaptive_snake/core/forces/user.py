"""A force that the user brings, as a function or as an array."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..field.config import FieldConfig
from ..field.grid import Grid
from .model import MODEL, USER, ExternalForce


def user_force(config: FieldConfig, seeds: int) -> ExternalForce:
    """No features and nothing to learn: the engine asks `user_push` instead."""
    return ExternalForce(USER, np.zeros(seeds, MODEL), 0, lambda window: [], 1.0, config.settings)


def user_push(force: Any, grid: Grid) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Wrap the force so that it works in the curve's coordinates and gives pushes within ±1."""
    function = force if callable(force) else _interpolator(force, grid.image.shape)

    def push(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        normals = normals * grid.pixel
        normals /= np.maximum(np.hypot(*normals.T), 1e-30)[:, None]
        pixels = np.clip(points / grid.pixel, 0, np.subtract(grid.image.shape, 1))
        values = np.asarray(function(pixels, normals), float)
        if values.shape == points.shape:
            values = (values * normals).sum(axis=1)
        if values.shape not in ((), (len(points),)):
            raise InputError(
                f"The force gave shape {values.shape} for {len(points)} points. Return one push "
                "or one (row, column) vector for each point."
            )
        if not np.isfinite(values).all():
            raise InputError("The force gave NaN or infinite values. Return 0 where it is unknown.")
        return np.broadcast_to(np.clip(values, -1, 1), len(points))

    return push


def _interpolator(
    force: Any, shape: tuple[int, int]
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    from scipy.ndimage import map_coordinates

    array = np.asarray(force)
    if array.shape not in (shape, (*shape, 2)) or array.dtype.kind not in "buif":
        raise InputError(
            f"The force must be a function, or an array of numbers of shape {shape} or "
            f"{(*shape, 2)}; got {array.dtype} of shape {array.shape}."
        )
    planes = np.moveaxis(np.atleast_3d(array), 2, 0).astype(np.float32)

    def sample(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        values = [map_coordinates(plane, points.T, order=1, mode="nearest") for plane in planes]
        return values[0] if len(values) == 1 else np.transpose(values)

    return sample
