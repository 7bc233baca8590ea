"""Sample images with seeds. The images ship inside scikit-image, so nothing is downloaded."""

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


def _dab(centre: tuple[int, int], radius: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    return np.add(centre, radius * np.column_stack([np.sin(angles), np.cos(angles)]))
