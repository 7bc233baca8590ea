"""Hot and missing pixels, filled in from their neighbours."""

import numpy as np

REACH = 6  # how many pixels of context `repaired` needs on each side
_FAR = 2.0  # contrasts from the level: the least at which a pixel may be hot
_ABSURD = 1e9  # and those at which it counts as missing
_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


def is_suspect(pixels: np.ndarray) -> bool:
    """Whether normalised pixels hold a missing value, or one far enough out to be hot."""
    return not (pixels.min() > -_FAR and pixels.max() < _FAR)


def repaired(pixels: np.ndarray) -> np.ndarray:
    """Repair a (channels, rows, columns) patch in place, and return it without its context.

    The patch is in units of the image's contrast. The inside of a wide gap stays NaN.
    """
    pixels[~(np.abs(pixels) < _ABSURD)] = np.nan
    for plane in filter(is_suspect, pixels):
        _drop_hot_pixels(plane)
        _fill(plane)
    return pixels[:, REACH:-REACH, REACH:-REACH]


def _neighbours(plane: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    inner = chosen[1:-1, 1:-1]
    y, x = np.divmod(np.flatnonzero(inner), inner.shape[1])  # several times quicker than nonzero
    y, x = y + 1, x + 1
    return y, x, plane[y[:, None] + _AROUND[:, 0], x[:, None] + _AROUND[:, 1]]


def _drop_hot_pixels(plane: np.ndarray) -> None:
    """A hot pixel towers over seven of its neighbours; a thin line or a small spot does not."""
    lone = np.zeros(plane.shape, bool)
    lone[:, 1:-1] = np.abs(2 * plane[:, 1:-1] - plane[:, 2:] - plane[:, :-2]) > 1
    y, x, around = _neighbours(plane, lone & (np.abs(plane) >= _FAR))
    sign = np.sign(plane[y, x])
    around = np.sort(around * sign[:, None], axis=1)
    hot = plane[y, x] * sign - around[:, -2] > 1 + 2 * (around[:, -2] - around[:, 1])
    plane[y[hot], x[hot]] = np.nan


def _fill(plane: np.ndarray) -> None:
    for _ in range(REACH - 1):
        y, x, around = _neighbours(plane, np.isnan(plane))
        if not len(y):
            return
        with np.errstate(invalid="ignore"):
            plane[y, x] = np.nansum(around, axis=1) / np.isfinite(around).sum(axis=1)
