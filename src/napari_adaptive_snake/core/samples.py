"""Sample images with seeds. They ship in scikit-image or are drawn here: none is downloaded."""

import numpy as np
from skimage import data

_COINS = (
    ((54, 44), (56, 100), (51, 155), (51, 215), (52, 276), (44, 335)),
    ((124, 45), (126, 102), (127, 154), (124, 205), (119, 271), (125, 336)),
    ((197, 44), (196, 102), (198, 154), (193, 212), (194, 274), (187, 347)),
    ((260, 46), (266, 114), (261, 172), (263, 244), (263, 301), (268, 358)),
)
_VESSELS = ((160, 723), (338, 607), (510, 426), (967, 452), (1230, 697))


def coins() -> tuple[np.ndarray, list[np.ndarray]]:
    """24 Greek coins on an unevenly lit background, and one dab inside each."""
    return data.coins(), [_dab(centre, 8.0) for row in _COINS for centre in row]


def retina() -> tuple[np.ndarray, list[np.ndarray]]:
    """A colour photograph of a retina, and five dabs on its vessels, for preset="vessels"."""
    return data.retina(), [_dab(centre, 3.0) for centre in _VESSELS]


def solids() -> tuple[np.ndarray, np.ndarray, tuple[float, float, float]]:
    """A z-stack of a ring, a dumbbell and a rounded slab, a click in each, and its spacing."""
    spacing = (0.5, 0.25, 0.25)
    z, y, x = (np.indices((41, 128, 128)).T * spacing - (10, 0, 0)).T
    tilted, across = 0.9 * z - 0.44 * (x - 16), 0.44 * z + 0.9 * (x - 16)
    ring = np.hypot(np.hypot(y - 10, across) - 6, tilted) - 2
    bar = np.hypot(np.hypot(z, y - 25), np.maximum(np.abs(x - 9.5) - 4, 0)) - 1.2
    ends = np.hypot(np.hypot(z, y - 25), np.abs(x - 9.5) - 4.5) - 3
    slab = np.linalg.norm(np.maximum(np.abs([z, y - 25, x - 25]).T - (5, 3, 2.5), 0), axis=-1).T - 1
    inside = 1 / (1 + np.exp(np.clip(np.min([ring, bar, ends, slab], axis=0) / 0.18, -30, 30)))
    photons = np.random.default_rng(0).poisson(20 + 130 * inside)
    clicks = np.array([(20, 16, 64), (20, 100, 20), (20, 100, 100)], float)
    return photons.clip(0, 255).astype(np.uint8), clicks, spacing


def _dab(centre: tuple[int, int], radius: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    return np.add(centre, radius * np.column_stack([np.sin(angles), np.cos(angles)]))
