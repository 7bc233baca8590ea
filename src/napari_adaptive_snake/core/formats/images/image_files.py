"""Choose the reader of an image file, and settle what its axes are."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..axes import letters
from ..disk import naming
from ..notices import collected, warn
from . import dicom, folders, microscopes, nifti, pictures, tiff, zarr_store
from .lazy import LazyView
from .source import Series, Source, chosen_series, decoding, unnamed_axes
from .stack import ALL, Stack

_TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk", ".svs", ".qptiff", ".ndpi")
_OWN_SUFFIXES = (*_TIFF_SUFFIXES, ".png", ".jpg", ".jpeg", ".bmp", ".npy", ".zarr")
EXTRA_SUFFIXES = (*microscopes.READERS, *nifti.SUFFIXES, *dicom.SUFFIXES)
"""Those that need the `formats` extra."""
IMAGE_SUFFIXES = (*_OWN_SUFFIXES, *EXTRA_SUFFIXES)

_MOST_CHANNELS_LAST = 16  # A last axis up to this long is too short to be an image's columns.


def is_image(path: Path) -> bool:
    """By its name, or because it is a zarr folder under any name."""
    if path.is_dir():
        return zarr_store.recognises(path)
    return path.name.lower().endswith(IMAGE_SUFFIXES) or dicom.recognises(path)


def series_in(path: Path) -> tuple[str, ...]:
    """The names of a file's series, positions or wells, if it has several."""
    if path.is_dir() and zarr_store.recognises(path):
        with decoding(path):
            return zarr_store.series_in(path)
    with collected():
        return describe(path, series=0).series


def open_image(
    path: Path,
    channels: Sequence[int | str] | str | None = None,
    *,
    axes: str | None = None,
    as_labels: bool = False,
    series: Series = None,
    skipped: Callable[[Path], bool] | None = None,
) -> Stack:
    """Open an image, or a folder of its frames, slices or channels. Large ones stay on the disk.

    Parameters
    ----------
    channels : list of numbers or names, or "all"
        By default a colour image is used whole, and one with channels is refused.
    axes : str, optional
        A letter for each axis of the array, such as "ZCYX", in place of what the file says.
    as_labels : bool
        A palette image gives its indices instead of its colours.
    series : int or str, optional
        Which of several images in the file, by number from 0 or by name.
    skipped : function, optional
        Says which images in a folder are no part of it.
    """
    source = describe(path, axes=axes, as_labels=as_labels, series=series, skipped=skipped)
    with decoding(path):
        data = source.load()
        if np.dtype(data.dtype).kind not in "buif":
            raise InputError(f"It holds {data.dtype}, not real numbers.")
    if len(data.shape) > len(source.shape):
        source = replace(source, shape=data.shape, axes=source.axes + "S", colour=True)
    if source.doubt and not as_labels:
        warn(source.doubt)
    with naming("read", path):
        return _with_channels(Stack(path, source, data), channels)


def describe(
    path: Path,
    *,
    axes: str | None = None,
    as_labels: bool = False,
    series: Series = None,
    skipped: Callable[[Path], bool] | None = None,
) -> Source:
    """What a file holds, from its headers alone."""
    with decoding(path):
        if path.is_dir() and not zarr_store.recognises(path) and path.suffix.lower() != ".zarr":
            return _folder_source(path, axes, as_labels, series, skipped)
        source = _source(path, as_labels, series)
        if len(source.shape) < 2 or 0 in source.shape or not {"Y", "X"} <= set(source.axes):
            raise InputError(f"It has shape {source.shape}, not rows and columns of pixels.")
        if not source.series:
            chosen_series(path, (), series)
        return _renamed(source, axes.upper()) if axes else _guessed(source)


def _folder_source(
    folder: Path,
    axes: str | None,
    as_labels: bool,
    series: Series,
    skipped: Callable[[Path], bool] | None,
) -> Source:
    """`axes` may be those of each file, or those of the whole."""
    files = [p for p in folders.entries(folder) if is_image(p) and not (skipped and skipped(p))]
    if not files:
        raise InputError(f"It is a folder with no images ({', '.join(IMAGE_SUFFIXES)}).")
    own = None
    if all(map(dicom.recognises, files)):
        source = dicom.describe_folder(folder, files, series)
    else:
        with suppress(InputError), collected():
            describe(files[0], axes=axes)
            own = axes
        axes = None if own else axes
        describe_file = partial(describe, axes=own, as_labels=as_labels)
        source = folders.describe(folder, files, describe_file, series, axes)
    return _renamed(source, axes.upper()) if axes else source


def _source(path: Path, as_labels: bool, series: Series) -> Source:
    size, name = path.stat().st_size, path.name.lower()
    if path.is_dir():
        return zarr_store.describe(path, series)
    if not is_image(path):
        raise InputError(f"The name of an image ends in one of {', '.join(IMAGE_SUFFIXES)}.")
    if not size or not path.is_file():
        raise InputError("It is empty, or not a file.")
    if path.suffix.lower() in microscopes.READERS:
        return microscopes.describe(path, series)
    if name.endswith(nifti.SUFFIXES):
        return nifti.describe(path)
    if dicom.recognises(path):
        return dicom.describe(path)
    with path.open("rb") as stream:
        start = stream.read(8)  # Files are often renamed, so their first bytes decide.
    if start.startswith((b"II", b"MM")):
        return tiff.describe(path, as_labels, series)
    if start.startswith(b"\x93NUMPY"):
        return _numpy_source(path)
    if start.startswith(b"\x80"):
        raise InputError("It is a Python pickle, which could run code and is never opened.")
    if start.startswith(b"PK"):
        raise InputError("It is a zip archive, such as NumPy's .npz. Save the one array as .npy.")
    return pictures.describe(path, start, as_labels)


def _numpy_source(path: Path) -> Source:
    with path.open("rb") as stream:
        first = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(stream)
    if dtype.hasobject:
        raise InputError(
            "It holds pickled Python objects, which could run code and are never opened. If it is "
            "Cellpose's _seg.npy, have Cellpose save its masks as a label image or its outlines "
            "as text."
        )
    return Source(shape, unnamed_axes(len(shape)), lambda: np.load(path, mmap_mode="r"))


def _guessed(source: Source) -> Source:
    """Where the file names no axes, a short last one holds colours or channels."""
    if not source.axes.endswith("QYX") or {"C", "S"} & set(source.axes):
        return source
    *_, rows, columns, last = source.shape
    outer = source.axes[:-3]
    if last in (3, 4):
        return replace(source, axes=f"{outer}YXS", colour=True)
    if last <= _MOST_CHANNELS_LAST < min(rows, columns):
        return replace(source, axes=f"{outer}YXC")
    return source


def _renamed(source: Source, axes: str) -> Source:
    """Axes of length one may be left out, and so may the samples of a colour image."""
    if letters(axes) != axes or not {"Y", "X"} <= set(axes):
        raise InputError(
            f"--axes {axes} must have Y and X, and may have T for time, Z for depth, C for "
            "channels and S for colours, each once."
        )
    every = list(range(len(source.shape)))
    long = [axis for axis in every if source.shape[axis] > 1]
    choices = [every, long]
    if "S" not in axes and (known := _guessed(source)).colour:
        choices += [[axis for axis in some if known.axes[axis] != "S"] for some in choices]
    for named in choices:
        if len(named) == len(axes):
            given = dict(zip(named, axes, strict=True))
            names = "".join(given.get(a, "S" if a in long else "Q") for a in every)
            colour = "S" in names and source.shape[names.index("S")] in (3, 4)
            return replace(source, axes=names, colour=colour, doubt="")
    raise InputError(f"--axes {axes} names {len(axes)} axes, but its shape is {source.shape}.")


def _with_channels(stack: Stack, channels: Sequence[int | str] | str | None) -> Stack:
    source = stack.source
    sizes = dict(zip(source.axes, source.shape, strict=True))
    if sizes.get("C", 1) > 1 and sizes.get("S", 1) > 1:
        return _one_channel_of_samples(stack, channels)
    if channels is not None:
        return stack.choosing(channels)
    if sizes.get("C", 1) > 1 or (not source.colour and sizes.get("S", 1) not in (1, 3, 4)):
        raise InputError(
            f"It has {stack.channel_count()}. Choose one with --channel, counted from 0, or "
            f"several such as 0,1, or {ALL}. If they are not channels, name its axes with --axes."
        )
    return stack.choosing(ALL)


def _one_channel_of_samples(stack: Stack, channels: Sequence[int | str] | str | None) -> Stack:
    """Each channel is a colour image of its own, so one is taken, whole."""
    chosen = stack.choosing(ALL if channels is None else channels).channels
    if len(chosen) > 1:
        raise InputError(f"It has {stack.channel_count()} in colour. Choose one with --channel.")
    source, at = stack.source, stack.source.axes.index("C")
    rest = [axis for axis in range(len(source.shape)) if axis != at]
    data = LazyView(stack.data, stack.path, {at: chosen[0]}, rest, ())
    source = replace(source, shape=data.shape, axes=source.axes.replace("C", ""), channel_names=())
    return Stack(stack.path, source, data).choosing(ALL)
