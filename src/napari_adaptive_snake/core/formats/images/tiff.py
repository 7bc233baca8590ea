"""TIFF in all its kinds. tifffile and imagecodecs handle the bytes."""

import logging
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ...errors import InputError
from .. import limits
from ..axes import letters
from ..notices import warn
from . import colours, source, tiff_metadata
from .lazy import Computed, LazyView, joined
from .pictures import warn_of_orientation
from .source import Series, Source, chosen_series

_JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MASK, PHOTOMETRIC.PALETTE)
_COLOUR = (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.SEPARATED)
# The tags that say where the pixels are and how to decode them. Any other may be broken.
_PIXEL_TAGS = (256, 257, 258, 259, 262, 273, 277, 278, 279, 284, 317, 320, 322, 323, 324, 325, 339)
_DESCRIPTION, _ORIENTATION = 270, 274
_WITH_PREVIEWS = ("svs", "lsm", "qpi", "ndpi", "bif", "philips")


def describe(path: Path, as_labels: bool, wanted: Series = None) -> Source:
    with _opened(path) as tiff:
        own = _own_series(tiff)
        is_appended = len(own) > 1 and _are_appended(tiff.series)
        names = () if len(own) < 2 or is_appended else tuple(own.values())
        index = list(own)[chosen_series(path, names, wanted)]
        series = tiff.series[index]
        page = series.keyframe
        if page.photometric not in (*_GREY, *_COLOUR):
            kind = getattr(page.photometric, "name", page.photometric)
            raise InputError(f"Its colours are stored as {kind}. Save it as RGB or as grey.")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            kind = getattr(page.compression, "name", page.compression)
            raise InputError(f"Its compression, {kind}, is not supported. Save it with another.")
        if page.dtype is None:
            raise InputError(f"Its kind of {page.bitspersample}-bit samples is not supported.")
        warn_of_orientation(page.tags.valueof(_ORIENTATION))

        axes, shape = letters(series.axes), list(series.shape)
        if axes.endswith("YXQ") and page.samplesperpixel == 1 and shape[-1] > 1:
            axes = axes[:-3] + "QYX"
        colour = page.photometric in _COLOUR and "S" in axes
        if "S" in axes:
            shape[axes.index("S")] = _samples_kept(page, shape[axes.index("S")])
        doubt = ""
        # Unless told otherwise, tifffile saves any three or four slices as the planes of a colour.
        if colour and axes[-1] != "S" and tiff.is_shaped and '"axes"' not in page.description:
            slices = axes.replace("S", "Z")
            doubt = (
                f"The planes of {path.name} are marked as colours, and are used as such. "
                f"If they are slices or channels, add --axes {slices} or the like."
            )
        return Source(
            (len(own),) * is_appended + tuple(shape),
            "Q" * is_appended + axes,
            partial(_load, path, axes, as_labels, list(own) if is_appended else [index]),
            colour,
            doubt=doubt,
            lossy=page.compression in _JPEG,
            series=names,
            **tiff_metadata.read(tiff, index, path),
        )


def _own_series(tiff: Any) -> dict[int, str]:
    """The names of the images with pixels in this file. Each file of an OME set lists them all."""
    if any(getattr(tiff, f"is_{kind}") for kind in _WITH_PREVIEWS):
        return {0: ""}
    every = dict(enumerate(tiff.series))
    if len(every) > 1:
        every = {
            index: series for index, series in every.items() if _is_own(series, tiff.filename)
        } or every
        every = {
            n: series for n, series in every.items() if not series.keyframe.is_reduced
        } or every
    return {index: series.name or str(n) for n, (index, series) in enumerate(every.items())}


def _is_own(series: Any, name: str) -> bool:
    pages = series if series.kind == "ome" else [series.keyframe]
    return any(page is not None and page.parent.filename == name for page in pages)


def _are_appended(every: list[Any]) -> bool:
    """tifffile starts a series for each call that adds a frame to a file."""
    kinds = {(series.kind, series.name, series.shape, series.dtype) for series in every}
    return len(kinds) == 1 and every[0].kind == "shaped"


def _samples_kept(page: Any, samples: int) -> int:
    """Inks become three colours, and grey loses its opacity."""
    if page.photometric == PHOTOMETRIC.SEPARATED and (samples < 4 or page.dtype.kind != "u"):
        raise InputError("Its colours are stored as inks other than CMYK. Save it as RGB.")
    if page.photometric in (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.YCBCR):
        return 3
    opacity = tuple(page.extrasamples) in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,))
    return 1 if samples == 2 and opacity else samples


def _load(path: Path, axes: str, as_labels: bool, indices: list[int]) -> Any:
    """One series, or several along a first axis."""
    with _opened(path) as tiff:
        values = None if as_labels else tiff_metadata.values(tiff)
        at_once = len(indices) * tiff.series[indices[0]].nbytes <= source.IN_MEMORY_BYTES
        parts = [_pixels(path, tiff, index, axes, as_labels, at_once) for index in indices]
    pixels = parts[0]
    if len(parts) > 1:
        pixels = joined((len(parts),), pixels.shape, pixels.dtype, lambda at: parts[at[0]])
    if values is None:
        return pixels
    dtype = values(np.zeros(1, pixels.dtype)).dtype
    return Computed(pixels.shape, dtype, lambda key: values(np.asarray(pixels[key])))


def _pixels(path: Path, tiff: Any, index: int, axes: str, as_labels: bool, at_once: bool) -> Any:
    series = tiff.series[index]
    page = series.keyframe
    _check_whole(series)
    decoded = page.compression in _JPEG and page.planarconfig == 1  # JPEG gives RGB itself.
    convert: Callable[..., np.ndarray] | None = None
    if page.photometric == PHOTOMETRIC.SEPARATED:
        convert = colours.from_cmyk
    elif page.photometric == PHOTOMETRIC.YCBCR and not decoded:
        convert = colours.from_ycbcr
    palette = _palette(tiff, page) if "S" not in axes else None

    if convert or palette is not None:
        limits.check_memory(8 * series.nbytes)  # Colours are worked out in floats.
    elif not at_once:
        return _on_disk(path, series, index)
    pixels = series.asarray()
    if convert:
        at = axes.index("S")
        return np.moveaxis(convert(np.moveaxis(pixels, at, -1)), -1, at)
    return pixels if palette is None else colours.from_palette(pixels, palette, as_labels)


def _on_disk(path: Path, series: Any, index: int) -> Any:
    if series.dataoffset is not None and not series.is_multifile and _is_own(series, path.name):
        dtype = series.dtype.newbyteorder(series.parent.byteorder)
        return np.memmap(path, dtype, "r", series.dataoffset, series.shape)
    import zarr  # Slow to import.

    array = zarr.open(tifffile.imread(path, aszarr=True, series=index, level=0), mode="r")
    return LazyView(array, path, {}, range(len(series.shape)), ())


def _palette(tiff: tifffile.TiffFile, page: Any) -> np.ndarray | None:
    """The colours to look up. None if they only display intensities, as ImageJ's tables do."""
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return None
    palette = np.asarray(page.colormap).T
    if tiff.is_imagej or tiff.is_ome or (np.diff(palette.astype(int), axis=0) >= 0).all():
        return None
    if palette.max() < 256 or ((palette % 256 == 0) | (palette % 257 == 0)).all():
        return (palette if palette.max() < 256 else palette >> 8).astype(np.uint8)
    return palette


def _check_whole(series: Any) -> None:
    """tifffile fills in what it does not find, and a lazy array would fail only much later."""
    first = series.keyframe
    if series.dataoffset is not None:
        ends = [(first, series.dataoffset + series.nbytes)]
    else:
        pages = [page for page in series if page is not None]
        ends = [(p, np.add(p.dataoffsets, p.databytecounts).max(initial=0)) for p in pages]
        if len(pages) < len(series) or not all(all(page.databytecounts) for page in pages):
            warn("Some planes or tiles of the image are missing from its files, and count as zero.")
    if any(end > page.parent.filehandle.size for page, end in ends):
        raise InputError("The TIFF is cut short: some of its pixels lie past its end.")


class _Complaints(logging.Filter):
    """tifffile logs what it works around, from a broken note to a stack that is cut short."""

    def __init__(self) -> None:
        self.thread = threading.get_ident()
        self.records: list[logging.LogRecord] = []

    def filter(self, record: logging.LogRecord) -> bool:
        if record.thread == self.thread and record.levelno >= logging.WARNING:
            self.records.append(record)
        return record.thread != self.thread


@contextmanager
def _opened(path: Path) -> Iterator[tifffile.TiffFile]:
    complaints = _Complaints()
    tifffile.logger().addFilter(complaints)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff
            counted = tiff.series[0].kind in ("imagej", "ome", "shaped")
    finally:
        tifffile.logger().removeFilter(complaints)
    for record in complaints.records:
        tag = re.search(r"TiffTag (\d+)", record.getMessage())
        message = re.sub(r"^<.*?> ", "", record.getMessage())
        if tag and int(tag[1]) not in (*_PIXEL_TAGS, _DESCRIPTION):
            continue
        # A broken chain of pages loses nothing if the metadata account for all of them.
        harmless = "page offset" in message and counted
        harmless = harmless or bool(tag and int(tag[1]) == _DESCRIPTION)
        if record.levelno >= logging.ERROR and not harmless:
            raise InputError(f"The TIFF is damaged or cut short ({message}).")
        warn(f"{path.name}: {message}")
