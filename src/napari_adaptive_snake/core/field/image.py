"""The user's image: checked once, and read only where it is asked for."""

from collections.abc import Iterable
from copy import copy
from itertools import product
from threading import Lock
from typing import Any

import numpy as np

from ..errors import InputError

_CACHE_BYTES = 128 * 2**20
_LEAST_BLOCK, _LARGEST_BLOCK = 256, 1024  # pixels along a side
_AHEAD = 256  # pixels


class Image:
    """One plane in a NumPy, memory-mapped, dask or zarr array.

    Without `channel_axis` it is grey, RGB or RGBA. With it, every channel counts.
    """

    def __init__(self, data: Any, name: str = "image", channel_axis: int | None = None) -> None:
        if not (hasattr(data, "shape") and isinstance(getattr(data, "dtype", None), np.dtype)):
            try:
                data = np.asarray(data)
            except (TypeError, ValueError):
                raise InputError(f"The {name} must be an array of numbers.") from None
        shape = tuple(data.shape)
        if data.dtype.kind not in "buif":
            raise InputError(f"The {name} must hold real numbers, not {data.dtype}.")
        self._axis = _checked_axis(shape, channel_axis, name)
        if 0 in shape:
            raise InputError(f"The {name} is empty: its shape is {shape}.")
        down, across = (axis for axis in range(len(shape)) if axis != self._axis)
        self._order = (self._axis or 0, down, across)
        self.shape: tuple[int, int] = (int(shape[down]), int(shape[across]))
        self.channels = (
            1 if self._axis is None else 3 if channel_axis is None else shape[self._axis]
        )
        self._data = data = _unwrapped(data)
        # A chunk is decoded whole anyway, so blocks follow the array's chunks where they can.
        chunks = getattr(data, "chunksize", None) or getattr(data, "chunks", None)
        self._side = min(
            max(int(np.max(chunks[down])) if chunks else 0, _LEAST_BLOCK), _LARGEST_BLOCK
        )
        # In dask and zarr, one more read costs more than a few more chunks.
        self._ahead = _AHEAD if chunks else 0
        self._blocks: dict[tuple[int, int], np.ndarray] = {}
        self._lock = Lock()
        self._limits: tuple[float, float] | None = None

    def within(self, limits: tuple[float, float] | None) -> "Image":
        """The same image as it looks between some contrast limits."""
        other = copy(self)
        other._limits = limits
        return other

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """A (channels, rows, columns) window within the image, without alpha.

        It has the image's own dtype, unless there are contrast limits.
        """
        size = (rows.stop - rows.start) * (columns.stop - columns.start) * self.channels
        if (
            isinstance(self._data, np.ndarray)
            or size * self._data.dtype.itemsize > _CACHE_BYTES / 4
        ):
            return limited(self._fetch(rows, columns), self._limits)
        with self._lock:
            window = self._from_blocks(rows, columns)[:, :: rows.step, :: columns.step]
        return limited(window, self._limits)

    def _fetch(self, rows: slice, columns: slice) -> np.ndarray:
        where = [rows, columns]
        if self._axis is not None:
            where.insert(self._axis, slice(self.channels))
        window = self._data[tuple(where)]
        if isinstance(window, np.ma.MaskedArray):
            window = np.ma.filled(window.astype(float), np.nan)
        window = np.asarray(window)
        return window[None] if self._axis is None else window.transpose(self._order)

    def _from_blocks(self, rows: slice, columns: slice) -> np.ndarray:
        """Each read of a lazy array is slow, so fetch what is missing at once and keep it."""
        down, across = self._under(rows, columns, 0)
        if any(key not in self._blocks for key in product(down, across)):
            self._fetch_blocks(product(*self._under(rows, columns, self._ahead)))

        def part(i: int, j: int) -> np.ndarray:
            block = self._blocks[i, j] = self._blocks.pop((i, j))  # now the most recently used
            y, x = i * self._side, j * self._side
            return block[
                :,
                max(rows.start - y, 0) : rows.stop - y,
                max(columns.start - x, 0) : columns.stop - x,
            ]

        window = _joined([_joined([part(i, j) for j in across], 2) for i in down], 1)
        while len(self._blocks) * self._side**2 * self.channels * window.itemsize > _CACHE_BYTES:
            del self._blocks[next(iter(self._blocks))]
        return window

    def _under(self, rows: slice, columns: slice, margin: int) -> list[range]:
        """The rows and columns of the blocks within a margin of a window."""
        return [
            range(
                max(span.start - margin, 0) // self._side,
                (min(span.stop + margin, size) - 1) // self._side + 1,
            )
            for span, size in zip((rows, columns), self.shape, strict=True)
        ]

    def _fetch_blocks(self, keys: Iterable[Any]) -> None:
        missing = [key for key in keys if key not in self._blocks]
        first, last = np.min(missing, axis=0), np.max(missing, axis=0)
        ends = np.minimum((last + 1) * self._side, self.shape)
        fetched = self._fetch(*map(slice, (first * self._side).tolist(), ends.tolist()))
        for key in missing:
            y, x = (key - first) * self._side
            self._blocks[key] = fetched[:, y : y + self._side, x : x + self._side].copy()


def limited(pixels: np.ndarray, limits: tuple[float, float] | None) -> np.ndarray:
    """Pixels held between contrast limits. Missing ones stay missing."""
    if limits is None:
        return pixels
    values = pixels.astype(np.promote_types(pixels.dtype, np.float32))
    with np.errstate(over="ignore"):
        return np.clip(values, *limits, out=values, where=np.isfinite(values))


def _joined(parts: list[np.ndarray], axis: int) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


def _unwrapped(data: Any) -> Any:
    """The zarr array that a dask array only wraps, which is several times quicker to read."""
    key = f"original-{getattr(data, 'name', '')}"
    layer = getattr(getattr(data, "dask", None), "layers", {}).get(key, {})
    source = layer.get(key) if key.startswith("original-from-zarr-") else None
    is_same = all(getattr(source, a, None) == getattr(data, a) for a in ("shape", "dtype"))
    return source if is_same else data


def _checked_axis(shape: tuple[int, ...], channel_axis: Any, name: str) -> int | None:
    """Which axis holds the channels, if any does."""
    if channel_axis is None:
        if len(shape) != 2 and not (len(shape) == 3 and shape[2] in (3, 4)):
            raise InputError(
                f"The {name} has shape {shape}. Pass one plane: (rows, columns), or "
                "(rows, columns, 3 or 4) for colour. For other channels, give channel_axis."
            )
        return None if len(shape) == 2 else 2
    is_whole = isinstance(channel_axis, int | np.integer) and not isinstance(channel_axis, bool)
    if not is_whole or not -3 <= channel_axis < 3:
        raise InputError(f"channel_axis must be a whole number from -3 to 2; got {channel_axis!r}.")
    if len(shape) != 3:
        raise InputError(
            f"With channel_axis, the {name} needs three axes: rows, columns and channels. It has "
            f"shape {shape}."
        )
    return int(channel_axis) % 3
