"""Shapes with exact outlines, and their images. Rings are (row, column)."""

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr


def circle(centre: tuple[float, float], radius: float, count: int = 720) -> np.ndarray:
    turn = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.add(centre, radius * np.c_[np.sin(turn), np.cos(turn)])


def frame(size: int) -> np.ndarray:
    """A square seed just inside the border."""
    return in_pixels(np.array([[0.03, 0.03], [0.03, 0.97], [0.97, 0.97], [0.97, 0.03]]), size)


def in_pixels(ring: np.ndarray, size: int) -> np.ndarray:
    """From the unit square to an image of this size."""
    return ring * size - 0.5


def scene(small_parts: bool = False) -> list[np.ndarray]:
    """A star, a rounded square and a disc in the unit square, and four dots if asked for."""
    unit = circle((0, 0), 1)
    lobes = 0.17 + 0.06 * np.cos(5 * np.arctan2(*unit.T))
    rings = [
        (0.33, 0.33) + lobes[:, None] * unit,
        (0.71, 0.70) + 0.17 * unit / np.linalg.norm(unit, 8, axis=1, keepdims=True),
        circle((0.25, 0.76), 0.11),
    ]
    dots = ((0.68, 0.14, 0.03), (0.84, 0.2, 0.022), (0.7, 0.36, 0.017), (0.86, 0.4, 0.013))
    return rings + [circle((y, x), radius) for y, x, radius in dots if small_parts]


def half_fractal() -> np.ndarray:
    """In the unit square: a Koch curve on top, closed below by a half circle."""
    curve = np.array([0.1 + 0.45j, 0.9 + 0.45j])
    for _ in range(5):
        third = np.diff(curve)[:, None] / 3
        corners = curve[:-1, None] + third * [0, 1, 1 + np.exp(-1j * np.pi / 3), 2]
        curve = np.append(corners, curve[-1])
    arc = circle((0.45, 0.5), 0.4)[1:360]
    return np.r_[np.c_[curve.imag, curve.real], arc]


def photograph(rings: list[np.ndarray], size: int, blur: float = 0.0) -> np.ndarray:
    """The share of each pixel that rings in the unit square cover, after a blur in that unit."""
    samples = max(2, -(-1200 // size))
    at = (np.arange(size * samples) + 0.5) / (size * samples)
    area = shapely.MultiPolygon([shapely.Polygon(ring) for ring in rings])
    inside = shapely.contains_xy(area, at[:, None], at)
    cover = inside.reshape(size, samples, size, samples).mean(axis=(1, 3))
    return gaussian_filter(cover, blur * size)


def depth(shape: tuple[int, int], centre: tuple[float, float], radius: float) -> np.ndarray:
    """How far inside a disc each pixel is."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    return radius - np.hypot(y - centre[0], x - centre[1])


def step(inside: np.ndarray) -> np.ndarray:
    """From 0 to 1 where a depth changes sign, blurred just enough not to alias."""
    return ndtr(inside / 0.7)


def noisy(image: np.ndarray, psnr: float, rng: np.random.Generator) -> np.ndarray:
    """Add Gaussian noise at the paper's PSNR, 10 log(amplitude / deviation)."""
    return image + rng.normal(0, np.ptp(image) / 10 ** (psnr / 10), image.shape)


def region_force(image: np.ndarray) -> np.ndarray:
    """Outwards above half height and inwards below it, for an image from 0 to 1."""
    return 3 * (image - 0.5)
