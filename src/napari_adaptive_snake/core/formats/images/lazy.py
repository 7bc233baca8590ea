"""Part of a large array, with its axes in another order, read only where it is indexed."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .. import limits
from . import source

_KEPT_BYTES = 1 << 28  # of the parts of a joined array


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


@dataclass(frozen=True)
class Computed:
    """An array for `LazyView` to show, whose `read` takes an integer or a slice for every axis."""

    shape: tuple[int, ...]
    dtype: Any
    read: Callable[[tuple[Any, ...]], np.ndarray]
    chunks: tuple[int, ...] | None = None

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        return self.read(key)


def joined(
    outer: tuple[int, ...], inner: tuple[int, ...], dtype: Any, part: Callable[[Any], Any]
) -> Computed:
    """Arrays of one shape, with a `part` for each index of the outer axes. The latest are kept."""
    size = math.prod(inner) * np.dtype(dtype).itemsize
    part = lru_cache(max(2, _KEPT_BYTES // size))(part)

    def read(key: tuple[Any, ...]) -> np.ndarray:
        spans = [range(length)[one] for length, one in zip(outer + inner, key, strict=True)]
        places = [span if isinstance(span, range) else [span] for span in spans[: len(outer)]]
        within = tuple(len(span) for span in spans[len(outer) :] if isinstance(span, range))
        pixels = np.empty((math.prod(map(len, places)), *within), dtype)
        for index, place in enumerate(product(*places)):
            piece = np.asarray(part(place)[key[len(outer) :]])
            if not np.can_cast(
                piece.dtype, dtype, "safe" if pixels.dtype.kind != "f" else "unsafe"
            ):
                raise InputError(f"Its first part holds {pixels.dtype}, and another {piece.dtype}.")
            pixels[index] = piece
        return pixels.reshape([len(span) for span in spans if isinstance(span, range)])

    return Computed(outer + inner, dtype, read)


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
        self.ndim, self.size = len(shape), math.prod(self.shape)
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
