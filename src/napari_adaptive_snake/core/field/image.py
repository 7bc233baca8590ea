"""The user's image: checked once, and read only where it is asked for."""

from itertools import product
from threading import Lock
from typing import Any

import numpy as np

from ..errors import InputError

_CACHE_BYTES = 128 * 2**20


class Image:
    """One plane, grey or colour, in a NumPy, memory-mapped, dask or zarr array."""

    def __init__(self, data: Any, name: str = "image") -> None:
        if not (hasattr(data, "shape") and isinstance(getattr(data, "dtype", None), np.dtype)):
            try:
                data = np.asarray(data)
            except (TypeError, ValueError):
                raise InputError(f"The {name} must be an array of numbers.") from None
        shape = tuple(data.shape)
        if data.dtype.kind not in "buif":
            raise InputError(f"The {name} must hold real numbers, not {data.dtype}.")
        if len(shape) != 2 and not (len(shape) == 3 and shape[2] in (3, 4)):
            raise InputError(
                f"The {name} has shape {shape}. Pass one plane: (rows, columns), or "
                "(rows, columns, 3 or 4) for colour."
            )
        if 0 in shape:
            raise InputError(f"The {name} is empty: its shape is {shape}.")
        self.shape: tuple[int, int] = (int(shape[0]), int(shape[1]))
        self.channels = 3 if len(shape) == 3 else 1
        self._data = data
        # A chunk is decoded whole anyway, so blocks follow the array's chunks where they can.
        chunks = getattr(data, "chunksize", None) or getattr(data, "chunks", None)
        self._side = int(np.clip(np.max(chunks[0]), 256, 1024)) if chunks else 256
        self._blocks: dict[tuple[int, int], np.ndarray] = {}
        self._lock = Lock()

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """A (channels, rows, columns) window within the image, in its own dtype. No alpha."""
        size = (rows.stop - rows.start) * (columns.stop - columns.start) * self.channels
        if (
            isinstance(self._data, np.ndarray)
            or size * self._data.dtype.itemsize > _CACHE_BYTES / 4
        ):
            return self._fetch(rows, columns)
        with self._lock:
            return self._from_blocks(rows, columns)[:, :: rows.step, :: columns.step]

    def _fetch(self, rows: slice, columns: slice) -> np.ndarray:
        window = self._data[rows, columns]
        if isinstance(window, np.ma.MaskedArray):
            window = np.ma.filled(window.astype(float), np.nan)
        window = np.asarray(window)
        return window[None] if self.channels == 1 else window.transpose(2, 0, 1)[:3]

    def _from_blocks(self, rows: slice, columns: slice) -> np.ndarray:
        """Each read of a lazy array is slow, so fetch what is missing at once and keep it."""
        down, across = (
            range(s.start // self._side, (s.stop - 1) // self._side + 1) for s in (rows, columns)
        )
        if missing := [key for key in product(down, across) if key not in self._blocks]:
            first, last = np.min(missing, axis=0), np.max(missing, axis=0)
            ends = np.minimum((last + 1) * self._side, self.shape)
            fetched = self._fetch(*map(slice, (first * self._side).tolist(), ends.tolist()))
            for key in missing:
                y, x = (key - first) * self._side
                self._blocks[key] = fetched[:, y : y + self._side, x : x + self._side].copy()

        def part(i: int, j: int) -> np.ndarray:
            block = self._blocks[i, j] = self._blocks.pop((i, j))  # now the most recently used
            y, x = i * self._side, j * self._side
            return block[
                :,
                max(rows.start - y, 0) : rows.stop - y,
                max(columns.start - x, 0) : columns.stop - x,
            ]

        window = np.block([[part(i, j) for j in across] for i in down])
        while len(self._blocks) * self._side**2 * self.channels * window.itemsize > _CACHE_BYTES:
            del self._blocks[next(iter(self._blocks))]
        return window
