"""The automatic ρ for small objects, and the size of an image's objects when there are no seeds."""

import numpy as np

from ..settings import Settings
from .config import FieldConfig
from .filters import radius, smooth
from .tiles import Window

_RADIUS_PER_RHO = 6.0  # with a wider ρ, s fills an object instead of following its contour
_PATCH, _PATCHES = 128, 3  # the width of a patch in cells, and how many are read along each axis
_ROUNDS = 6  # of Ridler and Calvard's threshold
_CHORD = 16 / (3 * np.pi)  # radii: the mean chord of a disc, weighted by its length


def rho_for_objects(config: FieldConfig, asked: Settings, size: float) -> float:
    """ρ, narrowed as far as σ for objects of a small radius, unless the user has set either.

    The radius is in units of scale, and NaN if it is unknown.
    """
    assert config.settings.rho and config.settings.sigma
    if asked.sigma or asked.rho or not size < _RADIUS_PER_RHO * config.rho:
        return config.settings.rho
    rho = round(size / _RADIUS_PER_RHO, 1) * config.unit
    return min(max(rho, config.settings.sigma), config.settings.rho)


def typical_radius(config: FieldConfig) -> float:
    """From the chords that rows cut through the rarer of two phases. NaN if the image is flat."""
    grid = config.grid
    height, width = (min(size, _PATCH) for size in grid.shape)
    tops, lefts = (
        np.linspace(0, size - side, min(-(-size // side), _PATCHES)).astype(int).tolist()
        for size, side in zip(grid.shape, (height, width), strict=True)
    )
    margin = [radius(config.sigma, cell) for cell in grid.cell]
    windows = [Window(top, left, top + height, left + width) for top in tops for left in lefts]
    patches = (grid.read(window.grown(*margin)).mean(axis=0) for window in windows)
    rows = np.vstack([smooth(patch, config.sigma, grid.cell)[::2] for patch in patches])
    known = rows[np.isfinite(rows)].astype(float)
    if not known.size or not known.min() < (level := known.mean()) < known.max():
        return np.nan
    for _ in range(_ROUNDS):
        level = (known[known > level].mean() + known[known <= level].mean()) / 2
    inside = rows > level if np.mean(known > level) < 0.5 else rows <= level
    ends = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    chords = (ends[1::2] - ends[::2]) * grid.cell[1]
    return float(chords @ chords / chords.sum() / _CHORD)
