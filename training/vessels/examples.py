"""Drawn images as the network reads them, with what it should answer."""

import cv2
import numpy as np

from napari_adaptive_snake.core.field.filters import radius
from napari_adaptive_snake.core.forces.vessel_filter import inflation

from .images import blurred, fundus, stained

SIDE = 208  # cells
_FUNDUS = 0.7  # the share of the images that look like a retina; the rest are stained
_THINNEST = 0.7  # radius in cells: the snake cannot enter a thinner tube
_MEASURED = 0.75  # of a round vessel's peak contrast is what the seeds measure


def example(seed: int) -> np.ndarray:
    """Three planes: the network's input, the true cover, and each cell's weight in the loss."""
    rng = np.random.default_rng([seed, 1])
    is_fundus = rng.random() < _FUNDUS
    width = np.exp(rng.uniform(*np.log((7, 18) if is_fundus else (3, 20))))
    bins = 2 if width < 10 or rng.random() < 0.2 else 1
    drawn = (fundus if is_fundus else stained)(seed, SIDE * bins, width * bins)
    image, cover, radii, centre_distance, strength = (
        cv2.resize(plane.astype(np.float32), (SIDE, SIDE), interpolation=cv2.INTER_AREA)
        for plane in drawn[:5]
    )
    plane = drawn.sign * image

    # The contrast and light that seeds on the thickest vessels would measure, give or take.
    inside = cover >= 0.9 * cover.max()
    seeded = inside & (radii >= np.quantile(radii[inside], 0.5))
    contrast = float(np.quantile(blurred(strength, 1)[seeded], 0.75))
    contrast *= _MEASURED * rng.lognormal(0, 0.3)
    light = float(np.median((strength - plane)[seeded]) * rng.lognormal(0, 0.15))
    tau = rng.uniform(6, 13)
    absorbs = drawn.sign < 0 and light > contrast
    padded = np.pad(plane, radius(tau, 1), "edge")
    _, seen = inflation(padded, tau, np.ones(2), contrast, light if absorbs else None)

    # One gap in a thin branch loses all that lies beyond it, so centre lines count for more.
    middle = np.clip(_THINNEST + 0.5 - centre_distance / bins, 0, 1) * (cover > 0)
    return np.stack([seen, np.maximum(cover, middle), 1 + 2 * middle]).astype(np.float16)
