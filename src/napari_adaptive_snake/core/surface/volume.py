"""The user's volume: checked once, and read only where it is asked for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import psutil

from ..errors import InputError
from ..field.image import Image, limited

_MOST_ANISOTROPY = 100
_BESIDE = 8  # voxels read around a window of a plane: the next is a line or two further on
_SURELY_FREE = 2**26  # bytes, for which the system is not asked


class Box(NamedTuple):
    """Indices from `low` up to `high`, which is excluded, along (slice, row, column)."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, shape: Sequence[int] | np.ndarray) -> "Box":
        return cls(np.zeros(3, int), np.array(shape))

    @classmethod
    def around(cls, points: np.ndarray, margin: Any = 0) -> "Box":
        """The indices nearest to some points, and those within a margin of them."""
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        return cls(np.floor(low + 0.5).astype(int), np.floor(high + 1.5).astype(int))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.maximum(self.high - self.low, 0).tolist())

    def grown(self, margin: Any) -> "Box":
        return Box(self.low - margin, self.high + margin)

    def within(self, other: "Box") -> "Box":
        return Box(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    def slices(self, origin: Any = 0) -> tuple[Any, ...]:
        """The box as an index into an array whose first element is at `origin`."""
        return tuple(map(slice, (self.low - origin).tolist(), (self.high - origin).tolist()))

    def slice(self, axis: int, position: int) -> "Box":
        """Its part at one index along an axis."""
        across = np.arange(3) == axis
        low, high = np.where(across, position, self.low), np.where(across, position + 1, self.high)
        return Box(low, high).within(self)

    def indices(self) -> np.ndarray:
        """Every index, along a last axis."""
        return np.moveaxis(np.indices(self.shape), 0, -1) + self.low

    def marked(self, points: np.ndarray) -> np.ndarray:
        """A mask over the box, of the indices nearest to some points."""
        mask, at = np.zeros(self.shape, bool), np.floor(points + 0.5).astype(int)
        mask[tuple((at[((at >= self.low) & (at < self.high)).all(axis=1)] - self.low).T)] = True
        return mask

    def moved(self, values: np.ndarray, to: "Box", fill: Any = 0) -> np.ndarray:
        """An array over this box as one over another."""
        out, both = np.full(to.shape, fill, values.dtype), self.within(to)
        if all(both.shape):
            out[both.slices(to.low)] = values[both.slices(self.low)]
        return out


class Volume:
    """A grey or colour volume in a NumPy, memory-mapped, dask or zarr array.

    With contrast `limits`, it is read as it looks between them.
    """

    def __init__(self, data: Any, limits: tuple[float, float] | None = None) -> None:
        if not (hasattr(data, "shape") and isinstance(getattr(data, "dtype", None), np.dtype)):
            try:
                data = np.asarray(data)
            except (TypeError, ValueError):
                raise InputError("The volume must be an array of numbers.") from None
        shape = tuple(int(n) for n in data.shape)
        if data.dtype.kind not in "buif":
            raise InputError(f"The volume must hold real numbers, not {data.dtype}.")
        self._colour = len(shape) == 4 and shape[3] in (3, 4)
        if len(shape) != 3 and not self._colour:
            advice = "use segment" if len(shape) < 3 else "pick one time point and one channel"
            raise InputError(
                f"The volume has shape {shape}, but needs (slices, rows, columns): {advice}."
            )
        if min(shape[:3]) < 2 or (len(shape) == 3 and shape[2] in (3, 4) and shape[0] > 4):
            raise InputError(
                f"The volume has shape {shape}, which is one image at most. It needs "
                "(slices, rows, columns); for one image, use segment."
            )
        self.shape = shape[:3]
        self.in_memory = isinstance(data, np.ndarray)
        self._data, self._limits = data, limits

    def read(self, index: tuple[Any, ...]) -> np.ndarray:
        """Part of the volume. Colours are averaged, and masked voxels are NaN."""
        part = self._data[index]
        if isinstance(part, np.ma.MaskedArray):
            part = np.ma.filled(part.astype(float), np.nan)
        part = limited(np.asarray(part), self._limits)
        return part[..., :3].mean(axis=-1) if self._colour else part


class AxisPlane(Image):
    """One plane across an axis of a volume, for `image_stats`. It keeps the last window read."""

    def __init__(self, volume: Volume, axis: int, position: int) -> None:
        super().__init__(np.broadcast_to(0.0, volume.shape[:axis] + volume.shape[axis + 1 :]))
        self._volume, self._across, self._position = volume, axis, position
        self._corner, self._window = np.zeros(2, int), np.zeros((0, 0))

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        low, high = np.array([(rows.start, columns.start), (rows.stop, columns.stop)])
        if (low < self._corner).any() or (high > self._corner + self._window.shape).any():
            self._corner = np.maximum(low - _BESIDE, 0)
            index: list[Any] = list(map(slice, self._corner.tolist(), (high + _BESIDE).tolist()))
            index.insert(self._across, self._position)
            self._window = self._volume.read(tuple(index))
        window = self._window[tuple(map(slice, low - self._corner, high - self._corner))]
        return window[None, :: rows.step, :: columns.step]


def checked_spacing(spacing: Any) -> np.ndarray:
    """The size of a voxel as three floats, or an InputError."""
    try:
        sizes = np.array(spacing, float)
    except (TypeError, ValueError):
        sizes = np.zeros(0)
    if sizes.shape != (3,) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(
            f"spacing must be three numbers above 0, (slice, row, column); got {spacing!r}."
        )
    if sizes.max() > _MOST_ANISOTROPY * sizes.min():
        raise InputError(
            f"spacing {tuple(sizes.tolist())} makes voxels over {_MOST_ANISOTROPY} times as long "
            "as they are wide. Give all sizes in the same unit."
        )
    return sizes


def check_memory(size: float, what: str, advice: str = "Crop the volume, or raise scale.") -> None:
    """Refuse to take so many bytes if the machine lacks them: the system would end the program."""
    if size > _SURELY_FREE and size > (free := psutil.virtual_memory().available):
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + advice
        )
