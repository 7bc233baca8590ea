"""The entries of File > Open Sample."""

import numpy as np

from ..core import samples
from ..core.settings import Settings
from .layers.convert import POINT_STYLE, SEED_STYLE, LayerData, line_width
from .layers.tags import tag


def coins() -> list[LayerData]:
    return _layers("coins", *samples.coins(), preset="objects")


def retina() -> list[LayerData]:
    return _layers("retina", *samples.retina(), preset="vessels")


def solids() -> list[LayerData]:
    volume, clicks, spacing = samples.solids()
    place = {"scale": spacing, "units": ("um",) * 3}
    seeds = {"name": "solids seeds", "size": 4, "metadata": tag("seeds", Settings(), volume=True)}
    return [
        (volume, {"name": "solids", **place}, "image"),
        (clicks, seeds | POINT_STYLE | place, "points"),
    ]


def _layers(name: str, image: np.ndarray, seeds: list[np.ndarray], preset: str) -> list[LayerData]:
    options = {
        "name": f"{name} seeds",
        "shape_type": "ellipse",
        "edge_width": line_width(max(image.shape)),
        "metadata": tag("seeds", Settings(preset=preset)),
        **SEED_STYLE,
    }
    # The dabs are round. For its first polygon ever, napari would compile for some seconds.
    circles = [np.array([seed.mean(axis=0), np.ptp(seed, axis=0) / 2]) for seed in seeds]
    return [(image, {"name": name}, "image"), (circles, options, "shapes")]
