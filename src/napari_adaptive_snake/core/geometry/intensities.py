"""Statistics of the pixels that objects cover, channel by channel."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..field.image import Image
from .contour import Contour
from .raster import to_mask

STATISTICS = ("mean", "sum", "min", "max", "std")
COLOURS = ("red", "green", "blue")

_VALUES_AT_ONCE = 1 << 22

_Reader = Callable[[slice, slice], np.ndarray]


class Channels(NamedTuple):
    """One plane: a function that reads (channels, rows, columns), its shape, and their names."""

    read: _Reader
    shape: tuple[int, ...]
    names: list[str]

    @classmethod
    def of(cls, image: Any, axis: int | None, names: Sequence[str] | None) -> "Channels":
        read, shape, defaults = _channels(image, axis)
        names = defaults if names is None else names
        if isinstance(names, str) or len(names) != len(defaults):
            raise InputError(f"channel_names must list {len(defaults)} names; got {names!r}.")
        return cls(read, shape, column_names(names))


def intensities(objects: list[list[Contour]], channels: Channels) -> dict[str, np.ndarray]:
    """The intensity columns of `measure`. They are NaN for an object with no contours."""
    read, shape, names = channels
    blank = np.full((len(STATISTICS), len(names)), np.nan)
    rows = np.array([_statistics(o, read, shape, len(names)) if o else blank for o in objects])
    rows = rows.reshape(-1, len(STATISTICS), len(names))
    return {"mean_intensity": rows[:, 0].mean(axis=1)} | {
        f"{statistic}_{name}": rows[:, index, channel]
        for channel, name in enumerate(names)
        for index, statistic in enumerate(STATISTICS)
    }


def column_names(names: Sequence[str]) -> list[str]:
    """Channels' names as the columns have them: numbered where two columns would share a name."""
    taken = {"curvature"} if len(names) == 1 else {"curvature", "intensity"}
    distinct = []
    for name in map(str, names):
        free = next(n for i in range(1, len(names) + 3) if (n := _nth(name, i)) not in taken)
        taken.add(free)
        distinct.append(free)
    return distinct


def _nth(name: str, number: int) -> str:
    return name if number == 1 else f"{name}_{number}"


def _channels(image: Any, axis: int | None) -> tuple[_Reader, tuple[int, ...], Sequence[str]]:
    """A function that reads (channels, rows, columns), the plane's shape, and default names."""
    if isinstance(image, Mapping):
        planes = [p if hasattr(p, "shape") else np.asarray(p) for p in image.values()]
        shapes = {tuple(plane.shape) for plane in planes}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 2 or axis is not None:
            raise InputError("A dict of channels holds (H, W) arrays of one shape, and no axis.")
        return lambda *at: np.stack([_filled(p[at]) for p in planes]), shape, list(image)

    image = image if hasattr(image, "shape") else np.asarray(image)
    if axis is None and len(image.shape) == 2:
        return lambda *at: _filled(image[at])[None], image.shape, ["intensity"]
    if axis is None and not (len(image.shape) == 3 and image.shape[2] in (3, 4)):
        raise InputError(
            f"Intensities need one plane, (H, W) or (H, W, 3 or 4), not {tuple(image.shape)}. "
            "Measure a stack plane by plane, and give channel_axis for other channels."
        )
    checked = Image(image, channel_axis=axis)
    along = 2 if axis is None else axis % 3

    def read(*at: slice) -> np.ndarray:
        window = image[(*at[:along], slice(checked.channels), *at[along:])]
        return np.moveaxis(_filled(window), along, 0)

    numbered = [f"channel_{index}" for index in range(checked.channels)]
    return read, checked.shape, COLOURS if axis is None else numbered


def _filled(window: Any) -> np.ndarray:
    """A window in memory, with NaN for masked pixels. A dask array may have masked chunks."""
    window = window.compute() if hasattr(window, "compute") else window
    if isinstance(window, np.ma.MaskedArray):
        return np.ma.filled(window.astype(float), np.nan)
    return np.asarray(window)


def _statistics(
    parts: list[Contour], read: _Reader, shape: tuple[int, ...], channels: int
) -> np.ndarray:
    """Read the object's window in bands of rows, so that a large one needs little memory."""
    (rows, columns), mask = to_mask(parts, shape)
    count, total, squares = np.zeros((3, channels))
    low, high = np.full((2, channels), np.nan)
    band = max(1, _VALUES_AT_ONCE // max(1, mask.shape[1] * channels))
    for top in range(0, len(mask), band):
        inside = mask[top : top + band]
        if not inside.any():
            continue
        first = int(rows.start) + top
        across = slice(int(columns.start), int(columns.stop))
        values = read(slice(first, first + len(inside)), across)[:, inside].astype(float)
        values[~np.isfinite(values)] = np.nan
        n, added = (~np.isnan(values)).sum(axis=1), np.nansum(values, axis=1)
        mean = added / np.maximum(n, 1)
        # Deviations are pooled about each band's own mean, which loses no digits to an offset.
        shift = mean - total / np.maximum(count, 1)
        squares += np.nansum((values - mean[:, None]) ** 2, axis=1)
        squares += shift**2 * count * n / np.maximum(count + n, 1)
        count, total = count + n, total + added
        low = np.fmin(low, np.fmin.reduce(values, axis=1))
        high = np.fmax(high, np.fmax.reduce(values, axis=1))
    count[count == 0] = np.nan
    return np.array([total / count, total + 0 * count, low, high, np.sqrt(squares / count)])
