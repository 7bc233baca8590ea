"""Part of a large array, with its axes in another order, read only where it is indexed."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from . import source


def view(
    data: Any, path: Path, fixed: Mapping[int, int], axes: Sequence[int], picks: Sequence[int] = ()
) -> Any:
    """`data` at fixed indices, with the other `axes` in order, and only `picks` along the last.

    It is a NumPy array if that is small or costs nothing.
    """
    part = LazyView(data, path, fixed, axes, picks)
    mapped = isinstance(data, np.ndarray) and data.dtype.isnative and not picks
    small = math.prod(part.shape) * part.dtype.itemsize <= source.IN_MEMORY_BYTES
    return part[...] if mapped or small else part


class LazyView:
    """Takes integers and slices, and gives NumPy arrays in this computer's byte order."""

    def __init__(
        self,
        data: Any,
        path: Path,
        fixed: Mapping[int, int],
        axes: Sequence[int],
        picks: Sequence[int],
    ) -> None:
        self._data, self._path, self._fixed = data, path, fixed
        self._axes, self._picks = axes, list(picks)
        shape = [int(data.shape[axis]) for axis in axes]
        self.shape = (*shape[:-1], len(picks) or shape[-1])
        self.ndim = len(shape)
        self.dtype = np.dtype(data.dtype).newbyteorder("=")
        chunks = getattr(data, "chunks", None)
        self.chunks = chunks and tuple(chunks[axis] for axis in axes)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        keys = list(key) if isinstance(key, tuple) else [key]
        at = next((i for i, one in enumerate(keys) if one is ...), len(keys))
        keys = keys[:at] + keys[at + 1 :]
        keys[at:at] = [slice(None)] * (self.ndim - len(keys))
        spans = [range(size)[one] for size, one in zip(self.shape, keys, strict=True)]
        if self._picks:
            last, keys[-1] = keys[-1], slice(min(self._picks), max(self._picks) + 1)
        index: dict[int, Any] = {**self._fixed, **dict(zip(self._axes, keys, strict=True))}
        with source.decoding(self._path):
            if self._picks or not (
                isinstance(self._data, np.ndarray) and self._data.dtype.isnative
            ):
                count = math.prod(len(span) for span in spans if isinstance(span, range))
                limits.check_memory(count * self.dtype.itemsize)
            pixels = np.asarray(self._data[tuple(index[axis] for axis in sorted(index))])
        kept = [axis for axis in self._axes if isinstance(index[axis], slice)]
        pixels = pixels.transpose([sorted(kept).index(axis) for axis in kept])
        if self._picks:
            pixels = pixels[..., np.subtract(self._picks, min(self._picks))[last]]
        return pixels.astype(self.dtype, copy=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)
