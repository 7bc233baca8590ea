"""Image files as stacks of planes. Large TIFF and NumPy files stay on the disk."""

import logging
import math
import threading
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
import PIL.ImageSequence
import tifffile

from ..core.errors import InputError
from ..core.formats.disk import naming

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".lsm", ".stk", ".svs")
IMAGE_SUFFIXES = (*TIFF_SUFFIXES, ".png", ".jpg", ".jpeg", ".bmp", ".npy")
_LARGE_BYTES = 1 << 28

Plane = tuple[int, ...]


@dataclass(frozen=True)
class Stack:
    """One channel or one colour image, with axes (*planes, rows, columns[, colours]).

    `names` has a letter for each axis of the planes: T for time, Z for depth, others if unknown.
    `channel_axis` is where the file has its channels among those axes, if it does.
    """

    data: Any
    names: str = ""
    channel_axis: int | None = None

    @property
    def planes(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: len(self.names)])

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape[len(self.names)], self.data.shape[len(self.names) + 1]

    @property
    def axes(self) -> str | None:
        """The axes of the planes as ImageJ and QuPath would take them."""
        return "T" if self.names == "T" else {1: "Z", 2: "TZ"}.get(len(self.names))

    def check(self, plane: Plane, subject: str) -> None:
        if len(plane) != len(self.planes) or any(np.greater_equal(plane, self.planes)):
            last = tuple(size - 1 for size in self.planes)
            has = f"planes {spell((0,) * len(last))} to {spell(last)}" if last else "one plane"
            raise InputError(f"{subject} plane {spell(plane)}, but the image has {has}.")


def spell(plane: Plane) -> str:
    return ",".join(map(str, plane))


def open_image(path: Path, channel: int | None = None, *, as_labels: bool = False) -> Stack:
    """With `as_labels`, a palette image gives its indices instead of its colours."""
    with naming("read", path):
        suffix = path.suffix.lower()
        if suffix not in IMAGE_SUFFIXES:
            raise InputError(f"The name of an image ends in one of {', '.join(IMAGE_SUFFIXES)}.")
        if not path.stat().st_size or not path.is_file():
            raise InputError("It is empty, or not a file.")
        try:
            if suffix in TIFF_SUFFIXES:
                data, axes = _read_tiff(path)
            else:
                array = suffix == ".npy"
                data = np.load(path, mmap_mode="r") if array else _read_picture(path, as_labels)
                axes = "Q" * (data.ndim - 2) + "YX"
        except (InputError, MemoryError, PermissionError):
            raise
        except Exception as error:  # Each decoder fails on a damaged file in ways of its own.
            raise InputError(f"It is damaged, cut short or not an image ({error}).") from error
        return _arranged(data, axes, channel)


def _read_picture(path: Path, as_labels: bool) -> np.ndarray:
    with PIL.Image.open(path) as picture:
        if picture.mode == "LA":
            return np.asarray(picture.getchannel("L"))
        if picture.mode in ("CMYK", "YCbCr", "PA") or (picture.mode == "P" and not as_labels):
            return np.asarray(picture.convert("RGB"))
        return np.asarray(picture)


class _Complaints(logging.Filter):
    """tifffile logs the damage that it works around, such as a stack that is cut short."""

    def __init__(self) -> None:
        self.thread = threading.get_ident()
        self.errors: list[str] = []

    def filter(self, record: logging.LogRecord) -> bool:
        if record.thread == self.thread and record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())
        return record.thread != self.thread


def _read_tiff(path: Path) -> tuple[Any, str]:
    complaints = _Complaints()
    tifffile.logger().addFilter(complaints)
    try:
        with tifffile.TiffFile(path) as tiff:
            series = tiff.series[0]
            data = _pixels(path, series)
            if len(tiff.series) > 1:
                logging.getLogger("napari_adaptive_snake").warning(
                    "%s holds %d separate images. Using the first.", path, len(tiff.series)
                )
    finally:
        tifffile.logger().removeFilter(complaints)
    if complaints.errors:
        raise InputError(f"The TIFF is damaged or cut short ({complaints.errors[0]}).")
    return data, series.axes


def _pixels(path: Path, series: tifffile.TiffPageSeries) -> Any:
    large = math.prod(series.shape) * series.dtype.itemsize > _LARGE_BYTES
    if large and series.dataoffset is not None:
        return tifffile.memmap(path, mode="r")
    if series.keyframe.compression in tifffile.TIFF.DECOMPRESSORS:
        if large and find_spec("zarr"):
            import dask.array
            import zarr

            return dask.array.from_zarr(zarr.open(tifffile.imread(path, aszarr=True, level=0)))
        return series.asarray()
    # tifffile leaves LZW and JPEG to imagecodecs. Pillow decodes the usual files without it.
    try:
        with PIL.Image.open(path) as picture:
            pages = [np.asarray(page) for page in PIL.ImageSequence.Iterator(picture)]
        if (
            pages[0].shape == series.keyframe.shape
            and pages[0].dtype.itemsize >= series.dtype.itemsize
        ):
            return np.stack(pages[: len(series)]).reshape(series.shape)
    except (OSError, ValueError, PIL.Image.DecompressionBombError):
        pass
    raise InputError("Its compression needs one more package: pip install imagecodecs")


def _arranged(data: Any, axes: str, channel: int | None) -> Stack:
    if data.ndim < 2 or not data.size or not {"Y", "X"} <= set(axes):
        raise InputError(f"It has shape {data.shape}, not rows and columns of pixels.")
    if data.dtype.kind not in "buif":
        raise InputError(f"It holds {data.dtype}, not real numbers.")
    if axes.endswith("QYX") and data.shape[-1] in (3, 4):
        axes = axes[:-3] + "YXS"
    kept = [size > 1 or name in "YX" for name, size in zip(axes, data.shape, strict=True)]
    data = data[tuple(slice(None) if keep else 0 for keep in kept)]
    axes = "".join(name for name, keep in zip(axes, kept, strict=True) if keep)

    channel_axis = None
    at = axes.find("C") if "C" in axes else axes.find("S")
    count = data.shape[at] if at >= 0 else 1
    if channel is not None and channel >= count:
        raise InputError(f"It has no channel {channel}: they count from 0, and it has {count}.")
    if at >= 0 and channel is not None:
        channel_axis = at if at < axes.index("Y") else None
        data, axes = data[(slice(None),) * at + (channel,)], axes[:at] + axes[at + 1 :]
    elif at >= 0 and (axes[at] == "C" or count not in (3, 4)):
        raise InputError(f"It has {count} channels. Choose one with --channel, counted from 0.")

    rank = {"T": 0, "Y": 2, "X": 3, "S": 4}
    order = sorted(range(len(axes)), key=lambda axis: rank.get(axes[axis], 1))
    names = "".join(axes[axis] for axis in order).partition("Y")[0]
    return Stack(data.transpose(order), names, channel_axis)
