"""CZI, ND2, LIF and other makers' formats, through whichever of bioio's readers are installed."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..axes import letters
from .lazy import Computed, joined
from .source import Calibration, Series, Source, chosen_series, evenly, needed

# The package that reads each.
READERS = {
    **{".czi": "bioio-czi", ".nd2": "bioio-nd2", ".lif": "bioio-lif"},
    **{".dv": "bioio-dv", ".r3d": "bioio-dv"},
    **dict.fromkeys((".oib", ".oif", ".oir", ".vsi", ".ims", ".zvi"), "bioio-bioformats"),
}


def describe(path: Path, series: Series) -> Source:
    """One scene. The tiles of a mosaic are stitched."""
    image = _opened(path)
    names = tuple(map(str, image.scenes))
    image.set_scene(chosen_series(path, names, series))
    data, axes = image.dask_data, letters(image.dims.order)
    if "S" in axes and path.suffix.lower() == ".czi":  # Zeiss stores blue first.
        data = data[..., [2, 1, 0, *range(3, data.shape[-1])]]
    sizes, interval = image.physical_pixel_sizes, None
    with suppress(Exception):  # Readers work it out from notes that many files lack.
        interval = image.time_interval.total_seconds()
    if path.suffix.lower() == ".lif" and "T" in image.xarray_dask_data.coords:
        interval = float(image.xarray_dask_data.coords["T"][1])  # Its reader gives it only here.
    calibration = Calibration.of({axis: (getattr(sizes, axis), "µm") for axis in "ZYX"})
    if path.suffix.lower() == ".nd2" and (sizes.Y, sizes.X) == (1, 1):
        calibration = None  # What its reader gives for an objective that was never calibrated.
    return Source(
        data.shape,
        axes,
        lambda: _by_chunks(data, axes.index("Y")),
        colour="S" in axes and data.shape[-1] in (3, 4),
        channel_names=tuple(map(str, image.channel_names or ())),
        calibration=calibration,
        times=evenly(data.shape[axes.index("T")], interval, "s"),
        series=names if len(names) > 1 else (),
    )


def _opened(path: Path) -> Any:
    reader = READERS[path.suffix.lower()]
    bioio = needed("bioio", reader)
    if path.suffix.lower() not in bioio.plugins.get_plugins(use_cache=True):
        raise InputError(f"Its format needs one more package: pip install {reader}")
    return bioio.BioImage(path)


def _by_chunks(data: Any, rows_at: int) -> Any:
    """A reader decodes a whole plane or stack for any pixel of it, so those in use are kept."""

    def read(key: Any) -> np.ndarray:
        return np.asarray(data[key].compute(scheduler="synchronous"))

    outer = next((n for n in range(rows_at) if data.chunksize[n] > 1), rows_at)
    if set(data.numblocks[outer:]) != {1}:
        return Computed(data.shape, data.dtype, read, data.chunksize)
    return joined(data.shape[:outer], data.shape[outer:], data.dtype, read)
